//! Kernel objects and the memory that they are made of, behind owning types that give it back when dropped.
//!
//! This crate and `sync` have all the personality's `unsafe`. On the host it has only frames, which are then pages of
//! the heap, so that the crates which keep bytes in them can be tested there.

#![no_std]
#![allow(unsafe_code)]

extern crate alloc;

mod bytes;
#[cfg(not(target_os = "none"))]
mod host;
mod ledger;
pub mod random;
#[cfg(target_os = "none")]
mod sel4;
mod storage;

pub use bytes::Bytes;
#[cfg(not(target_os = "none"))]
pub use host::*;
pub use ledger::{Ledger, Share};
#[cfg(target_os = "none")]
pub use sel4::*;
pub use storage::*;
use sync::prelude;

bitflags::bitflags! {
    /// What a mapping allows. The values are those of `PROT_*`.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Access: u8 {
        const READ = 1;
        const WRITE = 2;
        const EXECUTE = 4;
        const READ_WRITE = 3;
        const READ_EXECUTE = 5;
    }
}

/// The pages that caches hold, and that their shrinkers would free.
pub static RECLAIMABLE_PAGES: sync::Atomic<u64> = sync::Atomic::zero();

/// The RAM that is free, or that can be freed with no loss.
#[inline]
pub fn available_bytes() -> u64 {
    free_frame_bytes() + RECLAIMABLE_PAGES.get() * abi::PAGE_BYTES
}

/// The pages of all files that have them nowhere else.
pub static STORED_PAGES: sync::Atomic<u64> = sync::Atomic::zero();

/// Roughly what the names, inodes and extended attributes of those files take of the heap.
pub static NAME_BYTES: sync::Atomic<u64> = sync::Atomic::zero();

/// Whatever adds to those asks this first. They may have a quarter of RAM.
#[inline]
pub fn ensure_name_room() -> abi::error::Result {
    abi::ensure!(is_below(NAME_BYTES.get(), ram_bytes() / 4) && may_store(), ENOSPC, "memory is used up");
    ensure_heap_can_grow()
}

/// Whether files and names may take more memory. Once they have half of RAM, they leave the last 16th, so that programs
/// can still run and remove them. Until then it is programs that must give way.
#[inline]
pub fn may_store() -> bool {
    STORED_PAGES.get() * abi::PAGE_BYTES + heap_bytes() < ram_bytes() / 2
        || is_below(ram_bytes() / 16, available_bytes())
}

/// Whether the caller may go on towards a limit. All but root stop a 64th of RAM short of it, so that whatever they have
/// taken, root can start a program and clean up.
#[inline]
pub fn is_below(bytes: u64, limit_bytes: u64) -> bool {
    bytes + ram_bytes() / 64 < limit_bytes || bytes < limit_bytes && sync::Waiter::current().is_privileged()
}
