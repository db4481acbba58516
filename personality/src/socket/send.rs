//! Sending.

use linux_raw_sys::net::{MSG_NOSIGNAL, MSG_OOB, SO_PASSCRED};

use super::inbox::{Band, Charge, Identity, Packet};
use super::rights::Rights;
use super::{Kind, NOT_CONNECTED, Shut, Socket};
use crate::call::Events;
use crate::error::WOULD_BLOCK;
use crate::fs::File;
use crate::memory::Buffer;
use crate::prelude::*;
use crate::signal::{self, Signal};
use crate::{kernel, process, time};

/// A longer write to a stream is cut up, so that the writer can go on before all of it is read.
const MAX_PIECE_BYTES: usize = 32 << 10;
/// Linux's `max_dgram_qlen`. As there, one more is let in.
const MAX_DATAGRAMS_FROM_STRANGERS: usize = 10;

const BROKEN: Error = err!(EPIPE, "the socket is shut for writing");

/// What is sent beside the bytes.
#[derive(Default)]
pub struct Enclosures {
    pub files: Vec<Rc<File>>,
    identity: Option<Identity>,
}

impl Enclosures {
    /// Names a sender in place of the thread's own process and real ids.
    pub fn claim(&mut self, thread: &Thread, identity: Identity) -> Result {
        let (who, Identity { process, user, group }) = (thread.credentials(), identity);
        ensure!(user != u32::MAX && group != u32::MAX, EINVAL, "the id is not valid");
        let allowed = (process == thread.process.id || who.can(linux::CAP_SYS_ADMIN))
            && (who.user.holds(user) || who.can(linux::CAP_SETUID))
            && (who.group.holds(group) || who.can(linux::CAP_SETGID));
        ensure!(allowed, EPERM, "the credentials are not the thread's own");
        process::find(process)?;
        self.identity = Some(identity);
        Ok(())
    }
}

impl Socket {
    pub(super) fn is_mostly_drained(&self) -> bool {
        self.charged_bytes.get() * 4 <= self.options.send_bytes.get()
    }

    pub(super) fn is_writable(self: &Rc<Self>) -> bool {
        self.is_mostly_drained() && self.peer().is_none_or(|peer| peer.has_room_for(self))
    }

    /// If it has not, `sender` is woken when it has.
    fn has_room_for(&self, sender: &Rc<Self>) -> bool {
        let has_room = self.has_as_peer(sender) || self.inbox.borrow().packets.len() <= MAX_DATAGRAMS_FROM_STRANGERS;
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
        self: &Rc<Self>,
        thread: &Thread,
        buffer: &mut Buffer<'_>,
        name: Option<&[u8]>,
        enclosures: Enclosures,
        flags: u32,
    ) -> Result {
        let may_be_urgent = self.kind == Kind::Stream && buffer.remaining() > 0;
        ensure!(flags & MSG_OOB == 0 || may_be_urgent, EOPNOTSUPP, "only a byte of a stream can be out of band");
        match (self.kind, name) {
            (Kind::Stream, Some(_)) if self.peer().is_some() => bail!(EISCONN, "the socket is connected"),
            (Kind::Stream, Some(_)) => bail!(EOPNOTSUPP, "a stream cannot be sent to a name"),
            (Kind::Stream, None) => self.send_stream(thread, buffer, enclosures, flags),
            (Kind::Packets, _) => self.send_whole(thread, buffer, None, enclosures),
            (Kind::Datagram, _) => self.send_whole(thread, buffer, name, enclosures),
        }
    }

    fn send_stream(
        self: &Rc<Self>,
        thread: &Thread,
        buffer: &mut Buffer<'_>,
        mut enclosures: Enclosures,
        flags: u32,
    ) -> Result {
        let peer = self.peer().ok_or(NOT_CONNECTED)?;
        if self.shut.get().contains(Shut::WRITE) || peer.shut.get().contains(Shut::READ) {
            if thread.call.is_repeated() {
                self.take_error()?;
            } else if flags & MSG_NOSIGNAL == 0 {
                signal::raise(thread, Signal::PIPE);
            }
            return Err(BROKEN);
        }
        let urgent_bytes = usize::from(flags & MSG_OOB != 0);
        let most = MAX_PIECE_BYTES.min(self.options.send_bytes.get() / 2 - 64);
        while buffer.remaining() > urgent_bytes {
            self.check_buffer()?;
            self.post(thread, &peer, buffer, most.min(buffer.remaining() - urgent_bytes), &mut enclosures)?;
        }
        if urgent_bytes > 0 {
            self.check_buffer()?;
            let byte = buffer.peek_vec(1)?.pop();
            self.post(thread, &peer, buffer, 1, &mut enclosures)?;
            peer.make_last_urgent(byte);
        }
        Ok(())
    }

    /// An earlier urgent byte that has not been read becomes part of the stream.
    fn make_last_urgent(&self, byte: Option<u8>) {
        let mut inbox = self.inbox.borrow_mut();
        let packets = inbox.packets.iter_mut();
        packets.filter(|packet| packet.band == Band::Urgent).for_each(|packet| packet.band = Band::Normal);
        inbox.packets.back_mut().into_iter().for_each(|packet| packet.band = Band::Urgent);
        inbox.urgent = byte;
        drop(inbox);
        self.queue.wake(Events::PRIORITY);
        self.file.borrow().upgrade().inspect(|file| file.owner().signal_urgent_data());
    }

    fn send_whole(
        self: &Rc<Self>,
        thread: &Thread,
        buffer: &mut Buffer<'_>,
        name: Option<&[u8]>,
        mut enclosures: Enclosures,
    ) -> Result {
        self.take_error()?;
        let receiver = name.map_or_else(|| self.peer().ok_or(NOT_CONNECTED), |name| self.find(thread, name))?;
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
        if !Rc::ptr_eq(self, &receiver) && !receiver.has_room_for(self) {
            return Err(WOULD_BLOCK);
        }
        self.post(thread, &receiver, buffer, buffer.remaining(), &mut enclosures)
    }

    fn identity_for(&self, thread: &Thread, receiver: &Self) -> Identity {
        // One that has not been accepted may yet ask.
        let may_ask = receiver.options.has(SO_PASSCRED) || receiver.file.borrow().strong_count() == 0;
        if !may_ask && !self.options.has(SO_PASSCRED) {
            return Identity::UNKNOWN;
        }
        let who = thread.credentials();
        Identity { process: thread.process.id, user: who.user.real, group: who.group.real }
    }

    /// Gives `receiver` a packet with the next `length` bytes and with the files, or else nothing.
    fn post(
        self: &Rc<Self>,
        thread: &Thread,
        receiver: &Self,
        buffer: &mut Buffer<'_>,
        length: usize,
        enclosures: &mut Enclosures,
    ) -> Result {
        let has_room = receiver.inbox.borrow_mut().packets.try_reserve(1).is_ok() && kernel::ensure_heap_room().is_ok();
        ensure!(has_room, ENOBUFS, "memory is used up");
        let files = core::mem::take(&mut enclosures.files);
        let rights = (!files.is_empty()).then(|| Rights::new(thread, files)).transpose()?;
        let mut inbox = receiver.inbox.borrow_mut();
        inbox.bytes.push_whole(buffer, length)?;
        inbox.packets.push_back(Packet {
            length,
            charge: Charge::new(self, length),
            identity: enclosures.identity.unwrap_or_else(|| self.identity_for(thread, receiver)),
            rights,
            arrived_ns: receiver.options.stamp.get().map(|_| time::realtime_ns()),
            band: Band::Normal,
        });
        drop(inbox);
        receiver.queue.wake(Events::IN);
        Ok(())
    }
}
