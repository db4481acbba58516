//! The ext2, ext3 and ext4 formats with their journal, over any [`Disk`]. It knows nothing of the VFS.
//!
//! A [`Volume`] keeps the metadata. The bytes of regular files never pass through it: it only says where they belong.
//! Its user asks for a [`Placement`], writes there, and has that recorded once the write is done. So no transaction
//! shows a block whose data has yet to be written, which is the journal's ordered mode, and no commit waits for data.
//!
//! Nothing on a disk is trusted. Damage gives `EUCLEAN` and makes the volume read-only; it must never cause a panic, an
//! endless loop or a write.

#![no_std]

extern crate alloc;

mod bitmap;
mod blocks;
mod cache;
mod checksum;
mod contents;
mod directory;
mod disk;
mod features;
mod group;
mod inode;
mod inode_table;
mod journal;
mod layout;
mod mapping;
mod mount;
mod names;
mod orphans;
mod ranges;
mod record;
mod state;
mod superblock;
mod volume;
mod xattr;

pub use abi::file::{NewInode, Times};
pub use blocks::Usage;
pub use contents::Placement;
pub use directory::Entry;
pub use disk::Disk;
pub use inode::{Flags, Metadata};
pub use mapping::{Place, Run};
pub use mount::{Obstacle, Options};
pub use names::Name;
pub use volume::Volume;

pub const ROOT_INODE: u32 = 2;

const _: () = assert!(cfg!(target_endian = "little"), "ext4's records are used in place");

mod prelude {
    pub use core::ops::Range;

    pub use abi::time::Timespec;
    pub use sync::prelude::*;
    pub use zerocopy::KnownLayout;

    pub(crate) use crate::cache::Kind;
    pub(crate) use crate::checksum::crc32c;
    pub(crate) use crate::inode::Inode;
    pub(crate) use crate::layout::Layout;
    pub(crate) use crate::record::{get, put};
    pub(crate) use crate::state::State;
}
