//! The host's threads, for tests of the crates above. They have no priorities.

use alloc::boxed::Box;
pub(crate) use core::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicU64, AtomicUsize, fence};
pub(crate) use std::thread::yield_now;
use std::thread::{self, Thread};

use crate::Waiter;

macro_rules! constant {
    ($(#[$attribute:meta])* $visibility:vis fn $($rest:tt)*) => { $(#[$attribute])* $visibility const fn $($rest)* };
}
pub(crate) use constant;

pub(crate) const APPENDS_EQUALS: bool = false;

pub struct Handle(Thread);

impl Handle {
    pub(crate) fn sleep(&self) {
        thread::park();
    }

    pub(crate) fn signal(&self) {
        self.0.unpark();
    }

    pub(crate) fn set_priority(&self, _: u8) {}
}

pub(crate) fn current() -> &'static Waiter {
    std::thread_local!(static OWN: &'static Waiter = Box::leak(Box::new(Waiter::new(Handle(thread::current()), 0))));
    OWN.with(|own| *own)
}

pub(crate) fn scheduler_lock() -> &'static AtomicBool {
    static IS_HELD: AtomicBool = AtomicBool::new(false);
    &IS_HELD
}

pub(crate) fn relax() {
    yield_now();
}

pub(crate) fn ticks() -> u64 {
    0
}
