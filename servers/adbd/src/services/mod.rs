//! What a client can open. A service is a thread that talks on one end of a pair of sockets.

mod child;
pub mod shell;
pub mod sync;
mod target;

use std::io::{self, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::thread;

use shell::Shell;

use crate::endpoint::Endpoint;

pub enum Request {
    Shell(Shell),
    Sync,
    Connect(Endpoint),
    Reverse(String),
    Root,
    Reboot,
}

impl Request {
    /// Reads `SERVICE[,OPTION...]:ARGUMENT`. `None` if there is no such service here.
    pub fn parse(name: &[u8]) -> Option<Self> {
        let colon = name.iter().position(|&byte| byte == b':')?;
        let (mut words, argument) = (str::from_utf8(&name[..colon]).ok()?.split(','), &name[colon + 1..]);
        Some(match (words.next()?, argument) {
            ("shell", command) => Self::Shell(Shell::new(command, words)),
            ("exec", command) => Self::Shell(Shell::exec(command)),
            ("sync", b"") => Self::Sync,
            ("reverse", request) => Self::Reverse(str::from_utf8(request).ok()?.into()),
            ("root", b"") => Self::Root,
            // There is no boot loader and no recovery system to restart into.
            ("reboot", b"") => Self::Reboot,
            _ => Self::Connect(Endpoint::parse(str::from_utf8(name).ok()?)?),
        })
    }
}

/// Returns the socket that leads to the service. A service that fails has lost its client, so nobody is told.
pub(crate) fn start(service: impl FnOnce(&UnixStream) -> io::Result<()> + Send + 'static) -> io::Result<OwnedFd> {
    let (ours, theirs) = UnixStream::pair()?;
    thread::Builder::new().spawn(move || _ = service(&theirs))?;
    Ok(ours.into())
}

/// Starts a service that only says this.
pub(crate) fn answer(text: String) -> io::Result<OwnedFd> {
    start(move |mut socket| socket.write_all(text.as_bytes()))
}
