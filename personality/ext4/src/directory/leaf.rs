//! One block of directory entries. They fill it, each with its length, up to the tail that has its checksum.

use crate::prelude::*;

const HEADER_BYTES: usize = size_of::<Header>();
const TAIL_BYTES: usize = HEADER_BYTES + size_of::<u32>();
/// To a reader that knows no checksums, the tail is an unused entry.
const TAIL: Header = Header { inode: 0, length: TAIL_BYTES as u16, name_bytes: 0, file_type: 0xde };
/// A length of 64 KiB has to be written as another.
const LONGEST: usize = 1 << 16;

#[derive(Clone, Copy, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Header {
    /// 0 if the entry is unused.
    inode: u32,
    length: u16,
    name_bytes: u8,
    file_type: u8,
}

impl Header {
    #[inline]
    fn length(self) -> usize {
        if matches!(self.length, 0 | u16::MAX) { LONGEST } else { self.length.into() }
    }
}

/// What a name leads to.
#[derive(Clone, Copy)]
pub struct Target {
    pub inode: u32,
    pub file_type: u8,
}

#[derive(Clone, Copy)]
pub struct Slot<'a> {
    pub at: usize,
    pub length: usize,
    pub name: &'a [u8],
    pub target: Target,
}

impl Slot<'_> {
    pub fn is_used(&self) -> bool {
        self.target.inode != 0
    }

    pub fn is_dots(&self) -> bool {
        matches!(self.name, b"." | b"..")
    }

    /// How much of its length it needs.
    pub fn used_bytes(&self) -> usize {
        if self.is_used() { bytes_for(self.name) } else { 0 }
    }
}

pub fn bytes_for(name: &[u8]) -> usize {
    (HEADER_BYTES + name.len()).next_multiple_of(4)
}

/// The block must have been checked.
#[inline]
pub fn slots(entries: &[u8]) -> impl Iterator<Item = Slot<'_>> {
    let mut next = 0;
    core::iter::from_fn(move || {
        let (header, rest) = Header::ref_from_prefix(entries.get(next..)?).ok()?;
        let (at, length, name) = (next, header.length(), rest.get(..header.name_bytes.into())?);
        next += length;
        Some(Slot { at, length, name, target: Target { inode: header.inode, file_type: header.file_type } })
    })
}

pub fn has_tail(block: &[u8]) -> bool {
    get::<Header>(block, block.len() - TAIL_BYTES) == TAIL
}

/// How much of a block the entries have.
pub fn room(layout: &Layout) -> usize {
    layout.block_bytes() - if layout.seed.is_some() { TAIL_BYTES } else { 0 }
}

pub fn check_entries(entries: &[u8]) -> Result {
    let mut end = 0;
    for slot in slots(entries) {
        let fits = slot.length.is_multiple_of(4) && slot.length >= bytes_for(slot.name).max(bytes_for(b"."));
        ensure!(fits && (!slot.is_used() || !slot.name.is_empty()), EUCLEAN, "a directory entry is malformed");
        end = slot.at + slot.length;
    }
    ensure!(end == entries.len(), EUCLEAN, "a directory's entries do not fill their block");
    Ok(())
}

/// Where the checksum is kept, and what it should be.
pub fn checksum(seed: u32, block: &[u8]) -> (usize, u32) {
    (block.len() - size_of::<u32>(), crc32c(seed, &block[..block.len() - TAIL_BYTES]))
}

pub fn write(entries: &mut [u8], at: usize, length: usize, name: &[u8], target: Target) {
    let length = length.min(u16::MAX.into()) as u16;
    put(entries, at, Header { inode: target.inode, length, name_bytes: name.len() as u8, file_type: target.file_type });
    entries[at + HEADER_BYTES..][..name.len()].copy_from_slice(name);
}

pub fn write_unused(entries: &mut [u8], length: usize) {
    write(entries, 0, length, &[], Target { inode: 0, file_type: 0 });
}

fn set_length(entries: &mut [u8], at: usize, length: usize) {
    put(entries, at, Header { length: length.min(u16::MAX.into()) as u16, ..get(entries, at) });
}

/// Makes `block` a leaf with these entries, which must fit, and all the room after the last.
pub fn pack<'a>(layout: &Layout, block: &mut [u8], entries: impl IntoIterator<Item = (&'a [u8], Target)>) {
    let (room, mut last, mut end) = (room(layout), 0, 0);
    block.fill(0);
    for (name, target) in entries {
        write(block, end, bytes_for(name), name, target);
        (last, end) = (end, end + bytes_for(name));
    }
    set_length(block, last, room - last);
    if room < block.len() {
        put(block, room, TAIL);
    }
}

/// The offset of an entry that has room for `name` after it, or in it.
pub fn find_room(entries: &[u8], name: &[u8]) -> Option<usize> {
    slots(entries).find(|slot| slot.length - slot.used_bytes() >= bytes_for(name)).map(|slot| slot.at)
}

/// `at` is what [`find_room`] has given.
pub fn insert(entries: &mut [u8], at: usize, name: &[u8], target: Target) {
    let Some((length, used)) = slots(&entries[at..]).next().map(|slot| (slot.length, slot.used_bytes())) else {
        return;
    };
    set_length(entries, at, used);
    write(entries, at + used, length - used, name, target);
}

/// The offset of the entry before the one with this name, if there is one, and that entry.
#[inline]
pub fn find<'a>(entries: &'a [u8], name: &[u8]) -> Option<(Option<usize>, Slot<'a>)> {
    let mut before = None;
    for slot in slots(entries) {
        // Names in one directory mostly differ towards their ends.
        if slot.name.len() == name.len() && slot.name.iter().rev().eq(name.iter().rev()) && slot.is_used() {
            return Some((before, slot));
        }
        before = Some(slot.at);
    }
    None
}

pub fn remove(entries: &mut [u8], before: Option<usize>, at: usize) {
    let length = get::<Header>(entries, at).length();
    entries[at..at + HEADER_BYTES].fill(0);
    let start = before.unwrap_or(at);
    set_length(entries, start, at + length - start);
}

pub fn retarget(entries: &mut [u8], at: usize, target: Target) {
    put(entries, at, Header { inode: target.inode, file_type: target.file_type, ..get(entries, at) });
}
