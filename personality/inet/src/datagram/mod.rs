//! Sockets that keep the bounds of their messages: those of UDP, ping sockets, and raw ones for ICMP.

mod groups;
mod options;
mod receive;
mod send;
pub mod udp;

use abi::Fifo;
use linux_raw_sys::ioctl::{FIONREAD, TIOCOUTQ};
use linux_raw_sys::net::{AF_INET, AF_UNSPEC, SHUT_RD, SHUT_WR};
use mm::Buffer;
use net::options::Options;
pub use receive::Arrival;
use vfs::socket::{Ancillary, Received, Socket};
use vfs::{ByteQueue, File, FileOps, Transfer};

use crate::address::family_of;
use crate::ip::icmp;
use crate::options::IpOptions;
use crate::ports::{Binding, Owner, Port, Space};
use crate::prelude::*;
use crate::routing::Path;
use crate::tables::Row;
use crate::urgency::Urgency;

/// Its lock is never held while a message is given to a socket, which may be this one.
pub struct Datagram {
    stack: &'static Stack,
    version: Version,
    space: Space,
    user: u32,
    inode: Atomic<u64>,
    options: Options,
    queue: WaitQueue,
    state: Mutex<State>,
}

struct State {
    port: Option<Port>,
    local: Endpoint,
    /// What it was bound to, without what was chosen for it.
    asked: Endpoint,
    peer: Option<Endpoint>,
    ip: IpOptions,
    /// The last destination, the configuration's generation then, and the path to it.
    last_path: Option<(Ip, u32, Path)>,
    groups: Vec<groups::Joined>,
    messages: Fifo<receive::Message>,
    /// Those of all the messages, in order.
    bytes: ByteQueue,
    charged_bytes: usize,
    drops: u32,
    error: Option<Error>,
    failures: Vec<receive::Failure>,
    /// The message that `MSG_MORE` or `UDP_CORK` holds back.
    pending: Option<Box<send::Pending>>,
    is_corked: bool,
    /// A bit for each type of ICMP message that a raw socket does not want.
    filter: [u32; 8],
    is_blocked: bool,
    is_shut_for_reading: bool,
    is_shut_for_writing: bool,
    urgency: Urgency,
}

/// The one owner of a socket, which is closed when this is dropped.
struct Handle(Arc<Datagram>);

pub fn open(stack: &'static Stack, version: Version, space: Space, user: u32) -> Result<Box<dyn FileOps>> {
    let local =
        Endpoint { ip: version.any(), port: if space == Space::Raw { icmp::protocol(version).into() } else { 0 } };
    let state = State {
        port: None,
        local,
        asked: local,
        peer: None,
        ip: IpOptions::default(),
        last_path: None,
        groups: Vec::new(),
        messages: Fifo::default(),
        bytes: ByteQueue::default(),
        charged_bytes: 0,
        drops: 0,
        error: None,
        failures: Vec::new(),
        pending: None,
        is_corked: false,
        filter: [0; 8],
        is_blocked: false,
        is_shut_for_reading: false,
        is_shut_for_writing: false,
        urgency: Urgency::new(stack),
    };
    let (inode, options, queue) = Default::default();
    let socket = Arc::new(Datagram { stack, version, space, user, inode, options, queue, state: state.into() });
    if space == Space::Raw {
        socket.ensure_bound(&mut socket.state.lock())?;
    }
    Ok(Box::new(Handle(socket)))
}

impl Datagram {
    #[inline(never)]
    fn take_port(self: &Arc<Self>, state: &mut State, local: Endpoint) -> Result {
        let binding =
            Binding::new(local.ip, self.user, Owner::Datagram(Arc::downgrade(self)), &self.options, &state.ip);
        let port = self.stack.bind(self.space, local.port, &binding)?;
        (state.local, state.last_path) = (Endpoint { port: port.number(), ..local }, None);
        state.port = Some(port);
        Ok(())
    }

    #[inline]
    fn ensure_bound(self: &Arc<Self>, state: &mut State) -> Result {
        if state.port.is_some() { Ok(()) } else { self.take_port(state, state.asked) }
    }

    /// A socket of IPv6 may also be given an address of IPv4. Any address means the machine itself.
    #[inline]
    fn decode_destination(&self, name: &[u8]) -> Result<(Endpoint, u32)> {
        let is_v4 = self.space == Space::Udp && family_of(name)? == AF_INET;
        let (to, scope) = if is_v4 { Version::V4 } else { self.version }.decode(name)?;
        ensure!(self.space == Space::Udp || to.ip.version() == self.version, EINVAL, "ICMP is of one version only");
        let ip = if to.ip.is_any() { to.ip.version().loopback() } else { to.ip };
        Ok((Endpoint { ip, port: if self.space == Space::Udp { to.port } else { 0 } }, scope))
    }

    fn set_ends(state: &mut State, ip: Ip, peer: Option<Endpoint>) {
        (state.local.ip, state.peer, state.last_path) = (ip, peer, None);
        state.port.as_ref().inspect(|port| port.change(|binding| (binding.ip, binding.peer) = (ip, peer)));
    }

    pub fn row(&self) -> Row {
        let state = self.state.lock();
        Row {
            version: self.version,
            local: state.local,
            remote: state.peer.unwrap_or(Endpoint { ip: self.version.any(), port: 0 }),
            state: if state.peer.is_some() { crate::tcp::State::Established } else { crate::tcp::State::Closed },
            queued_bytes: [0, state.charged_bytes],
            user: self.user,
            inode: self.inode.get(),
            drops: state.drops,
        }
    }
}

impl Socket for Handle {
    fn opened(&self, file: &Arc<File>) {
        self.0.inode.set(file.inode().number);
    }

    fn name(&self) -> Vec<u8> {
        self.0.version.encode(self.0.state.lock().local)
    }

    fn peer_name(&self) -> Result<Vec<u8>> {
        self.0
            .state
            .lock()
            .peer
            .filter(|peer| peer.port != 0)
            .map(|peer| self.0.version.encode(peer))
            .ok_or(NOT_CONNECTED)
    }

    fn bind(&self, caller: &dyn Caller, name: &[u8]) -> Result {
        let (socket, (local, scope)) = (&self.0, self.0.version.decode(name)?);
        let state = &mut *socket.state.lock();
        ensure!(state.port.is_none() || socket.space == Space::Raw, EINVAL, "the socket is bound");
        state.ip.take_scope(socket.stack, local.ip, scope)?;
        socket.stack.check_name(caller, socket.space, local, &state.ip)?;
        let local = if socket.space == Space::Raw { Endpoint { ip: local.ip, ..state.local } } else { local };
        socket.take_port(state, local).map(|()| state.asked = local)
    }

    fn connect(&self, _: &dyn Caller, name: &[u8], _: u32) -> Result {
        let (socket, state) = (&self.0, &mut *self.0.state.lock());
        if family_of(name)? == AF_UNSPEC {
            Datagram::set_ends(state, state.asked.ip, None);
            if state.asked.port == 0 {
                (state.port, state.local.port) = (None, 0);
            }
            return Ok(());
        }
        let (peer, scope) = socket.decode_destination(name)?;
        state.ip.take_scope(socket.stack, peer.ip, scope)?;
        socket.ensure_bound(state)?;
        let path = socket.path_to(state, (state.asked.ip, peer.ip), 0)?;
        Datagram::set_ends(state, if state.asked.ip.is_any() { path.source } else { state.asked.ip }, Some(peer));
        Ok(())
    }

    /// As on Linux, it also takes effect on a socket that is not connected.
    fn shutdown(&self, how: u32) -> Result {
        let mut state = self.0.state.lock();
        state.is_shut_for_reading |= how != SHUT_WR;
        state.is_shut_for_writing |= how != SHUT_RD;
        let result = state.peer.map(drop).ok_or(NOT_CONNECTED);
        drop(state);
        self.0.queue.wake_all();
        result
    }

    fn send(
        &self,
        _: &dyn Caller,
        buffer: &mut Buffer<'_>,
        name: Option<&[u8]>,
        ancillary: &mut Ancillary,
        flags: u32,
    ) -> Result {
        self.0.send(buffer, name, &ancillary.controls, flags)
    }

    fn receive(&self, buffer: &mut Buffer<'_>, flags: u32, received: &mut Received) -> Result {
        self.0.receive(buffer, flags, Some(received))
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
        let flags = transfer.message_flags();
        if transfer.buffer.remaining() == 0 { Ok(()) } else { self.0.receive(transfer.buffer, flags, None) }
    }

    fn write(&self, transfer: &mut Transfer<'_, '_>) -> Result {
        let flags = transfer.message_flags();
        self.0.send(transfer.buffer, None, &[], flags)
    }

    fn poll(&self, _: &dyn Caller) -> Events {
        let state = &mut *self.0.state.lock();
        state.urgency.follow(state.local.ip);
        Events::IN.when(!state.messages.is_empty())
            | (Events::IN | Events::READ_HUNG_UP).when(state.is_shut_for_reading)
            | (Events::OUT | Events::OUT_BAND).when(!state.is_blocked)
            | Events::HUNG_UP.when(state.is_shut_for_reading && state.is_shut_for_writing)
            | Events::ERROR.when(state.error.is_some() || !state.failures.is_empty())
    }

    fn queue<'a>(&'a self, _: &'a dyn Caller) -> Option<&'a WaitQueue> {
        Some(&self.0.queue)
    }

    fn queue_for_turns(&self, direction: Events) -> Option<&WaitQueue> {
        (direction == Events::IN && self.timeout_ns(direction).is_none()).then_some(&self.0.queue)
    }

    fn timeout_ns(&self, direction: Events) -> Option<u64> {
        self.0.options.timeout_ns(direction)
    }

    fn ioctl(&self, caller: &dyn Caller, _: &Arc<File>, request: u32, argument: UserAddr) -> Result<u64> {
        let bytes = match request {
            FIONREAD => self.0.state.lock().messages.front().map_or(0, |first| first.length),
            TIOCOUTQ => self.0.state.lock().pending.as_ref().map_or(0, |pending| pending.bytes.len()),
            _ => bail!(ENOTTY, "the file has no such request"),
        };
        caller.write(argument, &(bytes as u32)).map(|()| 0)
    }

    fn socket(&self) -> Option<&dyn Socket> {
        Some(self)
    }
}

/// The port is free at once, even if a sender still refers to the socket.
impl Drop for Handle {
    fn drop(&mut self) {
        let mut state = self.0.state.lock();
        state.port = None;
        state.groups.clear();
        state.urgency.end();
    }
}
