//! How threads and the collector agree on the counted value of one reference slot. This file is model-checked.
//!
//! While a slot is clean, its value is the one that is counted. The first thread to change it makes it dirty, and logs
//! the counted value. So a slot is in at most one log, however often it is written.

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use crate::sync::{AtomicU32, fence};

#[derive(Clone, Copy)]
pub struct Slot<'a> {
    pub value: &'a AtomicU32,
    pub dirty: &'a AtomicU32,
    pub bit: u32,
}

impl Slot<'_> {
    #[inline]
    pub fn is_dirty(self) -> bool {
        self.dirty.load(Acquire) >> self.bit & 1 != 0
    }

    /// Comes before a store. Returns the old value if the caller is the one that must log it.
    #[inline]
    pub fn make_dirty(self) -> Option<u32> {
        if self.is_dirty() {
            return None;
        }
        // Others store as soon as they see the bit, so the value is read first.
        let old = self.value.load(Relaxed);
        let before = self.dirty.fetch_or(1 << self.bit, Release);
        // The caller may use a plain store, which the collector must not see without the bit.
        fence(SeqCst);
        (before >> self.bit & 1 == 0).then_some(old)
    }

    /// The collector does this once it has the slot's entry.
    #[inline]
    pub fn make_clean(self) {
        self.dirty.fetch_and(!(1 << self.bit), Release);
    }

    /// The value in the collector's view, unless that has moved to a log.
    #[inline]
    pub fn read_if_clean(self) -> Option<u32> {
        let value = self.value.load(Acquire);
        (self.dirty.load(Relaxed) >> self.bit & 1 == 0).then_some(value)
    }
}
