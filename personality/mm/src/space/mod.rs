//! An address space: its regions, and the pages that are mapped in them.
//!
//! It has two locks. Whoever changes the regions holds the *layout* lock throughout. The *map* lock is what faults and
//! a call's use of memory need, and it is given up between two pages whenever someone waits for it. So a long
//! `munmap` holds up only those who use that very range, or change the layout too.

mod change;
mod code;
mod fault;
mod page_table;
mod region;
mod remap;
mod user;
mod walk;

use core::ops::Range;

pub use fault::{Refusal, init};
use page_table::PageTable;
use quoll_protocol::gate::USER_TOP;
pub use region::{Backing, Flags, MappedFile, Region};
use sys::{Context, LARGE_PAGE_BYTES, VSpace};

use crate::prelude::*;
use crate::range_map::RangeMap;
use crate::{Access, Mapper, Pages};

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

struct Map {
    tables: PageTable,
    regions: RangeMap<Region>,
    limits: Limits,
    /// Where the holder of the layout's lock is at work. A fault there waits for it.
    changing: [Range<u64>; 2],
    is_released: bool,
}

pub struct AddressSpace {
    this: Weak<dyn Mapper>,
    layout: Mutex<()>,
    moving_break: Mutex<()>,
    map: Mutex<Map>,
    pub landmarks: Mutex<Landmarks>,
    /// Whether every new mapping is locked, as `mlockall` can ask.
    pub locks_future: Atomic<bool>,
    maps_device_files: Atomic<bool>,
}

impl AddressSpace {
    pub fn new() -> Result<Arc<Self>> {
        let limits =
            Limits { stack_bytes: u64::MAX, total_bytes: u64::MAX, data_bytes: u64::MAX, shuns_large_pages: false };
        let tables = PageTable::new(VSpace::new()?);
        let map = Map { tables, regions: RangeMap::default(), limits, changing: [0..0, 0..0], is_released: false };
        Ok(Arc::new_cyclic(|this: &Weak<Self>| {
            let (layout, moving_break, landmarks, locks_future, maps_device_files) = Default::default();
            Self {
                this: this.clone(),
                layout,
                moving_break,
                map: map.into(),
                landmarks,
                locks_future,
                maps_device_files,
            }
        }))
    }

    /// Frees all that it holds. Its last thread does so, since whoever drops the last reference may be a higher one.
    pub fn release(&self) {
        let _layout = self.layout.lock();
        let mut map = self.map.lock();
        map.is_released = true;
        let tables = core::mem::replace(&mut map.tables, PageTable::new(VSpace::destroyed()));
        let regions = core::mem::take(&mut map.regions);
        drop(map);
        drop((tables, regions));
    }

    /// Makes this the space in which a thread runs.
    pub fn admit(&self, context: &Context) -> Result {
        let tables = &mut self.map.lock().tables;
        tables.pin(context.page_address())?;
        context.enter(&tables.vspace)
    }

    /// A context for a new thread in this space.
    pub fn new_context(&self) -> Result<Context> {
        let left = Context::left_in(&self.map.lock().tables.vspace);
        left.map_or_else(|| Context::new().and_then(|context| self.admit(&context).map(|()| context)), Ok)
    }

    pub fn set_limits(&self, stack_bytes: u64, total_bytes: u64, data_bytes: u64) {
        let limits = &mut self.map.lock().limits;
        *limits = Limits { stack_bytes, total_bytes, data_bytes, ..*limits };
    }

    pub fn shuns_large_pages(&self) -> bool {
        self.map.lock().limits.shuns_large_pages
    }

    pub fn shun_large_pages(&self, shuns: bool) {
        self.map.lock().limits.shuns_large_pages = shuns;
    }

    pub fn region_at(&self, address: u64) -> Option<(Range<u64>, Region)> {
        self.map.lock().regions.get(address).map(|(range, region)| (range, region.clone()))
    }

    pub fn flags_at(&self, address: u64) -> Flags {
        self.map.lock().regions.get(address).map_or(Flags::empty(), |(_, region)| region.flags)
    }

    /// The regions in `range`, cut to it. The lock is held for one at a time.
    pub fn regions(&self, mut range: Range<u64>) -> impl Iterator<Item = (Range<u64>, Region)> {
        core::iter::from_fn(move || {
            let next =
                self.map.lock().regions.within(range.clone()).next().map(|(part, region)| (part, region.clone()));
            next.inspect(|(part, _)| range.start = part.end)
        })
    }

    pub fn any_region(&self, range: Range<u64>, flag: Flags) -> bool {
        self.map.lock().regions.within(range).any(|(_, region)| region.flags.contains(flag))
    }

    pub fn is_mapped(&self, range: Range<u64>) -> bool {
        self.map.lock().regions.covers(range)
    }

    /// Gives `visit` every region. The lock is given up between two if someone waits for it.
    pub fn visit_regions(&self, mut visit: impl FnMut(Range<u64>, &Region)) {
        let mut next = Some(0);
        while let Some(start) = next {
            let map = self.map.lock();
            next = map.regions.within(start..u64::MAX).find_map(|(range, region)| {
                visit(range.clone(), region);
                self.map.is_contended().then_some(range.end)
            });
        }
    }

    /// The size of all the regions that pass `counts`.
    pub fn bytes_where(&self, counts: impl Fn(&Region) -> bool) -> u64 {
        let mut bytes = 0;
        self.visit_regions(|range, region| bytes += if counts(region) { range.end - range.start } else { 0 });
        bytes
    }

    pub fn resident_bytes(&self) -> u64 {
        let from = |start: u64| self.map.lock().tables.resident_bytes(start);
        core::iter::successors(Some(from(0)), |&(_, next)| next.map(from)).map(|(bytes, _)| bytes).sum()
    }

    pub fn is_resident(&self, address: u64) -> bool {
        let map = self.map.lock();
        let backing = map.regions.get(address).and_then(|(_, region)| region.backing.as_ref());
        map.tables.small(address).is_some()
            || map.tables.large(address).is_some()
            || backing.is_some_and(|backing| backing.pages.is_resident(backing.offset_of(address)))
    }

    /// Whether using its memory may ever mean waiting for a device.
    #[inline(always)]
    pub fn maps_device_files(&self) -> bool {
        self.maps_device_files.get()
    }

    /// Maps one of the pages above `USER_TOP`, which programs cannot change.
    pub fn map_system(&self, range: Range<u64>, region: Region) {
        self.map.lock().regions.insert(range, region);
    }

    /// Does a long job on the pages in `range`. `step` does part of it, and returns where it has stopped.
    #[inline(always)]
    fn in_steps(
        &self,
        mut range: Range<u64>,
        mut step: impl FnMut(&mut PageTable, Range<u64>) -> Result<u64>,
    ) -> Result {
        while !range.is_empty() {
            range.start = step(&mut self.map.lock().tables, range.clone())?;
        }
        Ok(())
    }

    /// Drops the pages of objects in `range`, and the private ones too if `all`.
    fn drop_pages(&self, range: Range<u64>, all: bool) {
        _ = self.in_steps(range, |tables, rest| tables.discard(rest, &|| self.map.is_contended(), all));
    }

    /// Takes away from the mappings in `range` what is not in `access`. Returns whether any allowed writing.
    fn restrict(&self, range: Range<u64>, access: Access) -> bool {
        let mut was_writable = false;
        let pause = || self.map.is_contended();
        _ = self.in_steps(range, |tables, rest| tables.restrict(rest, &pause, access, &mut was_writable));
        was_writable
    }

    /// Whether the shared pages in `range` have been used with the right to write since this was last asked.
    pub fn take_written(&self, range: Range<u64>) -> bool {
        self.restrict(range, !Access::WRITE)
    }

    /// Maps the pages in `range` so that using them does not fault. Private ones are copied unless `read_only`.
    pub fn populate(&self, range: Range<u64>, read_only: bool) -> core::result::Result<(), Refusal> {
        for (part, region) in self.regions(range).filter(|(_, region)| !region.access.is_empty()) {
            let access = if region.access.contains(Access::WRITE) && !read_only { Access::WRITE } else { Access::READ };
            for address in part.step_by(PAGE_BYTES as usize) {
                if Waiter::current().pending().has(sync::Pending::KILLED) {
                    return Err(Refusal::Interrupted);
                }
                if self.map.lock().tables.bytes(address, access).is_none() {
                    self.resolve(address, access, Sleep::Killable)?;
                }
            }
        }
        Ok(())
    }
}

impl Mapper for AddressSpace {
    fn forget_pages(&self, pages: &Pages, offsets: Range<u64>, with_copies: bool) {
        let mut lost = Vec::new();
        self.visit_regions(|range, region| {
            if let Some(backing) = region.backing.as_ref().filter(|backing| core::ptr::eq(&*backing.pages, pages)) {
                let part =
                    offsets.start.max(backing.offset_of(range.start))..offsets.end.min(backing.offset_of(range.end));
                if !part.is_empty() {
                    lost.push(part.start.wrapping_add(backing.base)..part.end.wrapping_add(backing.base));
                }
            }
        });
        let shows_them =
            |region: &Region| region.backing.as_ref().is_some_and(|backing| core::ptr::eq(&*backing.pages, pages));
        for mut range in lost {
            // Something else may have been mapped there since, or between two steps.
            while !range.is_empty() {
                let mut map = self.map.lock();
                let Some((part, _)) = map.regions.within(range.clone()).find(|(_, region)| shows_them(region)) else {
                    break;
                };
                range.start = map.tables.discard(part, &|| self.map.is_contended(), with_copies).unwrap_or(range.end);
            }
        }
    }

    fn may_write_to(&self, pages: &Pages) -> bool {
        let writes = |region: &Region| {
            region.is_shared()
                && !region.flags.contains(Flags::NEVER_WRITABLE)
                && region.backing.as_ref().is_some_and(|backing| core::ptr::eq(&*backing.pages, pages))
        };
        self.bytes_where(writes) > 0
    }
}

impl Map {
    fn place(&self, placement: Placement, bytes: u64, anonymous: bool) -> Result<u64> {
        ensure!(!self.is_released, ESRCH, "the process has ended");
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

    fn check_limits(&self, range: &Range<u64>, region: &Region) -> Result {
        ensure!(self.regions.count() < MAX_REGIONS, ENOMEM, "the process has too many mappings");
        sys::ensure_heap_room()?;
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
}
