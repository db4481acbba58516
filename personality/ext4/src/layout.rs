//! The sizes and places that follow from a superblock, once it has been found to make sense.

use crate::features::{BIGALLOC, Features};
use crate::prelude::*;
use crate::superblock::{self, Superblock};

/// Each takes some memory. With blocks of 4 KiB these make 16 TiB.
const MAX_GROUPS: u64 = 1 << 17;
const MIN_BLOCK_BITS: u32 = 10;
const MAX_BLOCK_BITS: u32 = 16;
/// The size of an inode, and the first that is not the file system's own, in revision 0.
pub const OLD_INODE_BYTES: usize = 128;
const OLD_FIRST_INODE: u32 = 11;
pub const OLD_DESCRIPTOR_BYTES: usize = 32;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Layout {
    pub features: Features,
    pub block_bits: u32,
    pub blocks: u64,
    /// Where group 0 starts.
    pub first_block: u64,
    pub groups: u32,
    pub blocks_per_group: u32,
    pub inodes: u32,
    pub inodes_per_group: u32,
    pub first_inode: u32,
    pub inode_bytes: usize,
    pub descriptor_bytes: usize,
    pub seed: Option<u32>,
    pub uuid: [u8; 16],
    reserved_descriptor_blocks: u32,
    /// The blocks of descriptors from this one on are each in the groups that they describe.
    first_meta_group: u32,
    backup_groups: [u32; 2],
}

impl Layout {
    pub fn new(superblock: &Superblock, disk_bytes: u64) -> Result<Self> {
        ensure!(superblock.block_shift <= MAX_BLOCK_BITS - MIN_BLOCK_BITS, EUCLEAN, "the block size is impossible");
        let (features, block_bits, blocks) =
            (superblock.features(), superblock.block_shift + MIN_BLOCK_BITS, superblock.blocks());
        let (first_block, is_old) = (u64::from(superblock.first_block), superblock.revision == 0);
        ensure!(blocks <= disk_bytes >> block_bits, EUCLEAN, "the file system is larger than its disk");
        ensure!(first_block < blocks && superblock.blocks_per_group > 0, EUCLEAN, "the file system has no blocks");
        let groups = (blocks - first_block).div_ceil(superblock.blocks_per_group.into());
        ensure!(groups <= MAX_GROUPS, EFBIG, "the file system has more than 131,072 block groups");
        let is_wide = features.contains(Features::BITS_64);
        let layout = Self {
            features: features - Features::NEEDS_RECOVERY - Features::ORPHAN_PRESENT,
            block_bits,
            blocks,
            first_block,
            groups: groups as u32,
            blocks_per_group: superblock.blocks_per_group,
            inodes: superblock.inodes,
            inodes_per_group: superblock.inodes_per_group,
            first_inode: if is_old { OLD_FIRST_INODE } else { superblock.first_inode },
            inode_bytes: if is_old { OLD_INODE_BYTES } else { superblock.inode_bytes.into() },
            descriptor_bytes: if is_wide { superblock.descriptor_bytes.into() } else { OLD_DESCRIPTOR_BYTES },
            seed: superblock.seed(),
            uuid: superblock.uuid,
            reserved_descriptor_blocks: superblock.reserved_descriptor_blocks.into(),
            first_meta_group: if features.contains(Features::META_BG) { superblock.first_meta_group } else { u32::MAX },
            backup_groups: superblock.backup_groups,
        };
        layout.check().map(|()| layout)
    }

    fn check(&self) -> Result {
        let is_size =
            |bytes: usize, least: usize| bytes.is_power_of_two() && (least..=self.block_bytes()).contains(&bytes);
        ensure!(is_size(self.inode_bytes, OLD_INODE_BYTES), EUCLEAN, "the size of an inode is impossible");
        let least = if self.has(Features::BITS_64) { 2 * OLD_DESCRIPTOR_BYTES } else { OLD_DESCRIPTOR_BYTES };
        ensure!(is_size(self.descriptor_bytes, least), EUCLEAN, "the size of a group descriptor is impossible");
        let fits_bitmap = |count: u32| count.is_multiple_of(8) && (8..=8 << self.block_bits).contains(&count);
        let starts_well = self.first_block == self.superblock_block();
        let has_usual_groups = starts_well && fits_bitmap(self.blocks_per_group);
        ensure!(has_usual_groups || self.has(BIGALLOC), EUCLEAN, "the size of a block group is impossible");
        let inodes = u64::from(self.groups) * u64::from(self.inodes_per_group);
        let has_inodes =
            fits_bitmap(self.inodes_per_group) && (OLD_FIRST_INODE..=self.inodes).contains(&self.first_inode);
        ensure!(has_inodes && inodes == u64::from(self.inodes), EUCLEAN, "the number of inodes is impossible");
        Ok(())
    }

    #[inline]
    pub fn has(&self, feature: Features) -> bool {
        self.features.contains(feature)
    }

    #[inline]
    pub fn block_bytes(&self) -> usize {
        1 << self.block_bits
    }

    /// How many blocks hold so many bytes.
    pub fn blocks_for(&self, bytes: u64) -> u64 {
        bytes.div_ceil(1 << self.block_bits)
    }

    /// Whether a descriptor's flags and its count of unused inodes mean anything.
    pub fn has_lazy_groups(&self) -> bool {
        self.features.intersects(Features::UNINIT_BG | Features::METADATA_CSUM)
    }

    pub fn superblock_block(&self) -> u64 {
        superblock::OFFSET >> self.block_bits
    }

    pub fn group_of(&self, block: u64) -> u32 {
        ((block - self.first_block) / u64::from(self.blocks_per_group)) as u32
    }

    pub fn blocks_of(&self, group: u32) -> Range<u64> {
        let start = self.first_block + u64::from(group) * u64::from(self.blocks_per_group);
        start..self.blocks.min(start + u64::from(self.blocks_per_group))
    }

    pub fn inode_table_blocks(&self) -> u64 {
        self.blocks_for(u64::from(self.inodes_per_group) * self.inode_bytes as u64)
    }

    fn descriptors_per_block(&self) -> u32 {
        (self.block_bytes() / self.descriptor_bytes) as u32
    }

    fn has_superblock(&self, group: u32) -> bool {
        match group {
            0 => true,
            _ if self.has(Features::SPARSE_SUPER2) => self.backup_groups.contains(&group),
            _ => {
                !self.has(Features::SPARSE_SUPER)
                    || [3u32, 5, 7].iter().any(|base| base.pow(group.ilog(*base)) == group)
            }
        }
    }

    /// The block that holds a group's descriptor, and its offset there.
    pub fn descriptor_place(&self, group: u32) -> (u64, usize) {
        let (index, slot) = (group / self.descriptors_per_block(), group % self.descriptors_per_block());
        let block = match index {
            _ if index == 0 || index < self.first_meta_group => self.superblock_block() + 1 + u64::from(index),
            _ => self.blocks_of(group - slot).start + u64::from(self.has_superblock(group - slot)),
        };
        (block, slot as usize * self.descriptor_bytes)
    }

    /// The start of a group, as far as it has the superblock and descriptors, or copies of them.
    pub fn head_of(&self, group: u32) -> Range<u64> {
        let (per_block, start) = (self.descriptors_per_block(), self.blocks_of(group).start);
        let descriptor_blocks = match group / per_block < self.first_meta_group {
            true if !self.has_superblock(group) => 0,
            true => self.groups.div_ceil(per_block).min(self.first_meta_group) + self.reserved_descriptor_blocks,
            false => [0, 1, per_block - 1].contains(&(group % per_block)).into(),
        };
        let superblock = start.max(self.superblock_block());
        start..superblock + u64::from(self.has_superblock(group)) + u64::from(descriptor_blocks)
    }
}
