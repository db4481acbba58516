//! `AsynchronousCloseMonitor`. Linux does not wake a thread that is blocked on a descriptor when another closes it, so the
//! closing thread sends it a signal.

use alloc::vec::Vec;
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::SeqCst;

use linux_raw_sys::errno::EBADF;
use linux_raw_sys::general::{__NR_getpid, __NR_tgkill, SIGPIPE};
use quoll_os::{Mutex, clock, futex};
use quoll_vm::{BootField, Natives, Object, Result, Thread, native};

use crate::kernel;

pub static MONITOR: Natives =
    Natives::new("libcore/io/AsynchronousCloseMonitor", &[native("signalBlockedThreads", wake_blocked)]);

/// A real-time signal that is far from those that C libraries keep, and that programs count up from.
pub const WAKE_SIGNAL: i32 = 60;
/// The result of a call whose descriptor was closed meanwhile. It is no error of the kernel's.
pub const CLOSED: i64 = -4096;
pub const BAD_DESCRIPTOR: i64 = -(EBADF as i64);
/// A signal is lost if it comes just before the call begins, so it is sent again after this long.
const RESEND_NS: u64 = 1_000_000;

static DESCRIPTOR: BootField<i32> = BootField::new("java/io/FileDescriptor", "descriptor");
static BLOCKED: Mutex<Vec<Blocked>> = Mutex::new(Vec::new());
/// Counts the threads that have left a call because of a close.
static DEPARTURES: AtomicU32 = AtomicU32::new(0);

struct Blocked {
    tid: u32,
    descriptor: i32,
    is_closed: bool,
}

unsafe extern "C" {
    fn signal(number: i32, handler: extern "C" fn(i32)) -> usize;
    fn siginterrupt(number: i32, interrupts: i32) -> i32;
}

/// Makes [`WAKE_SIGNAL`] interrupt a call, and a write to a broken pipe fail with `EPIPE`. Both have a handler that does
/// nothing, because a child would go on ignoring a signal that is ignored.
pub fn catch_signals() {
    extern "C" fn do_nothing(_: i32) {}
    // SAFETY: that handler is safe at any time.
    unsafe {
        signal(SIGPIPE as i32, do_nothing);
        signal(WAKE_SIGNAL, do_nothing);
        siginterrupt(WAKE_SIGNAL, 1);
    }
}

/// While it lives, a close of the descriptor interrupts this thread's system calls.
pub struct Watch {
    tid: u32,
}

impl Watch {
    /// Gives `None` if `file` is closed already.
    pub fn begin(thread: &Thread, file: Object) -> Result<Option<Self>> {
        let (tid, descriptor) = (thread.tid(), DESCRIPTOR.get(thread, file)?);
        BLOCKED.lock().push(Blocked { tid, descriptor, is_closed: false });
        let watch = Self { tid };
        // A closing thread clears the field before it looks at the list, so one of us sees the other.
        Ok((DESCRIPTOR.get(thread, file)? != -1).then_some(watch))
    }

    pub fn is_closed(&self) -> bool {
        BLOCKED.lock().iter().any(|blocked| blocked.tid == self.tid && blocked.is_closed)
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        let mut list = BLOCKED.lock();
        let own = list.iter().rposition(|blocked| blocked.tid == self.tid).map(|index| list.swap_remove(index));
        drop(list);
        if own.is_some_and(|own| own.is_closed) {
            DEPARTURES.fetch_add(1, SeqCst);
            futex::wake_all(&DEPARTURES);
        }
    }
}

/// Returns when no thread is left in a call on the descriptor, so none can meet the next file that gets its number.
fn wake_blocked(thread: &Thread, file: Option<Object>) -> Result<()> {
    let Some(file) = file else { return Ok(()) };
    let descriptor = DESCRIPTOR.get(thread, file)?;
    BLOCKED.lock().iter_mut().for_each(|blocked| blocked.is_closed |= blocked.descriptor == descriptor);
    loop {
        let departures = DEPARTURES.load(SeqCst);
        let mut is_any_left = false;
        for blocked in BLOCKED.lock().iter().filter(|blocked| blocked.descriptor == descriptor && blocked.is_closed) {
            // SAFETY: the thread is alive while it is in the list, and the signal's handler does nothing.
            unsafe {
                kernel::call(__NR_tgkill, [kernel::call(__NR_getpid, []), blocked.tid.into(), WAKE_SIGNAL.into()])
            };
            is_any_left = true;
        }
        if !is_any_left {
            return Ok(());
        }
        thread.outside(|| futex::wait(&DEPARTURES, departures, Some(clock::monotonic_ns() + RESEND_NS)));
    }
}
