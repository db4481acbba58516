//! Moving pages to other addresses, a group at a time. Their capabilities go with them.

use core::ops::Range;

use sys::LARGE_PAGE_BYTES;

use super::page::Page;
use super::page_table::{BLOCK_PAGES, Block, PageTable, block_start};
use super::table::{GROUP_BYTES, Group, bits, group_start, index_of};
use super::walk::Pause;
use crate::Access;
use crate::prelude::*;

/// How pages are to be moved, to where there are none. Large pages must keep their alignment.
pub struct Move {
    pub distance: u64,
    /// If not, the pages of objects are dropped.
    pub takes_objects: bool,
    /// Whether the pages that were mapped are mapped again.
    pub is_eager: bool,
}

impl PageTable {
    /// Moves the first few pages in `range`, and returns where it is to go on.
    pub fn relocate(&mut self, range: Range<u64>, pause: &impl Pause, how: &Move) -> u64 {
        let Some((&start, block)) = self.blocks.range_mut(block_start(range.start)..range.end).next() else {
            return range.end;
        };
        let table = match block {
            Block::Small(table) => table,
            Block::Large(page) => {
                let moved = Page::new(page.contents.clone());
                self.blocks.remove(&start);
                self.resident.pages -= BLOCK_PAGES;
                self.put_large(start.wrapping_add(how.distance), moved);
                return start + LARGE_PAGE_BYTES;
            }
        };
        let Some((first, mut group)) = table.split_off(start, &range) else { return start + LARGE_PAGE_BYTES };
        let mapped = if how.is_eager { group.live } else { 0 };
        for address in bits(group.present).map(|index| first + index as u64 * PAGE_BYTES) {
            let page = group.page(address);
            page.unmap();
            // Whoever has made a page clean, or taken it from its object, may not come to the new address.
            if page.cached().is_some_and(|page| !page.is_stored()) {
                page.access -= Access::WRITE;
            }
            if page.cached().is_some_and(|page| !how.takes_objects || page.is_lost()) {
                group.take(&mut self.resident, address);
            }
        }
        // They land in two groups, unless the distance is a whole number of those.
        let to = first.wrapping_add(how.distance);
        let (shift, lower) = (index_of(to) as u32, group_start(to));
        for (start, turn) in [(lower, 0), (lower.wrapping_add(GROUP_BYTES), u16::BITS)] {
            let [present, mapped] = [group.present, mapped].map(|set| (u32::from(set) << shift >> turn) as u16);
            if present != 0 {
                self.receive(start, &mut group, (present, mapped & present), shift, pause);
            }
        }
        first + GROUP_BYTES
    }

    /// Fills the places `present` of the group at `start`, each from `shift` places lower in `from`.
    #[inline(always)]
    fn receive(&mut self, start: u64, from: &mut Group, (present, mapped): (u16, u16), shift: u32, pause: &impl Pause) {
        let mapped = if mapped != 0 && self.hardware_table(start).is_ok() { mapped } else { 0 };
        let group = Self::table(&mut self.blocks, start).group(start);
        group.fill_from(from, present, shift as usize);
        for address in bits(mapped).take_while(|_| !pause()).map(|index| start + index as u64 * PAGE_BYTES) {
            let access = group.page(address).access;
            _ = group.show(&self.vspace, address, access);
        }
    }
}
