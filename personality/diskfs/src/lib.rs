//! ext4 on a disk, as the VFS and the page cache use it. The format itself is the crate `ext4`.
//!
//! A write only sets room aside. Blocks are chosen when the pages are written back, and enter the file once the disk has
//! them. Locks are taken in this order: the VFS's; a file's [round](round); the volume's; the table of inodes.

#![no_std]

extern crate alloc;

mod direct;
mod file;
mod node;
mod resize;
mod round;
mod system;

pub use ext4::Obstacle;
pub use system::{Mounted, mount, open, set_log};

mod prelude {
    pub use core::ops::Range;

    pub use block::{Batch, Operation};
    pub use ext4::Place;
    pub use mm::Pages;
    pub use sync::prelude::*;
    pub use sys::Bytes;
    pub use vfs::Inode;

    pub(crate) use crate::file::File;
    pub(crate) use crate::node::Node;
    pub(crate) use crate::system::System;
}
