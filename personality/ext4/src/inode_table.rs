//! Loading, storing, allocating and freeing inodes.

use core::mem::offset_of;

use crate::features::Features;
use crate::group::Of;
use crate::inode::{Fields, MAX_EXTRA_BYTES};
use crate::layout::OLD_INODE_BYTES;
use crate::prelude::*;
use crate::{ROOT_INODE, bitmap, directory};

/// How much of an inode table is read at once. Files that were made together are mostly used together.
const READ_AHEAD_BYTES: u64 = 32 << 10;

impl Layout {
    /// An inode's group, and its index there.
    fn group_of_inode(&self, number: u32) -> (u32, u32) {
        ((number - 1) / self.inodes_per_group, (number - 1) % self.inodes_per_group)
    }
}

impl State {
    /// The block that holds an inode, and its bytes there. The number must have been checked.
    pub fn inode_place(&self, number: u32) -> (u64, Range<usize>) {
        let (group, index) = self.layout.group_of_inode(number);
        let offset = index as usize * self.layout.inode_bytes;
        let (block, at) = (offset >> self.layout.block_bits, offset % self.layout.block_bytes());
        (self.groups[group as usize].inode_table + block as u64, at..at + self.layout.inode_bytes)
    }

    /// How many inodes at the start of a group's table have ever been used.
    fn used_in_table(&self, group: u32) -> u32 {
        self.layout.inodes_per_group - self.groups[group as usize].unused_inodes
    }

    /// Any inode, even one of the file system's own.
    pub fn load_any(&mut self, number: u32) -> Result<Inode> {
        ensure!((1..=self.layout.inodes).contains(&number), EUCLEAN, "there is no inode with that number");
        let ((group, index), (block, slot)) = (self.layout.group_of_inode(number), self.inode_place(number));
        let used = self.used_in_table(group);
        ensure!(index < used, EUCLEAN, "an inode is in the unused part of its table");
        match self.cache.plain(block) {
            Ok(bytes) => Inode::parse(&self.layout, number, &bytes[slot]),
            Err(error) => {
                let used_end = self.inode_place(number - index + used - 1).0 + 1;
                if let Some(missing) = &mut self.cache.missing {
                    missing.end = used_end.min(block + self.layout.blocks_for(READ_AHEAD_BYTES));
                }
                Err(error)
            }
        }
    }

    /// The inode of a file, which may have lost its last name.
    pub fn load(&mut self, number: u32) -> Result<Inode> {
        let (layout, superblock) = (&self.layout, &self.superblock);
        let is_orphan_file = layout.has(Features::ORPHAN_FILE) && number == superblock.orphan_file_inode;
        let is_reserved = number < layout.first_inode || is_orphan_file || number == superblock.journal_inode;
        ensure!(number == ROOT_INODE || !is_reserved, EUCLEAN, "a name leads to one of the file system's own inodes");
        let inode = self.load_any(number)?;
        ensure!(directory::type_of(inode.kind()) != 0, EUCLEAN, "an inode is of no known kind");
        let max_bytes =
            if inode.is_directory() { self.layout.blocks << self.layout.block_bits } else { i64::MAX as u64 };
        ensure!(inode.size() <= max_bytes, EUCLEAN, "a file's size is impossible");
        Ok(inode)
    }

    pub fn store(&mut self, inode: &Inode) -> Result {
        let (block, slot) = self.inode_place(inode.number());
        inode.write(&mut self.cache.plain_mut(block)?[slot]);
        Ok(())
    }

    /// Stores what `change` has done to the inode even if it fails, since its blocks may have changed with it.
    pub fn update<T>(&mut self, number: u32, change: impl FnOnce(&mut Self, &mut Inode) -> Result<T>) -> Result<T> {
        let mut inode = self.load(number)?;
        let before = inode.fields;
        let result = change(self, &mut inode);
        if inode.fields.as_bytes() != before.as_bytes() {
            self.store(&inode)?;
        }
        result
    }

    pub fn ensure_free_inode(&self) -> Result {
        ensure!(self.free_inodes > 0, ENOSPC, "the disk has no free inode");
        Ok(())
    }

    fn choose_group(&mut self, directory: u32) -> Result<u32> {
        let has_room = |group: &u32| self.groups[*group as usize].free(Of::Inodes) > 0;
        let own = self.layout.group_of_inode(directory).0;
        if has_room(&own) {
            return Ok(own);
        }
        let found = (self.inode_group..self.layout.groups).chain(0..self.inode_group).find(has_room);
        found.inspect(|&group| self.inode_group = group).ok_or(err!(ENOSPC, "the disk has no free inode"))
    }

    /// An inode near `directory`, with only its mode and times set. The caller stores it.
    pub fn allocate_inode(&mut self, directory: u32, mode: u32) -> Result<Inode> {
        let (group, per_group) = (self.choose_group(directory)?, self.layout.inodes_per_group);
        let candidates = self.groups[group as usize].first_free_inode..per_group;
        let index = bitmap::find(self.bitmap(group, Of::Inodes)?, candidates, false);
        let (number, used) = (group * per_group + index + 1, self.used_in_table(group));
        ensure!(
            index <= used && index < per_group && number >= self.layout.first_inode,
            EUCLEAN,
            "an inode bitmap is wrong"
        );
        let (block, slot) = self.inode_place(number);
        if index == used && slot.start == 0 {
            self.cache.create(block, Kind::Plain)?;
        }
        let links: u16 = get(self.cache.plain(block)?, slot.start + offset_of!(Fields, links));
        ensure!(index == used || links == 0, EUCLEAN, "an inode that is in use is shown as free");
        self.mark(group, Of::Inodes, index..index + 1, true)?;
        self.cache.change(block)[slot].fill(0);
        self.free_inodes -= 1;
        let descriptor = self.group_mut(group)?;
        descriptor.first_free_inode = index + 1;
        descriptor.unused_inodes -= u32::from(index == used);
        descriptor.directories += u32::from(mode & linux::S_IFMT == linux::S_IFDIR);

        let room = (self.layout.inode_bytes - OLD_INODE_BYTES) as u16;
        let extra_bytes = (self.superblock.wanted_extra_inode_bytes & !3).max(MAX_EXTRA_BYTES).min(room);
        self.last_generation = self.last_generation.wrapping_add(1);
        let mut inode = Inode::new(&self.layout, number, self.last_generation, extra_bytes, self.now());
        inode.fields.mode = mode as u16;
        Ok(inode)
    }

    /// It must have no names or blocks left. The caller stores it.
    pub fn free_inode(&mut self, inode: &mut Inode) -> Result {
        let (group, index) = self.layout.group_of_inode(inode.number());
        self.mark(group, Of::Inodes, index..index + 1, false)?;
        self.free_inodes += 1;
        let descriptor = self.group_mut(group)?;
        descriptor.first_free_inode = descriptor.first_free_inode.min(index);
        descriptor.directories = descriptor.directories.saturating_sub(inode.is_directory().into());
        // `e2fsck` takes a smaller number for a link in the list of orphans.
        inode.fields.deleted_s = (self.now().seconds() as u32).max(self.layout.inodes);
        inode.set_size(0);
        Ok(())
    }
}
