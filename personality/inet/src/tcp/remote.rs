//! What a connection with a peer on the wire keeps, and what its timers do.

use linux_raw_sys::net::MSG_OOB;
use mm::Buffer;
use vfs::ByteQueue;

use super::congestion::{Congestion, RoundTrip};
use super::reassembly::Early;
use super::segment::{self, LEAST_SEGMENT_BYTES, Offer, Seq};
use super::{Flow, Inner, Link, PIECE_BYTES, State, Stream, TIMED_OUT, Tcb};
use crate::ip::icmp::Trouble;
use crate::prelude::*;
use crate::routing::Path;

/// Enough for a window of 8 MiB.
const WINDOW_SHIFT: u8 = 7;
/// After so many tries in vain a connection is given up, as on Linux: in a quarter of an hour, or in under two minutes.
const TRIES: u8 = 15;
const ORPHAN_TRIES: u8 = 8;

pub struct Connection {
    pub path: Path,
    /// That of the configuration which gave the path.
    pub generation: u32,
    pub segment_bytes: usize,
    pub has_sack: bool,

    /// From the first byte that the peer has not acknowledged, whose number is `unacknowledged`.
    pub outbox: ByteQueue,
    pub unacknowledged: Seq,
    /// The next to send. After a timeout it is before `sent_end`.
    pub next: Seq,
    pub sent_end: Seq,
    /// The end of the last segment that was not full, if that is still in flight.
    pub short_end: Option<Seq>,
    pub urgent_end: Option<Seq>,
    /// From `unacknowledged` on.
    pub peer_window: usize,
    pub largest_peer_window: usize,
    pub peer_shift: u8,
    /// The number of the segment that gave the peer's window.
    pub window_seq: Seq,
    pub congestion: Congestion,
    pub round_trip: RoundTrip,
    /// Whether the first segment in flight is to be sent again.
    pub is_first_lost: bool,
    /// Whether a writer waits for room in the outbox, and whether the connection waits for room in the device.
    pub is_awaited: bool,
    pub is_blocked: bool,

    pub expected: Seq,
    /// The end of the window that the peer has been offered.
    pub offered_end: Seq,
    pub own_shift: u8,
    pub early: Early,
    /// The number of a FIN that has come.
    pub fin: Option<Seq>,
    pub owes_ack: bool,
    pub unanswered_bytes: usize,
    /// Whether the program answers what it gets, so that an acknowledgement had better wait for that.
    pub is_interactive: bool,

    /// When to send again, or to ask a peer with no window for one.
    pub retry_ns: u64,
    pub tries: u8,
    pub retransmissions: u32,
    pub ack_ns: u64,
    pub heard_ns: u64,
    pub got_data_ns: u64,
    /// Since when it has waited for the peer to take something.
    pub stalled_ns: u64,
    /// When a segment that makes no sense was last answered.
    pub challenged_ns: Option<u64>,
    /// Keep-alive probes without an answer.
    pub probes: u8,
    /// What a router has reported. It stands for the timeout, if that comes.
    pub soft_error: Option<Error>,
}

/// A connection while its socket's lock is held.
pub(super) struct Remote<'a> {
    pub stream: &'a Arc<Stream>,
    pub tcb: &'a mut Tcb,
    pub link: &'a mut Connection,
    pub now_ns: u64,
}

impl Inner {
    #[inline]
    pub(super) fn remote<'a>(&'a mut self, stream: &'a Arc<Stream>) -> Option<Remote<'a>> {
        let Link::Remote(link) = &mut self.link else { return None };
        Some(Remote { stream, tcb: &mut self.tcb, link, now_ns: stream.stack.now_ns() })
    }
}

/// RFC 6528.
pub fn first_number(stack: &Stack, (local, remote): Flow) -> Seq {
    Seq(stack.hash_flow(local, remote, 1).wrapping_add(stack.now_ns() >> 6) as u32)
}

/// That of a SYN, which is not shifted.
pub fn first_window(stream: &Stream) -> u16 {
    stream.options.receive_bytes.get().min(u16::MAX.into()) as u16
}

pub fn segment_bytes_for(mtu: usize, version: Version) -> usize {
    mtu.saturating_sub(version.choose(20, 40) + segment::HEADER_BYTES).max(1)
}

/// An answer has only the options that the `peer` has offered.
pub(super) fn own_offer(tcb: &Tcb, path: &Path, peer: Option<&Offer>) -> Offer {
    let bytes = segment_bytes_for(path.mtu, path.source.version()) as u16;
    Offer {
        segment_bytes: tcb.tuning.segment_bytes.map_or(bytes, |asked| asked.min(bytes)),
        window_shift: peer.is_none_or(|peer| peer.window_shift.is_some()).then_some(WINDOW_SHIFT),
        has_sack: peer.is_none_or(|peer| peer.has_sack),
    }
}

impl Connection {
    /// `next` is the first number that the peer has yet to acknowledge.
    pub fn new(stack: &'static Stack, path: Path, next: Seq) -> Box<Self> {
        let (now_ns, segment_bytes) = (stack.now_ns(), usize::from(LEAST_SEGMENT_BYTES));
        Box::new(Self {
            path,
            generation: stack.generation.get(),
            segment_bytes,
            has_sack: false,
            outbox: ByteQueue::default(),
            unacknowledged: next,
            next,
            sent_end: next,
            short_end: None,
            urgent_end: None,
            peer_window: 0,
            largest_peer_window: 0,
            peer_shift: 0,
            window_seq: Seq::default(),
            congestion: Congestion::new(segment_bytes),
            round_trip: RoundTrip::default(),
            is_first_lost: false,
            is_awaited: false,
            is_blocked: false,
            expected: Seq::default(),
            offered_end: Seq::default(),
            own_shift: 0,
            early: Early::new(stack),
            fin: None,
            owes_ack: false,
            unanswered_bytes: 0,
            is_interactive: false,
            retry_ns: NEVER,
            tries: 0,
            retransmissions: 0,
            ack_ns: NEVER,
            heard_ns: now_ns,
            got_data_ns: 0,
            stalled_ns: now_ns,
            challenged_ns: None,
            probes: 0,
            soft_error: None,
        })
    }

    /// The peer's SYN has that number and those options.
    pub(super) fn take_offer(&mut self, stream: &Stream, tcb: &Tcb, start: Seq, offer: &Offer) {
        let own = own_offer(tcb, &self.path, Some(offer));
        (self.segment_bytes, self.has_sack) = (offer.segment_bytes.min(own.segment_bytes).into(), offer.has_sack);
        (self.peer_shift, self.own_shift) = (offer.window_shift.unwrap_or(0), own.window_shift.unwrap_or(0));
        (self.window_seq, self.expected, self.offered_end) =
            (start, start + 1, start + 1 + first_window(stream).into());
        self.congestion = Congestion::new(self.segment_bytes);
    }

    #[inline]
    pub fn flight(&self) -> usize {
        self.sent_end - self.unacknowledged
    }

    #[inline]
    pub fn unsent_bytes(&self) -> usize {
        self.outbox.length().saturating_sub(self.flight())
    }

    /// As on Linux, a third of the buffer must be free.
    #[inline]
    pub(super) fn is_writable(&self, stream: &Stream, tcb: &Tcb) -> bool {
        self.outbox.length() <= self.capacity(stream, tcb) / 3 * 2
            && self.unsent_bytes() < tcb.tuning.most_unsent_bytes()
    }

    /// If it is not, the socket's queue is woken when it is.
    pub(super) fn poll_room(&mut self, stream: &Stream, tcb: &Tcb) -> bool {
        let is_writable = self.is_writable(stream, tcb);
        self.is_awaited |= !is_writable;
        is_writable
    }

    /// What it could offer now. That is nothing rather than a little (RFC 1122, 4.2.3.3).
    #[inline]
    pub(super) fn free_window(&self, stream: &Stream, tcb: &Tcb) -> usize {
        let buffer_bytes = stream.options.receive_bytes.get();
        let free = buffer_bytes.saturating_sub(tcb.inbox.bytes.length()).min(usize::from(u16::MAX) << self.own_shift);
        if free < self.segment_bytes.min(buffer_bytes / 2) { 0 } else { free }
    }

    /// Whether a read has made so much room that the peer should hear of it.
    #[inline]
    pub(super) fn has_window_to_offer(&self, stream: &Stream, tcb: &Tcb) -> bool {
        !tcb.inbox.has_ended && self.free_window(stream, tcb) > 2 * (self.offered_end - self.expected)
    }

    #[inline]
    fn keep_alive_ns(&self, stream: &Stream, tcb: &Tcb) -> u64 {
        let since_first_ns = u64::from(self.probes) * u64::from(tcb.tuning.interval_s) * SECOND_NS;
        if self.retry_ns != NEVER || tcb.state.is_over() {
            NEVER
        } else {
            stream.probe_ns(tcb, self.heard_ns + since_first_ns)
        }
    }

    #[inline]
    fn patience_end_ns(&self, tcb: &Tcb) -> u64 {
        match tcb.tuning.patience_ms {
            ms if ms > 0 && self.retry_ns != NEVER => self.stalled_ns + u64::from(ms) * MILLISECOND_NS,
            _ => NEVER,
        }
    }

    #[inline]
    pub(super) fn deadline_ns(&self, stream: &Stream, tcb: &Tcb) -> u64 {
        self.retry_ns.min(self.ack_ns).min(self.keep_alive_ns(stream, tcb)).min(self.patience_end_ns(tcb))
    }
}

impl Remote<'_> {
    /// Takes a piece of what the program writes.
    #[inline]
    pub fn queue(&mut self, buffer: &mut Buffer<'_>, flags: u32) -> Result {
        let (link, before) = (&mut *self.link, buffer.done());
        self.tcb.urgency.follow(Ip::default());
        let room = link.capacity(self.stream, self.tcb).saturating_sub(link.outbox.length());
        let room = if link.unsent_bytes() < self.tcb.tuning.most_unsent_bytes() { room } else { 0 };
        link.is_interactive |= self.now_ns.saturating_sub(link.got_data_ns) < super::input::ACK_DELAY_NS;
        link.outbox.push(buffer, room.min(PIECE_BYTES))?;
        if flags & MSG_OOB != 0 && buffer.remaining() == 0 {
            link.urgent_end = Some(link.unacknowledged + link.outbox.length());
        }
        let is_full = buffer.done() - before == room && buffer.remaining() > 0;
        link.is_awaited |= is_full;
        if is_full { Err(WOULD_BLOCK) } else { Ok(()) }
    }

    fn give_up(&mut self) {
        self.send_reset();
        self.tcb.end(self.link.soft_error.or(Some(TIMED_OUT)));
    }

    pub fn expire(&mut self) {
        let (now_ns, tuning) = (self.now_ns, self.tcb.tuning);
        if self.link.ack_ns <= now_ns {
            (self.link.owes_ack, self.link.is_interactive) = (true, false);
        }
        if self.link.patience_end_ns(self.tcb) <= now_ns {
            self.give_up();
        } else if self.link.retry_ns <= now_ns {
            self.retry();
        } else if self.link.keep_alive_ns(self.stream, self.tcb) <= now_ns {
            let is_dead = match tuning.patience_ms {
                0 => self.link.probes >= tuning.probes,
                ms => {
                    self.link.probes > 0 && now_ns.saturating_sub(self.link.heard_ns) >= u64::from(ms) * MILLISECOND_NS
                }
            };
            if is_dead || self.link.probes == u8::MAX {
                return self.give_up();
            }
            // It may have been turned on long after the peer was last heard.
            let link = &mut *self.link;
            link.heard_ns += if link.probes == 0 { now_ns - link.keep_alive_ns(self.stream, self.tcb) } else { 0 };
            link.probes += 1;
            self.send_probe();
        }
    }

    fn retry(&mut self) {
        let (link, tcb) = (&mut *self.link, &*self.tcb);
        let is_opening = tcb.state.is_opening();
        let most = if is_opening {
            tcb.tuning.syn_tries
        } else if tcb.is_orphan {
            ORPHAN_TRIES
        } else {
            TRIES
        };
        // A peer that answers, and has no room, is waited for as long as a program does.
        let is_alive = link.peer_window == 0
            && !is_opening
            && !tcb.is_orphan
            && link.heard_ns + link.round_trip.timeout_ns(link.tries) >= link.retry_ns;
        if link.tries >= most && !is_alive && tcb.tuning.patience_ms == 0 {
            return self.give_up();
        }
        link.tries = link.tries.saturating_add(1);
        link.retry_ns = self.now_ns + link.round_trip.timeout_ns(link.tries);
        if link.flight() > 0 {
            link.congestion.time_out(link.sent_end, link.flight(), link.segment_bytes);
            (link.next, link.round_trip.timed) = (link.unacknowledged, None);
        }
        if link.peer_window == 0 && !is_opening {
            self.send_probe();
        }
    }

    /// `seq` is that of the segment which the report quotes. A forger does not know it (RFC 5927).
    pub fn take_trouble(&mut self, trouble: &Trouble, seq: Seq) {
        const LEAST_MTU: usize = 552;
        let link = &mut *self.link;
        let bytes = segment_bytes_for((trouble.info as usize).max(LEAST_MTU), link.path.source.version());
        match trouble.error.errno() {
            _ if seq < link.unacknowledged || seq >= link.sent_end => {}
            errno::EMSGSIZE if bytes < link.segment_bytes => {
                (link.segment_bytes, link.next) = (bytes, link.unacknowledged)
            }
            errno::EMSGSIZE => {}
            _ if self.tcb.state == State::SynSent => self.tcb.end(Some(trouble.error)),
            _ => link.soft_error = Some(trouble.error),
        }
    }
}
