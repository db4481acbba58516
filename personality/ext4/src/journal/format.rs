//! The blocks of jbd2's log. Their numbers are big-endian, and not all aligned.

use crate::checksum::crc32c_around;
use crate::prelude::*;

pub const MAGIC: u32 = 0xc03b_3998;
pub const HEADER_BYTES: usize = 12;
const UUID_BYTES: usize = 16;
const CHECKSUM_BYTES: usize = 4;

// The kinds of block.
pub const DESCRIPTOR: u32 = 1;
pub const COMMIT: u32 = 2;
pub const SUPERBLOCK_V1: u32 = 3;
pub const SUPERBLOCK_V2: u32 = 4;
pub const REVOKE: u32 = 5;

// A tag's flags.
/// The block started with the magic number, which the log has as zeros.
const ESCAPED: u64 = 1;
const SAME_UUID: u64 = 2;
const LAST: u64 = 8;

// The fields of a commit block, and of a block of revocations.
pub const COMMIT_CHECKSUM: Range<usize> = 16..20;
const COMMIT_SECONDS: Range<usize> = 48..56;
const COMMIT_NANOSECONDS: Range<usize> = 56..60;
const REVOKE_END: Range<usize> = 12..16;

pub fn read(bytes: &[u8], field: Range<usize>) -> u64 {
    bytes[field].iter().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

/// The field gets as many of the low bytes as it has.
pub fn write(bytes: &mut [u8], field: Range<usize>, value: u64) {
    let skipped = size_of::<u64>() - field.len();
    bytes[field].copy_from_slice(&value.to_be_bytes()[skipped..]);
}

/// The kind of block and its transaction's sequence number, unless it is no block of the log's own.
pub fn header(block: &[u8]) -> Option<(u32, u32)> {
    (read(block, 0..4) == MAGIC.into()).then(|| (read(block, 4..8) as u32, read(block, 8..12) as u32))
}

pub fn write_header(block: &mut [u8], kind: u32, sequence: u32) {
    block[..HEADER_BYTES].copy_from_slice([MAGIC, kind, sequence].map(u32::to_be).as_bytes());
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Checksums {
    None,
    /// One for each transaction.
    V1,
    /// For each block, of which a tag has 16 bits. With its seed.
    V2(u32),
    V3(u32),
}

/// A descriptor's note on one of the blocks that follow it.
#[derive(Clone, Copy)]
pub struct Tag {
    /// Where the block belongs.
    pub home: u64,
    pub is_escaped: bool,
    pub checksum: u32,
}

#[derive(Clone, Copy)]
pub struct Format {
    pub block_bytes: usize,
    pub is_wide: bool,
    pub checksums: Checksums,
}

impl Format {
    fn seed(&self) -> Option<u32> {
        if let Checksums::V2(seed) | Checksums::V3(seed) = self.checksums { Some(seed) } else { None }
    }

    fn tag_bytes(&self) -> usize {
        match self.checksums {
            Checksums::V3(_) => 16,
            Checksums::V2(_) => 6 + self.number_bytes(),
            _ => 4 + self.number_bytes(),
        }
    }

    fn tag_checksum(&self) -> Range<usize> {
        if matches!(self.checksums, Checksums::V3(_)) { 12..16 } else { 4..6 }
    }

    fn number_bytes(&self) -> usize {
        if self.is_wide { 8 } else { 4 }
    }

    /// Where the tags or revocations of a block have to end.
    fn room(&self) -> usize {
        self.block_bytes - self.seed().map_or(0, |_| CHECKSUM_BYTES)
    }

    pub fn tags_per_block(&self) -> usize {
        (self.room() - HEADER_BYTES - UUID_BYTES) / self.tag_bytes()
    }

    pub fn revocations_per_block(&self) -> usize {
        (self.room() - REVOKE_END.end) / self.number_bytes()
    }

    /// For a block as the log has it.
    pub fn data_checksum(&self, sequence: u32, block: &[u8]) -> Option<u32> {
        let sum = crc32c(crc32c(self.seed()?, &sequence.to_be_bytes()), block);
        Some(if matches!(self.checksums, Checksums::V3(_)) { sum } else { sum & 0xffff })
    }

    /// Where a block of the log's own has its checksum, and what that should be.
    fn checksum(&self, kind: u32, block: &[u8]) -> Option<(Range<usize>, u64)> {
        let field = if kind == COMMIT { COMMIT_CHECKSUM } else { self.room()..self.block_bytes };
        Some((field.clone(), crc32c_around(self.seed()?, block, field).into()))
    }

    pub fn is_intact(&self, kind: u32, block: &[u8]) -> bool {
        self.checksum(kind, block).is_none_or(|(field, sum)| read(block, field) == sum)
    }

    fn finish(&self, block: &mut [u8], kind: u32, sequence: u32) {
        write_header(block, kind, sequence);
        if let Some((field, sum)) = self.checksum(kind, block) {
            write(block, field, sum);
        }
    }

    pub fn tags(&self, descriptor: &[u8]) -> Vec<Tag> {
        let (mut tags, mut at) = (Vec::new(), HEADER_BYTES);
        while let Some(tag) = descriptor[..self.room()].get(at..at + self.tag_bytes()) {
            let (flags, high) = (read(tag, 6..8), if self.is_wide { read(tag, 8..12) } else { 0 });
            let checksum = read(tag, self.tag_checksum()) as u32;
            tags.push(Tag { home: high << 32 | read(tag, 0..4), is_escaped: flags & ESCAPED != 0, checksum });
            if flags & LAST != 0 {
                break;
            }
            at += self.tag_bytes() + if flags & SAME_UUID == 0 { UUID_BYTES } else { 0 };
        }
        tags
    }

    /// The block must hold zeros, as for the two that follow.
    pub fn write_descriptor(&self, block: &mut [u8], sequence: u32, tags: &[Tag]) {
        let mut at = HEADER_BYTES;
        for (index, tag) in tags.iter().enumerate() {
            let flag = |is_set: bool, flag: u64| if is_set { flag } else { 0 };
            let bytes = &mut block[at..];
            write(bytes, 0..4, tag.home);
            write(
                bytes,
                6..8,
                flag(tag.is_escaped, ESCAPED) | flag(index > 0, SAME_UUID) | flag(index + 1 == tags.len(), LAST),
            );
            if self.is_wide {
                write(bytes, 8..12, tag.home >> 32);
            }
            write(bytes, self.tag_checksum(), tag.checksum.into());
            at += self.tag_bytes() + if index == 0 { UUID_BYTES } else { 0 };
        }
        self.finish(block, DESCRIPTOR, sequence);
    }

    pub fn write_revocations(&self, block: &mut [u8], sequence: u32, homes: &[u64]) {
        let places = (REVOKE_END.end..).step_by(self.number_bytes());
        homes.iter().zip(places).for_each(|(&home, at)| write(block, at..at + self.number_bytes(), home));
        write(block, REVOKE_END, (REVOKE_END.end + homes.len() * self.number_bytes()) as u64);
        self.finish(block, REVOKE, sequence);
    }

    pub fn write_commit(&self, block: &mut [u8], sequence: u32, time: Timespec) {
        write(block, COMMIT_SECONDS, time.seconds() as u64);
        write(block, COMMIT_NANOSECONDS, time.parts() as u64);
        self.finish(block, COMMIT, sequence);
    }

    pub fn revocations(&self, block: &[u8]) -> Option<Vec<u64>> {
        let numbers = block[..self.room()].get(REVOKE_END.end..read(block, REVOKE_END) as usize)?;
        Some(numbers.chunks_exact(self.number_bytes()).map(|number| read(number, 0..number.len())).collect())
    }
}
