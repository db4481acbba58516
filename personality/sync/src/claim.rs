//! The time between taking a thread out of a queue and waking it.
//!
//! A later waker finds nobody then, and relies on the first. So the first must not be held up by anything that could
//! not hold up the thread itself.

use core::sync::atomic::Ordering::Relaxed;

use crate::priority::Loan;
use crate::waiter::{Pending, Waiter};

/// The current thread's duty to wake another, at whose priority it runs meanwhile if that is real-time and higher.
#[must_use]
pub struct Claim<'a> {
    waiter: &'a Waiter,
    _loan: Option<Loan>,
}

impl Waiter {
    /// Call it before the lock of the queue is given up.
    #[inline(always)]
    pub fn claim(&self) -> Claim<'_> {
        // An earlier claim is about to be forgotten, and its thread may have been preempted.
        if self.claimer.load(Relaxed) != 0 {
            self.wake_if_claimed();
        }
        self.claimer.store(core::ptr::from_ref(Self::current()).addr(), Relaxed);
        Claim { waiter: self, _loan: if self.realtime_priority() > 0 { Loan::of(self) } else { None } }
    }

    /// For a thread whose priority has risen, above that of one who has claimed it perhaps.
    #[inline(never)]
    pub(crate) fn wake_if_claimed(&self) {
        if ![0, core::ptr::from_ref(Self::current()).addr()].contains(&self.claimer.load(Relaxed)) {
            self.claimer.store(0, Relaxed);
            self.wake_again();
        }
    }
}

impl<'a> Claim<'a> {
    pub fn waiter(&self) -> &'a Waiter {
        self.waiter
    }

    #[inline(always)]
    pub fn wake(self) {
        self.waiter.post(Pending::WOKEN);
    }
}

impl Drop for Claim<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        self.waiter.claimer.store(0, Relaxed);
    }
}
