//! A typed seL4 binding for AArch64, with one interface for two kernels.
//!
//! The feature `microkit` selects seL4 16 with MCS in place of the bundled seL4 5. Every difference between the two
//! ends in this crate: what only one kernel has (scheduling contexts, reply objects, a fourth level of page table) is
//! accepted and ignored on the other. On the host only the constants and plain types are available.

#![no_std]
#![allow(unsafe_code)]

pub mod abi;
pub mod boot_info;
mod cap;
mod error;
mod label;
mod message;
mod object;
mod registers;

pub use cap::{Cap, Rights, kind};
pub use error::{Error, Result};
pub use label::{BUNDLED_SYMBOL, LABELS_SYMBOL, Label};
pub use message::{MESSAGE_REGISTERS, MESSAGE_WORDS, Message, MessageInfo};
pub use object::{Blueprint, LARGE_PAGE_BITS, PAGE_BITS, SLOT_BITS, TableLevel};
pub use registers::UserContext;

#[cfg(target_os = "none")]
pub use guest::*;

#[cfg(target_os = "none")]
#[path = "."]
mod guest {
    mod cnode;
    pub mod counter;
    mod fault;
    mod invoke;
    mod ipc;
    pub mod ipc_buffer;
    mod irq;
    mod schedule;
    mod syscall;
    mod tcb;
    mod untyped;
    mod vspace;

    pub use cnode::{Slot, guard};
    pub use fault::Fault;
    pub use invoke::invoke;
    pub use ipc::yield_now;
    pub use schedule::Scheduler;
    pub use tcb::ThreadSpace;
    pub use untyped::{Destination, MAX_RETYPE_COUNT};
    pub use vspace::Attributes;
}
