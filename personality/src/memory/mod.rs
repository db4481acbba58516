//! Address spaces, and the objects that can be mapped into them.

mod buffer;
mod code;
mod fault;
mod page_table;
mod pages;
mod region;
mod remap;
mod space;
mod user;

pub use buffer::{Buffer, IoVec};
pub use fault::{Refusal, init};
pub use pages::{Pages, Watcher};
pub use region::{Backing, Flags, Region};
pub use space::{AddressSpace, Landmarks, Placement};
pub use user::UserAddr;

pub use crate::kernel::Access;
use crate::kernel::PAGE_BYTES;

pub const fn page_start(address: u64) -> u64 {
    address & !(PAGE_BYTES - 1)
}

/// Rounds up to a whole page, or else to the last one.
pub const fn page_end(address: u64) -> u64 {
    page_start(address.saturating_add(PAGE_BYTES - 1))
}
