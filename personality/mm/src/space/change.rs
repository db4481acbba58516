//! Changing the regions of an address space.

use core::ops::Range;

use quoll_protocol::gate::USER_TOP;
use sync::MutexGuard;
use sys::LARGE_PAGE_BYTES;

use super::code::{Code, needs_stubs};
use super::table::GROUP_BYTES;
use super::{AddressSpace, Flags, MAX_REGIONS, Map, Placement, Region, around};
use crate::Access;
use crate::prelude::*;
use crate::reclaim::with_room;
use crate::views::Forget;

/// The layout's lock. Faults in the ranges that it has claimed wait until it is dropped.
pub(super) struct Layout<'a> {
    space: &'a AddressSpace,
    has_claimed: bool,
    _guard: MutexGuard<'a, ()>,
}

impl Drop for Layout<'_> {
    #[inline]
    fn drop(&mut self) {
        if self.has_claimed {
            self.space.map.lock().changing = [0..0, 0..0];
        }
    }
}

impl Layout<'_> {
    /// Keeps faults out of `range`, and splits the large pages that its ends cut. There can be two such ranges.
    pub fn claim(&mut self, which: usize, range: &Range<u64>) -> Result {
        let mut map = self.space.map.lock();
        (self.has_claimed, map.changing[which]) = (true, range.clone());
        let cuts = [range.start, range.end].map(|end| map.cuts_large_page(end));
        drop(map);
        [range.start, range.end].into_iter().zip(cuts).filter(|cut| cut.1).try_for_each(|(end, _)| self.split(end))
    }

    /// A fault beside the claimed range may put a copy in the place of the large page meanwhile.
    pub fn split(&self, address: u64) -> Result {
        while self.space.map.lock().tables.large(address).is_some() {
            self.space.split(address)?;
        }
        Ok(())
    }

    /// Puts `new` or nothing on a range that it has claimed.
    pub fn replace(&self, range: Range<u64>, new: Option<Region>) {
        let (space, is_code) = (self.space, new.as_ref().is_some_and(needs_stubs));
        // It goes one region at a time, and leaves no moment at which an address that stays mapped is not.
        let mut rest = range.clone();
        while !rest.is_empty() {
            let mut map = space.map.lock();
            let removed = map.regions.remove_first(rest.clone());
            let done = rest.start..removed.as_ref().map_or(rest.end, |(part, _)| part.end);
            rest.start = done.end;
            new.iter().for_each(|region| map.regions.insert(done.clone(), region.clone()));
            drop(map);
            if let Some((part, region)) = removed {
                space.drop_pages(part, Forget::WithCopies);
                space.unlink(&region);
            }
        }
        if is_code {
            space.link(range);
        }
    }
}

impl Map {
    fn cuts_large_page(&self, address: u64) -> bool {
        !address.is_multiple_of(LARGE_PAGE_BYTES) && self.tables.large(address).is_some()
    }
}

impl AddressSpace {
    pub(super) fn lock_layout(&self) -> Result<Layout<'_>> {
        Ok(Layout { space: self, has_claimed: false, _guard: self.layout.lock_or(Sleep::Killable)? })
    }

    /// Locks the layout and claims `range`. If splitting a large page needs memory to be freed, that is done unlocked.
    #[inline(always)]
    fn claim(&self, range: &Range<u64>) -> Result<Layout<'_>> {
        with_room(|| {
            let mut layout = self.lock_layout()?;
            layout.claim(0, range).map(|()| layout)
        })
    }

    pub fn fork(&self) -> Result<Arc<Self>> {
        let space = Self::new()?;
        space.landmarks.set(self.landmarks.get());
        space.maps_device_files.set(self.maps_device_files());
        let mut layout = self.lock_layout()?;
        layout.claim(0, &(0..USER_TOP.next_multiple_of(LARGE_PAGE_BYTES)))?;
        let parent = self.map.lock();
        let (limits, manner) = (parent.limits, parent.manner());
        drop(parent);
        space.map.lock().limits = limits;
        let pause = || self.map.is_contended() || space.map.is_contended();
        for (range, mut region) in self.regions(0..u64::MAX) {
            if region.flags.contains(Flags::NOT_INHERITED) {
                continue;
            }
            sys::ensure_heap_room()?;
            let has_copies = !region.flags.intersects(Flags::SHARED | Flags::WIPED_ON_FORK | Flags::STUBS);
            region.flags -= Flags::LOCKED;
            space.map.lock().regions.insert(range.clone(), region);
            if has_copies {
                // Nobody else takes the locks of two spaces.
                self.in_steps(range, |tables, rest| {
                    tables.share_with(rest, &pause, manner, &mut space.map.lock().tables)
                })?;
            }
        }
        Ok(space)
    }

    /// Maps `bytes`, a whole number of pages, and returns where.
    pub fn map(&self, placement: Placement, bytes: u64, mut region: Region) -> Result<u64> {
        if self.locks_future.get() {
            region.flags |= Flags::LOCKED;
        }
        self.map_unlocked(placement, bytes, region)
    }

    /// Like [`Self::map`], for memory that the program did not ask for, and that `mlockall` does not cover.
    pub fn map_unlocked(&self, placement: Placement, bytes: u64, mut region: Region) -> Result<u64> {
        let (locked, is_code) = (region.flags.contains(Flags::LOCKED), needs_stubs(&region));
        if let Some(backing) = &region.backing {
            if is_code {
                Code::of(&backing.pages)?;
            }
            if backing.pages.has_source() {
                self.maps_device_files.set(true);
            }
        }
        let mut layout = match placement {
            Placement::Replacing(start) => {
                self.claim(&(start.min(USER_TOP)..start.saturating_add(bytes).min(USER_TOP)))?
            }
            _ => self.lock_layout()?,
        };
        let mut map = self.map.lock();
        let suits_large_pages = region.backing.is_none() && bytes.is_multiple_of(LARGE_PAGE_BYTES);
        let start = map.place(placement, bytes, suits_large_pages.then_some(0))?;
        let range = start..start + bytes;
        map.check_limits(&range, &region)?;
        region.backing.iter_mut().for_each(|backing| backing.base = backing.base.wrapping_add(start));
        if is_code || matches!(placement, Placement::Replacing(_)) {
            drop(map);
            if !layout.has_claimed {
                layout.claim(0, &range)?;
            }
            layout.replace(range.clone(), Some(region));
        } else {
            map.regions.insert(range.clone(), region);
            drop(map);
        }
        drop(layout);
        if locked {
            // As on Linux, the mapping stands even if it cannot be filled.
            _ = self.populate(range, false);
        }
        Ok(start)
    }

    pub fn unmap(&self, range: Range<u64>) -> Result {
        self.claim(&range).map(|layout| layout.replace(range, None))
    }

    /// Changes the access and the flags of the regions in `range`. If part of it is unmapped, the rest is changed all the same.
    pub fn change(&self, range: Range<u64>, change: impl Fn(&mut Region)) -> Result {
        with_room(|| self.try_change(range.clone(), &change))
    }

    #[inline(always)]
    fn try_change(&self, range: Range<u64>, change: impl Fn(&mut Region)) -> Result {
        let mut layout = self.lock_layout()?;
        let (mut rest, mut is_mapped, mut has_code) = (range.clone(), true, false);
        while !rest.is_empty() {
            let mut map = self.map.lock();
            ensure!(
                rest.start > range.start || map.regions.count() < MAX_REGIONS,
                ENOMEM,
                "the process has too many mappings"
            );
            let Some((part, old)) = map.regions.within(rest.clone()).next() else { break };
            is_mapped &= part.start == rest.start;
            rest.start = part.end;
            let (mut new, before, was_locked) = (old.clone(), old.granted(), old.flags.contains(Flags::LOCKED));
            change(&mut new);
            if (new.access, new.flags) == (old.access, old.flags) {
                continue;
            }
            if !layout.has_claimed {
                drop(map);
                layout.claim(0, &range)?;
                map = self.map.lock();
            }
            has_code |= needs_stubs(&new);
            let (granted, is_locked) = (new.granted(), new.flags.contains(Flags::LOCKED));
            let pause = || self.map.is_contended();
            // A few pages that are opened up are about to be used, as a guard page is.
            if !before.contains(granted) && granted.contains(before) && part.end - part.start <= GROUP_BYTES {
                around::map_private(&mut map.tables, &part, &new, &pause);
            }
            map.regions.insert(part.clone(), new);
            let manner = map.manner();
            drop(map);
            if !granted.contains(before) {
                self.restrict(part.clone(), granted, manner);
            }
            if is_locked != was_locked {
                _ = self.in_steps(part, |tables, rest| tables.set_locked(rest, &pause, is_locked));
            }
        }
        if has_code {
            self.link(range);
        }
        ensure!(is_mapped && rest.is_empty(), ENOMEM, "part of the range is not mapped");
        Ok(())
    }

    /// Drops the pages in `range`, which then read as zeros or as the mapped object.
    pub fn discard(&self, range: Range<u64>) -> Result {
        let _layout = self.claim(&range)?;
        self.in_steps(range, |tables, rest| tables.discard(rest, &|| self.map.is_contended(), Forget::WithCopies, true))
    }

    /// Moves the end of the heap if it can, and returns where the end then is.
    pub fn set_break(&self, end: u64) -> u64 {
        let _moving = self.moving_break.lock();
        let heap = self.landmarks.lock().heap.clone();
        let (old, new) = (page_end(heap.end), page_end(end));
        let moved = match new.cmp(&old) {
            _ if end < heap.start || end > USER_TOP => false,
            core::cmp::Ordering::Less => self.unmap(new..old).is_ok(),
            core::cmp::Ordering::Equal => true,
            core::cmp::Ordering::Greater => {
                let region = Region::anonymous(Access::READ_WRITE, Flags::empty());
                new - old <= sys::ram_bytes() && self.map(Placement::Exactly(old), new - old, region).is_ok()
            }
        };
        if moved {
            self.landmarks.lock().heap.end = end;
        }
        self.landmarks.lock().heap.end
    }
}
