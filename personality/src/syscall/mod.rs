//! System calls: each handler decodes and checks its arguments, then hands over to the object that does the work.

mod ancillary;
mod arguments;
mod attributes;
mod clocks;
mod control;
mod copy;
mod descriptors;
mod events;
mod futex;
mod identity;
mod io;
mod locking;
mod memory;
mod messages;
mod mounts;
mod paths;
mod poll;
mod process;
mod queues;
mod schedule;
mod signals;
mod sockets;
mod splice;
mod storage;
mod system;
mod system_v;
mod table;
mod trace;
mod watches;
mod xattr;

pub use table::dispatch;
pub use trace::{trace_end, trace_fault, trace_signal};

/// What handlers use.
mod prelude {
    pub use super::arguments::*;
    pub use crate::prelude::*;
    pub use abi::time::Timespec;
    pub use time::Deadline;
    pub use vfs::File;
}
