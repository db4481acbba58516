//! Listing a directory, one leaf at a time.
//!
//! A position must mean the same after any change. In a plain directory it is the entry's offset. An index moves entries
//! when it splits a leaf, so there it is the name's hash, and so it is in a directory that may yet be given an index.

use super::hash::Hasher;
use super::index::CONTINUES;
use super::leaf::{self, Slot};
use crate::features::Features;
use crate::prelude::*;

/// The positions before this one are for `.` and `..`, which are not listed.
const FIRST_POSITION: u64 = 2;
/// A hash is even, so this leaves 32 bits to tell apart names that have the same.
const HASH_SHIFT: u32 = 31;
const END: u64 = i64::MAX as u64;

pub struct Entry<'a> {
    pub name: &'a [u8],
    pub number: u32,
    /// One of `S_IF*`, or 0 if the directory does not tell.
    pub kind: u32,
    /// Where a listing goes on after it.
    pub next_position: u64,
}

struct Found {
    position: u64,
    number: u32,
    name_at: u32,
    name_bytes: u8,
    file_type: u8,
}

/// Some entries, copied so that they can be visited with no lock held.
#[derive(Default)]
pub struct Batch {
    entries: Vec<Found>,
    names: Vec<u8>,
    /// Where the next batch starts, if there is one.
    pub next_position: Option<u64>,
}

impl Batch {
    pub fn entries(&self) -> impl Iterator<Item = Entry<'_>> {
        self.entries.iter().map(|found| Entry {
            name: &self.names[found.name_at as usize..][..found.name_bytes.into()],
            number: found.number,
            kind: super::kind_of(found.file_type),
            next_position: found.position + 1,
        })
    }

    fn add(&mut self, entries: &[u8], from: u64, position_of: impl Fn(&Slot<'_>) -> u64) -> Result {
        for slot in leaf::slots(entries).filter(|slot| slot.is_used() && !slot.is_dots()) {
            let position = position_of(&slot).max(FIRST_POSITION);
            if position >= from {
                ensure!(!slot.name.iter().any(|byte| matches!(byte, b'/' | 0)), EUCLEAN, "a name has a slash or a NUL");
                let (name_at, name_bytes) = (self.names.len() as u32, slot.name.len() as u8);
                self.entries.push(Found {
                    position,
                    number: slot.target.inode,
                    name_at,
                    name_bytes,
                    file_type: slot.target.file_type,
                });
                self.names.extend_from_slice(slot.name);
            }
        }
        Ok(())
    }

    fn add_by_hash(&mut self, entries: &[u8], from: u64, hasher: &Hasher) -> Result {
        self.add(entries, from, |slot| {
            u64::from(hasher.hash(slot.name)) << HASH_SHIFT | u64::from(crc32c(0, slot.name))
        })
    }
}

impl State {
    /// The first entries from `position` on, in order. There may be none, and yet a next batch.
    pub fn list(&mut self, directory: &Inode, position: u64) -> Result<Batch> {
        let mut batch = Batch::default();
        if position >= END {
            return Ok(batch);
        }
        let blocks = self.layout.blocks_for(directory.size());
        if self.is_indexed(directory) {
            self.list_indexed(directory, position, &mut batch)?;
        } else if blocks == 1 && self.layout.has(Features::DIR_INDEX) {
            let (hasher, block) =
                (Hasher::new(&self.superblock, self.superblock.hash_version)?, self.first_block(directory)?);
            batch.add_by_hash(self.readable_entries(block), position, &hasher)?;
        } else if let Some((logical, block)) = self.next_block(directory, position >> self.layout.block_bits)? {
            let start = logical << self.layout.block_bits;
            batch.add(self.readable_entries(block), position, |slot| start + slot.at as u64)?;
            batch.next_position = Some(start + self.layout.block_bytes() as u64);
        }
        abi::sort_by_key(&mut batch.entries, |found| found.position);
        Ok(batch)
    }

    fn list_indexed(&mut self, directory: &Inode, position: u64, batch: &mut Batch) -> Result {
        /// Only a damaged index has nearly so many names with one hash.
        const MAX_NAME_BYTES: usize = 1 << 20;
        let (mut path, hash) = self.probe(directory, |_| (position >> HASH_SHIFT) as u32 & !CONTINUES)?;
        loop {
            let block = self.leaf_of(directory, &path)?;
            batch.add_by_hash(self.entries(block)?, position, &path.hasher)?;
            match self.next_hash(&path) {
                Some(next) if next == hash | CONTINUES => self.advance(directory, &mut path)?,
                next => {
                    let next = next.map(|next| next & !CONTINUES);
                    ensure!(next.is_none_or(|next| next > hash), EUCLEAN, "a directory's index is out of order");
                    // Names with the next leaf's first hash are left for the batch that has all of them.
                    batch.next_position = next.map(|next| u64::from(next) << HASH_SHIFT);
                    batch.entries.retain(|found| batch.next_position.is_none_or(|next| found.position < next));
                    return Ok(());
                }
            }
            ensure!(
                batch.entries.len() * size_of::<Found>() + batch.names.len() < MAX_NAME_BYTES,
                EUCLEAN,
                "too many names have one hash"
            );
        }
    }
}
