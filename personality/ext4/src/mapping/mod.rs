//! Where a file's blocks are. An inode has either [extents](extent) or [indirect blocks](indirect).

mod extent;
mod indirect;
mod node;

pub use node::seal;

use crate::Flags;
use crate::features::Features;
use crate::prelude::*;

/// No file has a block with this number.
pub const END: u64 = 1 << 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    Hole,
    /// The blocks from this one on are the file's, but read as zeros.
    Unwritten(u64),
    Written(u64),
}

impl Place {
    pub fn block(self) -> Option<u64> {
        match self {
            Self::Hole => None,
            Self::Unwritten(block) | Self::Written(block) => Some(block),
        }
    }

    /// The place of a later block of the same run.
    pub fn after(self, blocks: u64) -> Self {
        match self {
            Self::Hole => Self::Hole,
            Self::Unwritten(block) => Self::Unwritten(block + blocks),
            Self::Written(block) => Self::Written(block + blocks),
        }
    }
}

/// Blocks of a file that follow one another on the disk too, or a hole. It is never empty, and the next may continue it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Run {
    pub place: Place,
    pub blocks: u64,
}

impl Layout {
    pub fn max_file_bytes(&self, flags: Flags) -> u64 {
        let mapped = if flags.contains(Flags::EXTENTS) { END - 1 } else { indirect::capacity(self).min(END - 1) };
        // Without `huge_file` its sectors are counted in 32 bits, with those that the mapping takes.
        let counted = if self.has(Features::HUGE_FILE) { u64::MAX } else { (1 << 41) - (1 << 35) };
        let sized = if self.has(Features::LARGE_FILE) { u64::MAX } else { i32::MAX as u64 };
        (mapped << self.block_bits).min(counted).min(sized)
    }
}

impl Inode {
    /// For a new file that will have blocks.
    pub fn start_mapping(&mut self, layout: &Layout) {
        if layout.has(Features::EXTENT) {
            self.set_flag(Flags::EXTENTS, true);
            node::start(self.fields.map.as_mut_bytes(), 0);
        }
    }
}

impl State {
    /// The run that starts at a file's block `logical`, which is before [`END`].
    pub fn find(&mut self, inode: &Inode, logical: u64) -> Result<Run> {
        let run = match inode.flags().contains(Flags::EXTENTS) {
            true => self.find_extent(inode, logical),
            false => self.find_indirect(inode, logical),
        }?;
        run.place.block().map_or(Ok(run), |block| self.file_blocks(block, run.blocks).map(|_| run))
    }

    /// Gives a new place to blocks that are within one run. It takes and frees only the mapping's own blocks.
    pub fn set_place(&mut self, inode: &mut Inode, logical: Range<u64>, place: Place) -> Result {
        match inode.flags().contains(Flags::EXTENTS) {
            true => self.set_extent(inode, logical, place),
            false => self.set_indirect(inode, logical, place.block()),
        }
    }

    /// Puts claimed blocks in a hole of a file, which ends the claim.
    pub fn fill_hole(&mut self, inode: &mut Inode, logical: u64, place: Place, blocks: Range<u64>) -> Result {
        self.set_place(inode, logical..logical + (blocks.end - blocks.start), place)?;
        self.take(inode, blocks)
    }

    /// The block after the one that comes before `logical`.
    pub fn goal(&mut self, inode: &Inode, logical: u64) -> Result<Option<u64>> {
        let Some(before) = logical.checked_sub(1) else { return Ok(None) };
        Ok(self.find(inode, before)?.place.after(1).block())
    }

    /// Adds a block of zeros to a directory or a link. The caller has made sure of the room.
    pub fn add_block(&mut self, inode: &mut Inode, logical: u64, kind: Kind) -> Result<u64> {
        ensure!(self.find(inode, logical)?.place == Place::Hole, EUCLEAN, "a directory has blocks beyond its size");
        let goal = self.goal(inode, logical)?;
        let blocks = self.claim(goal, 1, 0)?;
        let filled = self.fill_hole(inode, logical, Place::Written(blocks.start), blocks.clone());
        filled.inspect_err(|_| self.unclaim(blocks.clone()))?;
        self.cache.create(blocks.start, kind).map(|_| blocks.start)
    }

    /// Frees the first few runs of `logical`, and moves its start past them.
    pub fn free_some(&mut self, inode: &mut Inode, logical: &mut Range<u64>) -> Result {
        const RUNS: usize = 4;
        for _ in 0..RUNS {
            if logical.is_empty() {
                break;
            }
            let run = self.find(inode, logical.start)?;
            let to_group_end = |block: u64| self.layout.blocks_of(self.layout.group_of(block)).end - block;
            let count =
                run.blocks.min(logical.end - logical.start).min(run.place.block().map_or(u64::MAX, to_group_end));
            // Linux may have left an empty block of the mapping in a hole, which this frees.
            self.set_place(inode, logical.start..logical.start + count, Place::Hole)?;
            if let Some(block) = run.place.block() {
                if inode.kind() == linux::S_IFREG {
                    self.cache.ensure_unused(&(block..block + count))?;
                }
                self.free(inode, block..block + count)?;
            }
            logical.start += count;
        }
        Ok(())
    }
}
