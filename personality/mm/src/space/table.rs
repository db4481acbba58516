//! The small pages of 2 MiB of addresses. They are kept in groups, each made when it gets its first page.

use core::mem::ManuallyDrop;
use core::ops::Range;

use sys::{LARGE_PAGE_BYTES, Object, VSpace};

use super::page::Page;
use crate::Access;
use crate::prelude::*;

pub const GROUP_PAGES: usize = 16;
pub const GROUP_BYTES: u64 = GROUP_PAGES as u64 * PAGE_BYTES;
const GROUPS: usize = (LARGE_PAGE_BYTES / GROUP_BYTES) as usize;

/// The place of a page in its group.
pub const fn index_of(address: u64) -> usize {
    (address / PAGE_BYTES) as usize % GROUP_PAGES
}

pub const fn group_start(address: u64) -> u64 {
    address & !(GROUP_BYTES - 1)
}

const fn group_of(address: u64) -> usize {
    (address / GROUP_BYTES) as usize % GROUPS
}

/// A bit for each of `count` units from `start` that has part of `range`.
#[inline(always)]
fn mask(start: u64, unit_bytes: u64, count: usize, range: &Range<u64>) -> u64 {
    let below = |units: u64| (1 << units.min(count as u64)) - 1;
    below(range.end.saturating_sub(start).div_ceil(unit_bytes)) & !below(range.start.saturating_sub(start) / unit_bytes)
}

/// The pages of the group at `start` that are in `range`.
#[inline(always)]
pub fn pages_in(start: u64, range: &Range<u64>) -> u16 {
    mask(start, PAGE_BYTES, GROUP_PAGES, range) as u16
}

/// The numbers of the bits that are set.
#[inline(always)]
pub fn bits(set: impl Into<u32>) -> impl Iterator<Item = usize> {
    let mut set = set.into();
    core::iter::from_fn(move || {
        let lowest = (set != 0).then(|| set.trailing_zeros() as usize);
        set &= set.wrapping_sub(1);
        lowest
    })
}

/// How many small pages' worth of memory a space has, and the most that it has had.
#[derive(Clone, Copy, Default)]
pub struct Resident {
    pub pages: u64,
    pub peak: u64,
}

impl Resident {
    #[inline(always)]
    pub fn add(&mut self, pages: u64) {
        self.pages += pages;
        self.peak = self.peak.max(self.pages);
    }
}

/// Each set has a bit for each page.
#[derive(Default)]
pub struct Group {
    pages: ManuallyDrop<[Option<Page>; GROUP_PAGES]>,
    pub present: u16,
    /// Those that the hardware maps.
    pub live: u16,
    /// Those of them that it lets be written.
    pub writable: u16,
    /// The faults that its pages have had for want of nothing but a mapping.
    pub light_faults: u8,
}

impl Drop for Group {
    /// Most are empty by now, and then no place is looked at.
    fn drop(&mut self) {
        bits(self.present).for_each(|index| self.pages[index % GROUP_PAGES] = None);
    }
}

impl Group {
    #[inline(always)]
    pub fn get(&self, address: u64) -> Option<&Page> {
        self.pages[index_of(address)].as_ref()
    }

    #[inline(always)]
    pub fn page(&mut self, address: u64) -> &mut Page {
        self.pages[index_of(address)].as_mut().expect("the page is present")
    }

    /// Puts a page that is not mapped in the place of whatever is at `address`.
    #[inline(always)]
    pub fn put(&mut self, resident: &mut Resident, address: u64, page: Page) {
        if self.get(address).is_some() {
            self.displace(resident, address);
        }
        resident.add(page.is_resident().into());
        self.present |= 1 << index_of(address);
        // The place is empty, so there is nothing to drop.
        core::mem::forget(self.pages[index_of(address)].replace(page));
    }

    #[inline(never)]
    fn displace(&mut self, resident: &mut Resident, address: u64) {
        self.take(resident, address);
    }

    #[inline(always)]
    pub fn take(&mut self, resident: &mut Resident, address: u64) -> Option<Page> {
        self.present &= !(1 << index_of(address));
        self.note(address, Access::empty());
        self.pages[index_of(address)].take().inspect(|page| resident.pages -= u64::from(page.is_resident()))
    }

    /// Fills the empty places `present`, each with the page that is `shift` places lower in `other`, round the end.
    #[inline(always)]
    pub fn fill_from(&mut self, other: &mut Self, present: u16, shift: usize) {
        for index in bits(present) {
            core::mem::swap(
                &mut self.pages[index % GROUP_PAGES],
                &mut other.pages[index.wrapping_sub(shift) % GROUP_PAGES],
            );
        }
        self.present |= present;
    }

    /// Records what the hardware allows at `address`.
    #[inline(always)]
    fn note(&mut self, address: u64, access: Access) {
        let (index, others) = (index_of(address), !(1 << index_of(address)));
        self.live = self.live & others | u16::from(!access.is_empty()) << index;
        self.writable = self.writable & others | u16::from(access.contains(Access::WRITE)) << index;
    }

    #[inline(always)]
    pub fn is_live(&self, address: u64) -> bool {
        self.live & 1 << index_of(address) != 0
    }

    /// Maps the page at `address` for `access`, which is not empty. The hardware must have the table.
    #[inline(always)]
    pub fn show(&mut self, vspace: &VSpace, address: u64, access: Access) -> Result {
        let (is_live, page) = (self.is_live(address), self.page(address));
        if !is_live || page.access != access {
            page.show(vspace, address, access)?;
            self.note(address, access);
        }
        Ok(())
    }

    /// Takes away whatever is not in `access` from the page at `address`. Returns what it allowed before.
    #[inline(always)]
    pub fn restrict(&mut self, vspace: &VSpace, address: u64, access: Access) -> Access {
        let before = self.page(address).access;
        if self.is_live(address) && !access.contains(before) {
            self.page(address).restrict(vspace, address, access);
            self.note(address, before & access);
        }
        self.page(address).access = before & access;
        before
    }
}

#[derive(Default)]
pub struct Table {
    groups: [Option<Box<Group>>; GROUPS],
    /// A bit for each group that has been made.
    made: u32,
    /// Dropped after the pages.
    pub hardware: Option<Object>,
    /// Whether the hardware's table also maps thread pages, and so must stay.
    pub pinned: bool,
}

impl Table {
    #[inline(always)]
    pub fn get(&self, address: u64) -> Option<&Group> {
        self.groups[group_of(address)].as_deref()
    }

    /// The group that has the place for `address`, which is made if need be.
    #[inline(always)]
    pub fn group(&mut self, address: u64) -> &mut Group {
        self.made |= 1 << group_of(address);
        self.groups[group_of(address)].get_or_insert_with(Self::new_group)
    }

    #[inline(never)]
    fn new_group() -> Box<Group> {
        Box::default()
    }

    pub fn is_unused(&self) -> bool {
        self.made == 0 && !self.pinned
    }

    /// Gives `visit` the address of each page in `range`, for the table at `start`. Returns where it has paused, if it has.
    #[inline(always)]
    pub fn visit(
        &mut self,
        start: u64,
        range: &Range<u64>,
        pause: &impl Fn() -> bool,
        mut visit: impl FnMut(&mut Group, u64) -> Result,
    ) -> Result<Option<u64>> {
        for number in bits(self.made & mask(start, GROUP_BYTES, GROUPS, range) as u32) {
            let (first, place) = (start + number as u64 * GROUP_BYTES, &mut self.groups[number % GROUPS]);
            let Some(group) = place else { continue };
            for address in bits(group.present & pages_in(first, range)).map(|index| first + index as u64 * PAGE_BYTES) {
                if pause() && address > range.start {
                    return Ok(Some(address));
                }
                visit(group, address)?;
            }
            group.light_faults = 0;
            if group.present == 0 {
                *place = None;
                self.made &= !(1 << number);
            }
        }
        Ok(None)
    }

    /// Takes out the pages in `range` of the first group that may have some, for the table at `start`. Returns them with
    /// their group's address. Those that were mapped still are.
    pub fn split_off(&mut self, start: u64, range: &Range<u64>) -> Option<(u64, Box<Group>)> {
        let number = bits(self.made & mask(start, GROUP_BYTES, GROUPS, range) as u32).next()?;
        let (first, mut group) = (start + number as u64 * GROUP_BYTES, self.groups[number].take()?);
        let left = group.present & !pages_in(first, range);
        self.made &= !(1 << number);
        if left != 0 {
            let rest = self.group(first);
            rest.fill_from(&mut group, left, 0);
            (rest.live, rest.writable) = (group.live & left, group.writable & left);
            group.present &= !left;
        }
        Some((first, group))
    }

    /// Destroys the hardware's table if all its pages are in `range`. The kernel then has less to undo for each of them.
    pub fn unmap_if_within(&mut self, start: u64, range: &Range<u64>) {
        let is_within = |number: usize| {
            let inside = pages_in(start + number as u64 * GROUP_BYTES, range);
            self.groups[number].as_ref().is_none_or(|group| group.present & !inside == 0)
        };
        if !self.pinned && bits(self.made).all(is_within) {
            self.unmap();
        }
    }

    fn unmap(&mut self) {
        if self.hardware.take().is_some() {
            self.groups.iter_mut().flatten().for_each(|group| (group.live, group.writable) = (0, 0));
        }
    }

    /// Destroys the hardware's table, if that is cheaper than restricting the pages in `range` one by one to `access`.
    ///
    /// It costs a few kernel calls in place of one for each page. But then the pages that are still used have to be
    /// mapped again, those outside the range too.
    pub fn unmap_if_cheaper(&mut self, start: u64, range: &Range<u64>, access: Access) {
        const LEAST_PAGES: u32 = 24;
        let (mut affected, mut live) = (0, 0);
        for (number, group) in bits(self.made).filter_map(|number| Some((number, self.groups[number].as_ref()?))) {
            let changing = if access.contains(Access::READ) { group.writable } else { group.live };
            affected += (changing & pages_in(start + number as u64 * GROUP_BYTES, range)).count_ones();
            live += group.live.count_ones();
        }
        if !self.pinned && affected >= LEAST_PAGES && affected >= 2 * (live - affected) {
            self.unmap();
        }
    }
}
