//! What the activity service and the zygote say to each other: one message a datagram, over a socket pair.

use std::ffi::OsString;
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixDatagram;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

const MAX_MESSAGE_BYTES: usize = 8 << 10;

/// Stands for one start of a program.
pub type Ticket = u64;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Identity {
    pub name: String,
    pub uid: u32,
    /// Its `RLIMIT_RTPRIO`.
    pub priority: u8,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Request {
    /// With no identity, the program runs as root.
    Start { ticket: Ticket, program: OsString, identity: Option<Identity> },
    /// Kills every process of an app. No report follows.
    Kill { uid: u32 },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Ending {
    Exited(i32),
    Killed(i32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Report {
    /// It comes before the program runs, and so before any of its windows.
    Started { ticket: Ticket, pid: i32 },
    /// Every other process of the app has been killed.
    Ended { ticket: Ticket, ending: Ending },
}

pub fn send(socket: &UnixDatagram, message: &impl Serialize) -> io::Result<()> {
    socket.send(postcard::to_slice(message, &mut [0; MAX_MESSAGE_BYTES]).map_err(io::Error::other)?).map(drop)
}

/// Never waits.
pub fn receive<T: DeserializeOwned>(socket: &UnixDatagram) -> io::Result<Option<T>> {
    let mut bytes = [0; MAX_MESSAGE_BYTES];
    match nix::sys::socket::recv(socket.as_raw_fd(), &mut bytes, nix::sys::socket::MsgFlags::MSG_DONTWAIT) {
        Err(nix::Error::EAGAIN) => Ok(None),
        length => postcard::from_bytes(&bytes[..length?]).map(Some).map_err(io::Error::other),
    }
}
