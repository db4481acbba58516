//! Changing the regions of an address space.

use core::ops::Range;

use quoll_protocol::gate::USER_TOP;
use sync::MutexGuard;
use sys::LARGE_PAGE_BYTES;

use super::code::{Code, needs_stubs};
use super::{AddressSpace, Flags, MAX_REGIONS, Placement, Region};
use crate::Access;
use crate::prelude::*;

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
        let cuts = [range.start, range.end]
            .map(|end| !end.is_multiple_of(LARGE_PAGE_BYTES) && map.tables.large(end).is_some());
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
        let mut map = space.map.lock();
        let removed = map.regions.remove(range.clone());
        new.into_iter().for_each(|region| map.regions.insert(range.clone(), region));
        drop(map);
        if !removed.is_empty() {
            space.drop_pages(range.clone(), true);
        }
        removed.iter().for_each(|(part, region)| space.unlink(part, region));
        if is_code {
            space.link(range);
        }
    }
}

impl AddressSpace {
    pub(super) fn lock_layout(&self) -> Result<Layout<'_>> {
        Ok(Layout { space: self, has_claimed: false, _guard: self.layout.lock_or(Sleep::Killable)? })
    }

    pub fn fork(&self) -> Result<Arc<Self>> {
        let space = Self::new()?;
        space.landmarks.set(self.landmarks.get());
        space.maps_device_files.set(self.maps_device_files());
        let mut layout = self.lock_layout()?;
        layout.claim(0, &(0..USER_TOP.next_multiple_of(LARGE_PAGE_BYTES)))?;
        let parent = self.map.lock();
        let (regions, limits) = (parent.regions.clone(), parent.limits);
        drop(parent);
        // No object knows the child until its map is whole, so nobody waits for this lock.
        let mut child = space.map.lock();
        let mut changed = Vec::new();
        for (range, region) in regions.iter() {
            if region.flags.intersects(Flags::NOT_INHERITED | Flags::LOCKED) {
                changed.push((range.clone(), region.flags.contains(Flags::NOT_INHERITED)));
            }
            if !region.flags.intersects(Flags::SHARED | Flags::WIPED_ON_FORK | Flags::STUBS | Flags::NOT_INHERITED) {
                let pause = || self.map.is_contended();
                self.in_steps(range, |tables, rest| tables.share_with(rest, &pause, &mut child.tables))?;
            }
        }
        (child.regions, child.limits) = (regions, limits);
        for (range, is_left_out) in changed {
            match is_left_out {
                true => drop(child.regions.remove(range)),
                false => child.regions.update(range, |_, region| region.flags -= Flags::LOCKED),
            }
        }
        let backings = child.regions.iter().filter_map(|(_, region)| region.backing.as_ref());
        backings.for_each(|backing| backing.pages.add_space(&space.this));
        drop(child);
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
            backing.pages.add_space(&self.this);
        }
        let mut layout = self.lock_layout()?;
        let mut map = self.map.lock();
        let start = map.place(placement, bytes, region.backing.is_none())?;
        let range = start..start + bytes;
        map.check_limits(&range, &region)?;
        region.backing.iter_mut().for_each(|backing| backing.base = backing.base.wrapping_add(start));
        if is_code || matches!(placement, Placement::Replacing(_)) {
            drop(map);
            layout.claim(0, &range)?;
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
        let mut layout = self.lock_layout()?;
        layout.claim(0, &range).map(|()| layout.replace(range, None))
    }

    /// Changes the regions in `range`. If part of it is unmapped, the rest is changed all the same.
    pub fn change(&self, range: Range<u64>, change: impl Fn(&mut Region)) -> Result {
        let mut layout = self.lock_layout()?;
        let differs = |region: &Region| {
            let mut changed = region.clone();
            change(&mut changed);
            changed != *region
        };
        let map = self.map.lock();
        ensure!(map.regions.count() < MAX_REGIONS, ENOMEM, "the process has too many mappings");
        let is_mapped = map.regions.covers(range.clone());
        let is_needed = map.regions.within(range.clone()).any(|(_, region)| differs(region));
        drop(map);
        if is_needed {
            layout.claim(0, &range)?;
            let (mut restricted, mut has_code) = (Vec::new(), false);
            self.map.lock().regions.update(range.clone(), |part, region| {
                let before = region.granted();
                change(region);
                has_code |= needs_stubs(region);
                if !region.granted().contains(before) {
                    restricted.push((part.clone(), region.granted()));
                }
            });
            restricted.into_iter().for_each(|(part, access)| _ = self.restrict(part, access));
            if has_code {
                self.link(range);
            }
        }
        ensure!(is_mapped, ENOMEM, "part of the range is not mapped");
        Ok(())
    }

    /// Drops the pages in `range`, which then read as zeros or as the mapped object.
    pub fn discard(&self, range: Range<u64>) -> Result {
        let mut layout = self.lock_layout()?;
        layout.claim(0, &range).map(|()| self.drop_pages(range, true))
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
