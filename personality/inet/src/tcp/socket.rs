//! A TCP socket as a file: writing to it, and what it is ready for.

use abi::signal::Signal;
use linux_raw_sys::ioctl::{FIONREAD, SIOCATMARK, TIOCOUTQ};
use linux_raw_sys::net::{MSG_ERRQUEUE, MSG_MORE, MSG_NOSIGNAL, MSG_OOB, SO_OOBINLINE};
use mm::Buffer;
use net::options::Options;
use vfs::socket::{Ancillary, Received, Socket};
use vfs::{File, FileOps, Transfer};

use super::{BROKEN, CORK_NS, Inner, Link, State, Stream, Tcb};
use crate::prelude::*;

/// What has not been sent even once.
const SIOCOUTQNSD: u32 = 0x894b;

/// The one owner of a socket, which is closed when this is dropped.
struct Handle(Arc<Stream>);

/// Its buffers take memory only for what is in them, so they begin as large as Linux would let them grow.
pub fn open(stack: &'static Stack, version: Version, user: u32) -> Box<dyn FileOps> {
    let (options, bytes) = (Options::default(), (sys::ram_bytes() / 512).clamp(128 << 10, 1 << 20) as usize);
    options.receive_bytes.set(bytes);
    options.send_bytes.set(2 * bytes);
    Box::new(Handle(Stream::new(stack, version, user, options, Tcb::new(stack, version), Link::None)))
}

impl Tcb {
    /// An error is kept for a write that has nothing else to report.
    #[inline]
    fn ensure_writable(&mut self, has_written: bool) -> Result {
        match self.state {
            _ if self.error.is_some() && !has_written => self.error.take().map_or(Ok(()), Err),
            State::Established | State::CloseWait if !self.is_shut_for_writing => Ok(()),
            State::SynSent | State::SynReceived => Err(WOULD_BLOCK),
            _ => Err(BROKEN),
        }
    }
}

impl Stream {
    #[inline]
    fn send_piece(self: &Arc<Self>, buffer: &mut Buffer<'_>, flags: u32) -> Result {
        let mut guard = self.inner.lock();
        let Inner { tcb, link } = &mut *guard;
        tcb.ensure_writable(buffer.done() > 0)?;
        if buffer.remaining() == 0 {
            return Ok(());
        }
        let is_corked = tcb.tuning.is_corked || flags & MSG_MORE != 0;
        let begins_cork = is_corked && tcb.cork_ns == NEVER;
        if begins_cork || !is_corked {
            tcb.cork_ns = if is_corked { self.stack.now_ns() + CORK_NS } else { NEVER };
        }
        let Link::Local(peer) = link else {
            let result = guard.remote(self).map_or(Err(BROKEN), |mut remote| remote.queue(buffer, flags));
            self.settle(guard);
            return result;
        };
        let peer = peer.clone();
        if begins_cork {
            self.settle(guard)
        } else {
            drop(guard)
        }
        peer.take_from(self, buffer, flags, is_corked)
    }

    #[inline]
    fn send(self: &Arc<Self>, caller: &dyn Caller, buffer: &mut Buffer<'_>, flags: u32) -> Result {
        loop {
            match self.send_piece(buffer, flags) {
                Ok(()) if buffer.remaining() > 0 => buffer.load_ahead()?,
                Err(error) if error.errno() == errno::EPIPE && buffer.done() == 0 && flags & MSG_NOSIGNAL == 0 => {
                    caller.raise(Signal::PIPE);
                    return Err(error);
                }
                result => return result,
            }
        }
    }

    fn poll(&self) -> Events {
        let mut guard = self.inner.lock();
        let Inner { tcb, link } = &mut *guard;
        let events = Events::HUNG_UP.when(tcb.state.is_over() || tcb.refuses_bytes())
            | (Events::IN | Events::READ_HUNG_UP).when(tcb.is_shut_for_reading)
            | Events::IN.when(tcb.inbox.is_readable(self))
            | Events::PRIORITY.when(tcb.inbox.has_urgent_byte())
            | Events::ERROR.when(tcb.error.is_some());
        let is_writable = match link {
            Link::Listening(listener) => {
                tcb.urgency.follow(tcb.local.ip);
                return Events::IN.when(!listener.ready.is_empty());
            }
            _ if tcb.state.is_opening() => false,
            _ if tcb.is_shut_for_writing => true,
            Link::None | Link::Lost(_) => true,
            Link::Local(_) if !self.may_lack_room.get() => true,
            Link::Remote(connection) => {
                tcb.urgency.follow(Ip::default());
                connection.poll_room(self, tcb)
            }
            Link::Local(peer) => {
                let peer = peer.clone();
                drop(guard);
                peer.poll_for(self)
            }
        };
        events | Events::OUT.when(is_writable)
    }

    fn ask(&self, request: u32) -> Result<usize> {
        let guard = self.inner.lock();
        let (inbox, is_count) = (&guard.tcb.inbox, matches!(request, FIONREAD | TIOCOUTQ | SIOCOUTQNSD));
        Ok(match (request, &guard.link) {
            (SIOCATMARK, _) => inbox.is_at_mark().into(),
            _ if !is_count => bail!(ENOTTY, "the file has no such request"),
            (_, Link::Listening(_)) => bail!(EINVAL, "the socket listens"),
            (FIONREAD, _) => inbox.length_to_mark(self.options.has(SO_OOBINLINE)),
            (_, Link::None | Link::Lost(_)) => 0,
            (TIOCOUTQ, Link::Remote(connection)) => connection.outbox.length(),
            (_, Link::Remote(connection)) => connection.unsent_bytes(),
            (_, Link::Local(peer)) => {
                let peer = peer.clone();
                drop(guard);
                peer.unsent_bytes()
            }
        })
    }
}

impl Socket for Handle {
    fn opened(&self, file: &Arc<File>) {
        self.0.file.set(Arc::downgrade(file));
    }

    fn is_stream(&self) -> bool {
        true
    }

    fn name(&self) -> Vec<u8> {
        self.0.version.encode(self.0.inner.lock().tcb.local)
    }

    fn peer_name(&self) -> Result<Vec<u8>> {
        let state = self.0.inner.lock().tcb.state;
        if state.is_over() || matches!(state, State::SynSent | State::Listen) {
            Err(NOT_CONNECTED)
        } else {
            self.accepted_name()
        }
    }

    fn accepted_name(&self) -> Result<Vec<u8>> {
        Ok(self.0.version.encode(self.0.inner.lock().tcb.remote))
    }

    fn bind(&self, caller: &dyn Caller, name: &[u8]) -> Result {
        self.0.bind(caller, name)
    }

    fn listen(&self, _: &dyn Caller, backlog: u32) -> Result {
        self.0.listen(backlog)
    }

    fn accept(&self, _: u32) -> Result<Box<dyn FileOps>> {
        Ok(Box::new(Self(self.0.accept()?)))
    }

    fn connect(&self, _: &dyn Caller, name: &[u8], flags: u32) -> Result {
        self.0.connect(name, flags)
    }

    fn shutdown(&self, how: u32) -> Result {
        self.0.shutdown(how)
    }

    fn send(
        &self,
        caller: &dyn Caller,
        buffer: &mut Buffer<'_>,
        _: Option<&[u8]>,
        _: &mut Ancillary,
        flags: u32,
    ) -> Result {
        const MSG_FASTOPEN: u32 = 1 << 29;
        ensure!(flags & MSG_FASTOPEN == 0, EOPNOTSUPP, "there is no TCP Fast Open");
        self.0.send(caller, buffer, flags)
    }

    fn receive(&self, buffer: &mut Buffer<'_>, flags: u32, received: &mut Received) -> Result {
        received.flags = flags & MSG_OOB;
        if flags & MSG_ERRQUEUE != 0 { Err(WOULD_BLOCK) } else { self.0.receive(buffer, flags) }
    }

    fn option(&self, level: u32, name: u32) -> Result<Vec<u8>> {
        self.0.option(level, name)
    }

    fn set_option(&self, caller: &dyn Caller, level: u32, name: u32, value: &[u8]) -> Result {
        self.0.set_option(caller, level, name, value)
    }
}

impl FileOps for Handle {
    fn read(&self, transfer: &mut Transfer<'_, '_>) -> Result {
        if transfer.buffer.remaining() == 0 { Ok(()) } else { self.0.receive(transfer.buffer, 0) }
    }

    fn write(&self, transfer: &mut Transfer<'_, '_>) -> Result {
        let flags = transfer.message_flags();
        self.0.send(transfer.caller, transfer.buffer, flags)
    }

    fn poll(&self, _: &dyn Caller) -> Events {
        self.0.poll()
    }

    fn queue<'a>(&'a self, _: &'a dyn Caller) -> Option<&'a WaitQueue> {
        Some(&self.0.queue)
    }

    fn queue_for_turns(&self, direction: Events) -> Option<&WaitQueue> {
        let takes_turns = direction == Events::IN && self.0.inner.lock().tcb.state == State::Listen;
        (takes_turns && self.timeout_ns(direction).is_none()).then_some(&self.0.queue)
    }

    fn timeout_ns(&self, direction: Events) -> Option<u64> {
        self.0.options.timeout_ns(direction)
    }

    /// A read fails with `EAGAIN` only if it wants more.
    fn awaits_more(&self, _: &Buffer<'_>) -> bool {
        true
    }

    fn ioctl(&self, caller: &dyn Caller, _: &Arc<File>, request: u32, argument: UserAddr) -> Result<u64> {
        caller.write(argument, &(self.0.ask(request)? as u32)).map(|()| 0)
    }

    fn socket(&self) -> Option<&dyn Socket> {
        Some(self)
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        self.0.file.take();
        self.0.close();
    }
}
