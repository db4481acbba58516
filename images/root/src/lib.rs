//! The guest's root file system: a tree in memory, what goes into it, and the formats that carry it to a kernel.

mod archive;
mod cpio;
mod debian;
mod host;
pub mod recipe;
mod tree;

pub use debian::{Debian, Unpacked, cache_directory};
pub use host::host_size_bytes;
pub use tree::{Content, Node, Owner, Tree};
