//! A folder of the host's, over 9P2000.L. Both sides may change it at any time.
//!
//! So each lookup asks the host, and reads and writes go straight to it. Only mappings use the page cache, which is dropped
//! whenever the host is found to have changed the file. Links and `..` are followed by the VFS and never by the host, so no
//! path leads out of the folder. The messages are plain Rust, and are tested on the host.

#![no_std]

extern crate alloc;

pub mod message;

#[cfg(target_os = "none")]
pub use guest::*;

#[cfg(target_os = "none")]
#[path = "."]
mod guest {
    pub(crate) mod client;
    pub(crate) mod file;
    pub(crate) mod node;
    pub(crate) mod system;

    pub use system::{Folder, add_folder, mount};

    pub(crate) mod prelude {
        pub use core::ops::Range;

        pub use sync::prelude::*;
        pub use sys::Bytes;
        pub use vfs::Inode;

        pub(crate) use super::client::{Client, Fid};
        pub use crate::message::{Attributes, Kind, Message};
    }
}
