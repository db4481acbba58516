//! TCP (RFC 9293).
//!
//! A socket's state, its options and its received bytes are the same wherever its peer is. What differs is its [`Link`]: a
//! peer on this machine is handed bytes and news directly ([`local`]), and one on the wire by segments ([`remote`]).

mod congestion;
mod inbox;
mod input;
mod limits;
mod listen;
mod local;
mod open;
mod options;
mod output;
mod reassembly;
mod remote;
mod segment;
mod socket;

use alloc::collections::BTreeMap;
use core::ops::Bound;

pub use input::Run;
use net::options::Options;
pub use socket::open;
use sync::MutexGuard;
use vfs::File;

use crate::options::IpOptions;
use crate::ports::Port;
use crate::prelude::*;
use crate::tables::Row;
use crate::urgency::Urgency;

/// How long a connection stays in `TimeWait`.
const TIME_WAIT_NS: u64 = 60 * SECOND_NS;
/// How long `TCP_CORK` and `MSG_MORE` hold bytes back.
const CORK_NS: u64 = 200 * MILLISECOND_NS;
/// A longer read or write gives up the lock between its pieces, since the frames of all sockets may be waiting behind it.
const PIECE_BYTES: usize = 64 << 10;

const RESET: Error = err!(ECONNRESET, "the peer has reset the connection");
const BROKEN: Error = err!(EPIPE, "the connection is shut for writing");
const TIMED_OUT: Error = err!(ETIMEDOUT, "the peer does not answer");

/// The values are Linux's.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum State {
    Established = 1,
    SynSent,
    SynReceived,
    FinWait1,
    FinWait2,
    TimeWait,
    Closed,
    CloseWait,
    LastAck,
    Listen,
    Closing,
}

/// How far `connect` has come, as its caller knows it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Unconnected,
    Connecting,
    Connected,
}

/// A connection's own end, and the other.
pub type Flow = (Endpoint, Endpoint);

/// It outlives its file until the connection has ended.
pub struct Stream {
    stack: &'static Stack,
    version: Version,
    user: u32,
    options: Options,
    queue: WaitQueue,
    /// Empty until it is accepted, and once it is closed.
    file: Mutex<Weak<File>>,
    /// Whether it is counted as in `TimeWait`. A new connection may then take its place.
    is_waiting: Atomic<bool>,
    /// Whether a write has left little room with a peer on this machine. Until then nobody need ask that peer.
    may_lack_room: Atomic<bool>,
    inner: Mutex<Inner>,
}

struct Inner {
    tcb: Tcb,
    link: Link,
}

enum Link {
    None,
    Listening(Box<listen::Listener>),
    Local(Arc<Stream>),
    /// A peer on this machine has timed out, at that time. Only a write or keep-alive finds that out.
    Lost(u64),
    Remote(Box<remote::Connection>),
}

/// The transmission control block.
struct Tcb {
    state: State,
    phase: Phase,
    local: Endpoint,
    remote: Endpoint,
    /// What it was bound to, without what was chosen for it.
    asked: Endpoint,
    /// A connection that has been accepted shares its listener's.
    port: Option<Arc<Port>>,
    ip: IpOptions,
    tuning: options::Tuning,
    inbox: inbox::Inbox,
    error: Option<Error>,
    is_shut_for_reading: bool,
    is_shut_for_writing: bool,
    /// Whether its file has been closed.
    is_orphan: bool,
    is_counted_as_orphan: bool,
    is_in_table: bool,
    /// How often a listener on this machine has had no room for it.
    tries: u8,
    /// The listener on this machine that is to be offered it once it has something to read.
    deferrer: Option<Weak<Stream>>,
    /// When the present state has lasted long enough.
    timeout_ns: u64,
    /// When bytes that are held back have to leave.
    cork_ns: u64,
    /// When `close` stops waiting.
    linger_ns: u64,
    /// The time under which the stack's timers list it.
    listed_ns: u64,
    /// What to tell those who wait for it, and a peer on this machine, once the lock is free.
    news: Events,
    notice: Option<local::Notice>,
    urgency: Urgency,
}

#[derive(Default)]
pub struct Table {
    connections: Mutex<BTreeMap<Flow, Arc<Stream>>>,
    in_time_wait: Atomic<u64>,
    orphans: Atomic<u64>,
    /// What all connections keep of bytes that have come before their turn.
    early_bytes: Atomic<usize>,
}

impl Table {
    #[inline]
    fn find(&self, flow: &Flow) -> Option<Arc<Stream>> {
        self.connections.lock().get(flow).cloned()
    }

    fn insert(&self, flow: Flow, stream: &Arc<Stream>) -> Result {
        let mut connections = self.connections.lock();
        let Some(old) = connections.insert(flow, stream.clone()) else { return Ok(()) };
        let is_free = old.is_waiting.get();
        let _unlisted = if is_free { Some(old) } else { connections.insert(flow, old) };
        drop(connections);
        ensure!(is_free, EADDRNOTAVAIL, "there is such a connection");
        Ok(())
    }

    fn remove(&self, flow: Flow, stream: &Arc<Stream>) {
        let mut connections = self.connections.lock();
        if let Some(successor) = connections.remove(&flow).filter(|listed| !Arc::ptr_eq(listed, stream)) {
            connections.insert(flow, successor);
        }
    }

    /// The lock is held for one at a time.
    pub fn all(&self) -> impl Iterator<Item = Arc<Stream>> {
        let mut after = Bound::Unbounded;
        core::iter::from_fn(move || {
            let connections = self.connections.lock();
            let (flow, stream) = connections.range((after, Bound::Unbounded)).next()?;
            after = Bound::Excluded(*flow);
            Some(stream.clone())
        })
    }
}

impl State {
    fn is_opening(self) -> bool {
        matches!(self, Self::SynSent | Self::SynReceived)
    }

    /// To a program, `TimeWait` is no state of its socket.
    fn is_over(self) -> bool {
        matches!(self, Self::Closed | Self::TimeWait)
    }
}

impl Tcb {
    fn new(stack: &'static Stack, version: Version) -> Self {
        let nowhere = Endpoint { ip: version.any(), port: 0 };
        Self {
            state: State::Closed,
            phase: Phase::Unconnected,
            local: nowhere,
            remote: nowhere,
            asked: nowhere,
            port: None,
            ip: IpOptions::default(),
            tuning: options::Tuning::default(),
            inbox: inbox::Inbox::default(),
            error: None,
            is_shut_for_reading: false,
            is_shut_for_writing: false,
            is_orphan: false,
            is_counted_as_orphan: false,
            is_in_table: false,
            tries: 0,
            deferrer: None,
            timeout_ns: NEVER,
            cork_ns: NEVER,
            linger_ns: NEVER,
            listed_ns: NEVER,
            news: Events::empty(),
            notice: None,
            urgency: Urgency::new(stack),
        }
    }

    fn enter(&mut self, state: State) {
        (self.state, self.timeout_ns) = (state, NEVER);
        self.news |= Events::OUT | (Events::IN | Events::HUNG_UP).when(state.is_over());
    }

    /// Ends the connection without a word to the peer.
    fn end(&mut self, error: Option<Error>) {
        self.enter(State::Closed);
        (self.is_shut_for_reading, self.is_shut_for_writing) = (true, true);
        self.error = error.or(self.error);
        self.news |= Events::READ_HUNG_UP | Events::ERROR.when(error.is_some());
    }

    fn take_reset(&mut self) {
        self.end(match self.state {
            State::SynSent | State::SynReceived => Some(REFUSED),
            State::CloseWait => Some(BROKEN),
            State::Closed | State::TimeWait => None,
            _ => Some(RESET),
        });
    }

    fn take_fin(&mut self) {
        (self.inbox.has_ended, self.is_shut_for_reading) = (true, true);
        self.news |= Events::IN | Events::READ_HUNG_UP | Events::HUNG_UP.when(self.is_shut_for_writing);
        match self.state {
            State::Established => self.state = State::CloseWait,
            State::FinWait1 => self.state = State::Closing,
            State::FinWait2 => self.enter(State::TimeWait),
            _ => {}
        }
    }

    /// The peer has all that was sent.
    fn take_ack_of_fin(&mut self) {
        match self.state {
            State::FinWait1 => self.enter(State::FinWait2),
            State::Closing => self.enter(State::TimeWait),
            _ => self.end(None),
        }
    }

    /// Bytes that come now would never be read, so they are answered with a reset.
    fn refuses_bytes(&self) -> bool {
        self.is_shut_for_reading && self.is_shut_for_writing
    }
}

impl Stream {
    fn new(stack: &'static Stack, version: Version, user: u32, options: Options, tcb: Tcb, link: Link) -> Arc<Self> {
        let (queue, file, is_waiting, may_lack_room) = Default::default();
        Arc::new(Self {
            stack,
            version,
            user,
            options,
            queue,
            file,
            is_waiting,
            may_lack_room,
            inner: Inner { tcb, link }.into(),
        })
    }

    #[inline]
    fn change<T>(self: &Arc<Self>, change: impl FnOnce(&mut Inner) -> T) -> T {
        let mut inner = self.inner.lock();
        let result = change(&mut inner);
        self.settle(inner);
        result
    }

    /// Does all that follows from a change: sends what can be sent, sets the timer, and tells others.
    #[inline(never)]
    fn settle(self: &Arc<Self>, mut guard: MutexGuard<'_, Inner>) {
        let inner = &mut *guard;
        let is_remote = inner.remote(self).map(|mut remote| remote.output()).is_some();
        let notice = match (&inner.link, inner.tcb.notice.take()) {
            (Link::Local(peer), Some(notice)) => Some((peer.clone(), notice)),
            _ => None,
        };
        match inner.tcb.state {
            State::Closed | State::TimeWait => self.wind_up(inner),
            State::FinWait2 if inner.tcb.is_orphan && inner.tcb.timeout_ns == NEVER => {
                inner.tcb.timeout_ns = self.stack.now_ns() + u64::from(inner.tcb.tuning.fin_wait_s) * SECOND_NS;
            }
            _ => {}
        }
        let deferrer = inner.tcb.end_deferral();
        let (due_ns, tcb) = (inner.deadline_ns(self), &mut inner.tcb);
        if due_ns < tcb.listed_ns || tcb.state == State::Closed && due_ns != tcb.listed_ns {
            self.stack.move_deadline(self, core::mem::replace(&mut tcb.listed_ns, due_ns), due_ns);
        }
        let news = core::mem::take(&mut tcb.news);
        drop(guard);
        if is_remote {
            self.stack.flush();
        }
        notice.inspect(|(peer, notice)| peer.hear(self, *notice));
        self.tell(news);
        deferrer.inspect(|listener| self.offer_to(listener.upgrade()));
    }

    #[inline]
    fn tell(&self, news: Events) {
        if news.contains(Events::PRIORITY) {
            self.file
                .get()
                .upgrade()
                .as_ref()
                .and_then(|file| file.owner.get())
                .inspect(|owner| owner.signal_urgent_data());
        }
        if !news.is_empty() {
            self.queue.wake(news);
        }
    }

    /// Gives up what a connection that is over no longer needs.
    fn wind_up(self: &Arc<Self>, Inner { tcb, link }: &mut Inner) {
        let (table, is_remote) = (&self.stack.streams, matches!(link, Link::Remote(_)));
        if tcb.state == State::TimeWait && !self.is_waiting.get() {
            if table.in_time_wait.get() < limits::most_in_time_wait() {
                table.in_time_wait.add(1);
                self.is_waiting.set(true);
                tcb.timeout_ns = self.stack.now_ns() + TIME_WAIT_NS;
            } else {
                tcb.state = State::Closed;
            }
        }
        if tcb.state == State::Closed || !is_remote {
            *link = Link::None;
        }
        table.orphans.sub(core::mem::take(&mut tcb.is_counted_as_orphan).into());
        tcb.cork_ns = NEVER;
        tcb.urgency.end();
        if tcb.state == State::Closed {
            table.in_time_wait.sub(self.is_waiting.take().into());
            if core::mem::take(&mut tcb.is_in_table) {
                table.remove((tcb.local, tcb.remote), self);
            }
            tcb.port.take_if(|_| tcb.is_orphan || tcb.asked.port == 0);
        }
    }

    /// When keep-alive first probes a peer that was last heard of at that time.
    #[inline]
    fn probe_ns(&self, tcb: &Tcb, heard_ns: u64) -> u64 {
        let is_on = self.options.has(linux_raw_sys::net::SO_KEEPALIVE);
        if is_on { heard_ns + u64::from(tcb.tuning.idle_s) * SECOND_NS } else { NEVER }
    }

    /// Its time in the stack's timers has come. Its deadlines may have been put off since.
    pub fn expire(self: &Arc<Self>, now_ns: u64) {
        let tries_again = self.change(|inner| {
            let Inner { tcb, link } = inner;
            tcb.listed_ns = NEVER;
            if tcb.linger_ns <= now_ns {
                (tcb.linger_ns, tcb.news) = (NEVER, tcb.news | Events::OUT);
            }
            if tcb.cork_ns <= now_ns {
                tcb.uncork();
            }
            let has_timed_out = tcb.timeout_ns <= now_ns;
            match link {
                Link::Listening(listener) => listener.expire(self, tcb, now_ns),
                Link::None if has_timed_out && tcb.state == State::SynSent => {
                    tcb.timeout_ns = NEVER;
                    return true;
                }
                _ if has_timed_out && tcb.deferrer.is_some() => tcb.timeout_ns = NEVER,
                _ if has_timed_out => {
                    tcb.end(None);
                    tcb.notice = Some(local::Notice::Loss);
                }
                Link::Lost(since_ns) if self.probe_ns(tcb, *since_ns) <= now_ns => tcb.take_reset(),
                _ => _ = inner.remote(self).map(|mut remote| remote.expire()),
            }
            false
        });
        if tries_again {
            self.connect_locally();
        }
    }

    pub fn row(&self) -> Row {
        let inode = self.file.get().upgrade().map_or(0, |file| file.inode().number);
        let Inner { tcb, link } = &*self.inner.lock();
        let queued_bytes = match link {
            Link::Listening(listener) => [0, listener.ready.len()],
            Link::Remote(connection) => [connection.outbox.length(), tcb.inbox.length()],
            _ => [0, tcb.inbox.length()],
        };
        let (version, user) = (self.version, self.user);
        Row { version, local: tcb.local, remote: tcb.remote, state: tcb.state, queued_bytes, user, inode, drops: 0 }
    }
}

impl Inner {
    #[inline]
    fn deadline_ns(&self, stream: &Stream) -> u64 {
        let of_link = match &self.link {
            Link::Listening(listener) => listener.deadline_ns(),
            Link::Remote(connection) => connection.deadline_ns(stream, &self.tcb),
            Link::Lost(since_ns) => stream.probe_ns(&self.tcb, *since_ns),
            _ => NEVER,
        };
        of_link.min(self.tcb.timeout_ns).min(self.tcb.cork_ns).min(self.tcb.linger_ns)
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        self.stack.streams.in_time_wait.sub(self.is_waiting.get().into());
    }
}
