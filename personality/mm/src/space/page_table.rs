//! Which frame is at each address of a space. The hardware's tables are a cache of this one, filled by faults.

use sys::{Bytes, Frame, LARGE_PAGE_BYTES, LargeFrame, Mappable, Mapping, Object, VSpace};

use crate::Access;
use crate::prelude::*;
use alloc::collections::BTreeMap;
use core::ops::Range;

const TABLE_PAGES: usize = (LARGE_PAGE_BYTES / PAGE_BYTES) as usize;

pub const fn block_start(address: u64) -> u64 {
    address & !(LARGE_PAGE_BYTES - 1)
}

const fn index_of(address: u64) -> usize {
    (address / PAGE_BYTES) as usize % TABLE_PAGES
}

pub struct Page<F> {
    /// Dropped before the frame.
    mapping: Option<Mapping>,
    pub frame: F,
    /// What the mapping allows. Empty if there is none.
    pub access: Access,
    /// Whether the frame is this space's own copy, and not a page of an object. It may still be shared since a fork.
    pub private: bool,
}

impl<F: Mappable + Clone> Page<F> {
    pub fn new(frame: F, private: bool) -> Self {
        Self { mapping: None, frame, access: Access::empty(), private }
    }

    /// The hardware must have the tables for it, unless it is mapped already or `access` is empty.
    fn allow(&mut self, vspace: &VSpace, address: u64, access: Access) -> Result {
        match &self.mapping {
            _ if access == self.access => {}
            _ if access.is_empty() => self.mapping = None,
            Some(mapping) => vspace.protect(&self.frame, mapping, address, access),
            None => self.mapping = Some(vspace.map(&self.frame, address, access)?),
        }
        self.access = access;
        Ok(())
    }

    /// Returns what it allowed before.
    pub(super) fn restrict(&mut self, vspace: &VSpace, address: u64, access: Access) -> Access {
        let before = self.access;
        self.allow(vspace, address, before & access).expect("allowing less needs no memory");
        before
    }

    /// Write-protects a private page, and returns it for the other side of a fork.
    pub(super) fn share(&mut self, vspace: &VSpace, address: u64) -> Self {
        self.restrict(vspace, address, !Access::WRITE);
        Self::new(self.frame.clone(), true)
    }
}

pub(super) struct Table {
    pub(super) pages: Box<[Option<Page<Frame>>]>,
    pub(super) present: [u64; TABLE_PAGES / 64],
    hardware: Option<Object>,
    /// Whether the hardware's table also maps thread pages, and so must stay.
    pub(super) pinned: bool,
}

impl Table {
    pub(super) fn new() -> Self {
        Self { pages: (0..TABLE_PAGES).map(|_| None).collect(), present: [0; _], hardware: None, pinned: false }
    }

    /// The addresses in `range` that have pages, for the table at `start`.
    pub(super) fn addresses(&self, start: u64, range: &Range<u64>) -> impl Iterator<Item = u64> + use<> {
        let present = self.present;
        let end = ((range.end - start).min(LARGE_PAGE_BYTES) / PAGE_BYTES) as usize;
        let mut next = (range.start.saturating_sub(start) / PAGE_BYTES) as usize;
        core::iter::from_fn(move || {
            while next < end {
                let rest = present[next / 64] >> (next % 64);
                if rest != 0 {
                    next += rest.trailing_zeros() as usize + 1;
                    return (next <= end).then(|| start + (next as u64 - 1) * PAGE_BYTES);
                }
                next = (next | 63) + 1;
            }
            None
        })
    }

    pub(super) fn put(&mut self, address: u64, page: Page<Frame>) {
        self.present[index_of(address) / 64] |= 1 << (index_of(address) % 64);
        self.pages[index_of(address)] = Some(page);
    }

    pub(super) fn take(&mut self, address: u64) -> Option<Page<Frame>> {
        self.present[index_of(address) / 64] &= !(1 << (index_of(address) % 64));
        self.pages[index_of(address)].take()
    }

    pub(super) fn page(&mut self, address: u64) -> &mut Page<Frame> {
        self.pages[index_of(address)].as_mut().expect("the page is present")
    }

    pub(super) fn count(&self) -> u64 {
        self.present.iter().map(|word| u64::from(word.count_ones())).sum()
    }
}

/// What is at 2 MiB of addresses. A large page lies within one region.
pub(super) enum Block {
    Small(Table),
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
}

impl Drop for PageTable {
    fn drop(&mut self) {
        self.vspace.drop_directories();
    }
}

impl PageTable {
    pub fn new(vspace: VSpace) -> Self {
        Self { vspace, blocks: Blocks::default() }
    }

    /// The bytes from `address` to the end of its small page, if that is mapped for `access`.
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
            Block::Small(table) => {
                table.pages[index_of(address)].as_ref().map(|page| (page.access, page.frame.bytes()))?
            }
            Block::Large(page) => {
                let part = page.frame.bytes().skip(index_of(address) * PAGE_BYTES as usize);
                (page.access, part.first(PAGE_BYTES as usize))
            }
        };
        let mark = |access| if granted.contains(access) { address | (PAGE_BYTES - 1) } else { 0 };
        let recent = Recent { readable: mark(Access::READ), writable: mark(Access::WRITE), bytes };
        self.blocks.recent[index_of(address) % RECENT_PAGES] = recent;
        granted.contains(access).then(|| bytes.skip((address % PAGE_BYTES) as usize))
    }

    pub fn small(&self, address: u64) -> Option<&Page<Frame>> {
        match self.blocks.get(&block_start(address))? {
            Block::Small(table) => table.pages[index_of(address)].as_ref(),
            Block::Large(_) => None,
        }
    }

    pub fn large(&self, address: u64) -> Option<&Page<LargeFrame>> {
        match self.blocks.get(&block_start(address))? {
            Block::Small(_) => None,
            Block::Large(page) => Some(page),
        }
    }

    /// Whether a large page could go at `address` without displacing anything.
    pub fn is_vacant(&self, address: u64) -> bool {
        match self.blocks.get(&block_start(address)) {
            Some(Block::Small(table)) => table.count() == 0 && !table.pinned,
            block => block.is_none(),
        }
    }

    /// The memory that is mapped in up to 64 blocks from `start` on, and where the next begins.
    pub fn resident_bytes(&self, start: u64) -> (u64, Option<u64>) {
        let bytes = |block: &Block| match block {
            Block::Small(table) => table.count() * PAGE_BYTES,
            Block::Large(_) => LARGE_PAGE_BYTES,
        };
        let mut blocks = self.blocks.range(start..);
        (blocks.by_ref().take(64).map(|(_, block)| bytes(block)).sum(), blocks.next().map(|(&next, _)| next))
    }

    /// There must be no large page at `address`.
    pub(super) fn table(blocks: &mut BTreeMap<u64, Block>, address: u64) -> &mut Table {
        match blocks.entry(block_start(address)).or_insert_with(|| Block::Small(Table::new())) {
            Block::Small(table) => table,
            Block::Large(_) => unreachable!("a large page was not split"),
        }
    }

    fn hardware_table(&mut self, address: u64) -> Result<(&mut Table, &VSpace)> {
        if !self.blocks.contains_key(&block_start(address)) {
            sys::ensure_heap_can_grow()?;
        }
        let table = Self::table(&mut self.blocks, address);
        if table.hardware.is_none() {
            table.hardware = Some(self.vspace.add_table(address)?);
        }
        Ok((table, &self.vspace))
    }

    /// Makes the hardware's table for `address`, and keeps it.
    pub fn pin(&mut self, address: u64) -> Result {
        self.hardware_table(address).map(|(table, _)| table.pinned = true)
    }

    /// Maps the page at `address` for `access`, having put `new` in place of what was there.
    pub fn map_small(&mut self, address: u64, new: Option<Page<Frame>>, access: Access) -> Result {
        let (table, vspace) = self.hardware_table(address)?;
        new.into_iter().for_each(|page| table.put(address, page));
        table.page(address).allow(vspace, address, access)
    }

    pub fn map_large(&mut self, address: u64, new: Option<LargeFrame>, access: Access) -> Result {
        let start = block_start(address);
        self.vspace.add_directories(start)?;
        if let Some(frame) = new {
            self.blocks.insert(start, Block::Large(Page::new(frame, true)));
        }
        match self.blocks.get_mut(&start) {
            Some(Block::Large(page)) => page.allow(&self.vspace, start, access),
            _ => unreachable!("there is no large page"),
        }
    }
}
