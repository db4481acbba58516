//! Sending and receiving through sockets.

use core::mem::offset_of;

use linux_raw_sys::net::{MSG_CMSG_CLOEXEC, MSG_CTRUNC, MSG_DONTWAIT, MSG_TRUNC};

use super::ancillary;
use super::io::{MAX_VECTORS, await_file, file_of_call, read_vectors};
use super::prelude::*;
use super::sockets::{MAX_NAME_BYTES, read_name, socket_of, with_file_flags, write_name};
use crate::call::Events;
use crate::memory::{Buffer, IoVec};
use crate::socket::{Enclosures, Received};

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
    fn read(thread: &Thread, from: UserAddr) -> Result<(Self, Vec<IoVec>)> {
        let mut header: Self = thread.read(from)?;
        header.name_bytes = if header.name.is_null() { 0 } else { header.name_bytes.min(MAX_NAME_BYTES as i32) };
        ensure!(header.name_bytes >= 0, EINVAL, "the address's length is negative");
        ensure!(header.vector_count <= MAX_VECTORS, EMSGSIZE, "there are too many buffers");
        read_vectors(thread, header.vectors, header.vector_count).map(|vectors| (header, vectors))
    }
}

/// One call, and how far it has come.
struct Exchange<'a> {
    thread: &'a Thread,
    file: Rc<File>,
    flags: u32,
    messages_done: usize,
    /// Of the next message, before the call last waited.
    bytes_done: usize,
}

impl<'a> Exchange<'a> {
    fn new(thread: &'a Thread, fd: Fd, flags: u32) -> Result<Self> {
        let (file, progress) = (file_of_call(thread, fd)?, thread.call.progress());
        socket_of(&file)?;
        let flags = with_file_flags(&file, flags);
        Ok(Self { thread, file, flags, messages_done: progress >> 32, bytes_done: progress as u32 as usize })
    }

    /// Waits if `result` calls for it. A message that ends after some bytes is a short one.
    fn conclude(&self, direction: Events, result: Result, bytes: usize) -> Result<usize> {
        let result = match result {
            Err(error) if error.errno() == errno::EAGAIN && self.flags & MSG_DONTWAIT == 0 => {
                await_file(self.thread, &self.file, direction, self.messages_done << 32 | bytes).and(Err(error))
            }
            other => other,
        };
        match result {
            Err(error) if bytes == 0 || error.is_blocked() => Err(error),
            _ => Ok(bytes),
        }
    }

    fn send(&self, mut buffer: Buffer<'_>, name: &[u8], mut enclosures: Enclosures) -> Result<usize> {
        if self.bytes_done > 0 {
            buffer.skip(self.bytes_done);
            enclosures.files.clear();
        }
        let name = (!name.is_empty()).then_some(name);
        let result = socket_of(&self.file)?.send(self.thread, &mut buffer, name, enclosures, self.flags);
        self.conclude(Events::OUT, result, buffer.done())
    }

    fn receive(&self, mut buffer: Buffer<'_>) -> Result<(usize, Received)> {
        let mut received = Received::default();
        buffer.skip(self.bytes_done);
        let result = socket_of(&self.file)?.receive(&mut buffer, self.flags, &mut received);
        let bytes = self.conclude(Events::IN, result, buffer.done())?;
        Ok((if self.flags & MSG_TRUNC != 0 { bytes + received.lost_bytes } else { bytes }, received))
    }

    fn write_source(&self, received: &Received, to: UserAddr, room: UserAddr) -> Result {
        let name = || received.source.as_ref().map_or(Vec::new(), |source| source.encode());
        to.given().map_or(Ok(()), |to| write_name(self.thread, &name(), to, room))
    }

    /// Returns how many bytes were sent, and whether they are all.
    fn send_message(&self, at: UserAddr) -> Result<(usize, bool)> {
        let (thread, space) = (self.thread, self.thread.space());
        let (header, vectors) = Header::read(thread, at)?;
        let (name, buffer) = (read_name(thread, header.name, header.name_bytes)?, Buffer::vectored(&space, &vectors));
        let (total, enclosures) = (buffer.remaining(), ancillary::read(thread, header.control, header.control_bytes)?);
        self.send(buffer, &name, enclosures).map(|bytes| (bytes, bytes == total))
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
        while self.messages_done < MAX_VECTORS.min(count as usize) {
            let (thread, at) = (self.thread, entries + self.messages_done * ENTRY_BYTES);
            let note = |(bytes, goes_on)| thread.write(at + size_of::<Header>(), &(bytes as u32)).map(|()| goes_on);
            let goes_on = match one(&mut self, at).and_then(note) {
                Err(error) if self.messages_done > 0 && !error.is_blocked() => break,
                result => result?,
            };
            (self.messages_done, self.bytes_done) = (self.messages_done + 1, 0);
            if !goes_on {
                break;
            }
        }
        Ok(self.messages_done)
    }
}

pub fn sendto(
    thread: &Thread,
    fd: Fd,
    Given(from): Given,
    count: usize,
    flags: u32,
    name: UserAddr,
    name_bytes: i32,
) -> Result<usize> {
    let exchange = Exchange::new(thread, fd, flags)?;
    let name = name.given().map_or(Ok(Vec::new()), |name| read_name(thread, name, name_bytes))?;
    exchange.send(Buffer::new(&thread.space(), from, count), &name, Enclosures::default())
}

pub fn recvfrom(
    thread: &Thread,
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

pub fn sendmsg(thread: &Thread, fd: Fd, header: UserAddr, flags: u32) -> Result<usize> {
    Ok(Exchange::new(thread, fd, flags)?.send_message(header)?.0)
}

pub fn recvmsg(thread: &Thread, fd: Fd, header: UserAddr, flags: u32) -> Result<usize> {
    Exchange::new(thread, fd, flags)?.receive_message(header)
}

pub fn sendmmsg(thread: &Thread, fd: Fd, entries: UserAddr, count: u32, flags: u32) -> Result<usize> {
    Exchange::new(thread, fd, flags)?.each(entries, count, |exchange, at| exchange.send_message(at))
}

/// As on Linux, the timeout ends no wait: it is looked at only after each message.
pub fn recvmmsg(thread: &Thread, fd: Fd, entries: UserAddr, count: u32, flags: u32, time: UserAddr) -> Result<usize> {
    let deadline = match thread.call.take_soft_deadline() {
        None => thread.read_if_given(time)?.map(|time: Timespec| time.to_ns().map(Deadline::after)).transpose()?,
        kept => kept,
    };
    let result = Exchange::new(thread, fd, flags)?.each(entries, count, |exchange, at| {
        if exchange.messages_done > 0 && flags & MSG_WAITFORONE != 0 {
            exchange.flags |= MSG_DONTWAIT;
        }
        Ok((exchange.receive_message(at)?, !has_passed(&deadline)))
    });
    match (result, deadline) {
        (Ok(1..), Some(deadline)) => thread.write(time, &Timespec::from_ns(deadline.left_ns()))?,
        (Err(error), deadline) if error.is_blocked() => thread.call.set_soft_deadline(deadline),
        _ => {}
    }
    result
}
