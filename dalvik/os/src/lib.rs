//! What the DEX runtime needs of the operating system: threads, locks that inherit priority, and memory.
//!
//! The runtime is an Android program, and Rust's `std` is not built for Bionic here. So it makes system calls itself,
//! and takes from the C library only what Bionic and glibc declare alike.

#![no_std]
#![allow(unsafe_code, reason = "this crate calls the kernel and the C library")]

extern crate alloc;

mod allocator;
pub mod clock;
pub mod futex;
mod lock;
pub mod memory;
pub mod process;
pub mod thread;

pub use allocator::Allocator;
pub use lock::{Mutex, MutexGuard, RawMutex};
