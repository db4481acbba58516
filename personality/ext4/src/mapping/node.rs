//! One node of an extent tree: the root in the inode, or a block.

use super::{END, Place};
use crate::blocks::MAX_RUN_BLOCKS;
use crate::cache::Owner;
use crate::prelude::*;
use crate::record::{all, all_mut, halves, join};

const MAGIC: u16 = 0xf30a;
pub const MAX_DEPTH: u16 = 5;
/// A longer extent is unwritten, and this much shorter.
const MAX_WRITTEN_BLOCKS: u64 = MAX_RUN_BLOCKS + 1;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Header {
    magic: u16,
    pub count: u16,
    pub capacity: u16,
    /// How many levels are below it.
    pub depth: u16,
    generation: u32,
}

/// An extent in a leaf, and otherwise a child.
#[derive(Clone, Copy, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Entry {
    pub key: u32,
    words: [u32; 2],
}

#[derive(Clone, Copy)]
pub struct Extent {
    pub start: u64,
    pub end: u64,
    pub place: Place,
}

impl Entry {
    pub fn for_child(key: u32, block: u64) -> Self {
        Self { key, words: halves(block).into() }
    }

    pub fn child(self) -> u64 {
        join(self.words[0], self.words[1] as u16)
    }

    pub fn extent(self) -> Extent {
        let (length, block) = (u64::from(self.words[0] as u16), join(self.words[1], self.words[0] >> 16));
        let (blocks, place) = match length {
            ..=MAX_WRITTEN_BLOCKS => (length, Place::Written(block)),
            _ => (length - MAX_WRITTEN_BLOCKS, Place::Unwritten(block)),
        };
        Extent { start: self.key.into(), end: u64::from(self.key) + blocks, place }
    }
}

impl Extent {
    pub fn entry(self) -> Entry {
        let mark = if matches!(self.place, Place::Unwritten(_)) { MAX_WRITTEN_BLOCKS } else { 0 };
        let (low, high) = halves(self.place.block().unwrap_or(0));
        Entry { key: self.start as u32, words: [(self.end - self.start + mark) as u32 | high << 16, low] }
    }

    /// What it has of `logical`, if anything.
    pub fn part(self, logical: Range<u64>) -> Option<Self> {
        let (start, end) = (self.start.max(logical.start), self.end.min(logical.end));
        (start < end).then(|| Self { start, end, place: self.place.after(start - self.start) })
    }

    /// Whether one extent can stand for it and `next`.
    pub fn is_continued_by(self, next: Self) -> bool {
        let most = if matches!(self.place, Place::Unwritten(_)) { MAX_RUN_BLOCKS } else { MAX_WRITTEN_BLOCKS };
        self.end == next.start && self.place.after(self.end - self.start) == next.place && next.end - self.start <= most
    }
}

pub fn header(node: &[u8]) -> Header {
    get(node, 0)
}

/// The node must have been checked.
pub fn entries(node: &[u8]) -> &[Entry] {
    &all(&node[size_of::<Header>()..])[..header(node).count.into()]
}

/// Makes an empty node.
pub fn start(node: &mut [u8], depth: u16) {
    let capacity = ((node.len() - size_of::<Header>()) / size_of::<Entry>()) as u16;
    node.fill(0);
    put(node, 0, Header { magic: MAGIC, count: 0, capacity, depth, generation: 0 });
}

/// Puts `new` in place of the entries at `old`. There must be room.
pub fn splice(node: &mut [u8], old: Range<usize>, new: &[Entry]) {
    let before = header(node);
    let count = usize::from(before.count) - old.len() + new.len();
    let slots = all_mut::<Entry>(&mut node[size_of::<Header>()..]);
    slots.copy_within(old.end..before.count.into(), old.start + new.len());
    slots[old.start..old.start + new.len()].copy_from_slice(new);
    put(node, 0, Header { count: count as u16, ..before });
}

pub fn check(node: &[u8]) -> Result {
    let Header { magic, count, capacity, depth, .. } = header(node);
    let fits = count <= capacity && capacity >= 3 && checksum_offset(node) <= node.len();
    ensure!(
        magic == MAGIC && fits && depth <= MAX_DEPTH && (count > 0 || depth == 0),
        EUCLEAN,
        "an extent tree has a bad header"
    );
    let mut least = 0;
    for entry in entries(node) {
        let (start, end) =
            (u64::from(entry.key), if depth == 0 { entry.extent().end } else { u64::from(entry.key) + 1 });
        ensure!(least <= start && start < end && end <= END, EUCLEAN, "an extent tree is out of order");
        least = end;
    }
    Ok(())
}

fn checksum_offset(node: &[u8]) -> usize {
    size_of::<Header>() + usize::from(header(node).capacity) * size_of::<Entry>()
}

pub fn check_block(owner: Owner, node: &[u8]) -> Result {
    check(node)?;
    let at = checksum_offset(node);
    ensure!(node.len() - at < size_of::<Header>(), EUCLEAN, "an extent tree has a bad header");
    ensure!(
        owner.seed.is_none_or(|seed| crc32c(seed, &node[..at]) == get(node, at)),
        EUCLEAN,
        "an extent block's checksum is wrong"
    );
    Ok(())
}

pub fn seal(owner: Owner, node: &mut [u8]) {
    if let Some(seed) = owner.seed {
        let at = checksum_offset(node);
        put(node, at, crc32c(seed, &node[..at]));
    }
}
