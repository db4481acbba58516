//! The one way in which a thread sleeps until another wakes it: for `sleep`, `wait` and `park` alike.

use core::sync::atomic::Ordering::{AcqRel, Acquire, SeqCst};

use quoll_os::futex;

use super::{Status, Thread};
use crate::{Result, errors};

/// The thread may be in the kernel, so whoever raises a signal must wake it.
const SLEEPING: u32 = 1;

/// A reason to wake, which stays raised until the thread takes it.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u32)]
pub enum Signal {
    Interrupt = 2,
    /// From `LockSupport.unpark`.
    Permit = 4,
    /// From `Object.notify`.
    Notice = 8,
}

impl Thread {
    /// Any thread may call it.
    pub fn raise(&self, signal: Signal) {
        let before = self.signals.fetch_or(signal as u32, SeqCst);
        if before & SLEEPING != 0 && before & signal as u32 == 0 {
            futex::wake_one(&self.signals);
        }
    }

    pub fn is_raised(&self, signal: Signal) -> bool {
        self.signals.load(SeqCst) & signal as u32 != 0
    }

    /// Lowers it, and returns whether it was raised.
    pub fn take(&self, signal: Signal) -> bool {
        self.is_raised(signal) && self.signals.fetch_and(!(signal as u32), SeqCst) & signal as u32 != 0
    }

    /// Throws `InterruptedException` if the thread has been interrupted.
    pub fn check_interrupt(&self) -> Result<()> {
        if self.take(Signal::Interrupt) { Err(throw!(self, errors::INTERRUPTED)) } else { Ok(()) }
    }

    /// Sleeps until it is interrupted, `signal` is raised, or the monotonic clock reaches the deadline.
    pub fn sleep_until(&self, signal: Signal, deadline_ns: Option<u64>) {
        let reasons = signal as u32 | Signal::Interrupt as u32;
        if self.signals.load(Acquire) & reasons != 0 {
            return;
        }
        self.blocked(if deadline_ns.is_some() { Status::TimedWaiting } else { Status::Waiting }, || {
            let mut seen = self.signals.fetch_or(SLEEPING, AcqRel) | SLEEPING;
            while seen & reasons == 0 && futex::wait(&self.signals, seen, deadline_ns) {
                seen = self.signals.load(Acquire);
            }
            self.signals.fetch_and(!SLEEPING, AcqRel);
        });
    }
}
