//! Sending and receiving through sockets.

use core::mem::offset_of;
use mm::{Buffer, IoVec};
use vfs::socket::{Ancillary, Received};

use linux_raw_sys::net::{MSG_CMSG_CLOEXEC, MSG_CTRUNC, MSG_DONTWAIT, MSG_ERRQUEUE, MSG_TRUNC};

use super::ancillary;
use super::io::{MAX_VECTORS, moved, read_vectors, with_waiting};
use super::prelude::*;
use super::sockets::{MAX_NAME_BYTES, read_name, socket_of, with_file_flags, write_name};

const MSG_WAITFORONE: u32 = 0x1_0000;
/// The size of `mmsghdr`: a [`Header`], and then the number of bytes moved.
const ENTRY_BYTES: usize = 64;

/// Linux's `msghdr`.
#[derive(FromBytes, IntoBytes)]
#[repr(C)]
struct Header {
    name: UserAddr,
    name_bytes: i32,
    padding: u32,
    vectors: UserAddr,
    vector_count: usize,
    control: UserAddr,
    control_bytes: usize,
    flags: u32,
    more_padding: u32,
}

impl Header {
    fn read(thread: &Current, from: UserAddr) -> Result<(Self, Vec<IoVec>)> {
        let mut header: Self = thread.read(from)?;
        header.name_bytes = if header.name.is_null() { 0 } else { header.name_bytes.min(MAX_NAME_BYTES as i32) };
        ensure!(header.name_bytes >= 0, EINVAL, "the address's length is negative");
        ensure!(header.vector_count <= MAX_VECTORS, EMSGSIZE, "there are too many buffers");
        read_vectors(thread, header.vectors, header.vector_count).map(|vectors| (header, vectors))
    }
}

/// One call.
struct Exchange<'a> {
    thread: &'a Current,
    file: Arc<File>,
    flags: u32,
}

impl<'a> Exchange<'a> {
    fn new(thread: &'a Current, fd: Fd, flags: u32) -> Result<Self> {
        let file = thread.file(fd)?;
        socket_of(&file)?;
        let flags = if flags & MSG_ERRQUEUE != 0 { flags | MSG_DONTWAIT } else { flags };
        Ok(Self { thread, flags: with_file_flags(&file, flags) & !vfs::socket::HAS_WAITED, file })
    }

    /// `attempt` is given the flags.
    #[inline]
    fn complete(&self, direction: Events, mut attempt: impl FnMut(u32) -> Result) -> Result {
        match self.flags & MSG_DONTWAIT {
            0 => with_waiting(self.thread, &self.file, direction, |has_waited| attempt(self.flags | has_waited)),
            _ => attempt(self.flags),
        }
    }

    fn send(&self, mut buffer: Buffer<'_>, name: &[u8], mut ancillary: Ancillary) -> Result<usize> {
        let (socket, name) = (socket_of(&self.file)?, (!name.is_empty()).then_some(name));
        buffer.load_ahead()?;
        let result =
            self.complete(Events::OUT, |flags| socket.send(self.thread, &mut buffer, name, &mut ancillary, flags));
        moved(buffer.done(), result)
    }

    fn receive(&self, mut buffer: Buffer<'_>) -> Result<(usize, Received)> {
        let (socket, mut received) = (socket_of(&self.file)?, Received::default());
        buffer.load_ahead()?;
        let result = self.complete(Events::IN, |flags| socket.receive(&mut buffer, flags, &mut received));
        let bytes = moved(buffer.done(), result)?;
        Ok((if self.flags & MSG_TRUNC != 0 { bytes + received.lost_bytes } else { bytes }, received))
    }

    fn write_source(&self, received: &Received, to: UserAddr, room: UserAddr) -> Result {
        let name = received.source.as_deref().unwrap_or(&[]);
        to.given().map_or(Ok(()), |to| write_name(self.thread, name, to, room))
    }

    /// Returns how many bytes were sent, and whether they are all.
    fn send_message(&self, at: UserAddr) -> Result<(usize, bool)> {
        let (thread, space) = (self.thread, self.thread.space());
        let (header, vectors) = Header::read(thread, at)?;
        let (name, buffer) = (read_name(thread, header.name, header.name_bytes)?, Buffer::vectored(&space, &vectors));
        let (total, ancillary) = (buffer.remaining(), ancillary::read(thread, header.control, header.control_bytes)?);
        self.send(buffer, &name, ancillary).map(|bytes| (bytes, bytes == total))
    }

    fn receive_message(&self, at: UserAddr) -> Result<usize> {
        let thread = self.thread;
        let (header, vectors) = Header::read(thread, at)?;
        let (bytes, received) = self.receive(Buffer::vectored(&thread.space(), &vectors))?;
        self.write_source(&received, header.name, at + offset_of!(Header, name_bytes))?;
        let flags = received.flags | self.flags & MSG_CMSG_CLOEXEC;
        let mut control = ancillary::Writer::new(thread, header.control, header.control_bytes);
        control.put_all(received, flags & MSG_CMSG_CLOEXEC != 0);
        thread.write(at + offset_of!(Header, flags), &if control.is_truncated { flags | MSG_CTRUNC } else { flags })?;
        thread.write(at + offset_of!(Header, control_bytes), &control.used).map(|()| bytes)
    }

    /// Has `one` move each message, and say how many bytes it had and whether to go on. Returns how many were moved.
    fn each(
        mut self,
        entries: UserAddr,
        count: u32,
        one: impl Fn(&mut Self, UserAddr) -> Result<(usize, bool)>,
    ) -> Result<usize> {
        let mut done = 0;
        while done < MAX_VECTORS.min(count as usize) {
            let (thread, at) = (self.thread, entries + done * ENTRY_BYTES);
            let note = |(bytes, goes_on)| thread.write(at + size_of::<Header>(), &(bytes as u32)).map(|()| goes_on);
            match one(&mut self, at).and_then(note) {
                Ok(true) => done += 1,
                Ok(false) => return Ok(done + 1),
                Err(error) => return moved(done, Err(error)),
            }
        }
        Ok(done)
    }
}

pub fn sendto(
    thread: &Current,
    fd: Fd,
    Given(from): Given,
    count: usize,
    flags: u32,
    name: UserAddr,
    name_bytes: i32,
) -> Result<usize> {
    let exchange = Exchange::new(thread, fd, flags)?;
    let name = name.given().map_or(Ok(Vec::new()), |name| read_name(thread, name, name_bytes))?;
    exchange.send(Buffer::new(&thread.space(), from, count), &name, Ancillary::default())
}

pub fn recvfrom(
    thread: &Current,
    fd: Fd,
    Filled(to): Filled,
    count: usize,
    flags: u32,
    name: UserAddr,
    room: UserAddr,
) -> Result<usize> {
    let exchange = Exchange::new(thread, fd, flags)?;
    let (bytes, received) = exchange.receive(Buffer::new(&thread.space(), to, count))?;
    exchange.write_source(&received, name, room).map(|()| bytes)
}

pub fn sendmsg(thread: &Current, fd: Fd, header: UserAddr, flags: u32) -> Result<usize> {
    Ok(Exchange::new(thread, fd, flags)?.send_message(header)?.0)
}

pub fn recvmsg(thread: &Current, fd: Fd, header: UserAddr, flags: u32) -> Result<usize> {
    Exchange::new(thread, fd, flags)?.receive_message(header)
}

pub fn sendmmsg(thread: &Current, fd: Fd, entries: UserAddr, count: u32, flags: u32) -> Result<usize> {
    Exchange::new(thread, fd, flags)?.each(entries, count, |exchange, at| exchange.send_message(at))
}

/// As on Linux, the timeout ends no wait: it is looked at only after each message.
pub fn recvmmsg(thread: &Current, fd: Fd, entries: UserAddr, count: u32, flags: u32, time: UserAddr) -> Result<usize> {
    let deadline = read_timeout(thread, time)?;
    let count = Exchange::new(thread, fd, flags)?.each(entries, count, |exchange, at| {
        let bytes = exchange.receive_message(at)?;
        if flags & MSG_WAITFORONE != 0 {
            exchange.flags |= MSG_DONTWAIT;
        }
        Ok((bytes, !time::has_passed(deadline.as_ref())))
    })?;
    deadline
        .filter(|_| count > 0)
        .map_or(Ok(()), |deadline| thread.write(time, &Timespec::from_ns(deadline.left_ns())))?;
    Ok(count)
}
