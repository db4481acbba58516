//! Disks, their partitions, and their files in `/dev`.
//!
//! A file system claims a [`Device`], and reads and writes it in [`Batch`]es, with no copy. Nothing on a disk is trusted.

#![no_std]

extern crate alloc;

mod batch;
mod device;
mod file;
mod partitions;
#[cfg(target_os = "none")]
mod queue;

pub use batch::{Batch, Driver, Operation, Progress, part_of};
pub use device::{Claim, Counts, Device, Listener, add_disk, all, find};
#[cfg(target_os = "none")]
pub use queue::add_drivers_disks;
pub use quoll_protocol::block::SECTOR_BYTES;

mod prelude {
    pub use core::ops::Range;

    pub use sync::prelude::*;
    pub use sys::Bytes;

    pub use crate::{Batch, Device, Operation, SECTOR_BYTES};
}
