//! A limit on how much of something a file system may hold.

use sys::STORED_PAGES;

use crate::prelude::*;

pub struct Quota {
    limit: Atomic<u64>,
    used: Atomic<u64>,
}

impl Quota {
    pub fn new(limit: u64) -> Self {
        Self { limit: limit.into(), used: Atomic::zero() }
    }

    pub fn limit(&self) -> u64 {
        self.limit.get()
    }

    pub fn used(&self) -> u64 {
        self.used.get()
    }

    pub fn set_limit(&self, limit: u64) {
        self.limit.set(limit);
    }

    #[inline]
    pub fn take_one(&self) -> Result {
        let taken = self.used.try_update(|used| (used < self.limit()).then_some(used + 1));
        taken.map(drop).map_err(|_| err!(ENOSPC, "the file system is full"))
    }

    #[inline]
    pub fn give_back(&self, count: u64) {
        self.used.sub(count);
    }

    /// For a page that memory alone holds.
    #[inline]
    pub fn take_page(&self) -> Result {
        ensure!(sys::may_store(), ENOSPC, "memory is used up");
        self.take_one().inspect(|()| _ = STORED_PAGES.add(1))
    }

    pub fn give_back_pages(&self, count: u64) {
        self.give_back(count);
        STORED_PAGES.sub(count);
    }
}
