//! Changes to all the pages of a range. Each can pause between two pages, and then returns where it is to go on.
//!
//! No large page may be cut by the ends of the range.

use core::ops::Range;

use sys::{Frame, LARGE_PAGE_BYTES, LargeFrame, VSpace};

use super::page::{Page, Small};
use super::page_table::{BLOCK_PAGES, Block, PageTable, block_start};
use super::table::{GROUP_BYTES, Resident, Table};
use crate::Access;
use crate::prelude::*;
use crate::views::Forget;

/// Asked between the pages of a long job: whether to stop there, because another thread waits for the lock.
pub trait Pause: Fn() -> bool {}

impl<F: Fn() -> bool> Pause for F {}

/// What a walk does with a block once it has visited it.
enum Next {
    /// It drops a table that is unused.
    GoOn,
    Keep,
    Drop,
    PauseAt(u64),
}

impl From<Option<u64>> for Next {
    fn from(pause: Option<u64>) -> Self {
        pause.map_or(Self::GoOn, Self::PauseAt)
    }
}

/// How a restriction may be made.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Manner {
    /// Nothing else is to fault because of it.
    Exact,
    /// Whole page tables may be unmapped.
    Cheapest,
}

impl Manner {
    #[inline(always)]
    fn prepare(self, table: &mut Table, start: u64, range: &Range<u64>, access: Access) {
        if self == Self::Cheapest && range.end - range.start > GROUP_BYTES {
            table.unmap_if_cheaper(start, range, access);
        }
    }
}

impl PageTable {
    /// Gives `visit` each block, with its start and what is left of the range.
    #[inline(always)]
    fn walk(
        &mut self,
        mut range: Range<u64>,
        pause: &impl Pause,
        mut visit: impl FnMut(&VSpace, &mut Resident, u64, &Range<u64>, &mut Block) -> Result<Next>,
    ) -> Result<u64> {
        while !range.is_empty() {
            let first = block_start(range.start);
            let found = match range.end - first <= LARGE_PAGE_BYTES {
                true => self.blocks.get_mut(&first).map(|block| (first, block)),
                false => self.blocks.range_mut(first..range.end).next().map(|(&start, block)| (start, block)),
            };
            let Some((start, block)) = found else { break };
            let goes = match visit(&self.vspace, &mut self.resident, start, &range, block)? {
                Next::PauseAt(address) => return Ok(address),
                Next::GoOn => matches!(block, Block::Small(table) if table.is_unused()),
                Next::Keep => false,
                Next::Drop => true,
            };
            if goes && let Some(Block::Large(_)) = self.blocks.remove(&start) {
                self.resident.pages -= BLOCK_PAGES;
            }
            range.start = start.saturating_add(LARGE_PAGE_BYTES);
            if pause() {
                return Ok(range.start);
            }
        }
        Ok(range.end)
    }

    /// Takes away from the pages whatever is not in `access`. Sets `was_writable` if one allowed writing.
    pub fn restrict(
        &mut self,
        range: Range<u64>,
        pause: &impl Pause,
        (access, manner): (Access, Manner),
        was_writable: &mut bool,
    ) -> Result<u64> {
        self.walk(range, pause, |vspace, _, start, rest, block| match block {
            Block::Small(table) => {
                manner.prepare(table, start, rest, access);
                let paused = table.visit(start, rest, pause, |group, address| {
                    *was_writable |= group.restrict(vspace, address, access).contains(Access::WRITE);
                    Ok(())
                });
                paused.map(Next::from)
            }
            Block::Large(page) => {
                *was_writable |= page.access.contains(Access::WRITE);
                page.restrict(vspace, start, access);
                Ok(Next::Keep)
            }
        })
    }

    /// Has the pages of objects held in memory, or no longer.
    pub fn set_locked(&mut self, range: Range<u64>, pause: &impl Pause, is_locked: bool) -> Result<u64> {
        self.walk(range, pause, |_, _, start, rest, block| {
            let Block::Small(table) = block else { return Ok(Next::Keep) };
            let paused = table.visit(start, rest, pause, |group, address| {
                group.page(address).set_locked(is_locked);
                Ok(())
            });
            paused.map(Next::from)
        })
    }

    /// Drops pages. Tables that this leaves empty stay if `will_refill`.
    pub fn discard(&mut self, range: Range<u64>, pause: &impl Pause, which: Forget, will_refill: bool) -> Result<u64> {
        self.walk(range, pause, |_, resident, start, rest, block| {
            let Block::Small(table) = block else {
                return Ok(if which == Forget::WithCopies { Next::Drop } else { Next::Keep });
            };
            if which == Forget::WithCopies && !will_refill && rest.end - rest.start > GROUP_BYTES {
                table.unmap_if_within(start, rest);
            }
            let paused = table.visit(start, rest, pause, |group, address| {
                let goes = which == Forget::WithCopies
                    || match group.page(address).contents {
                        Small::Private(_) => false,
                        Small::Locked(_) => which != Forget::Unlocked,
                        Small::Zeros | Small::Cached(_) => true,
                    };
                if goes && let Some(page) = group.take(resident, address) {
                    page.discard();
                }
                Ok(())
            })?;
            Ok(if will_refill && paused.is_none() { Next::Keep } else { paused.into() })
        })
    }

    /// Gives `child` the private pages, to be copied when either side writes.
    pub fn share_with(
        &mut self,
        range: Range<u64>,
        pause: &impl Pause,
        manner: Manner,
        child: &mut Self,
    ) -> Result<u64> {
        self.walk(range, pause, |vspace, _, start, rest, block| {
            sys::ensure_heap_room()?;
            let table = match block {
                Block::Small(table) => table,
                Block::Large(page) => {
                    page.restrict(vspace, start, !Access::WRITE);
                    child.put_large(start, Page::new(page.contents.clone()));
                    return Ok(Next::Keep);
                }
            };
            manner.prepare(table, start, rest, !Access::WRITE);
            let (mut blocks, mut copy) = (Some(&mut *child.blocks), None);
            let paused = table.visit(start, rest, pause, |group, address| {
                if let Some(frame) = group.page(address).private_frame().cloned() {
                    group.restrict(vspace, address, !Access::WRITE);
                    blocks.take().into_iter().for_each(|blocks| copy = Some(Self::table(blocks, start)));
                    if let Some(copy) = &mut copy {
                        copy.group(address).put(&mut child.resident, address, Page::private(frame));
                    }
                }
                Ok(())
            });
            paused.map(Next::from)
        })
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
        Some(page.contents.clone())
    }

    /// Puts `copies` in place of the large page, unless that has been replaced meanwhile.
    pub(super) fn replace_large(&mut self, address: u64, large: &LargeFrame, copies: &mut Option<(Box<Table>, u64)>) {
        if let Some((table, count)) =
            copies.take_if(|_| self.large(address).is_some_and(|page| page.contents == *large))
        {
            self.blocks.insert(block_start(address), Block::Small(table));
            self.resident.pages -= BLOCK_PAGES - count;
        }
    }
}

/// Small copies of the parts of a large page that are not zero, and how many there are.
pub(super) fn small_copies(large: &LargeFrame) -> Result<(Box<Table>, u64)> {
    let (mut table, mut resident) = (Box::<Table>::default(), Resident::default());
    for offset in (0..LARGE_PAGE_BYTES).step_by(PAGE_BYTES as usize) {
        let part = large.bytes().skip(offset as usize).first(PAGE_BYTES as usize);
        if !part.is_zero() {
            table.group(offset).put(&mut resident, offset, Page::private(Frame::copy_of(part)?));
        }
    }
    Ok((table, resident.pages))
}
