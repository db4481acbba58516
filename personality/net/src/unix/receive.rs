//! Receiving.

use crate::prelude::*;
use linux_raw_sys::net::{MSG_DONTWAIT, MSG_OOB, MSG_PEEK, MSG_TRUNC, MSG_WAITALL, SO_OOBINLINE, SO_PASSCRED};
use mm::Buffer;
use vfs::socket::Received;

use super::inbox::{Band, Inbox, Packet};
use super::{Kind, NOT_CONNECTED, Shut, UnixSocket, rights};

impl UnixSocket {
    pub fn receive(&self, buffer: &mut Buffer<'_>, flags: u32, received: &mut Received) -> Result {
        let is_connected = self.peer.lock().is_some();
        match self.kind {
            Kind::Stream if !is_connected => bail!(EINVAL, "the socket is not connected"),
            Kind::Packets if !is_connected => Err(NOT_CONNECTED),
            Kind::Stream if flags & MSG_OOB != 0 => self.receive_urgent(buffer, flags, received),
            Kind::Stream => self.receive_stream(buffer, flags, received),
            _ if flags & MSG_OOB != 0 => bail!(EOPNOTSUPP, "only a byte of a stream can be out of band"),
            _ => self.receive_whole(buffer, flags, received),
        }
    }

    /// Whether a read that has emptied the socket is to wait for more.
    pub(super) fn wants_more(&self, buffer: &Buffer<'_>, flags: u32) -> bool {
        let least = if flags & MSG_WAITALL != 0 { usize::MAX } else { self.options.least_read_bytes.get() };
        buffer.done() == 0 || flags & MSG_PEEK == 0 && buffer.remaining() > 0 && buffer.done() < least
    }

    fn describe(&self, packet: &Packet, received: &mut Received) {
        received.source = packet.source();
        received.identity = self.options.has(SO_PASSCRED).then_some(packet.identity);
        received.files = packet.rights.as_ref().map_or(Vec::new(), |rights| rights.files.clone());
        if packet.rights.is_some() {
            rights::note_movement();
        }
    }

    /// How many bytes the read passes over first.
    fn peek_offset(&self, flags: u32) -> usize {
        if flags & MSG_PEEK == 0 { 0 } else { self.options.peek_offset.get().max(0) as usize }
    }

    fn move_peek_offset(&self, flags: u32, bytes: usize) {
        let step = if flags & MSG_PEEK == 0 { -(bytes as i32) } else { bytes as i32 };
        self.options.peek_offset.update(|offset| if offset < 0 { offset } else { offset.saturating_add(step).max(0) });
    }

    fn receive_whole(&self, buffer: &mut Buffer<'_>, flags: u32, received: &mut Received) -> Result {
        self.take_error()?;
        let (mut inbox, skipped, mut end) = (self.inbox.lock(), self.peek_offset(flags), 0);
        let reaches = |packet: &&Packet| {
            end += packet.length;
            end > skipped || skipped == 0
        };
        let Some(packet) = inbox.packets.iter().find(reaches) else {
            let tells_end = self.kind == Kind::Packets || flags & MSG_DONTWAIT == 0;
            return if tells_end && self.shut.get().contains(Shut::READ) { Ok(()) } else { Err(WOULD_BLOCK) };
        };
        self.describe(packet, received);
        received.stamp = self.options.stamp_of(packet.arrived_ns);
        // A message that is only partly copied counts as none.
        let mut trial = buffer.clone();
        let result = inbox.bytes.peek(skipped..end, &mut trial);
        let copied = trial.done() - buffer.done();
        if result.is_ok() {
            *buffer = trial;
        }
        received.lost_bytes = end - skipped - copied;
        received.flags = if received.lost_bytes > 0 { MSG_TRUNC } else { 0 };
        self.move_peek_offset(flags, if flags & MSG_PEEK == 0 { end } else { copied });
        if flags & MSG_PEEK == 0 {
            let _packet = inbox.take_first();
            drop(inbox);
            self.announce_room();
        }
        result
    }

    fn receive_urgent(&self, buffer: &mut Buffer<'_>, flags: u32, received: &mut Received) -> Result {
        let mut inbox = self.inbox.lock();
        let byte = inbox.urgent.filter(|_| !self.options.has(SO_OOBINLINE));
        buffer.put(&[byte.ok_or(err!(EINVAL, "there is no byte out of band"))?])?;
        received.flags = MSG_OOB;
        if flags & MSG_PEEK == 0 {
            inbox.urgent = None;
            let packets = inbox.packets.iter_mut();
            packets.filter(|packet| packet.band == Band::Urgent).for_each(|packet| packet.band = Band::Spent);
        }
        Ok(())
    }

    /// Goes on from where `buffer` is. Fails with `EAGAIN` if it is to wait for more.
    fn receive_stream(&self, buffer: &mut Buffer<'_>, flags: u32, received: &mut Received) -> Result {
        let (mut _read, peeks) = (None, flags & MSG_PEEK != 0);
        let inbox = &mut *self.inbox.lock();
        if buffer.done() > 0 {
            received.identity = inbox.last_identity.filter(|_| self.options.has(SO_PASSCRED));
        }
        // A peek leaves the packets in place, and so has to count them.
        let (mut index, mut start, mut offset) = (0, 0, self.peek_offset(flags));
        while let Some(packet) = inbox.packets.get(index) {
            let (end, band) = (start + packet.length, packet.band);
            let is_others = received.identity.is_some_and(|identity| identity != packet.identity);
            if buffer.done() > 0 && (is_others || band != Band::Normal) {
                return Ok(());
            }
            let is_passed =
                offset >= end || band == Band::Spent || band == Band::Urgent && !self.options.has(SO_OOBINLINE);
            if !is_passed {
                self.describe(packet, received);
                self.copy_from_stream(inbox, offset..end, buffer, flags)?;
            }
            if peeks {
                (index, start, offset) = (index + 1, end, offset.max(end));
            } else if is_passed || inbox.packets.front().is_some_and(|first| first.length == 0) {
                _read = inbox.take_first();
            }
            if !is_passed && (buffer.remaining() == 0 || !received.files.is_empty()) {
                return Ok(());
            }
        }
        if !self.wants_more(buffer, flags) {
            return Ok(());
        }
        self.take_error()?;
        if self.shut.get().contains(Shut::READ) { Ok(()) } else { Err(WOULD_BLOCK) }
    }

    /// `range` is within one packet, which is the first unless this is a peek.
    fn copy_from_stream(
        &self,
        inbox: &mut Inbox,
        range: core::ops::Range<usize>,
        buffer: &mut Buffer<'_>,
        flags: u32,
    ) -> Result {
        let mut trial = buffer.clone();
        inbox.bytes.peek(range, &mut trial)?;
        let count = trial.done() - core::mem::replace(buffer, trial).done();
        self.move_peek_offset(flags, count);
        if let Some(first) = inbox.packets.front_mut().filter(|_| flags & MSG_PEEK == 0) {
            inbox.bytes.consume(count);
            inbox.last_identity = Some(first.identity);
            first.length -= count;
            first.rights = None;
        }
        Ok(())
    }
}
