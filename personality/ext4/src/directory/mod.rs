//! Finding, adding and removing the entries of a directory.

mod hash;
mod index;
mod leaf;
mod list;
mod node;

use leaf::Target;
pub use list::Entry;

use crate::Flags;
use crate::cache::Owner;
use crate::features::Features;
use crate::mapping::{END, Place};
use crate::prelude::*;

const NO_DOTS: Error = err!(EUCLEAN, "a directory does not start with its two dots");
const MAX_NAME_BYTES: usize = u8::MAX as usize;

/// By the type that an entry has for them.
const KINDS: [u32; 8] = [
    0,
    linux::S_IFREG,
    linux::S_IFDIR,
    linux::S_IFCHR,
    linux::S_IFBLK,
    linux::S_IFIFO,
    linux::S_IFSOCK,
    linux::S_IFLNK,
];

/// 0 if it is no kind of file.
pub fn type_of(kind: u32) -> u8 {
    KINDS.iter().position(|&known| known == kind).unwrap_or(0) as u8
}

fn kind_of(file_type: u8) -> u32 {
    KINDS.get(usize::from(file_type)).copied().unwrap_or(0)
}

/// Where a block's checksum is kept, and what it should be.
fn checksum(seed: u32, block: &[u8]) -> Option<(usize, u32)> {
    match node::children_offset(true, block) {
        Some(at) => Some(node::checksum(seed, block, at)),
        None => leaf::has_tail(block).then(|| leaf::checksum(seed, block)),
    }
}

fn check(layout: &Layout, owner: Owner, block: &[u8]) -> Result {
    let is_intact = owner.seed.is_none_or(|seed| checksum(seed, block).is_some_and(|(at, sum)| sum == get(block, at)));
    ensure!(is_intact, EUCLEAN, "a directory block's checksum is wrong");
    leaf::check_entries(readable(layout, block))
}

pub fn seal(owner: Owner, block: &mut [u8]) {
    if let Some((at, sum)) = owner.seed.and_then(|seed| checksum(seed, block)) {
        put(block, at, sum);
    }
}

/// The part of a leaf, or of an index's node, that can be read as entries.
fn readable<'a>(layout: &Layout, block: &'a [u8]) -> &'a [u8] {
    if layout.seed.is_none() || node::children_offset(true, block).is_some() {
        block
    } else {
        &block[..leaf::room(layout)]
    }
}

/// An entry that has been found. It stays where it is until one is added to its directory, or removed.
pub struct Found {
    block: u64,
    before: Option<usize>,
    at: usize,
    pub inode: u32,
}

/// Room for a new entry, which likewise stays.
pub struct Room {
    block: u64,
    at: usize,
}

impl State {
    fn is_indexed(&self, directory: &Inode) -> bool {
        directory.flags().contains(Flags::INDEXED) && self.layout.has(Features::DIR_INDEX)
    }

    fn target(&self, inode: &Inode) -> Target {
        Target {
            inode: inode.number(),
            file_type: if self.layout.has(Features::FILETYPE) { type_of(inode.kind()) } else { 0 },
        }
    }

    fn get_checked(&mut self, directory: &Inode, block: u64) -> Result<u64> {
        let (layout, owner) = (&self.layout, directory.owner);
        self.cache.get(block, Kind::Directory(owner), |bytes| check(layout, owner, bytes)).map(|_| block)
    }

    /// Gets one of its blocks, unless that is a hole.
    fn directory_block(&mut self, directory: &Inode, logical: u64) -> Result<Option<u64>> {
        ensure!(logical < self.layout.blocks_for(directory.size()), EUCLEAN, "a directory's index leads past its end");
        match self.find(directory, logical)?.place {
            Place::Written(block) => self.get_checked(directory, block).map(Some),
            _ => Ok(None),
        }
    }

    fn first_block(&mut self, directory: &Inode) -> Result<u64> {
        self.directory_block(directory, 0)?.ok_or(NO_DOTS)
    }

    /// Gets its first block from `logical` on. Those before may leave the cache.
    fn next_block(&mut self, directory: &Inode, mut logical: u64) -> Result<Option<(u64, u64)>> {
        while logical < self.layout.blocks_for(directory.size()).min(END) {
            self.cache.trim();
            let run = self.find(directory, logical)?;
            if let Place::Written(block) = run.place {
                return self.get_checked(directory, block).map(|block| Some((logical, block)));
            }
            logical += run.blocks;
        }
        Ok(None)
    }

    /// Gives `visit` each of its blocks, until that finds something.
    fn scan<T>(&mut self, directory: &Inode, visit: impl Fn(&Self, u64) -> Result<Option<T>>) -> Result<Option<T>> {
        let mut next = 0;
        while let Some((logical, block)) = self.next_block(directory, next)? {
            if let Some(found) = visit(self, block)? {
                return Ok(Some(found));
            }
            next = logical + 1;
        }
        Ok(None)
    }

    fn readable_entries(&self, block: u64) -> &[u8] {
        readable(&self.layout, self.cache.again(block))
    }

    /// The entries of a block that has to be a leaf.
    fn entries(&self, block: u64) -> Result<&[u8]> {
        let entries = self.readable_entries(block);
        ensure!(
            entries.len() == leaf::room(&self.layout),
            EUCLEAN,
            "a directory has part of an index in place of a leaf"
        );
        Ok(entries)
    }

    fn find_in(&self, block: u64, name: &[u8]) -> Option<Found> {
        let (before, slot) = leaf::find(self.readable_entries(block), name)?;
        Some(Found { block, before, at: slot.at, inode: slot.target.inode })
    }

    pub fn find_entry(&mut self, directory: &Inode, name: &[u8]) -> Result<Option<Found>> {
        ensure!(directory.is_directory(), ENOTDIR, "the file is not a directory");
        ensure!(name.len() <= MAX_NAME_BYTES, ENAMETOOLONG, "the name is too long");
        if !self.is_indexed(directory) {
            return self.scan(directory, |state, block| Ok(state.find_in(block, name)));
        }
        let (mut path, hash) = self.probe(directory, |hasher| hasher.hash(name))?;
        loop {
            let block = self.leaf_of(directory, &path)?;
            let found = self.find_in(block, name);
            if found.is_some() || self.next_hash(&path) != Some(hash | index::CONTINUES) {
                return Ok(found);
            }
            self.advance(directory, &mut path)?;
        }
    }

    /// Its entry `..`.
    pub fn find_parent(&mut self, directory: &Inode) -> Result<Found> {
        let block = self.first_block(directory)?;
        self.find_in(block, b"..").ok_or(NO_DOTS)
    }

    pub fn is_empty(&mut self, directory: &Inode) -> Result<bool> {
        let name_in = |state: &Self, block: u64| {
            Ok(leaf::slots(state.readable_entries(block)).find(|slot| slot.is_used() && !slot.is_dots()).map(drop))
        };
        Ok(self.scan(directory, name_in)?.is_none())
    }

    /// Adds a block of zeros, and returns its numbers in the directory and on the disk.
    fn extend_directory(&mut self, directory: &mut Inode) -> Result<(u32, u64)> {
        let max_bytes = if self.layout.has(Features::LARGE_DIR) { 1 << 37 } else { 1 << 31 };
        let logical = self.layout.blocks_for(directory.size());
        let size = (logical + 1) << self.layout.block_bits;
        ensure!(size < self.layout.max_file_bytes(directory.flags()).min(max_bytes), ENOSPC, "the directory is full");
        self.ensure_room(1)?;
        let block = self.add_block(directory, logical, Kind::Directory(directory.owner))?;
        directory.set_size(size);
        Ok((logical as u32, block))
    }

    /// Gives a new directory its `.` and `..`.
    pub fn start_directory(&mut self, directory: &mut Inode, parent: &Inode) -> Result {
        let dots = [(&b"."[..], self.target(directory)), (b"..", self.target(parent))];
        let (_, block) = self.extend_directory(directory)?;
        leaf::pack(&self.layout, self.cache.change(block), dots);
        Ok(())
    }

    fn room_in(&self, block: u64, name: &[u8]) -> Result<Option<Room>> {
        Ok(leaf::find_room(self.entries(block)?, name).map(|at| Room { block, at }))
    }

    /// Finds room for a name that the directory does not have, and grows the directory if need be.
    pub fn make_room(&mut self, directory: &mut Inode, name: &[u8]) -> Result<Room> {
        /// More than the splits of a leaf of 64 KiB, and of every node above it.
        const MAX_SPLITS: usize = 16;
        ensure!(directory.is_directory(), ENOTDIR, "the file is not a directory");
        ensure!(directory.fields.links > 0, ENOENT, "the directory has been removed");
        ensure!((1..=MAX_NAME_BYTES).contains(&name.len()), ENAMETOOLONG, "the name is too long");
        if !self.is_indexed(directory) {
            directory.set_flag(Flags::INDEXED, false);
            if let Some(room) = self.scan(directory, |state, block| state.room_in(block, name))? {
                return Ok(room);
            }
            if !self.layout.has(Features::DIR_INDEX) || self.layout.blocks_for(directory.size()) != 1 {
                let (_, block) = self.extend_directory(directory)?;
                leaf::pack(&self.layout, self.cache.change(block), []);
                return Ok(Room { block, at: 0 });
            }
            let root = self.first_block(directory)?;
            self.add_index(directory, root)?;
        }
        for _ in 0..MAX_SPLITS {
            let (path, _) = self.probe(directory, |hasher| hasher.hash(name))?;
            let block = self.leaf_of(directory, &path)?;
            match self.room_in(block, name)? {
                Some(room) => return Ok(room),
                None => self.split(directory, &path, block)?,
            }
        }
        bail!(EUCLEAN, "a directory's index is out of order")
    }

    /// A scan of another directory may have pushed the block out of the cache.
    fn block_to_change(&mut self, directory: &Inode, block: u64) -> Result<&mut [u8]> {
        self.get_checked(directory, block).map(|block| self.cache.change(block))
    }

    pub fn add_entry(&mut self, directory: &Inode, room: Room, name: &[u8], inode: &Inode) -> Result {
        let target = self.target(inode);
        self.block_to_change(directory, room.block).map(|block| leaf::insert(block, room.at, name, target))
    }

    pub fn remove_entry(&mut self, directory: &Inode, entry: Found) -> Result {
        self.block_to_change(directory, entry.block).map(|block| leaf::remove(block, entry.before, entry.at))
    }

    /// Has an entry lead to another inode.
    pub fn retarget(&mut self, directory: &Inode, entry: &Found, inode: &Inode) -> Result {
        let target = self.target(inode);
        self.block_to_change(directory, entry.block).map(|block| leaf::retarget(block, entry.at, target))
    }
}
