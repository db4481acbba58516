//! The Java heap and its concurrent collector, which counts references. `docs/collector.md` is the manual.
//!
//! A thread uses the heap through its [`Mutator`]. It is *inside* while it may touch reference slots, and then reaches
//! a safepoint soon. It goes *outside* to block, and the collector then answers handshakes on its behalf. So a thread
//! must never block inside on a lock whose owner may allocate.

#![no_std]
#![allow(unsafe_code, reason = "this crate lays out objects in raw memory, and reads other threads' stacks")]

extern crate alloc;

mod allocate;
mod barrier;
mod collector;
mod control;
pub mod fast_paths;
mod gate;
mod handshake;
mod heap;
mod mutator;
mod object;
mod placement;
mod pool;
mod references;
mod registers;
mod roots;
mod shape;
mod size_class;
mod slot;
mod space;
mod stack;
mod verdict;

pub use heap::{Heap, Options, Statistics};
pub use mutator::Mutator;
pub use object::{HEADER_BYTES, LENGTH_OFFSET, Ref};
pub use registers::{WAIT_STACK_BYTES, clear_dead_stack};
pub use shape::{Shape, Strength};

/// What the model-checked modules are built on. The model gives them loom's instead.
mod sync {
    pub use core::sync::atomic::{AtomicU32, fence};

    pub use quoll_os::Mutex;
    pub use quoll_os::futex::{wait, wake_all};
}
