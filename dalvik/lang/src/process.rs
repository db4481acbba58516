//! `android.os.Process`, through which a thread becomes real-time.

use quoll_os::thread as system;
use quoll_vm::{Natives, Result, Thread, Thrown, errors, native};
use rustix::io::Errno;
use rustix::process::{self, Pid};

pub static PROCESS: Natives = Natives::new(
    "android/os/Process",
    &[
        native("myPid", |_: &Thread| Ok(process::getpid().as_raw_nonzero().get())),
        native("myTid", |thread: &Thread| Ok(thread.tid() as i32)),
        native("myUid", |_: &Thread| Ok(process::getuid().as_raw() as i32)),
        native("getThreadPriority", |thread: &Thread, tid: i32| {
            process::getpriority_process(pid(thread, tid)?)
                .map_err(|errno| throw_errno(thread, tid, errno.raw_os_error()))
        }),
        native("getThreadScheduler", |thread: &Thread, tid: i32| {
            system::scheduler(tid as u32).map_err(|errno| throw_errno(thread, tid, errno))
        }),
        native("setThreadPriority(II)", |thread: &Thread, tid: i32, nice: i32| {
            process::setpriority_process(pid(thread, tid)?, nice)
                .map_err(|errno| throw_errno(thread, tid, errno.raw_os_error()))
        }),
        native("setThreadScheduler", set_scheduler),
    ],
);

fn pid(thread: &Thread, tid: i32) -> Result<Option<Pid>> {
    if tid < 0 { Err(throw_errno(thread, tid, Errno::SRCH.raw_os_error())) } else { Ok(Pid::from_raw(tid)) }
}

fn throw_errno(thread: &Thread, tid: i32, errno: i32) -> Thrown {
    match Errno::from_raw_os_error(errno) {
        Errno::PERM | Errno::ACCESS => {
            throw!(thread, "java/lang/SecurityException", "No permission to schedule thread {tid} so")
        }
        Errno::SRCH => throw!(thread, errors::ILLEGAL_ARGUMENT, "There is no thread {tid}"),
        _ => throw!(thread, errors::ILLEGAL_ARGUMENT, "There is no such policy, or it has no such priority"),
    }
}

fn set_scheduler(thread: &Thread, tid: i32, policy: i32, priority: i32) -> Result<()> {
    let id = if tid == 0 { thread.tid() } else { tid as u32 };
    let target = Thread::with_tid(id);
    // The runtime is told first, so that the thread never runs as real-time without its knowing.
    let tell = |priority: u8| target.iter().for_each(|target| target.set_real_time_priority(priority));
    if let Ok(priority @ 1..) = u8::try_from(priority) {
        tell(priority);
    }
    let result = thread.outside(|| system::set_scheduler(id, policy, priority));
    tell(system::real_time_priority(id));
    result.map_err(|errno| throw_errno(thread, tid, errno))
}
