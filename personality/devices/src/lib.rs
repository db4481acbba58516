//! The character devices of `/dev`, and the files that stand for timers, signals and processes.
//!
//! What a terminal does to its bytes, and how a touch becomes an input device's report, are tested on the host.

#![no_std]

extern crate alloc;

pub mod evdev;
pub mod line_discipline;

#[cfg(target_os = "none")]
use guest::prelude;
#[cfg(target_os = "none")]
pub use guest::*;

#[cfg(target_os = "none")]
#[path = "."]
mod guest {
    pub mod ashmem;
    pub mod channel;
    pub mod console;
    pub mod event;
    pub(crate) mod framebuffer;
    pub(crate) mod injector;
    pub(crate) mod input;
    pub mod nodes;
    pub mod plain;
    pub(crate) mod pty;
    pub(crate) mod region;
    pub mod sensor;
    pub(crate) mod terminal;
    pub(crate) mod terminal_control;
    pub mod window;
    pub(crate) mod window_file;

    pub(crate) mod prelude {
        pub use abi::error::WOULD_BLOCK;
        pub use sync::prelude::*;
        pub use task::{Current, Process};
        pub use vfs::device::ABSENT;
        pub use vfs::{Caller, File, FileOps, Seeking, Transfer};

        pub(crate) use super::nodes::{self, Directory};
    }
}
