//! What a segment from the wire does. A forger who cannot see the connection can neither reset it nor add to it (RFC 5961).

use linux_raw_sys::net::SO_OOBINLINE;

use super::listen::Verdict;
use super::remote::Remote;
use super::segment::{ACK, FIN, Outgoing, RST, SYN, Segment, Seq, URG};
use super::{Flow, Inner, Link, State, Stream, limits};
use crate::ip::header::{Header, TCP};
use crate::ip::icmp::Trouble;
use crate::ip::input::Packet;
use crate::ports::{Owner, Space};
use crate::prelude::*;
use crate::routing::Reach;

pub const ACK_DELAY_NS: u64 = 40 * MILLISECOND_NS;
const CHALLENGE_PAUSE_NS: u64 = 500 * MILLISECOND_NS;
/// Even within a run, so many segments get an acknowledgement.
const SEGMENTS_FOR_ACK: usize = 16;

/// Segments of one connection that follow each other. It answers them, and wakes its program, once for all.
#[derive(Default)]
pub struct Run(Option<(Flow, Arc<Stream>)>);

impl Run {
    #[inline]
    pub fn end(&mut self) {
        self.0.take().inspect(|(_, stream)| stream.change(|_| ()));
    }

    pub fn receive(&mut self, stack: &'static Stack, packet: &Packet<'_>) -> Option<()> {
        let (flow, segment) = Segment::parse(packet).filter(|_| packet.reach == Reach::Unicast)?;
        if self.0.as_ref().is_none_or(|(own, _)| *own != flow) {
            self.end();
            self.0 = stack.streams.find(&flow).map(|stream| (flow, stream));
        }
        if self.pass_on(&segment) {
            return Some(());
        }
        self.end();
        let Owner::Listener(listener) = stack.find_owner(Space::Tcp, flow.0, flow.1, packet.interface) else {
            return refuse(stack, flow, &segment);
        };
        let listener = listener.upgrade()?;
        let verdict = listener.change(|Inner { tcb, link }| match link {
            Link::Listening(state) => state.receive(&listener, tcb, flow, &segment),
            _ => Verdict::Refuse,
        });
        match verdict {
            Verdict::Done => {}
            Verdict::Refuse => refuse(stack, flow, &segment)?,
            Verdict::PassOn(child) => {
                self.0 = Some((flow, child));
                self.pass_on(&segment);
            }
        }
        Some(())
    }

    /// Returns whether there is a connection for it.
    #[inline(never)]
    fn pass_on(&self, segment: &Segment<'_>) -> bool {
        let Some((_, stream)) = &self.0 else { return false };
        stream.inner.lock().remote(stream).is_some_and(|mut remote| remote.receive(segment))
    }
}

/// Answers a segment that belongs to no connection.
#[inline(never)]
fn refuse(stack: &Stack, flow: Flow, segment: &Segment<'_>) -> Option<()> {
    let (local, remote) = (flow.0.ip, flow.1.ip);
    let path = stack.config().path_to(remote, local, 0).ok().filter(|path| path.reach == Reach::Unicast)?;
    let outgoing = match segment.flags {
        flags if flags & RST != 0 || !stack.has_room(1, 0) => return Some(()),
        flags if flags & ACK != 0 => Outgoing::new(flow, segment.ack, Seq(0), RST),
        _ => Outgoing::new(flow, Seq(0), segment.end(), RST | ACK),
    };
    outgoing.send(stack, &path, &Header::new(local, remote, TCP), 0, &mut |_| ());
    Some(())
}

impl Stack {
    pub(crate) fn report_to_stream(&self, trouble: &Trouble, flow: Flow, seq: u32) {
        let Some(stream) = self.streams.find(&flow) else { return };
        stream.change(|inner| inner.remote(&stream).map(|mut remote| remote.take_trouble(trouble, Seq(seq))));
    }
}

impl Remote<'_> {
    /// Tells the peer where the connection stands. Two that disagree would do so without end, but for the pause.
    #[cold]
    fn challenge(&mut self, has_data: bool) {
        if has_data || self.link.challenged_ns.is_none_or(|then_ns| then_ns + CHALLENGE_PAUSE_NS <= self.now_ns) {
            self.link.challenged_ns = if has_data { self.link.challenged_ns } else { Some(self.now_ns) };
            self.link.owes_ack = true;
        }
    }

    /// Returns false if the connection is over, and the segment is for whoever else has the port.
    #[inline]
    fn receive(&mut self, segment: &Segment<'_>) -> bool {
        let link = &*self.link;
        match self.tcb.state {
            State::Closed => return false,
            State::TimeWait if segment.flags & (SYN | ACK | RST) == SYN && segment.seq > link.expected => {
                self.tcb.end(None);
                return false;
            }
            State::SynSent | State::SynReceived => self.receive_while_opening(segment),
            _ if segment.has(RST) && segment.seq == link.expected => self.tcb.take_reset(),
            // One that was sent just after a FIN may have the FIN's number.
            _ if segment.has(RST) && self.tcb.inbox.has_ended && segment.seq + 1 == link.expected => {
                self.tcb.take_reset()
            }
            _ if segment.has(RST) && (segment.seq < link.expected || segment.seq > link.offered_end) => {}
            _ if segment.has(RST | SYN) || segment.end() < link.expected || segment.seq > link.offered_end => {
                self.challenge(!segment.has(RST | SYN) && segment.end() != segment.seq);
            }
            _ if !segment.has(ACK) => {}
            _ if segment.ack > link.sent_end || segment.ack < link.unacknowledged.back(link.largest_peer_window) => {
                self.challenge(false);
            }
            _ => {
                (self.link.heard_ns, self.link.probes) = (self.now_ns, 0);
                self.take_ack(segment);
                if segment.end() != segment.seq || segment.has(URG) {
                    self.take_text(segment);
                }
            }
        }
        true
    }

    #[inline(never)]
    fn receive_while_opening(&mut self, segment: &Segment<'_>) {
        let (link, has_heard) = (&mut *self.link, self.tcb.state == State::SynReceived);
        let is_answer = segment.has(ACK) && segment.ack == link.unacknowledged + 1;
        if segment.has(ACK) && !is_answer {
            refuse(self.stream.stack, (self.tcb.local, self.tcb.remote), segment);
        } else if segment.has(RST) {
            if is_answer || has_heard && segment.seq == link.expected {
                self.tcb.take_reset();
            }
        } else if segment.has(SYN) && !is_answer {
            // Both have opened at once.
            link.take_offer(self.stream, self.tcb, segment.seq, &segment.offer());
            (self.tcb.state, link.next) = (State::SynReceived, link.unacknowledged);
        } else if is_answer && (segment.has(SYN) || has_heard) {
            if !has_heard {
                link.take_offer(self.stream, self.tcb, segment.seq, &segment.offer());
            }
            link.round_trip.take_ack(segment.ack, self.now_ns);
            (link.unacknowledged, link.next, link.sent_end) = (segment.ack, segment.ack, segment.ack);
            link.peer_window = usize::from(segment.window) << if segment.has(SYN) { 0 } else { link.peer_shift };
            (link.largest_peer_window, link.heard_ns) = (link.peer_window, self.now_ns);
            (link.retry_ns, link.tries, link.owes_ack) = (NEVER, 0, true);
            self.tcb.enter(State::Established);
        }
    }

    #[inline]
    fn take_ack(&mut self, segment: &Segment<'_>) {
        let (link, ack) = (&mut *self.link, segment.ack);
        let (count, flight, window) =
            (ack - link.unacknowledged, link.flight(), usize::from(segment.window) << link.peer_shift);
        if ack < link.unacknowledged {
            return;
        }
        let is_duplicate = count == 0
            && flight > 0
            && segment.end() == segment.seq
            && (window == link.peer_window || segment.has_sack());
        if count > 0 || segment.seq > link.window_seq || segment.seq == link.window_seq && window > link.peer_window {
            (link.peer_window, link.window_seq) = (window, segment.seq);
            link.largest_peer_window = link.largest_peer_window.max(window);
            if flight == 0 && window > 0 {
                (link.retry_ns, link.tries) = (NEVER, 0);
            }
        }
        if is_duplicate && window > 0 {
            let has_more = link.unsent_bytes() > 0 && flight + link.segment_bytes <= link.peer_window;
            link.is_first_lost |= link.congestion.take_duplicate(link.sent_end, flight, link.segment_bytes, has_more);
        }
        if count == 0 {
            return;
        }
        let bytes = count.min(link.outbox.length());
        link.outbox.consume(bytes);
        link.outbox.shrink();
        (link.unacknowledged, link.next) = (ack, link.next.later_of(ack));
        link.short_end.take_if(|end| ack >= *end);
        link.urgent_end.take_if(|end| ack >= *end);
        link.round_trip.take_ack(ack, self.now_ns);
        link.is_first_lost = link.congestion.take_ack(ack, count, flight, link.segment_bytes);
        (link.tries, link.stalled_ns, link.soft_error) = (0, self.now_ns, None);
        link.retry_ns = if count == flight { NEVER } else { self.now_ns + link.round_trip.timeout_ns(0) };
        if count > bytes {
            self.tcb.take_ack_of_fin();
        }
    }

    /// Adds what is new of bytes that start no later than the next that is expected.
    #[inline]
    fn append(&mut self, start: Seq, bytes: &[u8]) {
        let (link, inbox) = (&mut *self.link, &mut self.tcb.inbox);
        let (new, before) = (bytes.get(link.expected - start..).unwrap_or(&[]), inbox.bytes.length());
        if before == 0 || !limits::is_memory_short() {
            _ = inbox.bytes.push_slice(new);
        }
        let count = inbox.bytes.length() - before;
        link.expected += count;
        link.unanswered_bytes += count;
        link.owes_ack |= count < bytes.len();
        self.tcb.news |= Events::IN.when(count > 0);
    }

    /// Its bytes, its mark and its FIN.
    #[inline]
    fn take_text(&mut self, segment: &Segment<'_>) {
        let (link, tcb, data_end) = (&mut *self.link, &mut *self.tcb, segment.seq + segment.data.len());
        if tcb.inbox.has_ended || tcb.state.is_over() {
            link.owes_ack = true;
            return;
        }
        if tcb.refuses_bytes() && data_end > link.expected && !segment.data.is_empty() {
            self.send_reset();
            return self.tcb.take_reset();
        }
        let urgent_end = segment.seq + segment.urgent.into();
        if segment.has(URG) && urgent_end > link.expected {
            let offset = tcb.inbox.length() + (urgent_end - link.expected) - 1;
            tcb.news |= Events::PRIORITY.when(tcb.inbox.mark(offset, self.stream.options.has(SO_OOBINLINE)));
        }
        let data = &segment.data[..segment.data.len().min(link.offered_end - segment.seq)];
        link.owes_ack |= data.len() < segment.data.len() || !link.early.is_empty();
        if segment.has(FIN) && data.len() == segment.data.len() && data_end >= link.expected {
            link.fin = Some(data_end);
        }
        link.got_data_ns = self.now_ns;
        if segment.seq > link.expected {
            // Each such segment is answered, since the peer counts the answers.
            link.early.insert(segment.seq, data);
            return self.send_ack();
        }
        self.append(segment.seq, data);
        while let Some((start, bytes)) = self.link.early.take(self.link.expected) {
            self.append(start, &bytes);
        }
        let link = &mut *self.link;
        if link.fin == Some(link.expected) {
            (link.expected, link.owes_ack) = (link.expected + 1, true);
            link.offered_end = link.offered_end.later_of(link.expected);
            self.tcb.take_fin();
        }
        link.owes_ack |= !link.is_interactive || link.unanswered_bytes > link.segment_bytes;
        link.ack_ns = link.ack_ns.min(self.now_ns + ACK_DELAY_NS);
        if link.unanswered_bytes >= SEGMENTS_FOR_ACK * link.segment_bytes {
            self.send_ack();
        }
    }
}
