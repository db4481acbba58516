//! What crosses an address space in Quoll. Plain data only: nothing here may depend on a kernel.

#![no_std]

pub mod handover;
