//! Reading a log that was left by a power cut.
//!
//! The whole log is checked before anything is written. A disk that cannot be written is read through the log instead.

use alloc::collections::BTreeMap;

use super::area::Area;
use super::format::{self, Checksums, Format, Tag};
use crate::Disk;
use crate::checksum::crc32_be;
use crate::mapping::{Place, Run};
use crate::prelude::*;
use crate::record::Block;

/// Where the log has the last version of a block.
#[derive(Clone, Copy)]
struct Version {
    block: u64,
    is_escaped: bool,
}

/// The blocks that are newer in the log than in their places.
#[derive(Default)]
pub struct Overlay(BTreeMap<u64, Version>);

impl Overlay {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn read(&self, disk: &dyn Disk, block_bits: u32, home: u64) -> Result<Block> {
        let version = self.0.get(&home).copied().unwrap_or(Version { block: home, is_escaped: false });
        let mut block = Block::read(disk, version.block << block_bits, 1 << block_bits)?;
        if version.is_escaped {
            format::write(&mut block, 0..4, format::MAGIC.into());
        }
        Ok(block)
    }

    /// The start of a run of data, where it is to be read. With `data=journal`, Linux puts data in the log too.
    pub fn redirect(&self, run: Run) -> Result<Run> {
        let Place::Written(start) = run.place else { return Ok(run) };
        match self.0.range(start..start + run.blocks).next() {
            None => Ok(run),
            Some((&home, _)) if home > start => Ok(Run { blocks: home - start, ..run }),
            Some((_, version)) if version.is_escaped => {
                bail!(EIO, "the block cannot be read until the journal is replayed")
            }
            Some((_, version)) => Ok(Run { place: Place::Written(version.block), blocks: 1 }),
        }
    }

    /// Writes each block to its place, and flushes.
    pub fn apply(&self, disk: &dyn Disk, block_bits: u32) -> Result {
        const BATCH_BYTES: usize = 256 << 10;
        let mut homes = self.0.keys().peekable();
        while homes.peek().is_some() {
            let read = |&home: &u64| self.read(disk, block_bits, home).map(|block| (home << block_bits, block));
            let batch: Vec<_> = homes.by_ref().take(BATCH_BYTES >> block_bits).map(read).collect::<Result<_>>()?;
            disk.write(&batch.iter().map(|(offset, block)| (*offset, &**block)).collect::<Vec<_>>())?;
        }
        disk.flush()
    }
}

/// What has been read of a transaction.
#[derive(Default)]
struct Pending {
    versions: Vec<(u64, Version)>,
    revoked: Vec<u64>,
    /// Whether a checksum was wrong. Without a commit block that only means that the power was cut.
    is_damaged: bool,
}

struct Reader<'a> {
    disk: &'a dyn Disk,
    area: &'a Area,
    format: Format,
    next: u64,
    /// A log that goes round once has been read to its end.
    blocks_left: u64,
    sequence: u32,
    /// For [`Checksums::V1`].
    running_checksum: u32,
}

impl Reader<'_> {
    fn next_block(&mut self) -> Result<Option<(u64, Block)>> {
        let Some(left) = self.blocks_left.checked_sub(1) else { return Ok(None) };
        let logical = self.next;
        (self.blocks_left, self.next) =
            (left, if logical + 1 == self.area.log.end { self.area.log.start } else { logical + 1 });
        let block = Block::read(self.disk, self.area.offset(logical), self.format.block_bytes)?;
        Ok(Some((self.area.block(logical), block)))
    }

    fn add_to_checksum(&mut self, block: &[u8]) {
        if self.format.checksums == Checksums::V1 {
            self.running_checksum = crc32_be(self.running_checksum, block);
        }
    }

    fn read_described(&mut self, descriptor: &[u8], pending: &mut Pending) -> Result {
        self.add_to_checksum(descriptor);
        for Tag { home, is_escaped, checksum } in self.format.tags(descriptor) {
            let Some((block, bytes)) = self.next_block()? else { break };
            self.add_to_checksum(&bytes);
            pending.is_damaged |= self.format.data_checksum(self.sequence, &bytes).is_some_and(|sum| sum != checksum);
            pending.versions.push((home, Version { block, is_escaped }));
        }
        Ok(())
    }

    /// The next transaction, if it has its commit block.
    fn next_transaction(&mut self) -> Result<Option<Pending>> {
        let mut pending = Pending::default();
        self.running_checksum = !0;
        while let Some((_, block)) = self.next_block()? {
            let Some((kind, _)) = format::header(&block).filter(|&(_, sequence)| sequence == self.sequence) else {
                break;
            };
            let is_intact = self.format.is_intact(kind, &block);
            pending.is_damaged |= !is_intact;
            match kind {
                format::DESCRIPTOR => self.read_described(&block, &mut pending)?,
                format::REVOKE => match self.format.revocations(&block) {
                    Some(homes) => pending.revoked.extend(homes),
                    None => pending.is_damaged = true,
                },
                format::COMMIT if is_intact => {
                    let sum = format::read(&block, format::COMMIT_CHECKSUM) as u32;
                    pending.is_damaged |=
                        self.format.checksums == Checksums::V1 && sum != 0 && sum != self.running_checksum;
                    self.sequence = self.sequence.wrapping_add(1);
                    return Ok(Some(pending));
                }
                _ => break,
            }
        }
        Ok(None)
    }
}

/// What the committed transactions have changed, and a sequence number that none in the log has.
pub fn scan(disk: &dyn Disk, area: &Area, layout: &Layout) -> Result<(Overlay, u32)> {
    let Some(next) = area.start() else { return Ok((Overlay::default(), area.sequence().wrapping_add(1))) };
    let (format, blocks_left, sequence) = (area.format(), area.log.end - area.log.start, area.sequence());
    let mut reader = Reader { disk, area, format, next, blocks_left, sequence, running_checksum: 0 };
    let mut overlay = BTreeMap::new();
    while let Some(transaction) = reader.next_transaction()? {
        if transaction.is_damaged {
            // Such a commit block is written with no flush before it, so the last may have outrun its transaction.
            let is_last = area.commits_early() && reader.next_transaction()?.is_none();
            ensure!(is_last, EUCLEAN, "a transaction in the journal is damaged");
            break;
        }
        let is_inside = transaction.versions.iter().all(|&(home, _)| home < layout.blocks && !area.has_block(home));
        ensure!(is_inside, EUCLEAN, "the journal has a block that belongs nowhere");
        overlay.extend(transaction.versions);
        transaction.revoked.iter().for_each(|home| _ = overlay.remove(home));
    }
    Ok((Overlay(overlay), reader.sequence.wrapping_add(1)))
}
