//! The superblock, as it is on the disk.

use crate::features::Features;
use crate::prelude::*;
use crate::record::{Block, halves, join};
use crate::{Disk, Obstacle};

pub const OFFSET: u64 = 1024;
const MAGIC: u16 = 0xef53;

// Its state.
pub const CLEANLY_UNMOUNTED: u16 = 1;
pub const HAS_ERRORS: u16 = 2;

// Its flags, which say how the bytes of a name are taken for its hash.
pub const SIGNED_HASH: u32 = 1;
pub const UNSIGNED_HASH: u32 = 2;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Superblock {
    pub inodes: u32,
    blocks_low: u32,
    root_blocks_low: u32,
    free_blocks_low: u32,
    free_inodes: u32,
    pub first_block: u32,
    /// The power of two by which a block is larger than 1,024 bytes.
    pub block_shift: u32,
    pub cluster_shift: u32,
    pub blocks_per_group: u32,
    clusters_per_group: u32,
    pub inodes_per_group: u32,
    pub mounted_s: u32,
    pub written_s: u32,
    pub mounts: u16,
    max_mounts: u16,
    magic: u16,
    pub state: u16,
    unused_3c: [u32; 4],
    pub revision: u32,
    unused_50: u32,
    pub first_inode: u32,
    pub inode_bytes: u16,
    own_group: u16,
    features: [u32; 3],
    pub uuid: [u8; 16],
    unused_78: [u8; 0x56],
    pub reserved_descriptor_blocks: u16,
    journal_uuid: [u8; 16],
    pub journal_inode: u32,
    journal_device: u32,
    pub last_orphan: u32,
    pub hash_seed: [u32; 4],
    pub hash_version: u8,
    unused_fd: u8,
    pub descriptor_bytes: u16,
    mount_options: u32,
    pub first_meta_group: u32,
    unused_108: [u32; 18],
    blocks_high: u32,
    root_blocks_high: u32,
    free_blocks_high: u32,
    min_extra_inode_bytes: u16,
    pub wanted_extra_inode_bytes: u16,
    pub flags: u32,
    unused_164: [u32; 58],
    pub backup_groups: [u32; 2],
    unused_254: [u32; 7],
    checksum_seed: u32,
    unused_274: [u32; 3],
    pub orphan_file_inode: u32,
    unused_284: [u32; 94],
    checksum: u32,
}

const _: () = assert!(size_of::<Superblock>() == 1024 && core::mem::offset_of!(Superblock, checksum_seed) == 0x270);

impl Superblock {
    pub fn read(disk: &dyn Disk) -> core::result::Result<Box<Self>, Obstacle> {
        if disk.size_bytes() < OFFSET + size_of::<Self>() as u64 {
            return Err(Obstacle::NotExt4);
        }
        Self::parse(&Block::read(disk, OFFSET, size_of::<Self>())?)
    }

    pub fn parse(bytes: &[u8]) -> core::result::Result<Box<Self>, Obstacle> {
        match Self::ref_from_prefix(bytes) {
            Ok((found, _)) if found.magic == MAGIC => {
                if found.features().contains(Features::METADATA_CSUM) && found.checksum != found.sum() {
                    return Err(err!(EUCLEAN, "the superblock's checksum is wrong").into());
                }
                Ok(Box::new(*found))
            }
            _ => Err(Obstacle::NotExt4),
        }
    }

    fn sum(&self) -> u32 {
        crc32c(!0, &self.as_bytes()[..core::mem::offset_of!(Self, checksum)])
    }

    /// Its bytes, with their checksum.
    pub fn sealed(&mut self) -> &[u8] {
        if self.features().contains(Features::METADATA_CSUM) {
            self.checksum = self.sum();
        }
        self.as_bytes()
    }

    pub fn features(&self) -> Features {
        Features::from_words(self.features)
    }

    pub fn set_feature(&mut self, feature: Features, is_on: bool) {
        self.features = if is_on { self.features() | feature } else { self.features() - feature }.words();
    }

    fn wide(&self, low: u32, high: u32) -> u64 {
        join(low, if self.features().contains(Features::BITS_64) { high } else { 0 })
    }

    pub fn blocks(&self) -> u64 {
        self.wide(self.blocks_low, self.blocks_high)
    }

    /// How many of the last free blocks only root may use.
    pub fn root_blocks(&self) -> u64 {
        self.wide(self.root_blocks_low, self.root_blocks_high)
    }

    /// These are right only after a clean end. The group descriptors always have the truth.
    pub fn set_free(&mut self, blocks: u64, inodes: u32) {
        ((self.free_blocks_low, self.free_blocks_high), self.free_inodes) = (halves(blocks), inodes);
    }

    /// What the checksums of metadata start from, if there are any.
    pub fn seed(&self) -> Option<u32> {
        let is_stored = self.features().contains(Features::METADATA_CSUM_SEED);
        let seed = if is_stored { self.checksum_seed } else { crc32c(!0, &self.uuid) };
        self.features().contains(Features::METADATA_CSUM).then_some(seed)
    }
}
