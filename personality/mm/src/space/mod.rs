//! An address space: its regions, and the pages that are mapped in them.
//!
//! It has two locks. Whoever changes the regions holds the *layout* lock throughout. The *map* lock is what faults and
//! a call's use of memory need, and it is given up between two pages whenever someone waits for it. So a long
//! `munmap` holds up only those who use that very range, or change the layout too.

mod around;
mod change;
mod code;
mod fault;
mod page;
mod page_table;
mod region;
mod relocate;
mod remap;
mod residence;
mod table;
mod tally;
mod user;
mod walk;

use core::ops::Range;

pub use fault::Refusal;
pub use page::init;
use page_table::PageTable;
use quoll_protocol::gate::USER_TOP;
pub use region::{Backing, Flags, MappedFile, Region};
pub use residence::Residence;
use sys::{Context, LARGE_PAGE_BYTES, VSpace};
pub use tally::Sizes;
use tally::Summary;
use walk::Manner;

use crate::prelude::*;
use crate::range_map::RangeMap;
use crate::views::{Forget, Mapper};
use crate::{Access, Pages};

/// Nothing is mapped below this, so that null pointers fault.
pub const MIN_ADDRESS: u64 = 0x8000;
/// Mappings are placed from here down, or from lower at random. The main stack has the room above.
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
    pub placement_top: u64,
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
    regions: RangeMap<Region, Summary>,
    limits: Limits,
    /// Where the holder of the layout's lock is at work. A fault there waits for it.
    changing: [Range<u64>; 2],
    is_released: bool,
}

pub struct AddressSpace {
    layout: Mutex<()>,
    moving_break: Mutex<()>,
    map: Mutex<Map>,
    pub landmarks: Mutex<Landmarks>,
    /// Whether every new mapping is locked, as `mlockall` can ask.
    pub locks_future: Atomic<bool>,
    maps_device_files: Atomic<bool>,
}

impl Drop for Map {
    fn drop(&mut self) {
        self.regions.withdraw();
    }
}

impl AddressSpace {
    pub fn new() -> Result<Arc<Self>> {
        let limits = Limits {
            stack_bytes: u64::MAX,
            total_bytes: u64::MAX,
            data_bytes: u64::MAX,
            shuns_large_pages: false,
            placement_top: PLACEMENT_TOP,
        };
        let tables = PageTable::new(VSpace::new()?);
        Ok(Arc::new_cyclic(|this: &Weak<Self>| {
            let regions = RangeMap::new(Summary::new(this.clone()));
            let map = Map { tables, regions, limits, changing: [0..0, 0..0], is_released: false };
            let (layout, moving_break, landmarks, locks_future, maps_device_files) = Default::default();
            Self { layout, moving_break, map: map.into(), landmarks, locks_future, maps_device_files }
        }))
    }

    /// Frees all that it holds. Its last thread does so, since whoever drops the last reference may be a higher one.
    pub fn release(&self) {
        let _layout = self.layout.lock();
        let mut map = self.map.lock();
        map.is_released = true;
        let tables = core::mem::replace(&mut map.tables, PageTable::new(VSpace::destroyed()));
        map.tables.resident.peak = tables.resident.peak;
        let empty = RangeMap::new(Summary::new(Weak::<Self>::new()));
        let mut regions = core::mem::replace(&mut map.regions, empty);
        drop(map);
        drop(tables);
        regions.withdraw();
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

    /// Has mappings placed this much lower.
    pub fn lower_placement(&self, bytes: u64) {
        self.map.lock().limits.placement_top = PLACEMENT_TOP - bytes;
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

    pub fn sizes(&self) -> Sizes {
        self.map.lock().regions.tally.sizes
    }

    pub fn resident_bytes(&self) -> u64 {
        self.map.lock().tables.resident.pages * PAGE_BYTES
    }

    /// The most that [`Self::resident_bytes`] has been.
    pub fn peak_bytes(&self) -> u64 {
        self.map.lock().tables.resident.peak * PAGE_BYTES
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

    fn drop_pages(&self, range: Range<u64>, which: Forget) {
        _ = self.in_steps(range, |tables, rest| tables.discard(rest, &|| self.map.is_contended(), which, false));
    }

    /// Takes away from the mappings in `range` what is not in `access`. Returns whether any allowed writing.
    fn restrict(&self, range: Range<u64>, access: Access, manner: Manner) -> bool {
        let mut was_writable = false;
        let pause = || self.map.is_contended();
        _ = self.in_steps(range, |tables, rest| tables.restrict(rest, &pause, (access, manner), &mut was_writable));
        was_writable
    }

    /// Whether the shared pages in `range` have been used with the right to write since this was last asked.
    pub fn take_written(&self, range: Range<u64>) -> bool {
        self.restrict(range, !Access::WRITE, Manner::Exact)
    }

    /// Maps the pages in `range` so that using them does not fault. Private ones are copied unless `read_only`.
    pub fn populate(&self, range: Range<u64>, read_only: bool) -> core::result::Result<(), Refusal> {
        for (part, region) in self.regions(range).filter(|(_, region)| !region.access.is_empty()) {
            // That would make a device's pages dirty.
            let read_only = read_only
                || region.is_shared() && region.backing.as_ref().is_some_and(|backing| backing.pages.has_source());
            let access = if region.access.contains(Access::WRITE) && !read_only { Access::WRITE } else { Access::READ };
            for address in part.step_by(PAGE_BYTES as usize) {
                if Waiter::current().pending().has(sync::Pending::KILLED) {
                    return Err(Refusal::Interrupted);
                }
                if !self.map.lock().tables.is_mapped_for(address, access) {
                    self.resolve(address, access, Sleep::Killable)?;
                }
            }
        }
        Ok(())
    }
}

impl Mapper for AddressSpace {
    fn forget_pages(&self, pages: &Pages, base: u64, mut addresses: Range<u64>, which: Forget) {
        let shows_them = |backing: &Backing| core::ptr::eq(&*backing.pages, pages) && backing.base == base;
        // Something else may have been mapped there since, or between two steps.
        while !addresses.is_empty() {
            let map = &mut *self.map.lock();
            let Some((part, region)) = map.regions.within(addresses.clone()).next() else { break };
            // A program does not know its stubs, and so cannot lock them with its code.
            let is_spared = which == Forget::Unlocked && region.flags.contains(Flags::STUBS) && map.has_locked_memory();
            addresses.start = part.end;
            if region.backing.as_ref().is_some_and(shows_them) && !is_spared {
                let pause = || self.map.is_contended();
                let next = match which {
                    Forget::Writes if !region.is_shared() => continue,
                    Forget::Writes => {
                        map.tables.restrict(part.clone(), &pause, (!Access::WRITE, Manner::Exact), &mut false)
                    }
                    _ => map.tables.discard(part.clone(), &pause, which, false),
                };
                addresses.start = next.map_or(part.end, |next| next.min(part.end));
            }
        }
    }
}

impl Map {
    fn has_locked_memory(&self) -> bool {
        self.regions.tally.sizes.locked > 0
    }

    /// Locked memory must not fault, and may share a page table with any other.
    fn manner(&self) -> Manner {
        if self.has_locked_memory() { Manner::Exact } else { Manner::Cheapest }
    }

    /// The highest free place for `bytes` whose start is `phase` beyond a multiple of `alignment`.
    ///
    /// Like Linux, it asks for a gap that is sure to have one, so that it need not look at those that may not.
    fn aligned_gap(&self, bytes: u64, alignment: u64, phase: u64) -> Option<u64> {
        let slack = alignment.saturating_sub(PAGE_BYTES);
        let highest =
            self.regions.highest_gap(MIN_ADDRESS..self.limits.placement_top, bytes.checked_add(slack)?)? + slack;
        Some(highest - (highest.wrapping_sub(phase) & (alignment - 1)))
    }

    /// `large_phase` is how far into a large page the mapping had best start, if it may get such pages.
    fn place(&self, placement: Placement, bytes: u64, large_phase: Option<u64>) -> Result<u64> {
        ensure!(!self.is_released, ESRCH, "the process has ended");
        let range_at = |start: u64| start.checked_add(bytes).filter(|&end| end <= USER_TOP).map(|end| start..end);
        let is_free = |start: u64| range_at(start).is_some_and(|range| self.regions.is_free(range));
        let anywhere = || self.aligned_gap(bytes, PAGE_BYTES, 0);
        let gap = match placement {
            Placement::Replacing(start) | Placement::Exactly(start) => {
                ensure!(range_at(start).is_some(), ENOMEM, "the range is outside the address space");
                ensure!(start >= MIN_ADDRESS, EPERM, "the lowest addresses cannot be mapped");
                let may_replace = matches!(placement, Placement::Replacing(_));
                ensure!(may_replace || is_free(start), EEXIST, "something is mapped there");
                return Ok(start);
            }
            Placement::Near(start) if start >= MIN_ADDRESS && is_free(start) => return Ok(start),
            Placement::Near(_) => {
                large_phase.and_then(|phase| self.aligned_gap(bytes, LARGE_PAGE_BYTES, phase)).or_else(anywhere)
            }
            Placement::Aligned(alignment) => self.aligned_gap(bytes, alignment.max(PAGE_BYTES), 0),
        };
        gap.ok_or(err!(ENOMEM, "the address space has no gap that large"))
    }

    fn check_limits(&self, range: &Range<u64>, region: &Region) -> Result {
        ensure!(self.regions.count() < MAX_REGIONS, ENOMEM, "the process has too many mappings");
        sys::ensure_heap_room()?;
        let (sizes, Limits { total_bytes, data_bytes, .. }) = (&self.regions.tally.sizes, self.limits);
        let fits = |limit: u64, bytes: u64, counts: fn(&Region) -> bool| {
            let replaced = self.regions.within(range.clone()).filter(|(_, other)| counts(other));
            let bytes = bytes + (range.end - range.start);
            bytes <= limit || bytes - replaced.map(|(part, _)| part.end - part.start).sum::<u64>() <= limit
        };
        ensure!(fits(total_bytes, sizes.mapped, |_| true), ENOMEM, "RLIMIT_AS is reached");
        ensure!(!region.is_data() || fits(data_bytes, sizes.data, Region::is_data), ENOMEM, "RLIMIT_DATA is reached");
        Ok(())
    }
}
