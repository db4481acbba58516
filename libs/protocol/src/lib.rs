//! What crosses an address space in Quoll. Plain data only: nothing here may depend on a kernel.

#![no_std]

pub mod archive;
pub mod handover;
pub mod job;
pub mod link;
