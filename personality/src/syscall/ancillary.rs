//! The control messages that go through a socket beside the bytes.

use abi::time::Timeval;
use linux_raw_sys::net::*;
use vfs::socket::{Ancillary, Control, Identity, MAX_FILES, Received};

use super::prelude::*;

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

fn check_claim(thread: &Current, identity: Identity) -> Result<Identity> {
    let (who, Identity { process, user, group }) = (thread.credentials(), identity);
    ensure!(user != u32::MAX && group != u32::MAX, EINVAL, "the id is not valid");
    let allowed = (process == thread.process.id || who.can(linux::CAP_SYS_ADMIN))
        && (who.user.holds(user) || who.can(linux::CAP_SETUID))
        && (who.group.holds(group) || who.can(linux::CAP_SETGID));
    ensure!(allowed, EPERM, "the credentials are not the thread's own");
    task::find(process).map(|_| identity)
}

pub fn read(thread: &Current, from: UserAddr, bytes: usize) -> Result<Ancillary> {
    ensure!(bytes < MAX_CONTROL_BYTES, ENOBUFS, "the control messages are too long");
    let (control, mut ancillary) = (thread.read_array::<u8>(from, bytes)?, Ancillary::default());
    let mut rest = &control[..];
    while let Ok((head, _)) = Head::read_from_prefix(rest) {
        let data = rest.get(HEAD_BYTES..head.length).ok_or(err!(EINVAL, "a control message's length is wrong"))?;
        rest = rest.get(head.length.next_multiple_of(8)..).unwrap_or(&[]);
        match head.kind {
            kind if head.level != SOL_SOCKET => {
                ancillary.controls.push(Control { level: head.level, kind, data: data.into() })
            }
            SCM_RIGHTS => {
                ensure!(ancillary.files.len() + data.len() / 4 <= MAX_FILES, EINVAL, "there are too many descriptors");
                for fd in data.chunks_exact(4).flat_map(Fd::read_from_bytes) {
                    ancillary.files.push(thread.any_file(fd)?);
                }
            }
            SCM_CREDENTIALS => {
                let identity = Identity::read_from_bytes(data);
                ancillary.identity =
                    Some(check_claim(thread, identity.map_err(|_| err!(EINVAL, "the credentials' length is wrong"))?)?);
            }
            _ => bail!(EINVAL, "there is no such control message"),
        }
    }
    Ok(ancillary)
}

/// A program's buffer for control messages. As on Linux, one that cannot be written does not fail the call.
pub struct Writer<'a> {
    thread: &'a Current,
    start: UserAddr,
    room: usize,
    pub used: usize,
    pub is_truncated: bool,
}

impl<'a> Writer<'a> {
    pub fn new(thread: &'a Current, start: UserAddr, room: usize) -> Self {
        Self { thread, start, room: if start.is_null() { 0 } else { room }, used: 0, is_truncated: false }
    }

    /// Cuts the message to fit. Returns whether any of it was written.
    fn put(&mut self, level: u32, kind: u32, data: &[u8]) -> bool {
        let left = self.room - self.used;
        let length = left.min(HEAD_BYTES + data.len());
        self.is_truncated |= length < HEAD_BYTES + data.len();
        let message = [Head { length, level, kind }.as_bytes(), data].concat();
        let is_written = length >= HEAD_BYTES && self.thread.write(self.start + self.used, &message[..length]).is_ok();
        if is_written {
            self.used += left.min(length.next_multiple_of(8));
        }
        is_written
    }

    /// The files for which there is no room, or no descriptor, are closed.
    fn put_files(&mut self, files: Vec<Arc<File>>, close_on_exec: bool) {
        let (thread, count) = (self.thread, files.len());
        let fitting = files.into_iter().take((self.room - self.used).saturating_sub(HEAD_BYTES) / 4);
        let mut fds: Vec<Fd> = fitting.map_while(|file| thread.add_file(file, close_on_exec).ok()).collect();
        if !fds.is_empty() && !self.put(SOL_SOCKET, SCM_RIGHTS, fds.as_bytes()) {
            fds.drain(..).for_each(|fd| _ = thread.descriptors().close(fd));
        }
        self.is_truncated |= fds.len() < count;
    }

    pub fn put_all(&mut self, received: Received, close_on_exec: bool) {
        received.stamp.map(|(option, ns)| match option {
            SO_TIMESTAMP_OLD | SO_TIMESTAMP_NEW => self.put(SOL_SOCKET, option, Timeval::from_ns(ns).as_bytes()),
            _ => self.put(SOL_SOCKET, option, Timespec::from_ns(ns).as_bytes()),
        });
        received.identity.map(|identity| self.put(SOL_SOCKET, SCM_CREDENTIALS, identity.as_bytes()));
        received.controls.iter().for_each(|control| _ = self.put(control.level, control.kind, &control.data));
        self.put_files(received.files, close_on_exec);
    }
}
