//! Locks that pass on priority, wait queues, and the other ways in which the personality's threads share things.
//!
//! Exclusion comes from atomic instructions alone, so it holds at any priority and on any number of cores.
//! `tests/loom.rs` model-checks the source of [`Waiter`], [`RawMutex`] and [`WaitQueue`].

#![no_std]

extern crate alloc;
#[cfg(not(target_os = "none"))]
extern crate std;

mod atomic;
mod claim;
mod deferred;
mod mutex;
mod once;
#[cfg_attr(target_os = "none", path = "platform/sel4.rs")]
#[cfg_attr(not(target_os = "none"), path = "platform/host.rs")]
pub mod platform;
mod priority;
mod raw_mutex;
mod wait_queue;
mod waiter;

pub use atomic::{Atomic, Word};
pub use claim::Claim;
pub use deferred::{defer, defer_without_heap, run_deferred};
pub use mutex::{Mutex, MutexGuard};
pub use once::{Late, OnceBox};
pub use priority::CEILING;
pub use raw_mutex::RawMutex;
pub use wait_queue::{Observation, Observer, Observers, Subscription, Turn, WaitQueue, WakeList};
pub use waiter::{Interrupted, Pending, Sleep, Ticket, Waiter};

/// What nearly every module of the personality uses.
pub mod prelude {
    pub use abi::prelude::*;

    pub use crate::{Atomic, Late, Mutex, OnceBox, Sleep, WaitQueue, Waiter};
}
