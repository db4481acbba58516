//! Memory: the pages of files and other objects, and the address spaces that they are mapped into.
//!
//! Address spaces exist only on seL4. The rest is tested on the host.

#![no_std]

extern crate alloc;

mod buffer;
mod cache_page;
pub mod call_sites;
mod dirty;
pub mod elf;
mod pages;
mod quota;
pub mod range_map;
mod range_tree;
mod read_at;
pub mod reclaim;
mod source;
#[cfg(target_os = "none")]
mod space;
pub mod views;

pub use buffer::{Buffer, IoVec, Pinned};
pub use cache_page::{drop_page_cache, shrink_page_cache};
pub use dirty::{Owner, PageWrite, background_pages};
pub use pages::{Pages, Watcher};
pub use quota::Quota;
pub use read_at::ReadAt;
pub use source::{PageRead, PageSource};
#[cfg(target_os = "none")]
pub use space::*;
pub use sys::Access;

mod prelude {
    pub use abi::{page_end, page_start};
    pub use sync::prelude::*;
}
