//! Families of sockets. Each implements the traits of [`vfs::socket`].

#![no_std]

extern crate alloc;

pub mod unix;

mod prelude {
    pub use abi::error::WOULD_BLOCK;
    pub use sync::prelude::*;
    pub use vfs::Caller;
}
