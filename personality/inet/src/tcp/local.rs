//! A connection between two sockets of this machine. It has no segments: a writer puts its bytes in the reader's inbox,
//! which has room for both of their buffers, and tells it of a close or a reset.

use linux_raw_sys::net::{MSG_OOB, SO_OOBINLINE};
use mm::Buffer;

use super::inbox::Inbox;
use super::{Inner, Link, PIECE_BYTES, State, Stream, TIMED_OUT, Tcb};
use crate::ports::{Owner, Space};
use crate::prelude::*;

/// What Linux's loopback interface gives. A cork holds back less than this.
pub const SEGMENT_BYTES: usize = 65483;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Notice {
    Uncork,
    Fin,
    Reset,
    /// It has waited long enough since its `Fin`. That may still be on its way, with a thread that the timer has preempted.
    Loss,
}

impl Inner {
    /// A socket that has been disconnected may have another peer by the time that its old one reaches it.
    #[inline]
    fn is_linked_to(&self, other: &Arc<Stream>) -> bool {
        matches!(&self.link, Link::Local(peer) if Arc::ptr_eq(peer, other))
    }
}

impl Tcb {
    /// The listener that has waited for it, if that wait is now over.
    #[inline]
    pub fn end_deferral(&mut self) -> Option<Weak<Stream>> {
        let is_idle = self.state == State::Established && self.inbox.length() == 0 && self.timeout_ns != NEVER;
        self.deferrer.take_if(|_| !is_idle).inspect(|_| self.timeout_ns = NEVER)
    }

    /// How long to wait before asking a full listener again, unless it has waited enough.
    fn pause_ns(&self) -> Option<u64> {
        let pause_ns = SECOND_NS << self.tries.min(16);
        match u64::from(self.tuning.patience_ms) * MILLISECOND_NS {
            0 => (self.tries < self.tuning.syn_tries).then_some(pause_ns),
            patience_ns => patience_ns.checked_sub(pause_ns - SECOND_NS + 1).map(|left_ns| pause_ns.min(left_ns + 1)),
        }
    }
}

impl Stream {
    /// As on Linux, a third of the sender's buffer must be free.
    #[inline]
    pub(super) fn is_writable_for(&self, sender: &Self, inbox: &Inbox) -> bool {
        let capacity = self.capacity_for(sender);
        inbox.bytes.length() + sender.options.send_bytes.get().min(capacity) / 3 <= capacity
    }

    /// If it is not, `sender` is woken when it is.
    pub(super) fn poll_for(&self, sender: &Self) -> bool {
        let inbox = &mut self.inner.lock().tcb.inbox;
        let is_writable = self.is_writable_for(sender, inbox);
        inbox.is_awaited |= !is_writable;
        sender.may_lack_room.set(!is_writable);
        is_writable
    }

    /// How many of its peer's bytes would still be with the peer, if there were a wire.
    /// The peer is woken when there may be fewer.
    pub(super) fn unsent_bytes(&self) -> usize {
        let inbox = &mut self.inner.lock().tcb.inbox;
        let bytes = inbox.length().saturating_sub(self.options.receive_bytes.get()) + inbox.hidden;
        inbox.is_awaited |= bytes > 0;
        bytes
    }

    pub(super) fn hear(self: &Arc<Self>, from: &Arc<Self>, notice: Notice) {
        self.change(|inner| {
            let (is_from_peer, tcb) = (inner.is_linked_to(from), &mut inner.tcb);
            match notice {
                _ if !is_from_peer => {}
                Notice::Reset => tcb.take_reset(),
                Notice::Uncork | Notice::Fin | Notice::Loss => {
                    tcb.news |= Events::IN.when(core::mem::take(&mut tcb.inbox.hidden) > 0);
                    if notice != Notice::Uncork && !tcb.inbox.has_ended {
                        tcb.take_fin();
                    }
                    if notice == Notice::Loss {
                        inner.link = Link::Lost(self.stack.now_ns());
                    }
                }
            }
        });
    }

    /// Takes a piece of what `sender` writes.
    #[inline]
    pub(super) fn take_from(
        self: &Arc<Self>,
        sender: &Arc<Self>,
        buffer: &mut Buffer<'_>,
        flags: u32,
        is_corked: bool,
    ) -> Result {
        let mut inner = self.inner.lock();
        let (is_linked, tcb) = (inner.is_linked_to(sender), &mut inner.tcb);
        if !is_linked {
            // The news of that is on its way, with a thread that may not get to run.
            drop(inner);
            sender.hear(self, Notice::Reset);
            return Ok(());
        }
        if tcb.inbox.has_ended {
            return Ok(());
        }
        if tcb.refuses_bytes() {
            buffer.skip(PIECE_BYTES);
            tcb.take_reset();
            tcb.notice = Some(Notice::Reset);
            self.settle(inner);
            return Ok(());
        }
        let (inbox, before) = (&mut tcb.inbox, buffer.done());
        let (room, visible) = (self.capacity_for(sender).saturating_sub(inbox.bytes.length()), inbox.length());
        let result = inbox.bytes.push(buffer, room.min(PIECE_BYTES));
        let (count, is_urgent) = (buffer.done() - before, flags & MSG_OOB != 0);
        let is_full = count == room && buffer.remaining() > 0;
        inbox.is_awaited |= is_full;
        // It is writable for as long as the inbox is less than half full.
        if room - count <= inbox.bytes.length() {
            sender.may_lack_room.set(true);
        }
        inbox.hidden = if is_corked && !is_full && !is_urgent { (inbox.hidden + count) % SEGMENT_BYTES } else { 0 };
        self.stack.traffic(LOOPBACK)[0].count(count);
        let mut news = Events::IN.when(inbox.length() > visible);
        if is_urgent && count > 0 && buffer.remaining() == 0 {
            news |= Events::PRIORITY.when(inbox.mark(inbox.length() - 1, self.options.has(SO_OOBINLINE)));
        }
        if tcb.deferrer.is_some() {
            self.settle(inner)
        } else {
            drop(inner)
        }
        self.tell(news);
        if is_full { result.and(Err(WOULD_BLOCK)) } else { result }
    }

    /// One try of a socket in `SynSent`. As on a wire, a listener with no room is asked again after ever longer times.
    pub(super) fn connect_locally(self: &Arc<Self>) {
        let inner = self.inner.lock();
        let (local, remote, is_bound) = (inner.tcb.local, inner.tcb.remote, inner.tcb.asked.port != 0);
        let segment_bytes = inner.tcb.tuning.segment_bytes;
        drop(inner);
        let interface = self.stack.config().owner_of(remote.ip).map_or(LOOPBACK, |own| own.interface);
        let listener = match self.stack.find_owner(Space::Tcp, remote, local, interface) {
            Owner::Listener(listener) => listener.upgrade(),
            _ => None,
        };
        let child = match &listener {
            Some(listener) => listener.make_local_child((remote, local), self, segment_bytes),
            // As on a wire, a socket that asks for its own port opens at once with itself. One that did so by chance is refused.
            None if local == remote && is_bound => Ok(self.clone()),
            None => Err(REFUSED),
        };
        let is_joined = self.change(|Inner { tcb, link }| {
            match &child {
                _ if tcb.state != State::SynSent || !matches!(link, Link::None) || tcb.remote != remote => {
                    return false;
                }
                Ok(child) => {
                    *link = Link::Local(child.clone());
                    tcb.enter(State::Established);
                }
                Err(error) if error.errno() == errno::ECONNREFUSED => tcb.end(Some(REFUSED)),
                Err(_) => match tcb.pause_ns() {
                    Some(pause_ns) => {
                        (tcb.timeout_ns, tcb.tries) = (self.stack.now_ns() + pause_ns, tcb.tries.saturating_add(1))
                    }
                    None => tcb.end(Some(TIMED_OUT)),
                },
            }
            true
        });
        match (child, listener) {
            (Ok(child), Some(listener)) if is_joined => child.defer_or_offer(listener),
            (Ok(child), Some(_)) => child.discard(),
            _ => {}
        }
    }
}
