//! One page of the page cache, and the reclaiming of those that can be made again.
//!
//! A page is *stored* if memory alone has its bytes, as a dirty page of a device's file does. Any other is clean: it is a
//! copy of the root archive's or of a device's, or code that has been rewritten. The clean pages form a clock. Its hand
//! unmaps a page that is mapped, and frees one that is not, so a page that is used again before the hand returns stays.

use alloc::collections::BTreeMap;
use core::sync::atomic::AtomicU16;
use core::sync::atomic::Ordering::SeqCst;

use sys::{Frame, RECLAIMABLE_PAGES};

use crate::Pages;
use crate::prelude::*;

/// How many pages one call of the shrinker frees.
const BATCH: usize = 32;
/// The hand passes over this many of the newest pages. An instruction needs fewer at once, so it gets them in the end.
const YOUNG_PAGES: u64 = 32;

pub const STORED: u16 = 1;
const HAS_BEEN_MAPPED: u16 = 2;
const LOST: u16 = 4;
/// Its device has yet to fill it.
pub const LOADING: u16 = 8;
/// Nor will it.
pub const FAILED: u16 = 0x10;
/// It is dirty, and its file system has set room aside for it.
pub const RESERVED: u16 = 0x20;
/// Whoever reads it is to have more read ahead.
pub const MARKED: u16 = 0x40;
pub const HAS_BEEN_READ: u16 = 0x80;
/// It has been read again since the hand passed.
pub const REREAD: u16 = 0x100;

pub struct CachePage {
    /// Dropped before the frame.
    #[cfg(target_os = "none")]
    pub spare: sys::SpareMapping,
    pub frame: Frame,
    flags: AtomicU16,
    /// One for being stored, and one for each mapping in a locked region.
    holds: Atomic<u32>,
    /// Its place on the clock, or 0.
    number: Atomic<u64>,
}

struct Clock {
    /// In the order in which they came: the object and the offset. Stored pages are here while they keep a capability.
    pages: BTreeMap<u64, (Weak<Pages>, u64)>,
    last: u64,
    hand: u64,
}

/// Its lock comes after those of the pages' objects.
static CLOCK: Mutex<Clock> = Mutex::new(Clock { pages: BTreeMap::new(), last: 0, hand: 0 });

impl CachePage {
    #[inline]
    pub fn new(frame: Frame, flags: u16) -> Arc<Self> {
        Arc::new(Self {
            #[cfg(target_os = "none")]
            spare: sys::SpareMapping::default(),
            frame,
            flags: AtomicU16::new(flags),
            holds: u32::from(flags & STORED != 0).into(),
            number: Atomic::zero(),
        })
    }

    pub fn stored(frame: Frame) -> Arc<Self> {
        Self::new(frame, STORED)
    }

    /// For the page at `offset` in `pages`.
    pub fn clean(frame: Frame, flags: u16, pages: &Arc<Pages>, offset: u64) -> Arc<Self> {
        frame.uncharge();
        let page = Self::new(frame, flags);
        RECLAIMABLE_PAGES.add(1);
        page.join_clock(pages, offset);
        page
    }

    #[inline]
    pub fn has(&self, flag: u16) -> bool {
        self.flags.load(SeqCst) & flag != 0
    }

    /// Returns whether it was set before.
    #[inline]
    pub fn set(&self, flag: u16) -> bool {
        self.flags.fetch_or(flag, SeqCst) & flag != 0
    }

    /// Likewise.
    #[inline]
    pub fn take(&self, flag: u16) -> bool {
        self.has(flag) && self.flags.fetch_and(!flag, SeqCst) & flag != 0
    }

    pub fn is_stored(&self) -> bool {
        self.has(STORED)
    }

    pub fn store(&self) {
        if !self.set(STORED) {
            self.hold();
        }
    }

    /// Whether a hole or a truncation has taken it from its object.
    pub fn is_lost(&self) -> bool {
        self.has(LOST)
    }

    pub fn lose(&self) {
        self.set(LOST);
    }

    /// Keeps it in memory until [`Self::let_go`].
    pub fn hold(&self) {
        if self.holds.add(1) == 0 {
            RECLAIMABLE_PAGES.sub(1);
        }
    }

    pub fn let_go(&self) {
        if self.holds.sub(1) == 1 {
            RECLAIMABLE_PAGES.add(1);
        }
    }

    pub fn is_held(&self) -> bool {
        self.holds.get() > 0
    }

    /// Whether a capability that has mapped it is worth keeping for the next mapping. The clock will take it back.
    #[inline]
    pub fn keeps_capability(&self) -> bool {
        self.number.get() != 0
    }

    /// A stored page keeps a capability from its second mapping on, since many are only ever mapped once.
    #[inline]
    pub fn note_mapping(&self, pages: &Arc<Pages>, offset: u64) {
        if !self.keeps_capability() && self.set(HAS_BEEN_MAPPED) {
            self.join_clock(pages, offset);
        }
    }

    #[inline(never)]
    pub fn join_clock(&self, pages: &Arc<Pages>, offset: u64) {
        let clock = &mut *CLOCK.lock();
        if self.number.get() == 0 {
            clock.last += 1;
            self.number.set(clock.last);
            clock.pages.insert(clock.last, (Arc::downgrade(pages), offset));
        }
    }

    pub fn leave_clock(&self) {
        if self.keeps_capability() {
            let pages = &mut CLOCK.lock().pages;
            pages.remove(&self.number.take());
        }
        #[cfg(target_os = "none")]
        drop(self.spare.take());
    }
}

impl Drop for CachePage {
    fn drop(&mut self) {
        self.leave_clock();
        if !self.is_held() {
            RECLAIMABLE_PAGES.sub(1);
        }
    }
}

impl Clock {
    fn advance(&mut self) -> Option<(Weak<Pages>, u64)> {
        let end = (self.last + 1).saturating_sub(YOUNG_PAGES);
        let (&number, page) = self.pages.range(self.hand.min(end)..end).next().or(self.pages.range(..end).next())?;
        self.hand = number + 1;
        Some(page.clone())
    }
}

/// A [shrinker](crate::reclaim::Shrinker), which frees clean pages.
pub fn shrink_page_cache() -> bool {
    // In three turns of the hand every page that can be freed is.
    let steps = 3 * CLOCK.lock().pages.len();
    let visited = core::iter::from_fn(|| CLOCK.lock().advance()).take(steps);
    visited.filter(|(pages, offset)| pages.upgrade().is_some_and(|pages| pages.age(*offset))).take(BATCH).count() > 0
}

/// Frees every page of a device's that is clean, and that nobody uses.
pub fn drop_page_cache() {
    let after =
        |number: u64| CLOCK.lock().pages.range(number + 1..).next().map(|(&number, page)| (number, page.clone()));
    let last = CLOCK.lock().last;
    for (_, (pages, offset)) in
        core::iter::successors(after(0), |&(number, _)| after(number)).take_while(|&(number, _)| number <= last)
    {
        pages.upgrade().inspect(|pages| pages.evict(offset..offset + PAGE_BYTES));
    }
}
