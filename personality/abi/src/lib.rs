//! Linux's types, flags and errors, with the rules that need nothing else. It holds no state.

#![no_std]

extern crate alloc;

#[macro_use]
pub mod error;

mod credentials;
pub mod device;
mod events;
mod fifo;
pub mod file;
mod ids;
pub mod signal;
mod small_map;
mod sort;
pub mod time;

pub use credentials::{Capabilities, Credentials, Ids};
pub use events::Events;
pub use fifo::Fifo;
pub use ids::{Fd, Pid, UserAddr};
pub use linux_raw_sys::{errno, general as linux};
pub use small_map::SmallMap;
pub use sort::sort_by_key;

pub const PAGE_BYTES: u64 = 4096;

pub const fn page_start(address: u64) -> u64 {
    address & !(PAGE_BYTES - 1)
}

/// Rounds up to a whole page, or else to the last one.
pub const fn page_end(address: u64) -> u64 {
    page_start(address.saturating_add(PAGE_BYTES - 1))
}

/// What nearly every module of the personality uses.
pub mod prelude {
    pub use alloc::boxed::Box;
    pub use alloc::sync::{Arc, Weak};
    pub use alloc::vec::Vec;
    pub use alloc::{format, vec};

    pub use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

    pub use crate::error::{Error, Result};
    pub use crate::{Credentials, Events, Fd, PAGE_BYTES, Pid, UserAddr, bail, ensure, err, errno, linux, unsupported};
}
