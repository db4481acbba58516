//! Unix sockets: streams, datagrams and sequenced packets.
//!
//! Nothing here waits. What cannot be done yet fails with `EAGAIN`, and the socket's own queue is woken once it may be.
//!
//! A socket's locks are taken in this order: `joining`, `backlog`, `inbox`, and then any one of the others. No thread
//! has the same lock of two sockets.

mod address;
mod connection;
mod inbox;
mod options;
mod receive;
mod rights;
mod send;
mod table;

use alloc::collections::BTreeMap;

use connection::{Backlog, Shut};
use inbox::{Band, Inbox};
use linux_raw_sys::{ioctl, net};
use mm::Buffer;
pub use rights::{collect_garbage, set_collector, shrink};
pub use table::text as table;
use vfs::socket::{Ancillary, Family, HAS_WAITED, Received, Socket};
use vfs::{File, FileOps, Path, Transfer};

use crate::options::Options;
use crate::prelude::*;

pub struct Unix;

fn kind_of(kind: u32, protocol: u32) -> Result<Kind> {
    ensure!(protocol == 0 || protocol == net::AF_UNIX, EPROTONOSUPPORT, "a Unix socket has no protocol");
    match kind {
        net::SOCK_STREAM => Ok(Kind::Stream),
        net::SOCK_DGRAM | net::SOCK_RAW => Ok(Kind::Datagram),
        net::SOCK_SEQPACKET => Ok(Kind::Packets),
        _ => bail!(ESOCKTNOSUPPORT, "no Unix socket is of that kind"),
    }
}

impl Family for Unix {
    fn socket(&self, _: &dyn Caller, kind: u32, protocol: u32) -> Result<Box<dyn FileOps>> {
        Ok(Box::new(Endpoint::new(kind_of(kind, protocol)?)))
    }

    fn pair(&self, caller: &dyn Caller, kind: u32, protocol: u32) -> Result<[Box<dyn FileOps>; 2]> {
        Ok(connection::pair(caller, kind_of(kind, protocol)?).map(|end| Box::new(end) as _))
    }
}

/// The values are those of `SOCK_*`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Stream = 1,
    Datagram = 2,
    Packets = 5,
}

const NOT_CONNECTED: Error = err!(ENOTCONN, "the socket is not connected");
const RESET: Error = err!(ECONNRESET, "the peer left with data unread");

/// A process as it was when it made a pair, listened or connected.
type PeerCredentials = (Pid, Arc<Credentials>);

/// It outlives its file for as long as a peer or a packet that it sent refers to it.
struct UnixSocket {
    kind: Kind,
    /// It is held while the socket is given a name or a peer, or begins to listen.
    joining: Mutex<()>,
    /// Empty until the socket is accepted, and once it is closed.
    file: Mutex<Weak<File>>,
    address: Mutex<Option<Arc<[u8]>>>,
    /// The file that it is bound to.
    node: Mutex<Option<Path>>,
    peer: Mutex<Option<Arc<UnixSocket>>>,
    /// Who is at the other end or, if it listens, at this one.
    credentials: Mutex<Option<PeerCredentials>>,
    /// Present if it listens.
    backlog: Mutex<Option<Backlog>>,
    inbox: Mutex<Inbox>,
    /// What its packets that have not been read cost.
    charged_bytes: Atomic<usize>,
    shut: Atomic<Shut>,
    is_closed: Atomic<bool>,
    /// Whether its peer has left with data unread. That is reported once.
    is_reset: Atomic<bool>,
    options: Options,
    queue: WaitQueue,
    /// Those that found its inbox or its backlog full.
    turned_away: Mutex<BTreeMap<usize, Weak<UnixSocket>>>,
}

impl UnixSocket {
    fn take_error(&self) -> Result {
        if self.is_reset.get() && self.is_reset.take() { Err(RESET) } else { Ok(()) }
    }

    fn peer(&self) -> Option<Arc<Self>> {
        self.peer.lock().clone()
    }

    fn has_as_peer(&self, other: &Self) -> bool {
        self.peer.lock().as_deref().is_some_and(|peer| core::ptr::eq(peer, other))
    }

    fn is_listening(&self) -> bool {
        self.backlog.lock().is_some()
    }

    /// Has `other` woken when this has room again.
    fn turn_away(&self, other: &Arc<Self>) {
        let mut waiting = self.turned_away.lock();
        if waiting.insert(Arc::as_ptr(other).addr(), Arc::downgrade(other)).is_none() && waiting.len().is_power_of_two()
        {
            waiting.retain(|_, socket| socket.strong_count() > 0);
        }
    }

    fn announce_room(&self) {
        if !self.turned_away.lock().is_empty() {
            self.turned_away.take().values().filter_map(Weak::upgrade).for_each(|other| other.queue.wake(Events::OUT));
        }
    }
}

/// The one owner of a socket, which is closed when this is dropped.
struct Endpoint(Arc<UnixSocket>);

impl Endpoint {
    pub fn new(kind: Kind) -> Self {
        Self(Arc::new(UnixSocket {
            kind,
            joining: Mutex::default(),
            file: Mutex::default(),
            address: Mutex::default(),
            node: Mutex::default(),
            peer: Mutex::default(),
            credentials: Mutex::default(),
            backlog: Mutex::default(),
            inbox: Mutex::default(),
            charged_bytes: Atomic::new(0),
            shut: Atomic::default(),
            is_closed: Atomic::new(false),
            is_reset: Atomic::new(false),
            options: Options::default(),
            queue: WaitQueue::new(),
            turned_away: Mutex::default(),
        }))
    }
}

fn ensure_socket_level(level: u32) -> Result {
    ensure!(level == net::SOL_SOCKET, EOPNOTSUPP, "a Unix socket has no options at that level");
    Ok(())
}

impl Socket for Endpoint {
    fn opened(&self, file: &Arc<File>) {
        self.0.file.set(Arc::downgrade(file));
    }

    fn is_stream(&self) -> bool {
        self.0.kind == Kind::Stream
    }

    fn name(&self) -> Vec<u8> {
        self.0.name()
    }

    fn peer_name(&self) -> Result<Vec<u8>> {
        self.0.peer_name()
    }

    fn bind(&self, caller: &dyn Caller, name: &[u8]) -> Result {
        self.0.bind(caller, name)
    }

    fn listen(&self, caller: &dyn Caller, backlog: u32) -> Result {
        self.0.listen(caller, backlog)
    }

    fn accept(&self, flags: u32) -> Result<Box<dyn FileOps>> {
        Ok(Box::new(self.0.accept(flags)?))
    }

    fn connect(&self, caller: &dyn Caller, name: &[u8], _: u32) -> Result {
        self.0.connect(caller, name)
    }

    fn shutdown(&self, how: u32) -> Result {
        self.0.shutdown(Shut::from_bits_truncate(how + 1));
        Ok(())
    }

    fn send(
        &self,
        caller: &dyn Caller,
        buffer: &mut Buffer<'_>,
        name: Option<&[u8]>,
        ancillary: &mut Ancillary,
        flags: u32,
    ) -> Result {
        self.0.send(caller, buffer, name, ancillary, flags)
    }

    fn receive(&self, buffer: &mut Buffer<'_>, flags: u32, received: &mut Received) -> Result {
        self.0.receive(buffer, flags, received)
    }

    fn option(&self, level: u32, name: u32) -> Result<Vec<u8>> {
        ensure_socket_level(level).and_then(|()| self.0.option(name))
    }

    fn set_option(&self, caller: &dyn Caller, level: u32, name: u32, value: &[u8]) -> Result {
        ensure_socket_level(level).and_then(|()| self.0.set_option(caller, name, value))
    }
}

impl Drop for Endpoint {
    fn drop(&mut self) {
        self.0.close();
    }
}

impl FileOps for Endpoint {
    fn read(&self, Transfer { file, buffer, .. }: &mut Transfer<'_, '_>) -> Result {
        if buffer.remaining() == 0 {
            return Ok(());
        }
        let flags = if file.has(linux::O_NONBLOCK) { net::MSG_DONTWAIT } else { 0 };
        self.0.receive(buffer, flags, &mut Received::default())
    }

    fn write(&self, Transfer { caller, buffer, flags, .. }: &mut Transfer<'_, '_>) -> Result {
        self.0.send(*caller, buffer, None, &mut Ancillary::default(), *flags & HAS_WAITED)
    }

    fn poll(&self, _: &dyn Caller) -> Events {
        let (socket, shut) = (&self.0, self.0.shut.get());
        let has_caller = socket.backlog.lock().as_ref().map(Backlog::has_caller);
        let inbox = socket.inbox.lock();
        let (has_packets, is_urgent) = (!inbox.packets.is_empty(), inbox.urgent.is_some());
        drop(inbox);
        let is_idle = socket.kind != Kind::Datagram && has_caller.is_none() && socket.peer.lock().is_none();
        Events::IN.when(has_packets || has_caller == Some(true))
            | (Events::IN | Events::READ_HUNG_UP).when(shut.contains(Shut::READ))
            | Events::PRIORITY.when(is_urgent)
            | (Events::OUT | Events::OUT_BAND).when(has_caller.is_none() && socket.is_writable())
            | Events::HUNG_UP.when(shut.is_all() || is_idle)
            | Events::ERROR.when(socket.is_reset.get())
    }

    fn queue<'a>(&'a self, _: &'a dyn Caller) -> Option<&'a WaitQueue> {
        Some(&self.0.queue)
    }

    /// A reader of a stream may want more than there is, and so may one that peeks from an offset.
    fn queue_for_turns(&self, direction: Events) -> Option<&WaitQueue> {
        let takes_whole = self.0.kind != Kind::Stream && self.0.options.peek_offset.get() < 0;
        let takes_turns = direction == Events::IN && (takes_whole || self.0.is_listening());
        (takes_turns && self.timeout_ns(direction).is_none()).then_some(&self.0.queue)
    }

    fn timeout_ns(&self, direction: Events) -> Option<u64> {
        self.0.options.timeout_ns(direction)
    }

    fn awaits_more(&self, buffer: &Buffer<'_>) -> bool {
        self.0.wants_more(buffer, 0)
    }

    fn ioctl(&self, caller: &dyn Caller, _: &Arc<File>, request: u32, argument: UserAddr) -> Result<u64> {
        let (socket, is_listening) = (&self.0, self.0.is_listening());
        let inbox = socket.inbox.lock();
        let value = match request {
            ioctl::FIONREAD if is_listening => bail!(EINVAL, "the socket listens"),
            ioctl::FIONREAD if socket.kind == Kind::Datagram => inbox.packets.front().map_or(0, |first| first.length),
            ioctl::FIONREAD => inbox.bytes.length(),
            ioctl::TIOCOUTQ => socket.charged_bytes.get(),
            ioctl::SIOCATMARK => inbox.packets.front().is_some_and(|first| first.band != Band::Normal).into(),
            _ => bail!(ENOTTY, "the file has no such request"),
        };
        drop(inbox);
        caller.write(argument, &(value as u32)).map(|()| 0)
    }

    fn socket(&self) -> Option<&dyn Socket> {
        Some(self)
    }
}
