//! One block of a directory's index. To a reader that knows no indexes, the root has only `.` and `..`, and any other
//! node one unused entry.

use super::leaf;
use crate::checksum::crc32c_around;
use crate::prelude::*;
use crate::record::{all, all_mut};

/// Where the root's description is, after `.` and `..`.
pub const INFO_AT: usize = 24;
pub const ROOT_ENTRIES_AT: usize = INFO_AT + size_of::<Info>();
pub const NODE_ENTRIES_AT: usize = 8;
const TAIL_BYTES: usize = 8;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Info {
    pub zero: u32,
    pub hash_version: u8,
    pub length: u8,
    /// How many levels of nodes are below the root.
    pub levels: u8,
    pub flags: u8,
}

/// A child has the names from its hash on. The first has the node's [`Counts`] in place of a hash.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Child {
    pub hash: u32,
    pub logical: u32,
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Counts {
    capacity: u16,
    count: u16,
}

pub fn capacity(has_checksum: bool, block_bytes: usize, at: usize) -> usize {
    (block_bytes - at - if has_checksum { TAIL_BYTES } else { 0 }) / size_of::<Child>()
}

/// Where the children are, if the block has the shape of a node.
pub fn children_offset(has_checksum: bool, block: &[u8]) -> Option<usize> {
    let mut ends = leaf::slots(block).map(|slot| (slot.at + slot.length, slot.is_used()));
    let at = match (ends.next()?, ends.next()) {
        ((_, false), None) => NODE_ENTRIES_AT,
        ((dot_end, true), Some((end, true))) if dot_end == leaf::bytes_for(b".") && end == block.len() => {
            ROOT_ENTRIES_AT
        }
        _ => return None,
    };
    let Counts { capacity: stored, count } = get(block, at);
    (usize::from(stored) == capacity(has_checksum, block.len(), at) && (1..=stored).contains(&count)).then_some(at)
}

pub fn children(block: &[u8], at: usize) -> &[Child] {
    &all(&block[at..])[..get::<Counts>(block, at).count.into()]
}

pub fn set_children(layout: &Layout, block: &mut [u8], at: usize, children: &[Child]) {
    all_mut(&mut block[at..])[..children.len()].copy_from_slice(children);
    let capacity = capacity(layout.seed.is_some(), block.len(), at);
    put(block, at, Counts { capacity: capacity as u16, count: children.len() as u16 });
}

pub fn truncate(block: &mut [u8], at: usize, count: usize) {
    put(block, at, Counts { count: count as u16, ..get(block, at) });
}

/// There must be room, and `index` is not 0.
pub fn insert(block: &mut [u8], at: usize, index: usize, child: Child) {
    let count = children(block, at).len();
    let children = all_mut(&mut block[at..]);
    children.copy_within(index..count, index + 1);
    children[index] = child;
    truncate(block, at, count + 1);
}

/// Where the checksum is kept, and what it should be.
pub fn checksum(seed: u32, block: &[u8], at: usize) -> (usize, u32) {
    let tail = at + capacity(true, block.len(), at) * size_of::<Child>();
    let sum = crc32c(seed, &block[..at + size_of_val(children(block, at))]);
    (tail + 4, crc32c_around(sum, &block[tail..tail + TAIL_BYTES], 4..TAIL_BYTES))
}
