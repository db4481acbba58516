//! The daemon that Android's `adb` talks to over TCP, and the two commands that its users expect to find beside it.
//!
//! `listener` gives each connection a thread, which runs `handshake` and then `connection`. That carries many streams,
//! each of which leads to a socket. At the socket's other end is one of the `services`, or a server of the guest's.

mod connection;
mod endpoint;
mod handshake;
pub mod keys;
pub mod listener;
pub mod packet;
mod reverse;
pub mod services;
pub mod tools;
mod wait;
