//! Allocating blocks.
//!
//! A block is first *claimed*, which only memory knows, and then *taken*, which goes into the transaction. One that is
//! freed cannot be claimed until that has been committed: after a power cut it might still be its old file's.

use crate::bitmap;
use crate::group::Of;
use crate::prelude::*;
use crate::ranges::RangeSet;

/// The longest extent that may be unwritten.
pub const MAX_RUN_BLOCKS: u64 = (1 << 15) - 1;
/// A search settles for the longest of so many free runs.
const RUNS_TRIED: usize = 16;

pub const FULL: Error = err!(ENOSPC, "the disk is full");

#[derive(Default)]
pub struct Space {
    /// As the bitmaps have it.
    pub free: u64,
    /// How many of those have been freed in transactions that are not committed.
    pub unsettled: u64,
    /// How many have been promised to data that is only in memory.
    pub reserved: u64,
    /// The claimed blocks and the unsettled ones.
    busy: RangeSet,
    /// What the running transaction has freed, and the part of that which the journal may have.
    pub freed: RangeSet,
    pub revoked: Vec<u64>,
    /// Where the next search starts.
    cursor: u64,
}

/// What `statfs` tells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Usage {
    pub blocks: u64,
    pub free_blocks: u64,
    /// To others than root.
    pub available_blocks: u64,
    pub inodes: u32,
    pub free_inodes: u32,
}

impl State {
    pub fn add_system_blocks(&mut self, start: u64, count: u64) -> Result {
        if count > 0 {
            let blocks = self.file_blocks(start, count);
            self.system_blocks.insert(blocks.map_err(|_| err!(EUCLEAN, "the groups' own blocks overlap"))?);
        }
        Ok(())
    }

    /// Checks blocks that the disk says are a file's.
    pub fn file_blocks(&self, start: u64, count: u64) -> Result<Range<u64>> {
        let blocks = start..start.saturating_add(count);
        let is_inside = self.layout.first_block <= start && blocks.end <= self.layout.blocks;
        ensure!(
            is_inside && !self.system_blocks.overlaps(&blocks),
            EUCLEAN,
            "a file has a block that no file may have"
        );
        Ok(blocks)
    }

    /// The last blocks are kept for extent trees and indirect blocks, which write-back cannot do without.
    fn kept_for_mappings(&self) -> u64 {
        (self.layout.blocks / 50).clamp(8, 4096)
    }

    /// How many more blocks the current thread may have. It fails if there are none.
    pub fn room(&self) -> Result<u64> {
        /// What the mapping of one block of data may take at worst.
        const MAPPING_BLOCKS: u64 = 3;
        let for_root = if Waiter::current().is_privileged() { 0 } else { self.superblock.root_blocks() };
        let Space { free, unsettled, reserved, .. } = self.space;
        let kept = self.kept_for_mappings().max(MAPPING_BLOCKS * reserved);
        Some((free - unsettled).saturating_sub(for_root).saturating_sub(reserved + kept))
            .filter(|&room| room > 0)
            .ok_or(FULL)
    }

    pub fn ensure_room(&self, blocks: u64) -> Result {
        if blocks <= self.room()? { Ok(()) } else { Err(FULL) }
    }

    pub fn usage(&self, overhead_blocks: u64) -> Usage {
        let free_blocks = self.space.free.saturating_sub(self.space.reserved);
        Usage {
            blocks: self.layout.blocks - overhead_blocks,
            free_blocks,
            available_blocks: free_blocks
                .saturating_sub(self.kept_for_mappings())
                .saturating_sub(self.superblock.root_blocks()),
            inodes: self.layout.inodes,
            free_inodes: self.free_inodes,
        }
    }

    /// The first free blocks from `from` on in its group, and no more than `wanted`.
    fn next_free(&mut self, mut from: u64, wanted: u64) -> Result<Option<Range<u64>>> {
        let group = self.layout.group_of(from);
        let blocks = self.layout.blocks_of(group);
        let bit = |block: u64| (block.min(blocks.end) - blocks.start) as u32;
        while from < blocks.end && self.groups[group as usize].free(Of::Blocks) > 0 {
            let bits = self.bitmap(group, Of::Blocks)?;
            let start = blocks.start + u64::from(bitmap::find(bits, bit(from)..bit(blocks.end), false));
            let end = blocks.start + u64::from(bitmap::find(bits, bit(start)..bit(start + wanted), true));
            match self.space.busy.at_or_after(start) {
                _ if start == end => break,
                Some(busy) if busy.start <= start => from = busy.end,
                busy => return Ok(Some(start..busy.map_or(end, |busy| busy.start.min(end)))),
            }
        }
        Ok(None)
    }

    fn search(&mut self, wanted: u64) -> Result<Range<u64>> {
        let (mut at, mut best, mut runs, mut groups) = (self.space.cursor, 0..0, 0, 0);
        while best.end - best.start < wanted && runs < RUNS_TRIED && groups <= self.layout.groups {
            if !(self.layout.first_block..self.layout.blocks).contains(&at) {
                at = self.layout.first_block;
            }
            let group_end = self.layout.blocks_of(self.layout.group_of(at)).end;
            let found = self.next_free(at, wanted)?;
            at = found.as_ref().map_or(group_end, |run| run.end);
            runs += usize::from(found.is_some());
            groups += u32::from(at == group_end);
            best = found.filter(|run| run.end - run.start > best.end - best.start).unwrap_or(best);
        }
        if best.is_empty() { Err(FULL) } else { Ok(best) }
    }

    /// Up to `wanted` blocks in a row, at `goal` if that is free. Otherwise the next search leaves `gap` blocks after
    /// them, so that files which grow side by side are not interleaved.
    pub fn claim(&mut self, goal: Option<u64>, wanted: u64, gap: u64) -> Result<Range<u64>> {
        let wanted = wanted.min(MAX_RUN_BLOCKS);
        let at_goal = match goal.filter(|&goal| goal < self.layout.blocks) {
            Some(goal) => self.next_free(goal, wanted)?.filter(|run| run.start == goal),
            None => None,
        };
        let blocks = match at_goal {
            Some(blocks) => blocks,
            None => self.search(wanted).inspect(|blocks| self.space.cursor = blocks.end + gap)?,
        };
        ensure!(!self.system_blocks.overlaps(&blocks), EUCLEAN, "a bitmap shows a group's own blocks as free");
        self.cache.ensure_unused(&blocks)?;
        self.space.busy.insert(blocks.clone());
        Ok(blocks)
    }

    pub fn unclaim(&mut self, blocks: Range<u64>) {
        self.space.busy.remove(blocks);
    }

    /// They must all be in one group.
    fn mark_blocks(&mut self, blocks: &Range<u64>, is_used: bool) -> Result {
        let group = self.layout.group_of(blocks.start);
        let first = self.layout.blocks_of(group).start;
        self.mark(group, Of::Blocks, (blocks.start - first) as u32..(blocks.end - first) as u32, is_used)
    }

    /// Gives claimed blocks to a file, which ends the claim.
    pub fn take(&mut self, inode: &mut Inode, blocks: Range<u64>) -> Result {
        self.mark_blocks(&blocks, true)?;
        inode.count_blocks(&self.layout, (blocks.end - blocks.start) as i64)?;
        self.space.free -= blocks.end - blocks.start;
        self.unclaim(blocks);
        Ok(())
    }

    /// A new block of zeros for a file's metadata. It may be one of the last.
    pub fn new_block(&mut self, inode: &mut Inode, kind: Kind) -> Result<u64> {
        let blocks = self.claim(None, 1, 0)?;
        self.take(inode, blocks.clone())?;
        self.cache.create(blocks.start, kind).map(|_| blocks.start)
    }

    /// They must have been [checked](Self::file_blocks), and all be in one group.
    pub fn free(&mut self, inode: &mut Inode, blocks: Range<u64>) -> Result {
        let count = blocks.end - blocks.start;
        self.mark_blocks(&blocks, false)?;
        inode.count_blocks(&self.layout, -(count as i64))?;
        self.cache.forget(blocks.clone(), |block| self.space.revoked.push(block));
        self.space.free += count;
        self.space.unsettled += count;
        self.space.busy.insert(blocks.clone());
        self.space.freed.insert(blocks);
        Ok(())
    }

    /// The transaction that has freed these has been committed.
    pub fn settle(&mut self, freed: &RangeSet) {
        /// So that a file which is made and removed again and again does not wander over a sparse image.
        const WORTH_RETURNING_BLOCKS: u64 = 256;
        for blocks in freed.within(0..self.layout.blocks) {
            self.space.unsettled -= blocks.end - blocks.start;
            if blocks.end - blocks.start >= WORTH_RETURNING_BLOCKS {
                self.space.cursor = self.space.cursor.min(blocks.start);
            }
            self.space.busy.remove(blocks);
        }
    }
}
