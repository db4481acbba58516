//! The virtual file system: names, mounts, open files, pipes and polling.
//!
//! A file system implements [`FileSystem`] and [`InodeOps`], a kind of open file [`FileOps`], a device
//! [`device::Device`], and a family of sockets [`socket::Family`]. None of them is given a thread, only a [`Caller`].

#![no_std]

extern crate alloc;

mod absent;
mod byte_queue;
mod caller;
mod children;
mod dentry;
mod descriptors;
pub mod device;
mod directory;
pub mod epoll;
pub mod eventfd;
mod file;
pub mod generated;
mod inode;
pub mod inotify;
pub mod locks;
mod mount;
pub mod mounting;
pub mod name_cache;
pub mod names;
mod open;
mod path;
mod permission;
pub mod pipe;
pub mod pseudo;
mod regular;
pub mod socket;
mod stored;
mod stored_file;
mod superblock;
mod walk;
pub mod write_back;
pub mod xattr;

pub use abi::file::{NewInode, Times};
pub use byte_queue::ByteQueue;
pub use caller::{Caller, Directories};
pub use dentry::Dentry;
pub use descriptors::{Descriptors, MAX_DESCRIPTORS};
pub use file::{File, FileOps, Owner, Seeking, Transfer};
pub use inode::{Displaced, Entry, Inode, InodeOps, Stat, Target, now};
pub use mount::{Mount, MountFlags};
pub use open::{open, open_path};
pub use path::Path;
pub use permission::May;
pub use regular::{Executable, open_unnamed};
pub use stored::{Change, Storage};
pub use superblock::{Caching, FileSystem, Superblock, Tree, Usage};
pub use walk::{Last, MAX_PATH_BYTES, Walk, resolve, resolve_last};

mod prelude {
    pub use abi::error::WOULD_BLOCK;
    pub use sync::prelude::*;

    pub use crate::Caller;
}
