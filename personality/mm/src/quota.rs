//! A limit on how much of something a file system may hold.

use crate::prelude::*;

/// Files may not take the last part of RAM, so that programs can still run and delete them.
const RAM_KEPT_FROM_FILES: u64 = 16;

/// The pages of all files that have them nowhere else.
static STORED_PAGES: Atomic<u64> = Atomic::zero();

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

    /// While files have less than half of RAM, it is programs that must give way. A page that is not new is a copy of
    /// one of the root archive's, which a program needs to run.
    #[inline]
    pub fn take_page(&self, is_new: bool) -> Result {
        let is_modest = STORED_PAGES.get() * PAGE_BYTES + sys::heap_bytes() < sys::ram_bytes() / 2;
        let has_room = is_modest || sys::is_below(sys::ram_bytes() / RAM_KEPT_FROM_FILES, sys::available_bytes());
        ensure!(has_room || !is_new, ENOSPC, "memory is used up");
        self.take_one().inspect(|()| _ = STORED_PAGES.add(1))
    }

    pub fn give_back_pages(&self, count: u64) {
        self.give_back(count);
        STORED_PAGES.sub(count);
    }
}
