//! What locks need of seL4: a notification to sleep on, and the right to set priorities.

#![allow(unsafe_code)]

use core::arch::asm;
use core::sync::atomic::Ordering::Relaxed;
pub(crate) use core::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicU64, AtomicUsize, fence};

use quoll_sel4::kind::{Notification, Tcb};
pub(crate) use quoll_sel4::yield_now;
use quoll_sel4::{Cap, Scheduler};

use crate::Waiter;

/// Has a constructor be `const`, which it cannot be under the model checker.
macro_rules! constant {
    ($(#[$attribute:meta])* $visibility:vis fn $($rest:tt)*) => { $(#[$attribute])* $visibility const fn $($rest)* };
}
pub(crate) use constant;

/// Whether the kernel puts a thread that an equal wakes last among its equals.
pub(crate) const APPENDS_EQUALS: bool = quoll_sel4::abi::MCS;

/// A thread's kernel objects.
pub struct Handle {
    tcb: AtomicU64,
    wake: AtomicU64,
    /// The same notification, where the thread itself finds it soonest.
    own_wake: Cap<Notification>,
    /// A TCB that may give any priority.
    authority: Cap<Tcb>,
}

impl Handle {
    pub const fn new(own_wake: Cap<Notification>, authority: Cap<Tcb>) -> Self {
        Self { tcb: AtomicU64::new(0), wake: AtomicU64::new(0), own_wake, authority }
    }

    /// Makes it that of a thread which has yet to run.
    pub fn bind(&self, tcb: Cap<Tcb>, wake: Cap<Notification>) {
        self.tcb.store(tcb.bits(), Relaxed);
        self.wake.store(wake.bits(), Relaxed);
    }

    #[inline(always)]
    pub(crate) fn sleep(&self) {
        self.own_wake.wait();
    }

    #[inline(always)]
    pub(crate) fn signal(&self) {
        Cap::<Notification>::from_bits(self.wake.load(Relaxed)).signal();
    }

    pub(crate) fn set_priority(&self, priority: u8) {
        let scheduler = Scheduler { authority: self.authority, control: Cap::NULL };
        let tcb = Cap::from_bits(self.tcb.load(Relaxed));
        scheduler.set_priority(tcb, priority).expect("boot gave the right to set priorities");
    }
}

/// Makes `waiter` the current thread's. A thread does this before it uses anything else of this crate.
pub fn adopt(waiter: &'static Waiter) {
    // SAFETY: nothing else in the personality uses this register.
    unsafe { asm!("msr tpidr_el0, {}", in(reg) waiter, options(nostack, preserves_flags)) };
}

#[inline(always)]
pub(crate) fn current() -> &'static Waiter {
    let waiter: *const Waiter;
    // SAFETY: `adopt` has put a static reference there. Before that it is null, and any use faults. The read is
    // declared as one of memory, so that the compiler keeps it after that write.
    unsafe {
        asm!("mrs {}, tpidr_el0", out(reg) waiter, options(pure, readonly, nostack, preserves_flags));
        &*waiter
    }
}

pub(crate) fn scheduler_lock() -> &'static AtomicBool {
    static IS_HELD: AtomicBool = AtomicBool::new(false);
    &IS_HELD
}

pub(crate) fn relax() {
    yield_now();
}

#[inline(always)]
pub(crate) fn ticks() -> u64 {
    quoll_sel4::counter::roughly_now()
}
