//! Sockets of rtnetlink. A request is served before its `send` returns, and its answers wait to be read.

pub mod describe;
mod message;
mod requests;

use abi::Fifo;
use linux_raw_sys::net::*;
use linux_raw_sys::netlink::*;
use message::{DELETE_ADDRESS, DELETE_ROUTE, DONE, ERROR, Head, Message, NEW_ADDRESS, NEW_LINK, NEW_ROUTE, UNICAST};
use mm::Buffer;
use net::options::{Options, UNKNOWN, decode};
use vfs::socket::{Ancillary, Control, Identity, Received, Socket};
use vfs::{FileOps, Transfer};

use crate::config::Config;
use crate::options::number;
use crate::prelude::*;

/// The C libraries read into a page.
const MAX_DATAGRAM_BYTES: usize = 3776;
const MAX_REQUEST_BYTES: usize = 32 << 10;
/// What a datagram costs beyond its bytes.
const OVERHEAD_BYTES: usize = 256;
/// Every change is held against all sockets that are bound.
const MAX_SOCKETS: usize = 1024;
const OVERRUN: Error = err!(ENOBUFS, "messages were lost for want of room");

/// The sockets that are bound, with their ports.
pub type Table = Vec<(u32, Weak<Netlink>)>;

pub struct Netlink {
    stack: &'static Stack,
    kind: u32,
    options: Options,
    queue: WaitQueue,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// It is 0 until the socket is bound.
    port: u32,
    /// `RTMGRP_*`.
    groups: u32,
    /// Each with the group that it was sent to, or 0.
    datagrams: Fifo<(Vec<u8>, u32)>,
    charged_bytes: usize,
    is_overrun: bool,
    tells_group: bool,
}

struct Handle(Arc<Netlink>);

pub fn open(stack: &'static Stack, kind: u32, protocol: u32) -> Result<Box<dyn FileOps>> {
    ensure!(matches!(kind, SOCK_RAW | SOCK_DGRAM), ESOCKTNOSUPPORT, "no netlink socket is of that kind");
    ensure!(protocol == NETLINK_ROUTE, EPROTONOSUPPORT, "there is only rtnetlink");
    let (options, queue, state) = Default::default();
    Ok(Box::new(Handle(Arc::new(Netlink { stack, kind, options, queue, state }))))
}

/// A `sockaddr_nl`.
fn encode_name(port: u32, groups: u32) -> Vec<u8> {
    [AF_NETLINK, port, groups].as_bytes().into()
}

fn decode_name(name: &[u8]) -> Result<(u32, u32)> {
    let [family, port, groups] = decode::<[u32; 3]>(name)?;
    ensure!(family & 0xffff == AF_NETLINK, EINVAL, "the address is of another family");
    Ok((port, groups))
}

fn ensure_kernel(name: &[u8]) -> Result {
    ensure!(decode_name(name)? == (0, 0), ECONNREFUSED, "only the system can be sent to");
    Ok(())
}

impl Stack {
    /// Tells those who have asked what has changed.
    pub(crate) fn announce(&self, old: &Config, new: &Config) {
        let sockets: Vec<_> = self.netlinks.lock().iter().filter_map(|(_, socket)| socket.upgrade()).collect();
        let tell = |group: u32, message: Message| {
            for socket in sockets.iter().filter(|socket| socket.state.lock().groups & group != 0) {
                socket.post(message.encode(Head::default()), group);
            }
        };
        for interface in new.interfaces.iter().filter(|interface| !old.interfaces.contains(interface)) {
            tell(RTMGRP_LINK, describe::link(self, interface));
        }
        for (has, lacks, address_kind, route_kind) in
            [(old, new, DELETE_ADDRESS, DELETE_ROUTE), (new, old, NEW_ADDRESS, NEW_ROUTE)]
        {
            // One whose lifetime has changed is not gone.
            let is_new = address_kind == NEW_ADDRESS;
            for address in has
                .addresses
                .iter()
                .filter(|own| !lacks.addresses.iter().any(|it| it == *own || !is_new && it.is_same(own)))
            {
                let group = address.ip.version().choose(RTMGRP_IPV4_IFADDR, RTMGRP_IPV6_IFADDR);
                tell(group, describe::address(address_kind, has, address, self.now_ns()));
            }
            for route in has
                .routes
                .iter()
                .filter(|own| !lacks.routes.iter().any(|it| it.has_place_of(own) && it.is_twin_of(own)))
            {
                tell(
                    route.network.version().choose(RTMGRP_IPV4_ROUTE, RTMGRP_IPV6_ROUTE),
                    describe::route(route_kind, route, UNICAST),
                );
            }
        }
    }
}

impl Netlink {
    fn post(&self, bytes: Vec<u8>, group: u32) {
        let mut state = self.state.lock();
        let has_room = state.charged_bytes < self.options.receive_bytes.get();
        state.is_overrun |= !has_room;
        if has_room {
            state.charged_bytes += bytes.len() + OVERHEAD_BYTES;
            state.datagrams.push_back((bytes, group));
        }
        drop(state);
        self.queue.wake(if has_room { Events::IN } else { Events::ERROR });
    }

    /// For port 0 it takes the caller's process id, or else any that is free. Returns the port that it has.
    fn ensure_bound(self: &Arc<Self>, caller: &dyn Caller, wanted: u32) -> Result<u32> {
        let mut state = self.state.lock();
        if state.port == 0 {
            let mut table = self.stack.netlinks.lock();
            ensure!(table.len() < MAX_SOCKETS, ENOBUFS, "there are too many netlink sockets");
            let is_free = |port: &u32| table.iter().all(|(taken, _)| taken != port);
            let others = core::iter::repeat_with(|| self.stack.random() | 1 << 31);
            let port = if wanted == 0 {
                [caller.process_id() as u32].into_iter().chain(others).find(is_free)
            } else {
                Some(wanted).filter(is_free)
            };
            state.port = port.ok_or(err!(EADDRINUSE, "the port is taken"))?;
            table.push((state.port, Arc::downgrade(self)));
        }
        ensure!([0, state.port].contains(&wanted), EINVAL, "the socket is bound");
        Ok(state.port)
    }

    /// The whole of a dump is queued or none of it, however small the socket's buffer is.
    fn answer_dump(&self, reply: Head, messages: Vec<Message>) -> Result {
        let (reply, mut state) = (Head { flags: NLM_F_MULTI as u16, ..reply }, self.state.lock());
        ensure!(state.charged_bytes < self.options.receive_bytes.get(), ENOBUFS, "earlier answers have not been read");
        let mut datagrams: Vec<Vec<u8>> = Vec::new();
        for bytes in messages.iter().map(|message| message.encode(reply)) {
            match datagrams.last_mut().filter(|last| last.len() + bytes.len() <= MAX_DATAGRAM_BYTES) {
                Some(last) => last.extend_from_slice(&bytes),
                None => datagrams.push(bytes),
            }
        }
        datagrams.push(Message::new(DONE, &[0; 4]).encode(reply));
        for bytes in datagrams {
            state.charged_bytes += bytes.len() + OVERHEAD_BYTES;
            state.datagrams.push_back((bytes, 0));
        }
        drop(state);
        self.queue.wake(Events::IN);
        Ok(())
    }

    fn serve(&self, caller: &dyn Caller, port: u32, head: Head, body: &[u8]) {
        let (reply, flags) = (Head { serial: head.serial, port, ..Head::default() }, u32::from(head.flags));
        let is_dump = head.kind % 4 == 2 && flags & NLM_F_DUMP != 0;
        let result = match head.kind {
            _ if flags & NLM_F_REQUEST == 0 => Ok(()),
            ..NEW_LINK => Ok(()),
            kind if is_dump => {
                match requests::dump(self.stack, kind, body).and_then(|all| self.answer_dump(reply, all)) {
                    Ok(()) => return,
                    failure => failure,
                }
            }
            _ => requests::serve(self.stack, caller, &head, body)
                .map(|answer| _ = answer.inspect(|it| self.post(it.encode(reply), 0))),
        };
        let (status, quote) = result.map_or_else(|error| (error.errno().wrapping_neg(), body), |()| (0, &[]));
        if status != 0 || flags & NLM_F_ACK != 0 {
            let padding = &[0; 3][..quote.len().wrapping_neg() % 4];
            self.post(
                Message::new(ERROR, &[status.as_bytes(), head.as_bytes(), quote, padding].concat()).encode(reply),
                0,
            );
        }
    }
}

impl Socket for Handle {
    fn name(&self) -> Vec<u8> {
        let state = self.0.state.lock();
        encode_name(state.port, state.groups)
    }

    fn peer_name(&self) -> Result<Vec<u8>> {
        Ok(encode_name(0, 0))
    }

    fn bind(&self, caller: &dyn Caller, name: &[u8]) -> Result {
        let (port, groups) = decode_name(name)?;
        self.0.ensure_bound(caller, port).map(|_| self.0.state.lock().groups = groups)
    }

    fn connect(&self, caller: &dyn Caller, name: &[u8], _: u32) -> Result {
        ensure_kernel(name).and_then(|()| self.0.ensure_bound(caller, 0).map(drop))
    }

    fn send(
        &self,
        caller: &dyn Caller,
        buffer: &mut Buffer<'_>,
        name: Option<&[u8]>,
        _: &mut Ancillary,
        _: u32,
    ) -> Result {
        name.map_or(Ok(()), ensure_kernel)?;
        ensure!(buffer.remaining() <= MAX_REQUEST_BYTES, EMSGSIZE, "the request is too long");
        sys::ensure_heap_room()?;
        let (port, bytes) = (self.0.ensure_bound(caller, 0)?, buffer.take_vec(MAX_REQUEST_BYTES)?);
        let mut rest = &bytes[..];
        while let Ok((head, _)) = Head::read_from_prefix(rest)
            && let Some(body) = rest.get(size_of::<Head>()..head.length as usize)
        {
            self.0.serve(caller, port, head, body);
            rest = rest.get((head.length as usize).next_multiple_of(4)..).unwrap_or(&[]);
        }
        Ok(())
    }

    fn receive(&self, buffer: &mut Buffer<'_>, flags: u32, received: &mut Received) -> Result {
        let state = &mut *self.0.state.lock();
        if core::mem::take(&mut state.is_overrun) {
            return Err(OVERRUN);
        }
        let (bytes, group) = state.datagrams.front().ok_or(WOULD_BLOCK)?;
        received.lost_bytes = bytes.len() - buffer.put(bytes)?;
        received.flags = if received.lost_bytes > 0 { MSG_TRUNC } else { 0 };
        received.source = Some(encode_name(0, *group).into());
        received.identity = self.0.options.has(SO_PASSCRED).then_some(Identity { process: 0, user: 0, group: 0 });
        let data = group.checked_ilog2().map_or(0, |bit| bit + 1).as_bytes().into();
        received.controls.extend(state.tells_group.then_some(Control {
            level: SOL_NETLINK,
            kind: NETLINK_PKTINFO,
            data,
        }));
        if flags & MSG_PEEK == 0 {
            state.charged_bytes -= bytes.len() + OVERHEAD_BYTES;
            state.datagrams.pop_front();
        }
        Ok(())
    }

    fn option(&self, level: u32, name: u32) -> Result<Vec<u8>> {
        let mut state = self.0.state.lock();
        match (level, name) {
            (SOL_SOCKET, SO_TYPE) => number(self.0.kind),
            (SOL_SOCKET, SO_DOMAIN) => number(AF_NETLINK),
            (SOL_SOCKET, SO_PROTOCOL | SO_ACCEPTCONN) => number(0),
            (SOL_SOCKET, SO_ERROR) => number(if core::mem::take(&mut state.is_overrun) { OVERRUN.errno() } else { 0 }),
            (SOL_SOCKET, _) => self.0.options.get(name),
            (SOL_NETLINK, NETLINK_PKTINFO) => number(state.tells_group),
            (SOL_NETLINK, NETLINK_LIST_MEMBERSHIPS) => number(state.groups),
            _ => Err(UNKNOWN),
        }
    }

    fn set_option(&self, caller: &dyn Caller, level: u32, name: u32, value: &[u8]) -> Result {
        let number = decode::<u32>(value)?;
        match (level, name) {
            (SOL_SOCKET, _) => self.0.options.set(caller, name, value)?,
            (SOL_NETLINK, NETLINK_PKTINFO) => self.0.state.lock().tells_group = number != 0,
            (SOL_NETLINK, NETLINK_ADD_MEMBERSHIP | NETLINK_DROP_MEMBERSHIP) => {
                let bit = 1u32.checked_shl(number.wrapping_sub(1)).ok_or(err!(EINVAL, "there is no such group"))?;
                self.0.ensure_bound(caller, 0)?;
                let groups = &mut self.0.state.lock().groups;
                *groups = if name == NETLINK_ADD_MEMBERSHIP { *groups | bit } else { *groups & !bit };
            }
            _ => return Err(UNKNOWN),
        }
        Ok(())
    }
}

impl FileOps for Handle {
    fn read(&self, transfer: &mut Transfer<'_, '_>) -> Result {
        self.receive(transfer.buffer, 0, &mut Received::default())
    }

    fn write(&self, transfer: &mut Transfer<'_, '_>) -> Result {
        self.send(transfer.caller, transfer.buffer, None, &mut Ancillary::default(), 0)
    }

    fn poll(&self, _: &dyn Caller) -> Events {
        let state = self.0.state.lock();
        Events::OUT | Events::IN.when(!state.datagrams.is_empty()) | Events::ERROR.when(state.is_overrun)
    }

    fn queue<'a>(&'a self, _: &'a dyn Caller) -> Option<&'a WaitQueue> {
        Some(&self.0.queue)
    }

    fn timeout_ns(&self, direction: Events) -> Option<u64> {
        self.0.options.timeout_ns(direction)
    }

    fn socket(&self) -> Option<&dyn Socket> {
        Some(self)
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        let port = self.0.state.lock().port;
        self.0.stack.netlinks.lock().retain(|(taken, _)| *taken != port);
    }
}
