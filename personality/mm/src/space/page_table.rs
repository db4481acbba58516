//! Which frame is at each address of a space. The hardware's tables are a cache of this one, filled by faults.

use alloc::collections::BTreeMap;
use alloc::collections::btree_map::Entry;

use sys::{Bytes, LARGE_PAGE_BYTES, LargeFrame, VSpace};

use super::page::Page;
use super::table::{Group, Resident, Table};
use crate::Access;
use crate::prelude::*;

pub const BLOCK_PAGES: u64 = LARGE_PAGE_BYTES / PAGE_BYTES;

pub const fn block_start(address: u64) -> u64 {
    address & !(LARGE_PAGE_BYTES - 1)
}

const fn index_of(address: u64) -> usize {
    (address / PAGE_BYTES % BLOCK_PAGES) as usize
}

/// What is at 2 MiB of addresses. A large page lies within one region.
pub(super) enum Block {
    Small(Box<Table>),
    Large(Page<LargeFrame>),
}

/// The blocks by address, and the small pages that system calls have last used. Any change forgets those.
#[derive(Default)]
pub(super) struct Blocks {
    map: BTreeMap<u64, Block>,
    recent: [Recent; RECENT_PAGES],
}

const RECENT_PAGES: usize = 4;

#[derive(Default)]
struct Recent {
    /// The last address of the page, if it may be read and if it may be written. Otherwise 0.
    readable: u64,
    writable: u64,
    bytes: Bytes,
}

impl core::ops::Deref for Blocks {
    type Target = BTreeMap<u64, Block>;

    fn deref(&self) -> &Self::Target {
        &self.map
    }
}

impl core::ops::DerefMut for Blocks {
    fn deref_mut(&mut self) -> &mut Self::Target {
        self.recent.iter_mut().for_each(|recent| (recent.readable, recent.writable) = (0, 0));
        &mut self.map
    }
}

pub struct PageTable {
    pub(super) blocks: Blocks,
    /// Dropped after the blocks.
    pub vspace: VSpace,
    pub resident: Resident,
    /// The group whose pages were last mapped ahead of their use.
    pub last_around: u64,
}

impl Drop for PageTable {
    fn drop(&mut self) {
        self.vspace.drop_directories();
    }
}

impl PageTable {
    pub fn new(vspace: VSpace) -> Self {
        Self { vspace, blocks: Blocks::default(), resident: Resident::default(), last_around: 0 }
    }

    /// The bytes from `address` to the end of its small page, if that allows `access`.
    #[inline(always)]
    pub fn bytes(&mut self, address: u64, access: Access) -> Option<Bytes> {
        let recent = &self.blocks.recent[index_of(address) % RECENT_PAGES];
        let known = match access {
            Access::READ => recent.readable,
            Access::WRITE => recent.writable,
            _ => 0,
        };
        match known == address | (PAGE_BYTES - 1) {
            true => Some(recent.bytes.skip((address % PAGE_BYTES) as usize)),
            false => self.look_up(address, access),
        }
    }

    #[inline(never)]
    fn look_up(&mut self, address: u64, access: Access) -> Option<Bytes> {
        let (granted, bytes) = match self.blocks.get(&block_start(address))? {
            Block::Small(table) => table.get(address)?.get(address).map(|page| (page.access, page.frame().bytes()))?,
            Block::Large(page) => {
                let part = page.contents.bytes().skip(index_of(address) * PAGE_BYTES as usize);
                (page.access, part.first(PAGE_BYTES as usize))
            }
        };
        let mark = |access| if granted.contains(access) { address | (PAGE_BYTES - 1) } else { 0 };
        let recent = Recent { readable: mark(Access::READ), writable: mark(Access::WRITE), bytes };
        self.blocks.recent[index_of(address) % RECENT_PAGES] = recent;
        granted.contains(access).then(|| bytes.skip((address % PAGE_BYTES) as usize))
    }

    pub fn small(&self, address: u64) -> Option<&Page> {
        match self.blocks.get(&block_start(address))? {
            Block::Small(table) => table.get(address)?.get(address),
            Block::Large(_) => None,
        }
    }

    pub fn large(&self, address: u64) -> Option<&Page<LargeFrame>> {
        match self.blocks.get(&block_start(address))? {
            Block::Small(_) => None,
            Block::Large(page) => Some(page),
        }
    }

    /// Whether a program can use `address` for `access` without a fault.
    pub fn is_mapped_for(&self, address: u64, access: Access) -> bool {
        let allows = |group: &Group| group.get(address).is_some_and(|page| page.access.contains(access));
        match self.blocks.get(&block_start(address)) {
            Some(Block::Small(table)) => {
                table.get(address).is_some_and(|group| group.is_live(address) && allows(group))
            }
            Some(Block::Large(page)) => page.access.contains(access),
            None => false,
        }
    }

    /// Whether a large page could go at `address` without displacing anything.
    pub fn is_vacant(&self, address: u64) -> bool {
        match self.blocks.get(&block_start(address)) {
            Some(Block::Small(table)) => table.is_unused(),
            block => block.is_none(),
        }
    }

    /// There must be no large page at `address`.
    pub(super) fn table(blocks: &mut BTreeMap<u64, Block>, address: u64) -> &mut Table {
        match blocks.entry(block_start(address)).or_insert_with(|| Block::Small(Box::default())) {
            Block::Small(table) => table,
            Block::Large(_) => unreachable!("a large page was not split"),
        }
    }

    /// The table for `address`, ready for pages to be mapped in it. `None` if there is a large page.
    #[inline(always)]
    pub(super) fn hardware_table(&mut self, address: u64) -> Result<Option<(&mut Table, &VSpace, &mut Resident)>> {
        let block = match self.blocks.entry(block_start(address)) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => sys::ensure_heap_can_grow().map(|()| place.insert(Block::Small(Box::default())))?,
        };
        let Block::Small(table) = block else { return Ok(None) };
        if table.get(address).is_none() {
            sys::ensure_heap_can_grow()?;
        }
        if table.hardware.is_none() {
            table.hardware = Some(self.vspace.add_table(address)?);
        }
        Ok(Some((table, &self.vspace, &mut self.resident)))
    }

    /// Makes the hardware's table for `address`, and keeps it.
    pub fn pin(&mut self, address: u64) -> Result {
        self.hardware_table(address).map(|found| found.into_iter().for_each(|(table, ..)| table.pinned = true))
    }

    /// Puts a large page that is not mapped in the place of another, or of nothing.
    pub(super) fn put_large(&mut self, start: u64, page: Page<LargeFrame>) {
        if !matches!(self.blocks.insert(start, Block::Large(page)), Some(Block::Large(_))) {
            self.resident.add(BLOCK_PAGES);
        }
    }

    pub fn map_large(&mut self, address: u64, new: Option<LargeFrame>, access: Access) -> Result {
        let start = block_start(address);
        self.vspace.add_directories(start)?;
        new.into_iter().for_each(|frame| self.put_large(start, Page::new(frame)));
        match self.blocks.get_mut(&start) {
            Some(Block::Large(page)) if page.access == access => Ok(()),
            Some(Block::Large(page)) => page.show(&self.vspace, start, access),
            _ => unreachable!("there is no large page"),
        }
    }
}
