//! Changes to all the pages of a range. Each can pause between two pages, and then returns where it is to go on.
//!
//! No large page may be cut by the ends of the range.

use core::ops::Range;

use sys::{Frame, LARGE_PAGE_BYTES, LargeFrame, VSpace};

use super::page::Page;
use super::page_table::{BLOCK_PAGES, Block, PageTable, block_start};
use super::table::{GROUP_BYTES, GROUP_PAGES, Resident, Table, group_start};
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
            let paused = table.visit(start, rest, pause, |group, address| {
                let page = group.page(address);
                if which == Forget::WithCopies || !page.is_private() && (which == Forget::All || !page.is_locked()) {
                    group.take(resident, address);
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
                    child.put_large(start, Page::private(page.frame.clone()));
                    return Ok(Next::Keep);
                }
            };
            manner.prepare(table, start, rest, !Access::WRITE);
            let (mut blocks, mut copy) = (Some(&mut *child.blocks), None);
            let paused = table.visit(start, rest, pause, |group, address| {
                if group.page(address).is_private() {
                    group.restrict(vspace, address, !Access::WRITE);
                    blocks.take().into_iter().for_each(|blocks| copy = Some(Self::table(blocks, start)));
                    if let Some(copy) = &mut copy {
                        let page = Page::private(group.page(address).frame.clone());
                        copy.group(address).put(&mut child.resident, address, page);
                    }
                }
                Ok(())
            });
            paused.map(Next::from)
        })
    }

    /// Moves a few pages by `distance`, to where there are none. Large pages must keep their alignment.
    ///
    /// The pages of objects are dropped unless `moves_objects`. Those that were mapped are mapped again if `is_eager`.
    pub fn relocate(
        &mut self,
        range: Range<u64>,
        pause: &impl Pause,
        distance: u64,
        moves_objects: bool,
        is_eager: bool,
    ) -> Result<u64> {
        let (mut small, mut large, count) = (Vec::with_capacity(GROUP_PAGES), None, core::cell::Cell::new(0));
        let pause_taking = || count.get() >= GROUP_PAGES || pause();
        let next = self.walk(range, &pause_taking, |vspace, resident, start, rest, block| match block {
            Block::Large(page) => {
                count.set(GROUP_PAGES);
                page.restrict(vspace, start, Access::empty());
                large = Some((start.wrapping_add(distance), Page::private(page.frame.clone())));
                Ok(Next::Drop)
            }
            Block::Small(table) => {
                let paused = table.visit(start, rest, &pause_taking, |group, address| {
                    count.update(|count| count + 1);
                    let maps = is_eager && group.is_live(address);
                    // Whoever has taken a page from its object may not come to the new address.
                    let moves = |page: &Page<_>| page.cached().is_none_or(|page| moves_objects && !page.is_lost());
                    if let Some(mut page) = group.take(resident, address).filter(moves) {
                        page.unmap();
                        small.push((address.wrapping_add(distance), page, maps));
                    }
                    Ok(())
                });
                paused.map(Next::from)
            }
        });
        large.into_iter().for_each(|(start, page)| self.put_large(start, page));
        let mut small = small.into_iter().peekable();
        while let Some(&(first, _, maps)) = small.peek() {
            let is_ready = maps && self.hardware_table(first).is_ok();
            let group = Self::table(&mut self.blocks, first).group(first);
            while let Some((address, page, maps)) = small.next_if(|next| group_start(next.0) == group_start(first)) {
                let access = page.access;
                group.put(&mut self.resident, address, page);
                if maps && is_ready && !pause() {
                    _ = group.show(&self.vspace, address, access);
                }
            }
        }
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

    /// Puts `copies` in place of the large page, unless that has been replaced meanwhile.
    pub(super) fn replace_large(&mut self, address: u64, large: &LargeFrame, copies: &mut Option<(Box<Table>, u64)>) {
        if let Some((table, count)) = copies.take_if(|_| self.large(address).is_some_and(|page| page.frame == *large)) {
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
