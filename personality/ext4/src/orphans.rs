//! Orphans: files that are in use with no name, or that are being cut short. A mount finishes what was left undone.
//!
//! On the disk they form a list from the superblock. Most are gone before their transaction ends, so one is only put on
//! that list at the commit. Linux may have left others in the *orphan file*, which is emptied and never added to.

use alloc::collections::{BTreeMap, BTreeSet};

use crate::Volume;
use crate::cache::Owner;
use crate::features::Features;
use crate::mapping::{END, Place};
use crate::prelude::*;
use crate::record::{Block, all};

const FILE_MAGIC: u32 = 0x0b10_ca04;
/// A block of the orphan file ends with that number and a checksum.
const FILE_TAIL_BYTES: usize = 8;
/// Stands for the superblock, before the first of the list, and for nothing after the last.
const NONE: u32 = 0;

#[derive(Default)]
pub struct Orphans {
    /// Those that have yet to be put on the list.
    unlisted: BTreeSet<u32>,
    /// Each one's predecessor on the list.
    listed: BTreeMap<u32, u32>,
    truncating: BTreeSet<u32>,
}

impl Orphans {
    pub fn is_empty(&self) -> bool {
        self.unlisted.is_empty() && self.listed.is_empty()
    }
}

fn checksum(owner: Owner, number: u64, block: &[u8]) -> Option<u32> {
    Some(crc32c(crc32c(owner.seed?, number.as_bytes()), &block[..block.len() - FILE_TAIL_BYTES]))
}

pub fn seal(owner: Owner, number: u64, block: &mut [u8]) {
    if let Some(sum) = checksum(owner, number, block) {
        put(block, block.len() - size_of::<u32>(), sum);
    }
}

impl State {
    /// The caller stores the inode in the running transaction.
    pub fn add_orphan(&mut self, inode: &Inode) {
        if !self.orphans.listed.contains_key(&inode.number()) {
            self.orphans.unlisted.insert(inode.number());
        }
    }

    fn remove_orphan(&mut self, inode: &mut Inode) -> Result {
        self.orphans.unlisted.remove(&inode.number());
        let Some(previous) = self.orphans.listed.remove(&inode.number()) else { return Ok(()) };
        let next = core::mem::take(&mut inode.fields.deleted_s);
        self.orphans.listed.entry(next).and_modify(|before| *before = previous);
        self.set_next_orphan(previous, next)
    }

    fn set_next_orphan(&mut self, number: u32, next: u32) -> Result {
        if number == NONE {
            self.superblock.last_orphan = next;
            return self.store_superblock();
        }
        let mut inode = self.load_any(number)?;
        inode.fields.deleted_s = next;
        self.store(&inode)
    }

    /// Ends an inode's time as an orphan, unless it still has a reason to be one. The caller stores it.
    pub fn release_orphan(&mut self, inode: &mut Inode) -> Result {
        let has_reason = inode.fields.links == 0 || self.orphans.truncating.contains(&inode.number());
        if has_reason { Ok(()) } else { self.remove_orphan(inode) }
    }

    pub fn set_truncating(&mut self, inode: &mut Inode, is_truncating: bool) -> Result {
        if is_truncating {
            self.orphans.truncating.insert(inode.number());
            self.add_orphan(inode);
            return self.store(inode);
        }
        self.orphans.truncating.remove(&inode.number());
        self.release_orphan(inode)
    }

    /// The running transaction is about to end.
    pub fn list_orphans(&mut self) -> Result {
        while let Some(number) = self.orphans.unlisted.pop_first() {
            let first = self.superblock.last_orphan;
            self.orphans.listed.entry(first).and_modify(|before| *before = number);
            self.orphans.listed.insert(number, NONE);
            self.set_next_orphan(number, first)?;
            self.set_next_orphan(NONE, number)?;
        }
        Ok(())
    }

    /// Notes the orphans on the list, and returns them.
    fn read_orphan_list(&mut self) -> Result<Vec<u32>> {
        self.orphans = Orphans::default();
        let (mut previous, mut number) = (NONE, self.superblock.last_orphan);
        while number != NONE {
            ensure!(self.orphans.listed.insert(number, previous).is_none(), EUCLEAN, "the list of orphans is a loop");
            (previous, number) = (number, self.load(number)?.fields.deleted_s);
            self.cache.trim();
        }
        Ok(self.orphans.listed.keys().copied().collect())
    }

    /// Moves the first orphan in a block of the orphan file to the list, and returns it.
    fn take_from_orphan_file(&mut self, file: &Inode, logical: u64) -> Result<Option<u32>> {
        const DAMAGED: Error = err!(EUCLEAN, "the orphan file is damaged");
        let Place::Written(block) = self.find(file, logical)?.place else { return Err(DAMAGED) };
        let bytes = self.cache.get(block, Kind::Orphans(file.owner), |bytes| {
            let [magic, sum]: [u32; 2] = get(bytes, bytes.len() - FILE_TAIL_BYTES);
            let is_intact = magic == FILE_MAGIC && checksum(file.owner, block, bytes).is_none_or(|own| own == sum);
            if is_intact { Ok(()) } else { Err(DAMAGED) }
        })?;
        let numbers = all::<u32>(&bytes[..bytes.len() - FILE_TAIL_BYTES]);
        let Some((index, &number)) = numbers.iter().enumerate().find(|(_, number)| **number != NONE) else {
            return Ok(None);
        };
        let inode = self.load(number)?;
        put(self.cache.change(block), index * size_of::<u32>(), NONE);
        self.add_orphan(&inode);
        self.store(&inode).map(|()| Some(number))
    }
}

impl Volume {
    /// Frees a file that has no name and is not in use any more.
    pub fn delete(&self, number: u32) -> Result {
        let mut rest = 0..END;
        self.repeat(number, |state, inode| {
            ensure!(inode.fields.links == 0, EUCLEAN, "a file that has lost its names still counts some");
            if !state.truncate_some(inode, &mut rest)? {
                return Ok(false);
            }
            state.release_attribute_block(inode)?;
            state.remove_orphan(inode)?;
            state.free_inode(inode).map(|()| true)
        })
    }

    fn finish_orphan(&self, number: u32) -> Result {
        let inode = self.read(|state| state.load(number))?;
        if inode.fields.links == 0 {
            return self.delete(number);
        }
        if inode.kind() != linux::S_IFREG {
            return self.change(|state| state.update(number, |state, inode| state.release_orphan(inode)));
        }
        // Linux notes the new size before it clears the rest of the last block.
        let (logical, kept_bytes) = (inode.size() / self.block_bytes(), (inode.size() % self.block_bytes()) as usize);
        if let (1.., Place::Written(block)) = (kept_bytes, self.map(number, logical)?.place) {
            let offset = block << self.layout.block_bits;
            let mut bytes = Block::read(&*self.disk, offset, self.layout.block_bytes())?;
            bytes[kept_bytes..].fill(0);
            self.disk.write(&[(offset, &bytes)])?;
        }
        self.truncate(number, inode.size())
    }

    pub(crate) fn finish_orphans(&self) -> Result {
        self.read(State::read_orphan_list)?.into_iter().try_for_each(|number| self.finish_orphan(number))?;
        let has_file =
            |state: &State| state.superblock.features().contains(Features::ORPHAN_FILE | Features::ORPHAN_PRESENT);
        let file =
            self.read(|state| has_file(state).then(|| state.load_any(state.superblock.orphan_file_inode)).transpose())?;
        let Some(file) = file else { return Ok(()) };
        for logical in 0..self.layout.blocks_for(file.size()).min(self.layout.blocks).min(END) {
            while let Some(number) = self.change(|state| state.take_from_orphan_file(&file, logical))? {
                self.finish_orphan(number)?;
            }
        }
        self.change(|state| {
            state.superblock.set_feature(Features::ORPHAN_PRESENT, false);
            state.store_superblock()
        })
    }
}
