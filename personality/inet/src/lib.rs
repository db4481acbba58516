//! TCP/IP over IPv4 and IPv6, its sockets, and the ways to configure it.
//!
//! A [`Stack`] is plain Rust over a clock and an Ethernet [`Device`], so it is tested on the host. Frames are hostile: none
//! may make it panic, take long, or keep memory beyond a limit. Between its own sockets it makes no packets, but for ICMP.
//!
//! Only `close` with `SO_LINGER` waits. All else that cannot be done yet fails with `EAGAIN`.
//!
//! A socket's lock comes first, then that of any one of the stack's tables, then the timers' or the device's. No thread
//! has the locks of two sockets.

#![no_std]

extern crate alloc;

mod address;
mod checksum;
mod config;
mod datagram;
mod dhcp;
mod family;
pub mod ioctl;
mod ip;
mod netlink;
mod options;
mod ports;
mod routing;
mod stack;
pub mod tables;
mod tcp;
mod timers;
mod urgency;

pub use address::Mac;
pub use family::Family;
pub use ip::input::Batch;
pub use ports::Settings;
pub use stack::{Device, MAX_FRAME_BYTES, Platform, Stack};

mod prelude {
    pub use abi::error::WOULD_BLOCK;
    pub use abi::time::SECOND_NS;
    pub use sync::prelude::*;
    pub use vfs::Caller;
    pub use zerocopy::network_endian::{U16, U32};
    pub use zerocopy::{KnownLayout, Unaligned};

    pub(crate) use crate::address::{Endpoint, Ip, Mac, Version};
    pub(crate) use crate::config::{ETHERNET, LOOPBACK};
    pub(crate) use crate::stack::Stack;
    pub(crate) use crate::timers::NEVER;

    pub const MILLISECOND_NS: u64 = SECOND_NS / 1000;
    pub const NOT_CONNECTED: Error = err!(ENOTCONN, "the socket is not connected");
    pub const REFUSED: Error = err!(ECONNREFUSED, "nothing listens on that port");
    pub const NO_DEVICE: Error = err!(ENODEV, "there is no such interface");
    pub const NO_ROOM: Error = err!(ENOBUFS, "memory is used up");
}
