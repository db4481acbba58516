//! An address space: its regions, and the operations that change them.

use core::ops::Range;

use quoll_personality_logic::range_map::RangeMap;
use quoll_protocol::gate::USER_TOP;

use super::page_table::PageTable;
use super::{Access, Flags, Pages, Refusal, Region, page_end};
use crate::kernel::{Context, LARGE_PAGE_BYTES};
use crate::prelude::*;

/// Nothing is mapped below this, so that null pointers fault.
pub const MIN_ADDRESS: u64 = 0x8000;
/// Mappings are placed from here down. The main stack has the room above.
const PLACEMENT_TOP: u64 = USER_TOP - 0x1010_0000;
const MAX_REGIONS: usize = 65_530;

/// Where a new mapping goes.
#[derive(Clone, Copy)]
pub enum Placement {
    /// At this address if it is free and not 0, and otherwise anywhere.
    Near(u64),
    /// Anywhere, at a multiple of this.
    Aligned(u64),
    Replacing(u64),
    Exactly(u64),
}

#[derive(Clone, Copy)]
pub struct Limits {
    pub stack_bytes: u64,
    pub total_bytes: u64,
    pub data_bytes: u64,
    pub shuns_large_pages: bool,
}

/// The places of a program's parts, as `brk` and `/proc` know them.
#[derive(Clone, Default)]
pub struct Landmarks {
    pub heap: Range<u64>,
    pub arguments: Range<u64>,
    pub environment: Range<u64>,
    pub auxiliary_vector: Range<u64>,
    pub stack_start: u64,
}

pub(super) struct Map {
    pub tables: PageTable,
    pub regions: RangeMap<Region>,
    pub limits: Limits,
}

pub struct AddressSpace {
    this: Weak<Self>,
    pub(super) map: RefCell<Map>,
    pub landmarks: RefCell<Landmarks>,
    /// What every new mapping gets: set by `mlockall`.
    pub future_flags: Cell<Flags>,
}

impl AddressSpace {
    pub fn new() -> Result<Rc<Self>> {
        let limits =
            Limits { stack_bytes: u64::MAX, total_bytes: u64::MAX, data_bytes: u64::MAX, shuns_large_pages: false };
        let map = RefCell::new(Map { tables: PageTable::new()?, regions: RangeMap::default(), limits });
        Ok(Rc::new_cyclic(|this| Self {
            this: this.clone(),
            map,
            landmarks: RefCell::default(),
            future_flags: Cell::default(),
        }))
    }

    pub fn fork(&self) -> Result<Rc<Self>> {
        let space = Self::new()?;
        space.landmarks.replace(self.landmarks.borrow().clone());
        let (mut parent, mut child) = (self.map.borrow_mut(), space.map.borrow_mut());
        let Map { tables, regions, limits } = &mut *parent;
        (child.regions, child.limits) = (regions.clone(), *limits);
        for (range, region) in regions.iter() {
            if region.flags.contains(Flags::NOT_INHERITED) {
                child.regions.remove(range);
                continue;
            }
            if region.flags.contains(Flags::LOCKED) {
                child.regions.update(range.clone(), |_, region| region.flags -= Flags::LOCKED);
            }
            region.backing.iter().for_each(|backing| backing.pages.add_space(&space.this));
            if !region.flags.intersects(Flags::SHARED | Flags::WIPED_ON_FORK | Flags::STUBS) {
                tables.share_with(&mut child.tables, range)?;
            }
        }
        drop(child);
        Ok(space)
    }

    /// Makes this the space in which a thread runs.
    pub fn admit(&self, context: &Context) -> Result {
        let tables = &mut self.map.borrow_mut().tables;
        tables.pin(context.page_address())?;
        context.enter(&tables.vspace)
    }

    /// A context for a new thread in this space.
    pub fn new_context(&self) -> Result<Context> {
        let left = Context::left_in(&self.map.borrow().tables.vspace);
        left.map_or_else(|| Context::new().and_then(|context| self.admit(&context).map(|()| context)), Ok)
    }

    pub fn set_limits(&self, stack_bytes: u64, total_bytes: u64, data_bytes: u64) {
        let limits = &mut self.map.borrow_mut().limits;
        *limits = Limits { stack_bytes, total_bytes, data_bytes, ..*limits };
    }

    pub fn shuns_large_pages(&self) -> bool {
        self.map.borrow().limits.shuns_large_pages
    }

    pub fn shun_large_pages(&self, shuns: bool) {
        self.map.borrow_mut().limits.shuns_large_pages = shuns;
    }

    /// Handles a program's own fault.
    pub fn resolve(&self, address: u64, access: Access) -> core::result::Result<(), Refusal> {
        self.map.borrow_mut().resolve(address, access)
    }

    pub fn region_at(&self, address: u64) -> Option<(Range<u64>, Region)> {
        self.map.borrow().regions.get(address).map(|(range, region)| (range, region.clone()))
    }

    pub fn flags_at(&self, address: u64) -> Flags {
        self.map.borrow().regions.get(address).map_or(Flags::empty(), |(_, region)| region.flags)
    }

    /// The regions in `range`, cut to it.
    pub fn regions(&self, range: Range<u64>) -> Vec<(Range<u64>, Region)> {
        self.map.borrow().regions.within(range).map(|(range, region)| (range, region.clone())).collect()
    }

    pub fn any_region(&self, range: Range<u64>, flag: Flags) -> bool {
        self.map.borrow().regions.within(range).any(|(_, region)| region.flags.contains(flag))
    }

    pub fn is_mapped(&self, range: Range<u64>) -> bool {
        self.map.borrow().regions.covers(range)
    }

    /// The size of all the regions that pass `counts`.
    pub fn bytes_where(&self, counts: impl Fn(&Region) -> bool) -> u64 {
        self.map
            .borrow()
            .regions
            .iter()
            .filter(|(_, region)| counts(region))
            .map(|(range, _)| range.end - range.start)
            .sum()
    }

    pub fn resident_bytes(&self) -> u64 {
        self.map.borrow().tables.resident_bytes()
    }

    pub fn is_resident(&self, address: u64) -> bool {
        let map = self.map.borrow();
        let backing = map.regions.get(address).and_then(|(_, region)| region.backing.as_ref());
        map.tables.small(address).is_some()
            || map.tables.large(address).is_some()
            || backing.is_some_and(|backing| backing.pages.has_data(backing.offset_of(address)))
    }

    /// Maps `bytes`, a whole number of pages, and returns where.
    pub fn map(&self, placement: Placement, bytes: u64, region: Region) -> Result<u64> {
        self.map_unlocked(placement, bytes, Region { flags: region.flags | self.future_flags.get(), ..region })
    }

    /// Like [`Self::map`], for memory that the program did not ask for, and that `mlockall` does not cover.
    pub fn map_unlocked(&self, placement: Placement, bytes: u64, mut region: Region) -> Result<u64> {
        let mut map = self.map.borrow_mut();
        let start = map.place(placement, bytes, region.backing.is_none())?;
        let range = start..start + bytes;
        map.check_limits(&range, &region)?;
        if let Some(backing) = &mut region.backing {
            backing.base = backing.base.wrapping_add(start);
            backing.pages.add_space(&self.this);
        }
        let locked = region.flags.contains(Flags::LOCKED);
        let replaced = map.replace(range.clone(), Some(region))?;
        drop(map);
        drop(replaced);
        if locked {
            // As on Linux, the mapping stands even if it cannot be filled.
            _ = self.populate(range, false);
        }
        Ok(start)
    }

    /// Maps one of the pages above `USER_TOP`, which programs cannot change.
    pub fn map_system(&self, range: Range<u64>, region: Region) {
        self.map.borrow_mut().regions.insert(range, region);
    }

    pub fn unmap(&self, range: Range<u64>) -> Result {
        // The regions may hold the last references to files, whose closing must find the space free.
        let removed = self.map.borrow_mut().replace(range, None);
        removed.map(drop)
    }

    /// Changes the regions in `range`. If part of it is unmapped, the rest is changed all the same.
    pub fn change(&self, range: Range<u64>, change: impl Fn(&mut Region)) -> Result {
        let mut map = self.map.borrow_mut();
        let Map { tables, regions, .. } = &mut *map;
        ensure!(regions.count() < MAX_REGIONS, ENOMEM, "the process has too many mappings");
        let differs = |region: &Region| {
            let mut changed = region.clone();
            change(&mut changed);
            changed != *region
        };
        if regions.within(range.clone()).any(|(_, region)| differs(region)) {
            tables.split_ends(&range)?;
            regions.update(range.clone(), |part, region| {
                let before = region.granted();
                change(region);
                if !region.granted().contains(before) {
                    tables.restrict(part.clone(), region.granted());
                }
            });
            map.link(range.clone());
        }
        ensure!(map.regions.covers(range), ENOMEM, "part of the range is not mapped");
        Ok(())
    }

    /// Whether the shared pages in `range` have been used with the right to write since this was last asked.
    pub fn take_written(&self, range: Range<u64>) -> bool {
        let tables = &mut self.map.borrow_mut().tables;
        let written = tables.any_writable(range.clone());
        if written {
            tables.restrict(range, !Access::WRITE);
        }
        written
    }

    /// Drops the pages in `range`, which then read as zeros or as the mapped object.
    pub fn discard(&self, range: Range<u64>) -> Result {
        let tables = &mut self.map.borrow_mut().tables;
        tables.split_ends(&range)?;
        tables.discard(range, true);
        Ok(())
    }

    /// Maps the pages in `range` so that using them does not fault. Private ones are copied unless `read_only`.
    pub fn populate(&self, range: Range<u64>, read_only: bool) -> core::result::Result<(), Refusal> {
        for (part, region) in self.regions(range).into_iter().filter(|(_, region)| !region.access.is_empty()) {
            let access = if region.access.contains(Access::WRITE) && !read_only { Access::WRITE } else { Access::READ };
            let mut map = self.map.borrow_mut();
            for address in part.step_by(PAGE_BYTES as usize) {
                if map.tables.bytes(address, access).is_none() {
                    map.resolve(address, access)?;
                }
            }
        }
        Ok(())
    }

    /// Moves the end of the heap if it can, and returns where the end then is.
    pub fn set_break(&self, end: u64) -> u64 {
        let heap = self.landmarks.borrow().heap.clone();
        let (old, new) = (page_end(heap.end), page_end(end));
        let moved = match new.cmp(&old) {
            _ if end < heap.start || end > USER_TOP => false,
            core::cmp::Ordering::Less => self.unmap(new..old).is_ok(),
            core::cmp::Ordering::Equal => true,
            core::cmp::Ordering::Greater => {
                let region = Region::anonymous(Access::READ_WRITE, Flags::empty());
                new - old <= crate::kernel::ram_bytes() && self.map(Placement::Exactly(old), new - old, region).is_ok()
            }
        };
        if moved {
            self.landmarks.borrow_mut().heap.end = end;
        }
        self.landmarks.borrow().heap.end
    }

    /// Unmaps the pages at `offsets` in an object that has lost them, with private copies of them if `with_copies`.
    pub(super) fn forget_pages(&self, pages: &Pages, offsets: Range<u64>, with_copies: bool) {
        let Map { tables, regions, .. } = &mut *self.map.borrow_mut();
        for (range, region) in regions.iter() {
            let Some(backing) = region.backing.as_ref().filter(|backing| core::ptr::eq(&*backing.pages, pages)) else {
                continue;
            };
            let lost = offsets.start.max(backing.offset_of(range.start))..offsets.end.min(backing.offset_of(range.end));
            if !lost.is_empty() {
                tables.discard(lost.start.wrapping_add(backing.base)..lost.end.wrapping_add(backing.base), with_copies);
            }
        }
    }

    pub(super) fn may_write_to(&self, pages: &Pages) -> bool {
        self.map.borrow().regions.iter().any(|(_, region)| {
            region.is_shared()
                && !region.flags.contains(Flags::NEVER_WRITABLE)
                && region.backing.as_ref().is_some_and(|backing| core::ptr::eq(&*backing.pages, pages))
        })
    }
}

impl Map {
    pub(super) fn place(&self, placement: Placement, bytes: u64, anonymous: bool) -> Result<u64> {
        let range_at = |start: u64| start.checked_add(bytes).filter(|&end| end <= USER_TOP).map(|end| start..end);
        let is_free = |start: u64| range_at(start).is_some_and(|range| self.regions.is_free(range));
        let alignment = match placement {
            Placement::Replacing(start) | Placement::Exactly(start) => {
                ensure!(range_at(start).is_some(), ENOMEM, "the range is outside the address space");
                ensure!(start >= MIN_ADDRESS, EPERM, "the lowest addresses cannot be mapped");
                let may_replace = matches!(placement, Placement::Replacing(_));
                ensure!(may_replace || is_free(start), EEXIST, "something is mapped there");
                return Ok(start);
            }
            Placement::Near(start) if start >= MIN_ADDRESS && is_free(start) => return Ok(start),
            Placement::Near(_) if anonymous && bytes.is_multiple_of(LARGE_PAGE_BYTES) => LARGE_PAGE_BYTES,
            Placement::Near(_) => PAGE_BYTES,
            Placement::Aligned(alignment) => alignment,
        };
        let gap = self.regions.highest_gap(MIN_ADDRESS..PLACEMENT_TOP, bytes, alignment);
        gap.ok_or(err!(ENOMEM, "the address space has no gap that large"))
    }

    pub(super) fn check_limits(&self, range: &Range<u64>, region: &Region) -> Result {
        ensure!(self.regions.count() < MAX_REGIONS, ENOMEM, "the process has too many mappings");
        crate::kernel::ensure_heap_room()?;
        let bytes_with = |counts: &dyn Fn(&Region) -> bool| {
            let others = self.regions.within(0..range.start).chain(self.regions.within(range.end..USER_TOP));
            let others = others.filter(|(_, other)| counts(other)).map(|(part, _)| part.end - part.start);
            others.sum::<u64>() + (range.end - range.start)
        };
        let Limits { total_bytes, data_bytes, .. } = self.limits;
        ensure!(total_bytes == u64::MAX || bytes_with(&|_| true) <= total_bytes, ENOMEM, "RLIMIT_AS is reached");
        let within_data_limit =
            data_bytes == u64::MAX || !region.is_data() || bytes_with(&Region::is_data) <= data_bytes;
        ensure!(within_data_limit, ENOMEM, "RLIMIT_DATA is reached");
        Ok(())
    }

    /// Puts `new` or nothing on `range`, and returns what was there.
    pub(super) fn replace(&mut self, range: Range<u64>, new: Option<Region>) -> Result<Vec<(Range<u64>, Region)>> {
        self.tables.split_ends(&range)?;
        let removed = self.regions.remove(range.clone());
        if !removed.is_empty() {
            self.tables.discard(range.clone(), true);
        }
        let is_code = new.as_ref().is_some_and(|region| region.access.contains(Access::EXECUTE));
        new.into_iter().for_each(|region| self.regions.insert(range.clone(), region));
        removed.iter().for_each(|(part, region)| self.unlink(part, region));
        if is_code {
            self.link(range);
        }
        Ok(removed)
    }
}
