//! Writing transactions to jbd2's log, and from there to their places.
//!
//! A commit writes the blocks, flushes, writes the commit block and flushes again. The first flush also covers the data
//! that the transaction shows. A *checkpoint* writes the last committed version of every block to its place, and the log
//! then starts again at its beginning.

mod area;
mod format;
mod replay;

use alloc::collections::BTreeMap;

pub use area::Area;
use format::{Format, Tag};
pub use replay::{Overlay, scan};

use crate::Disk;
use crate::prelude::*;
use crate::ranges::RangeSet;
use crate::record::Block;

pub struct Transaction {
    pub number: u64,
    pub time: Timespec,
    /// By where they belong.
    pub blocks: Vec<(u64, Arc<Block>)>,
    /// Blocks that must not be replayed any more, because they may come to hold data.
    pub revoked: Vec<u64>,
    pub freed: RangeSet,
}

pub struct Journal {
    disk: Arc<dyn Disk>,
    block_bits: u32,
    /// Without one, a commit writes each block to its place, and a power cut can leave damage.
    pub area: Option<Area>,
    /// The next block of the log, and the sequence number of the transaction that will start there.
    head: u64,
    sequence: u32,
    /// The blocks that only the log has, and how many of them there may be.
    unwritten: BTreeMap<u64, Arc<Block>>,
    max_unwritten: usize,
    /// The last transaction that is in the log, and the last that has left it.
    committed: u64,
    pub checkpointed: u64,
    /// One that a sparse disk has had no room for. It is tried again.
    pub unfinished: Option<Transaction>,
}

/// After a flush has failed, nobody knows what the disk has.
pub fn flush(disk: &dyn Disk) -> Result {
    disk.flush().map_err(|_| err!(EIO, "the disk could not be flushed"))
}

impl Journal {
    /// `sequence` must be higher than any in the log.
    pub fn new(disk: Arc<dyn Disk>, layout: &Layout, area: Option<Area>, sequence: u32, max_unwritten: usize) -> Self {
        Self {
            disk,
            block_bits: layout.block_bits,
            head: area.as_ref().map_or(0, |area| area.log.start),
            area,
            sequence,
            unwritten: BTreeMap::new(),
            max_unwritten,
            committed: 0,
            checkpointed: 0,
            unfinished: None,
        }
    }

    /// How many blocks a transaction should have at most. An operation may add a few more.
    pub fn max_transaction_blocks(&self) -> usize {
        self.area
            .as_ref()
            .map_or(usize::MAX, |area| (area.log.end - area.log.start) as usize / 4)
            .min(self.max_unwritten)
    }

    /// The blocks of a transaction in the log, all but its commit block.
    fn lay_out(&self, format: Format, transaction: &Transaction) -> Vec<Arc<Block>> {
        let own = |write: &dyn Fn(&mut [u8])| {
            let mut block = Block::zeroed(format.block_bytes);
            write(&mut block);
            Arc::new(block)
        };
        let revocations = transaction.revoked.chunks(format.revocations_per_block());
        let mut log: Vec<_> =
            revocations.map(|homes| own(&|block| format.write_revocations(block, self.sequence, homes))).collect();
        for described in transaction.blocks.chunks(format.tags_per_block()) {
            let (mut tags, descriptor_at) = (Vec::with_capacity(described.len()), log.len());
            for (home, block) in described {
                let (mut block, is_escaped) = (block.clone(), format::header(block).is_some());
                if is_escaped {
                    Arc::make_mut(&mut block)[..size_of_val(&format::MAGIC)].fill(0);
                }
                tags.push(Tag {
                    home: *home,
                    is_escaped,
                    checksum: format.data_checksum(self.sequence, &block).unwrap_or(0),
                });
                log.push(block);
            }
            log.insert(descriptor_at, own(&|block| format.write_descriptor(block, self.sequence, &tags)));
        }
        log
    }

    /// If it fails with `ENOSPC`, it can be tried again.
    pub fn commit(&mut self, transaction: &Transaction) -> Result {
        match self.area.as_ref().map(Area::format) {
            Some(format) => self.append(format, transaction)?,
            None => flush(&*self.disk)?,
        }
        transaction.revoked.iter().for_each(|home| _ = self.unwritten.remove(home));
        self.unwritten.extend(transaction.blocks.iter().cloned());
        self.committed = transaction.number;
        if self.area.is_none() { self.checkpoint() } else { Ok(()) }
    }

    fn append(&mut self, format: Format, transaction: &Transaction) -> Result {
        let blocks = self.lay_out(format, transaction);
        let end = self.area.as_ref().map_or(0, |area| area.log.end);
        if self.head + blocks.len() as u64 >= end || self.unwritten.len() >= self.max_unwritten {
            self.checkpoint()?;
        }
        let (Some(area), commit_at) = (&mut self.area, self.head + blocks.len() as u64) else { return Ok(()) };
        ensure!(commit_at < end, EIO, "the transaction is larger than the journal");
        if area.start().is_none() {
            area.set_start(Some(self.head), self.sequence);
            area.write_superblock(&*self.disk).inspect_err(|_| area.set_start(None, self.sequence))?;
        }
        let writes: Vec<_> =
            (self.head..).zip(&blocks).map(|(logical, block)| (area.offset(logical), &***block)).collect();
        self.disk.write(&writes)?;
        flush(&*self.disk)?;
        let mut commit = Block::zeroed(format.block_bytes);
        format.write_commit(&mut commit, self.sequence, transaction.time);
        self.disk.write(&[(area.offset(commit_at), &commit)])?;
        flush(&*self.disk)?;
        (self.head, self.sequence) = (commit_at + 1, self.sequence.wrapping_add(1));
        Ok(())
    }

    /// Leaves the log empty.
    pub fn checkpoint(&mut self) -> Result {
        if !self.unwritten.is_empty() {
            let writes: Vec<_> =
                self.unwritten.iter().map(|(home, block)| (home << self.block_bits, &***block)).collect();
            self.disk.write(&writes)?;
            flush(&*self.disk)?;
            self.unwritten.clear();
        }
        self.empty_log()?;
        self.checkpointed = self.committed;
        Ok(())
    }

    /// The log's blocks must all be in their places. If only its start were overwritten and the rest replayed, they would
    /// go back to older versions, so this has to last before the log is used again.
    pub fn empty_log(&mut self) -> Result {
        let Some(area) = &mut self.area else { return Ok(()) };
        if let (start @ Some(_), sequence) = (area.start(), area.sequence()) {
            area.set_start(None, self.sequence);
            area.write_superblock(&*self.disk).inspect_err(|_| area.set_start(start, sequence))?;
            flush(&*self.disk)?;
            self.head = area.log.start;
        }
        Ok(())
    }
}
