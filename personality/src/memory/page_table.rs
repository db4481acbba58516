//! Which frame is at each address of a space. The hardware's tables are a cache of this one, filled by faults.

use alloc::collections::BTreeMap;
use core::ops::Range;

use super::Access;
use crate::kernel::{Bytes, Frame, LARGE_PAGE_BYTES, LargeFrame, Mappable, Mapping, Object, VSpace};
use crate::prelude::*;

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

    fn restrict(&mut self, vspace: &VSpace, address: u64, access: Access) {
        self.allow(vspace, address, self.access & access).expect("allowing less needs no memory");
    }

    /// Write-protects a private page, and returns it for the other side of a fork.
    fn share(&mut self, vspace: &VSpace, address: u64) -> Self {
        self.restrict(vspace, address, !Access::WRITE);
        Self::new(self.frame.clone(), true)
    }
}

struct Table {
    pages: Box<[Option<Page<Frame>>]>,
    present: [u64; TABLE_PAGES / 64],
    hardware: Option<Object>,
    /// Whether the hardware's table also maps thread pages, and so must stay.
    pinned: bool,
}

impl Table {
    fn new() -> Self {
        Self { pages: (0..TABLE_PAGES).map(|_| None).collect(), present: [0; _], hardware: None, pinned: false }
    }

    /// The addresses in `range` that have pages, for the table at `start`.
    fn addresses(&self, start: u64, range: &Range<u64>) -> impl Iterator<Item = u64> + use<> {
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

    fn put(&mut self, address: u64, page: Page<Frame>) {
        self.present[index_of(address) / 64] |= 1 << (index_of(address) % 64);
        self.pages[index_of(address)] = Some(page);
    }

    fn take(&mut self, address: u64) -> Option<Page<Frame>> {
        self.present[index_of(address) / 64] &= !(1 << (index_of(address) % 64));
        self.pages[index_of(address)].take()
    }

    fn page(&mut self, address: u64) -> &mut Page<Frame> {
        self.pages[index_of(address)].as_mut().expect("the page is present")
    }

    fn count(&self) -> u64 {
        self.present.iter().map(|word| u64::from(word.count_ones())).sum()
    }
}

/// What is at 2 MiB of addresses. A large page lies within one region.
enum Block {
    Small(Table),
    Large(Page<LargeFrame>),
}

/// The blocks by address, and the small pages that system calls have last used. Any change forgets those.
#[derive(Default)]
struct Blocks {
    map: BTreeMap<u64, Block>,
    recent: [Recent; RECENT_PAGES],
}

const RECENT_PAGES: usize = 4;

#[derive(Default)]
struct Recent {
    /// The last address of the page, if it may be read and if it may be written. Otherwise 0.
    readable: Cell<u64>,
    writable: Cell<u64>,
    bytes: Cell<Bytes>,
}

impl core::ops::Deref for Blocks {
    type Target = BTreeMap<u64, Block>;

    fn deref(&self) -> &Self::Target {
        &self.map
    }
}

impl core::ops::DerefMut for Blocks {
    fn deref_mut(&mut self) -> &mut Self::Target {
        for recent in &self.recent {
            recent.readable.set(0);
            recent.writable.set(0);
        }
        &mut self.map
    }
}

pub struct PageTable {
    pub vspace: VSpace,
    blocks: Blocks,
}

impl PageTable {
    pub fn new() -> Result<Self> {
        Ok(Self { vspace: VSpace::new()?, blocks: Blocks::default() })
    }

    /// The bytes from `address` to the end of its page, if that is mapped for `access`.
    #[inline(always)]
    pub fn bytes(&self, address: u64, access: Access) -> Option<Bytes> {
        let recent = &self.blocks.recent[index_of(address) % RECENT_PAGES];
        let known = match access {
            Access::READ => recent.readable.get(),
            Access::WRITE => recent.writable.get(),
            _ => 0,
        };
        match known == address | (PAGE_BYTES - 1) {
            true => Some(recent.bytes.get().skip((address % PAGE_BYTES) as usize)),
            false => self.look_up(address, access),
        }
    }

    #[inline(never)]
    fn look_up(&self, address: u64, access: Access) -> Option<Bytes> {
        match self.blocks.get(&block_start(address))? {
            Block::Small(table) => {
                let page = table.pages[index_of(address)].as_ref().filter(|page| page.access.contains(access))?;
                let recent = &self.blocks.recent[index_of(address) % RECENT_PAGES];
                let mark = |access| if page.access.contains(access) { address | (PAGE_BYTES - 1) } else { 0 };
                recent.readable.set(mark(Access::READ));
                recent.writable.set(mark(Access::WRITE));
                recent.bytes.set(page.frame.bytes());
                Some(recent.bytes.get().skip((address % PAGE_BYTES) as usize))
            }
            Block::Large(page) => {
                page.access.contains(access).then(|| page.frame.bytes().skip((address % LARGE_PAGE_BYTES) as usize))
            }
        }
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

    pub fn resident_bytes(&self) -> u64 {
        let bytes = |block: &Block| match block {
            Block::Small(table) => table.count() * PAGE_BYTES,
            Block::Large(_) => LARGE_PAGE_BYTES,
        };
        self.blocks.values().map(bytes).sum()
    }

    /// There must be no large page at `address`.
    fn table(blocks: &mut BTreeMap<u64, Block>, address: u64) -> &mut Table {
        match blocks.entry(block_start(address)).or_insert_with(|| Block::Small(Table::new())) {
            Block::Small(table) => table,
            Block::Large(_) => unreachable!("a large page was not split"),
        }
    }

    fn hardware_table(&mut self, address: u64) -> Result<(&mut Table, &VSpace)> {
        if !self.blocks.contains_key(&block_start(address)) {
            crate::kernel::ensure_heap_can_grow()?;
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

    /// Replaces a large page at `address` by small copies of its parts that are not zero.
    pub fn split(&mut self, address: u64) -> Result {
        let Some(large) = self.large(address).map(|page| page.frame.clone()) else { return Ok(()) };
        // Other threads must not write to it while it is copied.
        self.restrict(block_start(address)..block_start(address) + LARGE_PAGE_BYTES, Access::empty());
        let mut table = Table::new();
        for offset in (0..LARGE_PAGE_BYTES).step_by(PAGE_BYTES as usize) {
            let part = large.bytes().skip(offset as usize).first(PAGE_BYTES as usize);
            if !part.is_zero() {
                table.put(offset, Page::new(Frame::copy_of(part)?, true));
            }
        }
        self.blocks.insert(block_start(address), Block::Small(table));
        Ok(())
    }

    /// Splits the large pages that the ends of `range` cut. The methods below need this done.
    pub fn split_ends(&mut self, range: &Range<u64>) -> Result {
        let mut cuts = [range.start, range.end].into_iter().filter(|end| !end.is_multiple_of(LARGE_PAGE_BYTES));
        cuts.try_for_each(|end| self.split(end))
    }

    fn blocks_in<'a>(
        blocks: &'a mut BTreeMap<u64, Block>,
        range: &Range<u64>,
    ) -> impl Iterator<Item = (u64, &'a mut Block)> + use<'a> {
        blocks.range_mut(block_start(range.start)..range.end).map(|(&start, block)| (start, block))
    }

    pub fn any_writable(&mut self, range: Range<u64>) -> bool {
        Self::blocks_in(&mut self.blocks, &range).any(|(start, block)| match block {
            Block::Large(page) => page.access.contains(Access::WRITE),
            Block::Small(table) => {
                table.addresses(start, &range).any(|at| table.page(at).access.contains(Access::WRITE))
            }
        })
    }

    /// Takes away from the mappings in `range` whatever is not in `access`.
    pub fn restrict(&mut self, range: Range<u64>, access: Access) {
        for (start, block) in Self::blocks_in(&mut self.blocks, &range) {
            match block {
                Block::Large(page) => page.restrict(&self.vspace, start, access),
                Block::Small(table) => {
                    table.addresses(start, &range).for_each(|at| table.page(at).restrict(&self.vspace, at, access));
                }
            }
        }
    }

    /// Drops the pages of objects in `range`, and the private ones too if `all`.
    pub fn discard(&mut self, range: Range<u64>, all: bool) {
        let mut emptied = Vec::new();
        for (start, block) in Self::blocks_in(&mut self.blocks, &range) {
            let empty = match block {
                Block::Large(_) => all,
                Block::Small(table) => {
                    for address in table.addresses(start, &range) {
                        if all || !table.page(address).private {
                            table.take(address);
                        }
                    }
                    table.present == [0; _] && !table.pinned
                }
            };
            if empty {
                emptied.push(start);
            }
        }
        emptied.iter().for_each(|start| drop(self.blocks.remove(start)));
    }

    /// Gives `child` the private pages in `range`, to be copied when either side writes.
    pub fn share_with(&mut self, child: &mut Self, range: Range<u64>) -> Result {
        for (start, block) in Self::blocks_in(&mut self.blocks, &range) {
            crate::kernel::ensure_heap_room()?;
            match block {
                Block::Large(page) => drop(child.blocks.insert(start, Block::Large(page.share(&self.vspace, start)))),
                Block::Small(table) => {
                    for address in table.addresses(start, &range) {
                        if table.page(address).private {
                            let page = table.page(address).share(&self.vspace, address);
                            Self::table(&mut child.blocks, address).put(address, page);
                        }
                    }
                }
            }
        }
        Ok(())
    }

    /// Moves the private pages in `range` to where there are none, from `to` on, and drops the others.
    pub fn relocate(&mut self, range: Range<u64>, to: u64) -> Result {
        let distance = to.wrapping_sub(range.start);
        let starts: Vec<u64> = Self::blocks_in(&mut self.blocks, &range).map(|(start, _)| start).collect();
        if !distance.is_multiple_of(LARGE_PAGE_BYTES) {
            starts.iter().try_for_each(|&start| self.split(start))?;
        }
        for start in starts {
            match self.blocks.get_mut(&start) {
                Some(Block::Large(page)) => {
                    let moved = Block::Large(Page::new(page.frame.clone(), true));
                    self.blocks.insert(start.wrapping_add(distance), moved);
                }
                Some(Block::Small(table)) => {
                    let pages = table.addresses(start, &range).filter_map(|at| Some((at, table.take(at)?)));
                    let pages: Vec<_> =
                        pages.filter(|(_, page)| page.private).map(|(at, page)| (at, page.frame)).collect();
                    for (address, frame) in pages {
                        let address = address.wrapping_add(distance);
                        Self::table(&mut self.blocks, address).put(address, Page::new(frame, true));
                    }
                }
                None => {}
            }
        }
        self.discard(range, true);
        Ok(())
    }
}
