//! Unix sockets, and the options that every family of sockets has.

#![no_std]

extern crate alloc;

pub mod options;
pub mod unix;

mod prelude {
    pub use abi::error::WOULD_BLOCK;
    pub use sync::prelude::*;
    pub use vfs::Caller;
}
