//! The broker behind `/dev/binder`.
//!
//! | Ours | Linux's | Is |
//! |---|---|---|
//! | `BinderProc` | `binder_proc` | One opening of the device. |
//! | `BinderThread` | `binder_thread` | A thread's state in one opening, of which it is a *member*. |
//! | `Node` | `binder_node` | An object that a process has sent to others. |
//! | `Handle` | `binder_ref` | Another process's name for a node. |
//! | `Buffer` | `binder_buffer` | A call or a reply, in its receiver's memory. |
//! | `Allocator` | `binder_alloc` | That memory. |
//!
//! The tables and counts that need no kernel are in [`books`], and are tested on the host.

#![no_std]

extern crate alloc;

pub mod books;

#[cfg(target_os = "none")]
use guest::*;
#[cfg(target_os = "none")]
pub use guest::{device::open, direct::registers, proc::release_spare_memory};

#[cfg(target_os = "none")]
#[path = "."]
mod guest {
    pub mod buffer;
    pub mod death;
    pub mod device;
    pub mod direct;
    pub mod extension;
    pub mod handle;
    pub mod lock;
    pub mod node;
    pub mod objects;
    pub mod priority;
    pub mod proc;
    pub mod read;
    pub mod send;
    pub mod thread;
    pub mod work;
    pub mod write;

    pub mod prelude {
        pub use sync::prelude::*;
        pub use sys::PageWord;
        pub use task::{Current, Thread};

        pub use super::buffer::Buffer;
        pub use super::extension::Extension;
        pub use super::lock::{self, relax, unlocked};
        pub use super::node::Node;
        pub use super::proc::BinderProc;
        pub use super::thread::{BinderThread, Client, Frame};
        pub use super::work::Work;
        pub use crate::books::Strength;
    }
}
