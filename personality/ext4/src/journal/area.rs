//! The journal's blocks on the disk, and its own superblock, which is the first of them.

use alloc::collections::BTreeMap;

use super::format::{self, Checksums, Format, read, write};
use crate::checksum::crc32c_around;
use crate::features::Features;
use crate::mapping::{END, Place};
use crate::prelude::*;
use crate::ranges::RangeSet;
use crate::record::Block;
use crate::{Disk, Obstacle};

const SUPERBLOCK_BYTES: usize = 1024;
/// As jbd2 requires.
const MIN_BLOCKS: u64 = 1024;

// The superblock's fields.
const BLOCK_BYTES: Range<usize> = 0xc..0x10;
const BLOCKS: Range<usize> = 0x10..0x14;
const FIRST: Range<usize> = 0x14..0x18;
const SEQUENCE: Range<usize> = 0x18..0x1c;
const START: Range<usize> = 0x1c..0x20;
const ERRNO: Range<usize> = 0x20..0x24;
const COMPATIBLE: Range<usize> = 0x24..0x28;
const INCOMPATIBLE: Range<usize> = 0x28..0x2c;
const FOR_WRITERS: Range<usize> = 0x2c..0x30;
const UUID: Range<usize> = 0x30..0x40;
const CHECKSUM_KIND: Range<usize> = 0x50..0x51;
const CHECKSUM: Range<usize> = 0xfc..0x100;

/// The one compatible feature.
const CHECKSUM_V1: u64 = 1;
// The incompatible ones.
const REVOKE: u64 = 1;
const WIDE: u64 = 2;
const ASYNC_COMMIT: u64 = 4;
const CHECKSUM_V2: u64 = 8;
const CHECKSUM_V3: u64 = 0x10;
const FAST_COMMIT: u64 = 0x20;

const CRC32C: u64 = 4;

pub struct Area {
    /// Where each run of its blocks starts on the disk.
    runs: BTreeMap<u64, u64>,
    blocks: RangeSet,
    block_bits: u32,
    superblock: Block,
    /// Its blocks that the log has.
    pub log: Range<u64>,
}

impl Area {
    /// Finds it, and notes that no file may have its blocks.
    pub fn find(state: &mut State, disk: &dyn Disk) -> core::result::Result<Self, Obstacle> {
        if state.superblock.journal_inode == 0 {
            return Err(Obstacle::Features(vec!["journal_dev"]));
        }
        let (inode, block_bits) = (state.load_any(state.superblock.journal_inode)?, state.layout.block_bits);
        let (blocks, mut runs, mut logical) = (inode.size() >> block_bits, BTreeMap::new(), 0);
        let mut own = RangeSet::default();
        while logical < blocks.clamp(MIN_BLOCKS, END) {
            let run = state.find(&inode, logical)?;
            let Place::Written(start) = run.place else { return Err(err!(EUCLEAN, "the journal has a hole").into()) };
            state.add_system_blocks(start, run.blocks)?;
            state.cache.trim();
            runs.insert(logical, start);
            own.insert(start..start + run.blocks);
            logical += run.blocks;
        }
        let superblock = Block::read(disk, runs[&0] << block_bits, SUPERBLOCK_BYTES)?;
        let area = Self {
            runs,
            blocks: own,
            block_bits,
            log: read(&superblock, FIRST)..read(&superblock, BLOCKS),
            superblock,
        };
        area.check(blocks)?;
        let unknown =
            area.features(INCOMPATIBLE) & !(REVOKE | WIDE | ASYNC_COMMIT | CHECKSUM_V2 | CHECKSUM_V3 | FAST_COMMIT);
        match () {
            () if unknown != 0 || area.features(FOR_WRITERS) != 0 => {
                Err(Obstacle::Features(vec!["(unknown, in the journal)"]))
            }
            () if area.features(INCOMPATIBLE) & FAST_COMMIT != 0 && area.start().is_some() => {
                Err(Obstacle::Features(vec!["fast_commit"]))
            }
            () => Ok(area),
        }
    }

    fn check(&self, blocks: u64) -> Result {
        let kind = format::header(&self.superblock).map(|(kind, _)| kind);
        let fits = self.log.start > 0 && self.log.start + MIN_BLOCKS <= self.log.end + 1 && self.log.end <= blocks;
        let is_valid = matches!(kind, Some(format::SUPERBLOCK_V1 | format::SUPERBLOCK_V2))
            && read(&self.superblock, BLOCK_BYTES) == 1 << self.block_bits
            && self.start().is_none_or(|start| self.log.contains(&start))
            && self.checksum().is_none_or(|sum| sum == read(&self.superblock, CHECKSUM));
        ensure!(fits && is_valid, EUCLEAN, "the journal's superblock is damaged");
        Ok(())
    }

    fn features(&self, field: Range<usize>) -> u64 {
        let has_features = format::header(&self.superblock).is_some_and(|(kind, _)| kind == format::SUPERBLOCK_V2);
        if has_features { read(&self.superblock, field) } else { 0 }
    }

    fn checksum(&self) -> Option<u64> {
        let has_one = self.features(INCOMPATIBLE) & (CHECKSUM_V2 | CHECKSUM_V3) != 0;
        has_one.then(|| crc32c_around(!0, &self.superblock, CHECKSUM).into())
    }

    pub fn format(&self) -> Format {
        let (features, seed) = (self.features(INCOMPATIBLE), crc32c(!0, &self.superblock[UUID]));
        let checksums = match () {
            () if features & CHECKSUM_V3 != 0 => Checksums::V3(seed),
            () if features & CHECKSUM_V2 != 0 => Checksums::V2(seed),
            () if self.features(COMPATIBLE) & CHECKSUM_V1 != 0 => Checksums::V1,
            () => Checksums::None,
        };
        Format { block_bytes: 1 << self.block_bits, is_wide: features & WIDE != 0, checksums }
    }

    /// Chooses the format that Linux would for this file system. The log must be empty.
    pub fn choose_format(&mut self, layout: &Layout) {
        let feature = |is_on: bool, value: u64| if is_on { value } else { 0 };
        let features =
            REVOKE | feature(layout.has(Features::BITS_64), WIDE) | feature(layout.seed.is_some(), CHECKSUM_V3);
        format::write_header(&mut self.superblock, format::SUPERBLOCK_V2, 0);
        write(&mut self.superblock, COMPATIBLE, 0);
        write(&mut self.superblock, INCOMPATIBLE, features);
        write(&mut self.superblock, FOR_WRITERS, 0);
        write(&mut self.superblock, CHECKSUM_KIND, feature(layout.seed.is_some(), CRC32C));
    }

    /// The block of the log that its first transaction starts with, unless it is empty.
    pub fn start(&self) -> Option<u64> {
        Some(read(&self.superblock, START)).filter(|&start| start != 0)
    }

    /// That transaction's number, or the next to be used.
    pub fn sequence(&self) -> u32 {
        read(&self.superblock, SEQUENCE) as u32
    }

    pub fn set_start(&mut self, start: Option<u64>, sequence: u32) {
        write(&mut self.superblock, START, start.unwrap_or(0));
        write(&mut self.superblock, SEQUENCE, sequence.into());
    }

    /// Whether the file system has been found damaged, and `e2fsck` has not seen it since.
    pub fn has_error(&self) -> bool {
        read(&self.superblock, ERRNO) != 0
    }

    pub fn set_error(&mut self, error: Error) {
        write(&mut self.superblock, ERRNO, error.errno().wrapping_neg().into());
    }

    pub fn commits_early(&self) -> bool {
        self.features(INCOMPATIBLE) & ASYNC_COMMIT != 0
    }

    pub fn has_block(&self, block: u64) -> bool {
        self.blocks.overlaps(&(block..block + 1))
    }

    /// The block of the disk that has one of its own.
    pub fn block(&self, logical: u64) -> u64 {
        self.runs.range(..=logical).next_back().map_or(0, |(first, start)| start + (logical - first))
    }

    pub fn offset(&self, logical: u64) -> u64 {
        self.block(logical) << self.block_bits
    }

    pub fn write_superblock(&mut self, disk: &dyn Disk) -> Result {
        if let Some(sum) = self.checksum() {
            write(&mut self.superblock, CHECKSUM, sum);
        }
        disk.write(&[(self.offset(0), &self.superblock)])
    }
}
