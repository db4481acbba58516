//! Changes to all the pages of a range. Each can pause between two pages, and then returns where it is to go on.
//!
//! No large page may be cut by the ends of the range.

use core::ops::Range;

use sys::{Frame, LARGE_PAGE_BYTES, LargeFrame, VSpace};

use super::page_table::{Block, Page, PageTable, Table, block_start};
use crate::Access;
use crate::prelude::*;

/// Asked between the pages of a long job: whether to stop there, because another thread waits for the lock.
pub trait Pause: Fn() -> bool {}

impl<F: Fn() -> bool> Pause for F {}

/// One page, as a walk visits it.
enum Visited<'a> {
    /// It is present in that table.
    Small(&'a mut Table),
    Large(&'a mut Page<LargeFrame>),
}

impl PageTable {
    /// Gives `visit` each page. Blocks that it leaves empty are dropped, and so is a large page if it returns false.
    #[inline(always)]
    fn walk(
        &mut self,
        mut range: Range<u64>,
        pause: &impl Pause,
        mut visit: impl FnMut(&VSpace, u64, Visited<'_>) -> Result<bool>,
    ) -> Result<u64> {
        while !range.is_empty() {
            let Some((&start, block)) = self.blocks.range_mut(block_start(range.start)..range.end).next() else {
                break;
            };
            let stays = match block {
                Block::Large(page) => visit(&self.vspace, start, Visited::Large(page))?,
                Block::Small(table) => {
                    for address in table.addresses(start, &range) {
                        if address > range.start && pause() {
                            return Ok(address);
                        }
                        visit(&self.vspace, address, Visited::Small(table))?;
                    }
                    table.present != [0; _] || table.pinned
                }
            };
            if !stays {
                self.blocks.remove(&start);
            }
            range.start = start.saturating_add(LARGE_PAGE_BYTES);
            if pause() {
                return Ok(range.start);
            }
        }
        Ok(range.end)
    }

    /// Takes away from the mappings whatever is not in `access`. Sets `was_writable` if one allowed writing.
    pub fn restrict(
        &mut self,
        range: Range<u64>,
        pause: &impl Pause,
        access: Access,
        was_writable: &mut bool,
    ) -> Result<u64> {
        self.walk(range, pause, |vspace, address, page| {
            let before = match page {
                Visited::Small(table) => table.page(address).restrict(vspace, address, access),
                Visited::Large(page) => page.restrict(vspace, address, access),
            };
            *was_writable |= before.contains(Access::WRITE);
            Ok(true)
        })
    }

    /// Drops the pages of objects, and the private ones too if `all`.
    pub fn discard(&mut self, range: Range<u64>, pause: &impl Pause, all: bool) -> Result<u64> {
        self.walk(range, pause, |_, address, page| {
            if let Visited::Small(table) = page
                && (all || !table.page(address).private)
            {
                table.take(address);
            }
            Ok(!all)
        })
    }

    /// Gives `child` the private pages, to be copied when either side writes.
    pub fn share_with(&mut self, range: Range<u64>, pause: &impl Pause, child: &mut Self) -> Result<u64> {
        let mut last_block = None;
        self.walk(range, pause, |vspace, address, page| {
            if last_block.replace(block_start(address)) != Some(block_start(address)) {
                sys::ensure_heap_room()?;
            }
            match page {
                Visited::Large(page) => drop(child.blocks.insert(address, Block::Large(page.share(vspace, address)))),
                Visited::Small(table) => {
                    if table.page(address).private {
                        Self::table(&mut child.blocks, address)
                            .put(address, table.page(address).share(vspace, address));
                    }
                }
            }
            Ok(true)
        })
    }

    /// Moves the private pages by `distance`, to where there are none, and drops the others. Large pages must keep
    /// their alignment.
    pub fn relocate(&mut self, range: Range<u64>, distance: u64) -> Result<u64> {
        /// So few are moved at a time that nobody waits long.
        const BATCH: usize = 4;
        let (mut small, mut large, count) = (Vec::new(), Vec::new(), core::cell::Cell::new(0));
        let next = self.walk(range, &|| count.get() >= BATCH, |_, address, page| {
            count.update(|count| count + 1);
            let to = address.wrapping_add(distance);
            match page {
                Visited::Large(page) => large.push((to, page.frame.clone())),
                Visited::Small(table) => {
                    small.extend(table.take(address).filter(|page| page.private).map(|page| (to, page.frame)))
                }
            }
            Ok(false)
        });
        small.into_iter().for_each(|(to, frame)| Self::table(&mut self.blocks, to).put(to, Page::new(frame, true)));
        large.into_iter().for_each(|(to, frame)| drop(self.blocks.insert(to, Block::Large(Page::new(frame, true)))));
        next
    }

    /// The first large page that lies in `range`.
    pub fn first_large(&self, range: Range<u64>) -> Option<u64> {
        let mut blocks = self.blocks.range(block_start(range.start)..range.end);
        blocks.find_map(|(&start, block)| matches!(block, Block::Large(_)).then_some(start))
    }

    /// Unmaps the large page at `address`, so that no thread writes to it, and returns it to be split. The reference
    /// keeps a fault from making it writable again.
    pub fn freeze_large(&mut self, address: u64) -> Option<LargeFrame> {
        let Block::Large(page) = self.blocks.get_mut(&block_start(address))? else { return None };
        page.restrict(&self.vspace, block_start(address), Access::empty());
        Some(page.frame.clone())
    }

    /// Puts `table` in place of the large page, unless that has been replaced meanwhile.
    pub(super) fn replace_large(&mut self, address: u64, large: &LargeFrame, table: &mut Option<Table>) {
        if self.large(address).is_some_and(|page| page.frame == *large) {
            self.blocks.extend(table.take().map(|table| (block_start(address), Block::Small(table))));
        }
    }
}

/// Small copies of the parts of a large page that are not zero.
pub(super) fn small_copies(large: &LargeFrame) -> Result<Table> {
    let mut table = Table::new();
    for offset in (0..LARGE_PAGE_BYTES).step_by(PAGE_BYTES as usize) {
        let part = large.bytes().skip(offset as usize).first(PAGE_BYTES as usize);
        if !part.is_zero() {
            table.put(offset, Page::new(Frame::copy_of(part)?, true));
        }
    }
    Ok(table)
}
