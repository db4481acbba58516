//! A listening socket: the connections that it has been asked for, and those that wait to be accepted.
//!
//! It remembers only a few requests. Beyond those it answers with SYN cookies (RFC 4987), so a flood takes no memory and
//! keeps nobody out.

use abi::Fifo;

use super::options::Tuning;
use super::remote::{self, Connection};
use super::segment::{ACK, Offer, Outgoing, RST, SYN, Segment, Seq};
use super::{Flow, Inner, Link, Phase, State, Stream, Tcb};
use crate::ip::header::TCP;
use crate::ports::Owner;
use crate::prelude::*;
use crate::routing::{Path, Reach};

/// Linux's `somaxconn`.
const MAX_BACKLOG: u32 = 4096;
const MAX_REQUESTS: usize = 64;
/// How often a SYN is answered if nothing more is heard, as on Linux.
const ANSWERS: u8 = 6;

/// A cookie is good in the period in which it was made, and in the next.
const COOKIE_PERIOD_NS: u64 = 64 * SECOND_NS;
/// Its lowest bits choose one of these, and it keeps nothing else of the peer's offer.
const COOKIE_SEGMENT_BYTES: [u16; 4] = [536, 1220, 1400, 1440];

#[derive(Default)]
pub struct Listener {
    pub backlog: usize,
    pub ready: Fifo<Arc<Stream>>,
    requests: Vec<Request>,
    /// No cookie is believed from then on.
    cookies_end_ns: u64,
}

#[derive(Clone, Copy)]
struct Request {
    flow: Flow,
    start: Seq,
    peer_start: Seq,
    offer: Offer,
    answers: u8,
    due_ns: u64,
}

/// What a listener makes of a segment.
pub enum Verdict {
    Done,
    Refuse,
    /// The segment is that connection's first.
    PassOn(Arc<Stream>),
}

fn cookie(stack: &Stack, (local, remote): Flow, peer_start: Seq, period: u64) -> u32 {
    stack.hash(&[stack.hash_flow(local, remote, peer_start.0), period]) as u32 & !3
}

fn path_of(stream: &Stream, tcb: &Tcb, (local, remote): Flow) -> Option<Path> {
    let path = tcb.ip.path_to(&stream.stack.config(), &stream.options, (local.ip, remote.ip), 0).ok();
    path.filter(|path| path.reach == Reach::Unicast)
}

impl Request {
    /// A cookie, which has had no answers that count, cannot wait.
    fn is_deferred(&self, defer_s: u32) -> bool {
        (1..ANSWERS).contains(&self.answers) && (1 << (self.answers - 1)) - 1 < defer_s
    }

    fn answer(&self, stream: &Stream, tcb: &Tcb) {
        let Some(path) = path_of(stream, tcb, self.flow) else { return };
        let (options, window) =
            (remote::own_offer(tcb, &path, Some(&self.offer)).encode(), remote::first_window(stream));
        let outgoing = Outgoing {
            window,
            options: &options,
            ..Outgoing::new(self.flow, self.start, self.peer_start + 1, SYN | ACK)
        };
        outgoing.send(stream.stack, &path, &tcb.ip.header(&path, self.flow.1.ip, TCP), 0, &mut |_| ());
    }
}

impl Listener {
    /// As on Linux, it takes one more than its backlog.
    fn is_full(&self) -> bool {
        self.ready.len() > self.backlog
    }

    pub fn deadline_ns(&self) -> u64 {
        self.requests.iter().map(|request| request.due_ns).min().unwrap_or(NEVER)
    }

    pub(super) fn expire(&mut self, stream: &Stream, tcb: &Tcb, now_ns: u64) {
        self.requests.retain(|request| request.due_ns > now_ns || request.answers < ANSWERS);
        for request in self.requests.iter_mut().filter(|request| request.due_ns <= now_ns) {
            request.answer(stream, tcb);
            (request.due_ns, request.answers) = (now_ns + (SECOND_NS << request.answers), request.answers + 1);
        }
        stream.stack.flush();
    }

    fn take_syn(&mut self, stream: &Stream, tcb: &Tcb, flow: Flow, segment: &Segment<'_>) {
        let (stack, now_ns, offer) = (stream.stack, stream.stack.now_ns(), segment.offer());
        let (start, peer_start) = (remote::first_number(stack, flow), segment.seq);
        let mut request = Request { flow, start, peer_start, offer, answers: 1, due_ns: now_ns + SECOND_NS };
        if self.requests.len() < MAX_REQUESTS {
            self.requests.push(request);
        } else {
            let size = COOKIE_SEGMENT_BYTES.iter().rposition(|&bytes| bytes <= offer.segment_bytes).unwrap_or(0);
            request.start = Seq(cookie(stack, flow, peer_start, now_ns / COOKIE_PERIOD_NS) | size as u32);
            request.offer = Offer::plain(offer.segment_bytes);
            self.cookies_end_ns = now_ns + 2 * COOKIE_PERIOD_NS;
        }
        request.answer(stream, tcb);
    }

    fn read_cookie(&self, stack: &Stack, flow: Flow, segment: &Segment<'_>) -> Option<Request> {
        let (now_ns, start, peer_start) = (stack.now_ns(), segment.ack.back(1), segment.seq.back(1));
        let is_of =
            |age: u64| cookie(stack, flow, peer_start, (now_ns / COOKIE_PERIOD_NS).wrapping_sub(age)) == start.0 & !3;
        let offer = Offer::plain(COOKIE_SEGMENT_BYTES[start.0 as usize & 3]);
        (now_ns < self.cookies_end_ns && (is_of(0) || is_of(1))).then_some(Request {
            flow,
            start,
            peer_start,
            offer,
            answers: 0,
            due_ns: 0,
        })
    }

    pub(super) fn receive(&mut self, stream: &Stream, tcb: &mut Tcb, flow: Flow, segment: &Segment<'_>) -> Verdict {
        let place = self.requests.iter().position(|request| request.flow == flow);
        let known = place.map(|place| self.requests[place]);
        match (segment.flags & (SYN | ACK | RST), known) {
            (SYN, Some(request)) if request.peer_start == segment.seq => request.answer(stream, tcb),
            (SYN, None) if !self.is_full() => self.take_syn(stream, tcb, flow, segment),
            (ACK, _) => {
                let request = known.or_else(|| self.read_cookie(stream.stack, flow, segment));
                let Some(request) = request.filter(|request| request.start + 1 == segment.ack) else {
                    return Verdict::Refuse;
                };
                // Without room it is as if the segment were lost. The peer answers again whenever the SYN is.
                let is_deferred = segment.end() == segment.seq && request.is_deferred(tcb.tuning.defer_s);
                let Some(path) = path_of(stream, tcb, flow).filter(|_| !self.is_full() && !is_deferred) else {
                    return Verdict::Done;
                };
                let mut connection = Connection::new(stream.stack, path, request.start + 1);
                connection.take_offer(stream, tcb, request.peer_start, &request.offer);
                let Ok(child) = stream.make_child(tcb, tcb.tuning, flow, Link::Remote(connection)) else {
                    return Verdict::Done;
                };
                place.map(|place| self.requests.swap_remove(place));
                self.ready.push_back(child.clone());
                tcb.news |= Events::IN;
                return Verdict::PassOn(child);
            }
            (flags, Some(request)) if flags & RST != 0 && segment.seq == request.peer_start + 1 => {
                place.map(|place| self.requests.swap_remove(place));
            }
            (flags, _) if flags == SYN | ACK => return Verdict::Refuse,
            _ => {}
        }
        Verdict::Done
    }
}

impl Stream {
    pub(super) fn listen(self: &Arc<Self>, backlog: u32) -> Result {
        self.change(|Inner { tcb, link }| {
            if tcb.state != State::Listen {
                ensure!(
                    tcb.state == State::Closed && tcb.phase == Phase::Unconnected,
                    EINVAL,
                    "the socket is connected"
                );
                self.ensure_bound(tcb, tcb.asked.ip)?.listen(Arc::downgrade(self))?;
                tcb.renew();
                (tcb.state, *link) = (State::Listen, Link::Listening(Box::default()));
            }
            if let Link::Listening(listener) = link {
                listener.backlog = backlog.min(MAX_BACKLOG) as usize;
            }
            Ok(())
        })
    }

    pub(super) fn accept(&self) -> Result<Arc<Self>> {
        let Inner { tcb, link } = &mut *self.inner.lock();
        let Link::Listening(listener) = link else { bail!(EINVAL, "the socket does not listen") };
        tcb.urgency.follow(tcb.local.ip);
        listener.ready.pop_front().ok_or(WOULD_BLOCK)
    }

    fn make_child(&self, own: &Tcb, tuning: Tuning, (local, remote): Flow, link: Link) -> Result<Arc<Self>> {
        // No process is asked for the memory of one from the wire.
        if matches!(link, Link::Remote(_)) { sys::ensure_ipc_room() } else { sys::ensure_heap_room() }?;
        let mut tcb = Tcb::new(self.stack, self.version);
        (tcb.state, tcb.phase, tcb.is_in_table) = (State::Established, Phase::Connected, true);
        (tcb.local, tcb.remote, tcb.asked) = (local, remote, local);
        (tcb.port, tcb.ip, tcb.tuning) = (own.port.clone(), own.ip, tuning);
        let child = Self::new(self.stack, self.version, self.user, self.options.clone(), tcb, link);
        self.stack.streams.insert((local, remote), &child).map(|()| child)
    }

    /// It cannot be accepted until it has been offered, by when `peer` knows it.
    pub(super) fn make_local_child(
        &self,
        flow: Flow,
        peer: &Arc<Self>,
        segment_bytes: Option<u16>,
    ) -> Result<Arc<Self>> {
        match &*self.inner.lock() {
            Inner { link: Link::Listening(listener), .. } if listener.is_full() => Err(WOULD_BLOCK),
            Inner { link: Link::Listening(_), tcb } => {
                let segment_bytes = tcb.tuning.segment_bytes.into_iter().chain(segment_bytes).min();
                self.make_child(tcb, Tuning { segment_bytes, ..tcb.tuning }, flow, Link::Local(peer.clone()))
            }
            _ => Err(REFUSED),
        }
    }

    /// Puts it among those that wait to be accepted. It is reset if nobody listens any more.
    pub(super) fn offer_to(self: &Arc<Self>, listener: Option<Arc<Self>>) {
        let takes = |listener: &Arc<Self>| match &mut listener.inner.lock().link {
            Link::Listening(state) => {
                state.ready.push_back(self.clone());
                true
            }
            _ => false,
        };
        listener.filter(takes).map_or_else(|| self.discard(), |listener| listener.queue.wake(Events::IN));
    }

    pub(super) fn defer_or_offer(self: &Arc<Self>, listener: Arc<Self>) {
        let defer_s = self.inner.lock().tcb.tuning.defer_s;
        if defer_s == 0 {
            return self.offer_to(Some(listener));
        }
        let timeout_ns = self.stack.now_ns() + u64::from(defer_s) * SECOND_NS;
        self.change(|inner| (inner.tcb.deferrer, inner.tcb.timeout_ns) = (Some(Arc::downgrade(&listener)), timeout_ns));
    }

    /// Resets the connections that have not been accepted. It does nothing to a socket that does not listen.
    pub(super) fn stop_listening(self: &Arc<Self>) {
        let mut inner = self.inner.lock();
        let Inner { tcb, link: Link::Listening(listener) } = &mut *inner else { return };
        let mut ready = core::mem::take(&mut listener.ready);
        tcb.port.as_ref().inspect(|port| port.change(|binding| binding.owner = Owner::None));
        tcb.enter(State::Closed);
        self.settle(inner);
        core::iter::from_fn(|| ready.pop_front()).for_each(|child| child.discard());
    }
}
