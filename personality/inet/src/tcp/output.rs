//! Which segments a connection sends, and when.

use super::remote::{self, Remote};
use super::segment::{ACK, FIN, Outgoing, PSH, RST, SYN, Seq, URG, encode_sack};
use super::{State, Stream};
use crate::ip::ethernet::Blocked;
use crate::ip::header::TCP;
use crate::prelude::*;

impl Remote<'_> {
    fn transmit(&self, outgoing: &Outgoing<'_>, length: usize) {
        let (link, offset) = (&*self.link, outgoing.seq - self.link.unacknowledged);
        let header = self.tcb.ip.header(&link.path, self.tcb.remote.ip, TCP);
        outgoing.send(self.stream.stack, &link.path, &header, length, &mut |data| link.outbox.copy_to(offset, data));
    }

    /// The window that was offered is never taken back.
    #[inline]
    fn offer_window(&mut self) -> u16 {
        let link = &mut *self.link;
        let kept = (link.offered_end - link.expected).div_ceil(1 << link.own_shift);
        let window = (link.free_window(self.stream, self.tcb) >> link.own_shift).max(kept).min(u16::MAX.into());
        link.offered_end = link.expected + (window << link.own_shift);
        window as u16
    }

    /// Sends the outbox's bytes from `seq` on, and acknowledges all that has come.
    fn send_segment(&mut self, seq: Seq, length: usize, flags: u8) {
        let (window, link) = (self.offer_window(), &mut *self.link);
        (link.owes_ack, link.ack_ns, link.unanswered_bytes) = (false, NEVER, 0);
        let sack = (length == 0 && link.has_sack).then(|| link.early.latest_run()).flatten().map(encode_sack);
        let urgent = link.urgent_end.map_or(0, |end| end - seq).try_into().unwrap_or(0);
        let flags = flags | ACK | if urgent > 0 { URG } else { 0 };
        let options = sack.as_ref().map_or(&[][..], |sack| sack.as_flattened());
        let outgoing = Outgoing::new((self.tcb.local, self.tcb.remote), seq, link.expected, flags);
        self.transmit(&Outgoing { window, urgent, options, ..outgoing }, length);
    }

    /// A number that the peer will find within its window.
    fn acceptable_seq(&self) -> Seq {
        let link = &self.link;
        link.unacknowledged
            + link.flight().min(link.peer_window.max(link.flight().saturating_sub(link.outbox.length())))
    }

    pub fn send_ack(&mut self) {
        self.send_segment(self.acceptable_seq(), 0, 0);
    }

    /// An old number, which the peer has to answer.
    pub fn send_probe(&mut self) {
        self.send_segment(self.link.unacknowledged.back(1), 0, 0);
    }

    pub fn send_reset(&self) {
        if self.tcb.state != State::SynSent {
            self.transmit(
                &Outgoing::new((self.tcb.local, self.tcb.remote), self.acceptable_seq(), self.link.expected, RST | ACK),
                0,
            );
        }
    }

    fn send_syn(&mut self) {
        let (link, flags) = (&*self.link, if self.tcb.state == State::SynSent { SYN } else { SYN | ACK });
        let (options, window) =
            (remote::own_offer(self.tcb, &link.path, None).encode(), remote::first_window(self.stream));
        let outgoing = Outgoing::new((self.tcb.local, self.tcb.remote), link.next, link.expected, flags);
        self.transmit(&Outgoing { window, options: &options, ..outgoing }, 0);
        self.note_sent(1);
    }

    /// So many more numbers have been sent, from `next` on.
    #[inline]
    fn note_sent(&mut self, count: usize) {
        let link = &mut *self.link;
        if link.next < link.sent_end {
            link.retransmissions = link.retransmissions.wrapping_add(1);
        } else {
            link.round_trip.timed.get_or_insert((link.next + count, self.now_ns));
        }
        if link.flight() == 0 {
            (link.tries, link.retry_ns, link.stalled_ns) =
                (0, self.now_ns + link.round_trip.timeout_ns(0), self.now_ns);
        }
        link.next += count;
        link.sent_end = link.sent_end.later_of(link.next);
    }

    /// Without a route it keeps the old path, on which its segments are lost.
    #[cold]
    fn renew_path(&mut self) {
        let (stack, tcb, link) = (self.stream.stack, &*self.tcb, &mut *self.link);
        link.generation = stack.generation.get();
        match tcb.ip.path_to(&stack.config(), &self.stream.options, (tcb.local.ip, tcb.remote.ip), 0) {
            Ok(path) => {
                link.path = path;
                link.segment_bytes = link.segment_bytes.min(remote::segment_bytes_for(path.mtu, path.source.version()));
            }
            Err(error) => (link.path.interface, link.soft_error) = (LOOPBACK, Some(error)),
        }
    }

    #[inline]
    fn is_closing(&self) -> bool {
        matches!(self.tcb.state, State::FinWait1 | State::Closing | State::LastAck)
    }

    /// Whether a segment that is not full may go now. `ends_outbox` is false if a window has cut it short.
    #[inline]
    fn may_send_short(&self, length: usize, ends_outbox: bool) -> bool {
        let link = &self.link;
        match ends_outbox {
            _ if link.urgent_end.is_some() => true,
            false => link.next == link.unacknowledged || 2 * length >= link.largest_peer_window,
            true if link.next < link.sent_end => true,
            // Nagle's rule, as Minshall refined it.
            true => self.tcb.cork_ns == NEVER && (self.tcb.tuning.has_no_delay || link.short_end.is_none()),
        }
    }

    #[inline]
    fn has_room_in_device(&mut self) -> bool {
        let has_room = self.stream.stack.has_room(1, self.stream.options.priority.get());
        if !has_room && !core::mem::replace(&mut self.link.is_blocked, true) {
            self.stream.stack.await_room(Arc::<Stream>::downgrade(self.stream));
        }
        has_room
    }

    fn resend_first(&mut self) {
        let (link, is_closing) = (&*self.link, self.is_closing());
        let length = link.flight().min(link.outbox.length()).min(link.segment_bytes);
        let has_fin = is_closing && length == link.outbox.length() && link.flight() > length;
        self.send_segment(link.unacknowledged, length, if has_fin { FIN } else { 0 });
        (self.link.round_trip.timed, self.link.retransmissions) = (None, self.link.retransmissions.wrapping_add(1));
    }

    #[inline]
    fn send_data(&mut self) {
        let is_closing = self.is_closing();
        loop {
            let link = &*self.link;
            let sent = link.next - link.unacknowledged;
            // It is less than nothing once the FIN has been sent.
            let Some(left) = link.outbox.length().checked_sub(sent).filter(|&left| left > 0 || is_closing) else {
                return;
            };
            let allowed = link.peer_window.min(link.congestion.allowance(link.segment_bytes)).saturating_sub(sent);
            let length = left.min(allowed).min(link.segment_bytes);
            let (is_full, has_fin) = (length == link.segment_bytes, is_closing && length == left);
            if !(is_full || has_fin || length > 0 && self.may_send_short(length, length == left))
                || !self.has_room_in_device()
            {
                return;
            }
            let flags = if has_fin { FIN } else { 0 } | if length == left && length > 0 { PSH } else { 0 };
            self.send_segment(self.link.next, length, flags);
            self.note_sent(length + usize::from(has_fin));
            if !is_full {
                self.link.short_end = Some(self.link.next);
            }
        }
    }

    /// Sends all that is due.
    pub fn output(&mut self) {
        if self.link.generation != self.stream.stack.generation.get() {
            self.renew_path();
        }
        match self.tcb.state {
            State::SynSent | State::SynReceived if self.link.next == self.link.unacknowledged => {
                return self.send_syn();
            }
            State::SynSent | State::SynReceived | State::Closed => return,
            _ => {}
        }
        if core::mem::take(&mut self.link.is_first_lost) && self.link.flight() > 0 {
            self.resend_first();
        }
        self.send_data();
        if self.link.owes_ack {
            self.send_ack();
        }
        let link = &mut *self.link;
        if link.retry_ns == NEVER && link.peer_window == 0 && link.outbox.length() > 0 {
            (link.retry_ns, link.stalled_ns) = (self.now_ns + link.round_trip.timeout_ns(0), self.now_ns);
        }
        if link.is_awaited && link.is_writable(self.stream, self.tcb) {
            link.is_awaited = false;
            self.tcb.news |= Events::OUT;
        }
    }
}

impl Blocked for Stream {
    fn resume(self: Arc<Self>) {
        self.change(|inner| inner.remote(&self).map(|remote| remote.link.is_blocked = false));
    }
}
