//! What the cases need of the operating system.

use std::time::Duration;

/// It is killed when dropped, and when its parent ends.
pub struct Child(pub i32);

impl Child {
    /// The process must have one thread.
    pub fn fork(body: impl FnOnce()) -> Self {
        // SAFETY: there is no other thread whose locks the child could inherit.
        unsafe {
            let pid = libc::fork();
            assert!(pid >= 0);
            if pid == 0 {
                libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL);
                let panicked = std::panic::catch_unwind(std::panic::AssertUnwindSafe(body)).is_err();
                libc::_exit(panicked.into());
            }
            Self(pid)
        }
    }

    fn wait(&self) -> i32 {
        let mut status = -1;
        // SAFETY: it writes only the status.
        while unsafe { libc::waitpid(self.0, &raw mut status, 0) } < 0 {}
        status
    }

    pub fn succeeds(self) {
        assert_eq!(std::mem::ManuallyDrop::new(self).wait(), 0);
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        // SAFETY: it has no pointers.
        unsafe { libc::kill(self.0, libc::SIGKILL) };
        self.wait();
    }
}

pub fn nap() {
    std::thread::sleep(Duration::from_millis(1));
}

pub fn until(mut condition: impl FnMut() -> bool) {
    while !condition() {
        nap();
    }
}

pub fn become_user(uid: u32) {
    // SAFETY: it has no pointers.
    assert_eq!(unsafe { libc::setuid(uid) }, 0);
}

/// Gives the thread a real-time priority, or none for 0.
pub fn set_priority(priority: i32) {
    let policy = if priority > 0 { libc::SCHED_FIFO } else { libc::SCHED_OTHER };
    // SAFETY: it reads only the parameter.
    assert_eq!(unsafe { libc::sched_setscheduler(0, policy, &libc::sched_param { sched_priority: priority }) }, 0);
}

/// Sends the thread a signal whose handler does nothing.
pub fn disturb(pid: i32, thread: i32) {
    // SAFETY: it has no pointers.
    unsafe { libc::syscall(libc::SYS_tgkill, pid, thread, libc::SIGUSR1) };
}

pub fn tolerate_disturbance() {
    extern "C" fn handle(_: i32) {}
    // SAFETY: the handler does nothing.
    unsafe { libc::signal(libc::SIGUSR1, handle as *const () as usize) };
}

pub fn threads_of(pid: i32) -> Vec<i32> {
    let entries = std::fs::read_dir(format!("/proc/{pid}/task")).unwrap().flatten();
    entries.map(|entry| entry.file_name().to_string_lossy().parse().unwrap()).collect()
}

pub fn free_kib() -> i64 {
    let text = std::fs::read_to_string("/proc/meminfo").unwrap();
    text.split_whitespace().skip_while(|&word| word != "MemFree:").nth(1).unwrap().parse().unwrap()
}
