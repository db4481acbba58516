//! Sending.

use crate::prelude::*;
use abi::signal::Signal;
use linux_raw_sys::net::{MSG_NOSIGNAL, MSG_OOB, SO_PASSCRED};
use mm::Buffer;
use vfs::socket::{Ancillary, HAS_WAITED, Identity};

use super::inbox::{Band, Charge, Packet, UNKNOWN_SENDER};
use super::rights::Rights;
use super::{Kind, NOT_CONNECTED, Shut, UnixSocket};

/// A longer write to a stream is cut up, so that the writer can go on before all of it is read.
const MAX_PIECE_BYTES: usize = 32 << 10;
/// Linux's `max_dgram_qlen`. As there, one more is let in.
const MAX_DATAGRAMS_FROM_STRANGERS: usize = 10;

const NO_ROOM: Error = err!(ENOBUFS, "memory is used up");
const BROKEN: Error = err!(EPIPE, "the socket is shut for writing");

impl UnixSocket {
    pub(super) fn is_mostly_drained(&self) -> bool {
        self.charged_bytes.get() * 4 <= self.options.send_bytes.get()
    }

    pub(super) fn is_writable(self: &Arc<Self>) -> bool {
        self.is_mostly_drained() && self.peer().is_none_or(|peer| peer.has_room_for(self))
    }

    /// If it has not, `sender` is woken when it has.
    fn has_room_for(&self, sender: &Arc<Self>) -> bool {
        if self.has_as_peer(sender) {
            return true;
        }
        let inbox = self.inbox.lock();
        let has_room = inbox.packets.len() <= MAX_DATAGRAMS_FROM_STRANGERS;
        if !has_room {
            self.turn_away(sender);
        }
        has_room
    }

    fn check_buffer(&self) -> Result {
        if self.charged_bytes.get() < self.options.send_bytes.get() { Ok(()) } else { Err(WOULD_BLOCK) }
    }

    /// Sends what is left of `buffer`, to the socket with this `name` or else to the peer.
    pub fn send(
        self: &Arc<Self>,
        caller: &dyn Caller,
        buffer: &mut Buffer<'_>,
        name: Option<&[u8]>,
        ancillary: &mut Ancillary,
        flags: u32,
    ) -> Result {
        let may_be_urgent = self.kind == Kind::Stream && buffer.remaining() > 0;
        ensure!(flags & MSG_OOB == 0 || may_be_urgent, EOPNOTSUPP, "only a byte of a stream can be out of band");
        match (self.kind, name) {
            (Kind::Stream, Some(_)) if self.peer().is_some() => bail!(EISCONN, "the socket is connected"),
            (Kind::Stream, Some(_)) => bail!(EOPNOTSUPP, "a stream cannot be sent to a name"),
            (Kind::Stream, None) => self.send_stream(caller, buffer, ancillary, flags),
            (Kind::Packets, _) => self.send_whole(caller, buffer, None, ancillary),
            (Kind::Datagram, _) => self.send_whole(caller, buffer, name, ancillary),
        }
    }

    fn send_stream(
        self: &Arc<Self>,
        caller: &dyn Caller,
        buffer: &mut Buffer<'_>,
        ancillary: &mut Ancillary,
        flags: u32,
    ) -> Result {
        let peer = self.peer().ok_or(NOT_CONNECTED)?;
        if self.shut.get().contains(Shut::WRITE) || peer.shut.get().contains(Shut::READ) {
            if flags & HAS_WAITED != 0 {
                self.take_error()?;
            } else if flags & MSG_NOSIGNAL == 0 {
                caller.raise(Signal::PIPE);
            }
            return Err(BROKEN);
        }
        let urgent_bytes = usize::from(flags & MSG_OOB != 0);
        let most = MAX_PIECE_BYTES.min(self.options.send_bytes.get() / 2 - 64);
        while buffer.remaining() > urgent_bytes {
            self.check_buffer()?;
            self.post(caller, &peer, buffer, most.min(buffer.remaining() - urgent_bytes), ancillary)?;
        }
        if urgent_bytes > 0 {
            self.check_buffer()?;
            let byte = buffer.peek_vec(1)?.pop();
            self.post(caller, &peer, buffer, 1, ancillary)?;
            peer.make_last_urgent(byte);
        }
        Ok(())
    }

    /// An earlier urgent byte that has not been read becomes part of the stream.
    fn make_last_urgent(&self, byte: Option<u8>) {
        let mut inbox = self.inbox.lock();
        let packets = inbox.packets.iter_mut();
        packets.filter(|packet| packet.band == Band::Urgent).for_each(|packet| packet.band = Band::Normal);
        inbox.packets.back_mut().into_iter().for_each(|packet| packet.band = Band::Urgent);
        inbox.urgent = byte;
        drop(inbox);
        self.queue.wake(Events::PRIORITY);
        self.file
            .get()
            .upgrade()
            .as_ref()
            .and_then(|file| file.owner.get())
            .inspect(|owner| owner.signal_urgent_data());
    }

    fn send_whole(
        self: &Arc<Self>,
        caller: &dyn Caller,
        buffer: &mut Buffer<'_>,
        name: Option<&[u8]>,
        ancillary: &mut Ancillary,
    ) -> Result {
        self.take_error()?;
        let receiver = name.map_or_else(|| self.peer().ok_or(NOT_CONNECTED), |name| self.find(caller, name))?;
        self.bind_for_credentials()?;
        ensure!(buffer.remaining() <= self.options.send_bytes.get() - 32, EMSGSIZE, "the message exceeds SO_SNDBUF");
        if self.shut.get().contains(Shut::WRITE) {
            return Err(BROKEN);
        }
        self.check_buffer()?;
        receiver.ensure_hears(self)?;
        if receiver.is_closed.get() {
            self.redirect(None);
            bail!(ECONNREFUSED, "the peer has been closed");
        }
        ensure!(!receiver.shut.get().contains(Shut::READ), EPIPE, "that socket is shut for reading");
        if !Arc::ptr_eq(self, &receiver) && !receiver.has_room_for(self) {
            return Err(WOULD_BLOCK);
        }
        self.post(caller, &receiver, buffer, buffer.remaining(), ancillary)
    }

    fn identity_for(&self, caller: &dyn Caller, receiver: &Self) -> Identity {
        // One that has not been accepted may yet ask.
        let may_ask = receiver.options.has(SO_PASSCRED) || receiver.file.lock().strong_count() == 0;
        if !may_ask && !self.options.has(SO_PASSCRED) {
            return UNKNOWN_SENDER;
        }
        let who = caller.credentials();
        Identity { process: caller.process_id(), user: who.user.real, group: who.group.real }
    }

    /// Gives `receiver` a packet with the next `length` bytes and with the files, or else nothing.
    fn post(
        self: &Arc<Self>,
        caller: &dyn Caller,
        receiver: &Self,
        buffer: &mut Buffer<'_>,
        length: usize,
        ancillary: &mut Ancillary,
    ) -> Result {
        sys::ensure_heap_room().map_err(|_| NO_ROOM)?;
        let files = core::mem::take(&mut ancillary.files);
        let rights = (!files.is_empty()).then(|| Rights::new(caller, files)).transpose()?;
        let mut inbox = receiver.inbox.lock();
        // It may have been closed since the caller looked, and would then keep the packet for good.
        if receiver.is_closed.get() {
            return Err(BROKEN);
        }
        inbox.packets.reserve_one().map_err(|_| NO_ROOM)?;
        inbox.bytes.push_whole(buffer, length)?;
        inbox.packets.push_back(Packet {
            length,
            charge: Charge::new(self, length),
            identity: ancillary.identity.unwrap_or_else(|| self.identity_for(caller, receiver)),
            rights,
            arrived_ns: receiver.options.stamp.get().map(|_| time::realtime_ns()),
            band: Band::Normal,
        });
        drop(inbox);
        receiver.queue.wake(Events::IN);
        Ok(())
    }
}
