//! A regular file's blocks and size.
//!
//! The caller keeps others from changing one file's blocks while it does, and from the moment that it asks for a
//! [`Placement`] until that has been recorded or abandoned.

use crate::mapping::{END, Place, Run};
use crate::prelude::*;
use crate::{Flags, Volume};

/// The most that is left free after a growing file's blocks.
const MAX_GAP_BYTES: u64 = 8 << 20;
/// Most files stay smaller, and are packed tightly.
const GROWING_BYTES: u64 = 64 << 10;
const TOO_LARGE: Error = err!(EFBIG, "the file system cannot hold so large a file");

/// Where some blocks of a file are to be written.
#[must_use]
#[derive(Debug)]
pub struct Placement {
    /// The first one's number in the file.
    pub logical: u64,
    pub blocks: Range<u64>,
    /// Unless they were written before, they have to be written whole, since they hold what other files have left.
    pub was: Place,
}

impl Placement {
    pub fn logical_end(&self) -> u64 {
        self.logical + (self.blocks.end - self.blocks.start)
    }
}

impl State {
    fn ensure_regular(&self, inode: &Inode, end_bytes: u64) -> Result {
        ensure!(inode.kind() == linux::S_IFREG, EINVAL, "the file is not a regular one");
        if end_bytes <= self.layout.max_file_bytes(inode.flags()) { Ok(()) } else { Err(TOO_LARGE) }
    }

    /// Claims blocks for the start of a hole.
    fn claim_for(&mut self, inode: &Inode, logical: u64, mut wanted: u64, goal: Option<u64>) -> Result<Range<u64>> {
        if !inode.flags().contains(Flags::EXTENTS) {
            wanted = wanted.min(self.blocks_in_table(logical));
        }
        let goal = if goal.is_some() { goal } else { self.goal(inode, logical)? };
        let is_growing = goal.is_some() && logical >= self.layout.blocks_for(GROWING_BYTES);
        self.claim(goal, wanted, if is_growing { logical.min(self.layout.blocks_for(MAX_GAP_BYTES)) } else { 0 })
    }

    fn record(&mut self, inode: &mut Inode, placement: &Placement, size: u64) -> Result {
        let (logical, place) = (placement.logical..placement.logical_end(), Place::Written(placement.blocks.start));
        if placement.was != place {
            let run = self.find(inode, logical.start)?;
            let is_same = run.place == placement.was && run.blocks >= logical.end - logical.start;
            ensure!(is_same, EIO, "a file's blocks have changed while they were written");
        }
        match placement.was {
            Place::Hole => self.fill_hole(inode, logical.start, place, placement.blocks.clone())?,
            Place::Unwritten(_) => self.set_place(inode, logical.clone(), place)?,
            Place::Written(_) => {}
        }
        inode.set_size(inode.size().max(size.min(logical.end << self.layout.block_bits)));
        Ok(())
    }

    /// Takes a step in freeing a file's blocks from `rest` on, and returns whether that was the last. Until then the file
    /// is an orphan, so that the work is finished after a power cut.
    pub fn truncate_some(&mut self, inode: &mut Inode, rest: &mut Range<u64>) -> Result<bool> {
        if inode.has_mapping() {
            self.free_some(inode, rest)?;
        }
        let is_done = rest.is_empty() || !inode.has_mapping();
        self.set_truncating(inode, !is_done).map(|()| is_done)
    }
}

impl Volume {
    /// The largest size of a file with these flags.
    pub fn max_file_bytes(&self, flags: Flags) -> u64 {
        self.layout.max_file_bytes(flags)
    }

    /// Where a file's blocks are from `logical` on.
    pub fn map(&self, number: u32, logical: u64) -> Result<Run> {
        self.read(|state| {
            let inode = state.load(number)?;
            state.ensure_regular(&inode, 0)?;
            if logical >= END {
                return Ok(Run { place: Place::Hole, blocks: (u64::MAX - logical).max(1) });
            }
            state.find(&inode, logical).and_then(|run| state.cache.overlay.redirect(run))
        })
    }

    /// Promises blocks to data that will be written into holes. If it fails with `ENOSPC`, writing what is waiting may help.
    pub fn reserve(&self, blocks: u64) -> Result {
        self.change(|state| state.ensure_room(blocks).map(|()| state.space.reserved += blocks))
    }

    /// The data has been recorded, or is gone.
    pub fn unreserve(&self, blocks: u64) {
        self.state.lock().space.reserved -= blocks;
    }

    /// A place for the first of these blocks, and for as many more as can follow it. Those in holes must have been
    /// [reserved](Self::reserve). `previous` is the last placement for the same file, if it is not recorded yet.
    pub fn place(&self, number: u32, logical: Range<u64>, previous: Option<&Placement>) -> Result<Placement> {
        self.change(|state| {
            let inode = state.load(number)?;
            state.ensure_regular(&inode, (logical.end - 1).saturating_mul(self.block_bytes()).saturating_add(1))?;
            let run = state.find(&inode, logical.start)?;
            let wanted = run.blocks.min(logical.end - logical.start);
            let blocks = match run.place.block() {
                Some(block) => state.cache.ensure_unused(&(block..block + wanted)).map(|()| block..block + wanted)?,
                None => state.claim_for(&inode, logical.start, wanted, previous.map(|previous| previous.blocks.end))?,
            };
            Ok(Placement { logical: logical.start, blocks, was: run.place })
        })
    }

    /// The write has ended well. `size` is the file's, which grows on the disk as far as these blocks reach.
    pub fn record(&self, number: u32, placement: Placement, size: u64) -> Result {
        let recorded = self.change(|state| state.update(number, |state, inode| state.record(inode, &placement, size)));
        if recorded.is_err() {
            self.abandon(placement);
        }
        recorded
    }

    /// The write has failed.
    pub fn abandon(&self, placement: Placement) {
        if placement.was == Place::Hole {
            self.state.lock().unclaim(placement.blocks);
        }
    }

    /// Sets the size, and frees the blocks after it unless the file grows. The caller first writes zeros after that size
    /// in its last block.
    pub fn truncate(&self, number: u32, size: u64) -> Result {
        let mut rest = self.layout.blocks_for(size)..END;
        self.repeat(number, |state, inode| {
            state.ensure_regular(inode, size)?;
            let grows = size > inode.size();
            inode.set_size(size);
            if grows { Ok(true) } else { state.truncate_some(inode, &mut rest) }
        })
    }

    /// Frees these blocks of a file.
    pub fn punch_hole(&self, number: u32, logical: Range<u64>) -> Result {
        let mut rest = logical.start..logical.end.min(END);
        self.repeat(number, |state, inode| {
            state.ensure_regular(inode, 0)?;
            state.free_some(inode, &mut rest).map(|()| rest.is_empty())
        })
    }

    /// Fills the holes in these bytes with unwritten blocks. If it fails, the file keeps those that it has been given.
    pub fn preallocate(&self, number: u32, bytes: Range<u64>, keeps_size: bool) -> Result {
        let mut rest = bytes.start >> self.layout.block_bits..self.layout.blocks_for(bytes.end);
        self.repeat(number, |state, inode| {
            state.ensure_regular(inode, bytes.end)?;
            ensure!(
                inode.flags().contains(Flags::EXTENTS),
                EOPNOTSUPP,
                "only a file with extents has unwritten blocks"
            );
            if rest.is_empty() {
                return Ok(true);
            }
            let run = state.find(inode, rest.start)?;
            let mut count = run.blocks.min(rest.end - rest.start);
            if run.place == Place::Hole {
                let blocks = state.claim_for(inode, rest.start, count.min(state.room()?), None)?;
                count = blocks.end - blocks.start;
                let filled = state.fill_hole(inode, rest.start, Place::Unwritten(blocks.start), blocks.clone());
                filled.inspect_err(|_| state.unclaim(blocks))?;
            }
            rest.start += count;
            if !keeps_size {
                inode.set_size(inode.size().max(bytes.end.min(rest.start << self.layout.block_bits)));
            }
            Ok(rest.is_empty())
        })
    }
}
