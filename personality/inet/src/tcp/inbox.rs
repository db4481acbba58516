//! The bytes that a socket has received, and how a program reads them. An empty inbox holds no memory.

use linux_raw_sys::net::{MSG_OOB, MSG_PEEK, MSG_TRUNC, MSG_WAITALL, SO_OOBINLINE};
use mm::Buffer;
use vfs::ByteQueue;

use super::{Inner, Link, PIECE_BYTES, State, Stream, Tcb};
use crate::prelude::*;

#[derive(Default)]
pub struct Inbox {
    pub bytes: ByteQueue,
    /// So many at the end are held back by a sender on this machine.
    pub hidden: usize,
    urgent: Option<Urgent>,
    /// Whether the peer has sent its last.
    pub has_ended: bool,
    /// Whether a sender on this machine waits for room.
    pub is_awaited: bool,
}

/// The urgent byte stays in the stream, where a read stops before it, and the next passes over it.
#[derive(Clone, Copy)]
struct Urgent {
    /// From the first byte that has not been read. It may not have come yet.
    offset: usize,
    is_read: bool,
}

/// Where a piece of a read ends, if its buffer has room.
#[derive(PartialEq, Eq)]
enum Stop {
    End,
    Mark,
    Pause,
}

impl Inbox {
    #[inline]
    pub fn length(&self) -> usize {
        self.bytes.length() - self.hidden
    }

    pub fn is_at_mark(&self) -> bool {
        self.urgent.is_some_and(|urgent| urgent.offset == 0)
    }

    #[inline]
    pub fn has_urgent_byte(&self) -> bool {
        self.urgent.is_some_and(|urgent| !urgent.is_read && urgent.offset < self.length())
    }

    /// What `FIONREAD` says.
    pub fn length_to_mark(&self, is_inline: bool) -> usize {
        self.urgent.filter(|_| !is_inline).map_or(usize::MAX, |urgent| urgent.offset).min(self.length())
    }

    #[inline]
    pub fn is_readable(&self, stream: &Stream) -> bool {
        let is_passed = self.is_at_mark() && !stream.options.has(SO_OOBINLINE);
        self.length() >= stream.least_read_bytes() + usize::from(is_passed)
    }

    /// Returns whether that is news. An earlier urgent byte becomes part of the stream, unless it is the next.
    pub fn mark(&mut self, mut offset: usize, is_inline: bool) -> bool {
        if self.urgent.is_some_and(|urgent| urgent.offset >= offset) {
            return false;
        }
        if self.is_at_mark() && !is_inline && self.length() > 0 {
            self.consume(1);
            offset -= 1;
        }
        self.urgent = Some(Urgent { offset, is_read: false });
        true
    }

    #[inline]
    fn consume(&mut self, count: usize) {
        self.bytes.consume(count);
        self.bytes.shrink();
        self.urgent =
            self.urgent.and_then(|urgent| Some(Urgent { offset: urgent.offset.checked_sub(count)?, ..urgent }));
    }

    /// Reads one piece. A peek goes on after what `buffer` has.
    #[inline]
    fn read(&mut self, buffer: &mut Buffer<'_>, flags: u32, is_inline: bool) -> Result<Stop> {
        let (before, peeks) = (buffer.done(), flags & MSG_PEEK != 0);
        let (mut start, mut end, mut stop) = (if peeks { before } else { 0 }, self.length(), Stop::End);
        match self.urgent {
            Some(Urgent { offset: 0, .. }) if before == 0 || peeks => start += usize::from(!is_inline && end > 0),
            Some(Urgent { offset, .. }) if offset <= end => (end, stop) = (offset, Stop::Mark),
            _ => {}
        }
        if end > start + PIECE_BYTES {
            (end, stop) = (start + PIECE_BYTES, Stop::Pause);
        }
        let result = match flags & MSG_TRUNC {
            0 => self.bytes.peek(start..end, buffer),
            _ => {
                buffer.skip(end.saturating_sub(start));
                Ok(())
            }
        };
        if !peeks && start + buffer.done() > before {
            self.consume(start + buffer.done() - before);
        }
        result.map(|()| stop)
    }

    fn read_urgent(&mut self, buffer: &mut Buffer<'_>, flags: u32, is_inline: bool) -> Result {
        let length = self.length();
        let urgent = self.urgent.as_mut().filter(|urgent| !urgent.is_read && !is_inline);
        let urgent = urgent.ok_or(err!(EINVAL, "there is no byte out of band"))?;
        if urgent.offset >= length {
            return if self.has_ended { Ok(()) } else { Err(WOULD_BLOCK) };
        }
        urgent.is_read = flags & MSG_PEEK == 0;
        self.bytes.peek(urgent.offset..urgent.offset + 1, buffer)
    }
}

impl Tcb {
    /// What becomes of a read that wants more than there is. An error is kept for a read that has nothing to return.
    #[inline]
    fn reason_to_stop(&mut self, has_bytes: bool) -> Result {
        if self.inbox.has_ended || has_bytes && (self.error.is_some() || self.is_shut_for_reading) {
            return Ok(());
        }
        self.error.take().map_or(Ok(()), Err)?;
        match self.state {
            _ if self.is_shut_for_reading => Ok(()),
            State::Closed => Err(NOT_CONNECTED),
            _ => Err(WOULD_BLOCK),
        }
    }
}

impl Stream {
    #[inline]
    fn least_read_bytes(&self) -> usize {
        self.options.least_read_bytes.get().min(self.options.receive_bytes.get() / 2)
    }

    /// Goes on from where `buffer` is. Fails with `EAGAIN` if it is to wait for more.
    #[inline]
    pub(super) fn receive(self: &Arc<Self>, buffer: &mut Buffer<'_>, flags: u32) -> Result {
        while self.receive_piece(buffer, flags)? {
            buffer.load_ahead()?;
        }
        Ok(())
    }

    /// Returns whether there is another.
    #[inline]
    fn receive_piece(self: &Arc<Self>, buffer: &mut Buffer<'_>, flags: u32) -> Result<bool> {
        let (mut guard, is_inline, before) = (self.inner.lock(), self.options.has(SO_OOBINLINE), buffer.done());
        let Inner { tcb, link } = &mut *guard;
        if tcb.state == State::Listen {
            return Err(NOT_CONNECTED);
        }
        if flags & MSG_OOB != 0 {
            return tcb.inbox.read_urgent(buffer, flags, is_inline).map(|()| false);
        }
        let has_any = tcb.inbox.length() > 0;
        let result = if has_any { tcb.inbox.read(buffer, flags, is_inline) } else { Ok(Stop::End) }.and_then(|stop| {
            let least = if flags & MSG_WAITALL != 0 { usize::MAX } else { self.least_read_bytes() };
            let is_enough = buffer.done() >= least || has_any && (stop != Stop::End || buffer.remaining() == 0);
            let result = if is_enough { Ok(()) } else { tcb.reason_to_stop(buffer.done() > 0) };
            result.map(|()| stop == Stop::Pause && buffer.remaining() > 0)
        });
        match link {
            Link::Local(peer) if tcb.inbox.is_awaited && self.is_writable_for(peer, &tcb.inbox) => {
                tcb.inbox.is_awaited = false;
                let peer = peer.clone();
                drop(guard);
                peer.queue.wake(Events::OUT);
            }
            Link::Remote(connection) => {
                tcb.urgency.follow(Ip::default());
                if buffer.done() > before && connection.has_window_to_offer(self, tcb) {
                    connection.owes_ack = true;
                    self.settle(guard);
                }
            }
            _ => {}
        }
        result
    }
}
