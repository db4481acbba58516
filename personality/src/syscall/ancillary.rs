//! The control messages that go through a socket beside the bytes.

use linux_raw_sys::net::*;

use super::prelude::*;
use crate::socket::{Enclosures, Identity, MAX_FILES, Received};
use crate::time::Timeval;

/// Linux's `optmem_max`.
const MAX_CONTROL_BYTES: usize = 20480;
const HEAD_BYTES: usize = size_of::<Head>();

/// Linux's `cmsghdr`.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Head {
    /// With the head.
    length: usize,
    level: u32,
    kind: u32,
}

pub fn read(thread: &Thread, from: UserAddr, bytes: usize) -> Result<Enclosures> {
    ensure!(bytes < MAX_CONTROL_BYTES, ENOBUFS, "the control messages are too long");
    let (control, mut enclosures) = (thread.read_array::<u8>(from, bytes)?, Enclosures::default());
    let mut rest = &control[..];
    while let Ok((head, _)) = Head::read_from_prefix(rest) {
        let data = rest.get(HEAD_BYTES..head.length).ok_or(err!(EINVAL, "a control message's length is wrong"))?;
        rest = rest.get(head.length.next_multiple_of(8)..).unwrap_or(&[]);
        match head.kind {
            _ if head.level != SOL_SOCKET => {}
            SCM_RIGHTS => {
                ensure!(enclosures.files.len() + data.len() / 4 <= MAX_FILES, EINVAL, "there are too many descriptors");
                for fd in data.chunks_exact(4).flat_map(Fd::read_from_bytes) {
                    enclosures.files.push(thread.any_file(fd)?);
                }
            }
            SCM_CREDENTIALS => {
                let identity = Identity::read_from_bytes(data);
                enclosures.claim(thread, identity.map_err(|_| err!(EINVAL, "the credentials' length is wrong"))?)?;
            }
            _ => bail!(EINVAL, "there is no such control message"),
        }
    }
    Ok(enclosures)
}

/// A program's buffer for control messages. As on Linux, one that cannot be written does not fail the call.
pub struct Writer<'a> {
    thread: &'a Thread,
    start: UserAddr,
    room: usize,
    pub used: usize,
    pub is_truncated: bool,
}

impl<'a> Writer<'a> {
    pub fn new(thread: &'a Thread, start: UserAddr, room: usize) -> Self {
        Self { thread, start, room: if start.is_null() { 0 } else { room }, used: 0, is_truncated: false }
    }

    /// Cuts the message to fit. Returns whether any of it was written.
    fn put(&mut self, kind: u32, data: &[u8]) -> bool {
        let left = self.room - self.used;
        let length = left.min(HEAD_BYTES + data.len());
        self.is_truncated |= length < HEAD_BYTES + data.len();
        let message = [Head { length, level: SOL_SOCKET, kind }.as_bytes(), data].concat();
        let is_written = length >= HEAD_BYTES && self.thread.write(self.start + self.used, &message[..length]).is_ok();
        if is_written {
            self.used += left.min(length.next_multiple_of(8));
        }
        is_written
    }

    /// The files for which there is no room, or no descriptor, are closed.
    fn put_files(&mut self, files: Vec<Rc<File>>, close_on_exec: bool) {
        let (thread, count) = (self.thread, files.len());
        let fitting = files.into_iter().take((self.room - self.used).saturating_sub(HEAD_BYTES) / 4);
        let mut fds: Vec<Fd> = fitting.map_while(|file| thread.add_file(file, close_on_exec).ok()).collect();
        if !fds.is_empty() && !self.put(SCM_RIGHTS, fds.as_bytes()) {
            fds.drain(..).for_each(|fd| _ = thread.descriptors().close(fd));
        }
        self.is_truncated |= fds.len() < count;
    }

    pub fn put_all(&mut self, received: Received, close_on_exec: bool) {
        received.stamp.map(|(option, ns)| match option {
            SO_TIMESTAMP_OLD | SO_TIMESTAMP_NEW => self.put(option, Timeval::from_ns(ns).as_bytes()),
            _ => self.put(option, Timespec::from_ns(ns).as_bytes()),
        });
        received.identity.map(|identity| self.put(SCM_CREDENTIALS, identity.as_bytes()));
        self.put_files(received.files, close_on_exec);
    }
}
