//! What a socket is given, messages and errors, and how a program reads them.

use linux_raw_sys::net::*;
use mm::Buffer;
use sys::Bytes;
use vfs::socket::{Control, Received};

use super::{Datagram, State};
use crate::ip::header::Header;
use crate::ip::icmp::Trouble;
use crate::ip::input::Packet;
use crate::options::Switch;
use crate::ports::{Owner, Space};
use crate::prelude::*;
use crate::routing::Reach;

/// What a message costs beyond its bytes: about as much as on Linux.
const OVERHEAD_BYTES: usize = 768;
const MAX_FAILURES: usize = 32;
const MAX_QUOTED_BYTES: usize = 520;

/// How a message has come.
#[derive(Clone, Copy)]
pub struct Arrival {
    pub from: Endpoint,
    pub to: Endpoint,
    pub interface: u32,
    pub reach: Reach,
    hops: u8,
    class: u8,
}

pub struct Message {
    arrival: Arrival,
    pub length: usize,
    /// Those of IPv4, for ICMP.
    options: Option<Box<[u8]>>,
    /// When it came, if the receiver was asking.
    arrived_ns: Option<u64>,
}

/// An entry of the queue of errors.
pub struct Failure {
    trouble: Trouble,
    to: Endpoint,
    quote: Vec<u8>,
}

impl Arrival {
    #[inline]
    pub fn new(header: &Header, (from, to): (u16, u16), interface: u32, reach: Reach) -> Self {
        let (from, to) = (Endpoint { ip: header.source, port: from }, Endpoint { ip: header.destination, port: to });
        Self { from, to, interface, reach, hops: header.hops, class: header.class }
    }
}

impl Owner {
    #[inline]
    pub fn datagram(&self) -> Option<Arc<Datagram>> {
        if let Self::Datagram(socket) = self { socket.upgrade() } else { None }
    }
}

impl Stack {
    /// Returns whether anybody has the port. It fails only if the bytes cannot be read.
    #[inline]
    pub(crate) fn deliver_udp(&self, arrival: &Arrival, bytes: &Buffer<'_>) -> Result<bool> {
        let &Arrival { from, to, interface, reach, .. } = arrival;
        if matches!(reach, Reach::Local | Reach::Unicast) {
            let socket = self.find_owner(Space::Udp, to, from, interface).datagram();
            return socket.map_or(Ok(false), |socket| socket.deliver(arrival, None, bytes).map(|()| true));
        }
        let owners = self.find_owners(Space::Udp, to, from, interface);
        owners
            .iter()
            .filter_map(Owner::datagram)
            .try_for_each(|socket| socket.deliver(arrival, None, bytes))
            .map(|()| true)
    }

    /// A raw socket of IPv4 gets the packet's header too.
    pub(crate) fn deliver_icmp(&self, space: Space, port: u16, packet: &Packet<'_>) {
        let (arrival, version) =
            (Arrival::new(&packet.header, (0, port), packet.interface, packet.reach), packet.header.version());
        let (owners, kind) =
            (self.find_owners(space, arrival.to, arrival.from, packet.interface), usize::from(packet.payload[0]));
        let wants = |socket: &Arc<Datagram>| {
            socket.version == version && socket.state.lock().filter[kind / 32] >> (kind % 32) & 1 == 0
        };
        for socket in owners.iter().filter_map(Owner::datagram).filter(wants) {
            let whole =
                (space == Space::Raw && version == Version::V4).then(|| packet.header.with_payload(packet.payload));
            let options = (!packet.options.is_empty()).then(|| packet.options.into());
            _ = socket.deliver(
                &arrival,
                options,
                &Buffer::in_frame(Bytes::lend_readable(whole.as_deref().unwrap_or(packet.payload))),
            );
        }
    }

    /// Only a socket that is connected, or that asks for errors, hears of one.
    pub(crate) fn report_to_datagram(
        &self,
        trouble: &Trouble,
        space: Space,
        (from, to): (Endpoint, Endpoint),
        quote: &[u8],
    ) {
        let interface = self.config().owner_of(from.ip).map_or(LOOPBACK, |own| own.interface);
        let Some(socket) = self.find_owner(space, from, to, interface).datagram() else { return };
        let mut state = socket.state.lock();
        let keeps = state.ip.has(to.ip.version(), Switch::ReceiveErrors);
        if keeps && state.failures.len() < MAX_FAILURES {
            state.failures.push(Failure {
                trouble: *trouble,
                to,
                quote: quote[..quote.len().min(MAX_QUOTED_BYTES)].into(),
            });
        }
        if keeps || trouble.is_hard && state.peer.is_some() {
            state.error = Some(trouble.error);
            drop(state);
            socket.queue.wake(Events::ERROR);
        }
    }
}

impl Datagram {
    /// A message for which there is no room is dropped.
    #[inline]
    fn deliver(&self, arrival: &Arrival, options: Option<Box<[u8]>>, bytes: &Buffer<'_>) -> Result {
        let (mut state, length) = (self.state.lock(), bytes.remaining());
        if arrival.reach == Reach::Multicast && !state.wants_multicast(arrival) {
            return Ok(());
        }
        let has_room = state.charged_bytes < self.options.receive_bytes.get() && state.messages.reserve_one().is_ok();
        match if has_room { state.bytes.push_whole(&mut bytes.clone(), length) } else { Err(NO_ROOM) } {
            Ok(()) => {}
            Err(error) if error.errno() == errno::EFAULT => return Err(error),
            Err(_) => {
                state.drops = state.drops.wrapping_add(1);
                return Ok(());
            }
        }
        state.charged_bytes += length + OVERHEAD_BYTES;
        let arrived_ns = self.options.stamp.get().map(|_| time::realtime_ns());
        state.messages.push_back(Message { arrival: *arrival, length, options, arrived_ns });
        drop(state);
        self.queue.wake(Events::IN);
        Ok(())
    }

    #[inline]
    pub(super) fn receive(&self, buffer: &mut Buffer<'_>, flags: u32, received: Option<&mut Received>) -> Result {
        let state = &mut *self.state.lock();
        if flags & MSG_ERRQUEUE != 0 {
            return self.receive_failure(state, buffer, received.unwrap_or(&mut Received::default()));
        }
        state.urgency.follow(state.local.ip);
        state.error.take().map_or(Ok(()), Err)?;
        let Some(message) = state.messages.front() else {
            return if state.is_shut_for_reading && flags & MSG_DONTWAIT == 0 { Ok(()) } else { Err(WOULD_BLOCK) };
        };
        // A message that is only partly copied counts as none.
        let (length, mut trial) = (message.length, buffer.clone());
        let result = state.bytes.peek(0..length, &mut trial);
        if let Some(received) = received {
            received.source = Some(self.version.encode(message.arrival.from));
            received.lost_bytes = length - (trial.done() - buffer.done());
            received.flags = if received.lost_bytes > 0 { MSG_TRUNC } else { 0 };
            received.stamp = self.options.stamp_of(message.arrived_ns);
            if state.ip.wants_controls() {
                self.describe(state, message, &mut received.controls);
            }
        }
        if flags & MSG_PEEK == 0 {
            state.messages.pop_front();
            state.bytes.consume(length);
            state.charged_bytes -= length + OVERHEAD_BYTES;
        }
        result.map(|()| *buffer = trial)
    }

    #[inline(never)]
    fn describe(&self, state: &State, Message { arrival, options, .. }: &Message, controls: &mut Vec<Control>) {
        let (&Arrival { to: Endpoint { ip, .. }, interface, hops, class, .. }, version) =
            (arrival, arrival.to.ip.version());
        let mut add = |version: Version, switch, kind, parts: &[&[u8]]| {
            let level = version.choose(SOL_IP, SOL_IPV6);
            controls.extend(state.ip.has(version, switch).then(|| Control { level, kind, data: parts.concat() }));
        };
        add(Version::V6, Switch::ReceiveInfo, IPV6_PKTINFO, &[&ip.to_v6(), interface.as_bytes()]);
        if version == Version::V6 {
            add(version, Switch::ReceiveHops, IPV6_HOPLIMIT, &[&[hops, 0, 0, 0]]);
            add(version, Switch::ReceiveOldHops, IPV6_2292HOPLIMIT, &[&[hops, 0, 0, 0]]);
            return add(version, Switch::ReceiveClass, IPV6_TCLASS, &[&[class, 0, 0, 0]]);
        }
        // The address from which to answer.
        let own = match arrival.reach {
            Reach::Local | Reach::Unicast => ip,
            _ => self.stack.config().addresses_of(interface, version).next().map_or(version.any(), |own| own.ip),
        };
        add(version, Switch::ReceiveInfo, IP_PKTINFO, &[interface.as_bytes(), &own.to_v4(), &ip.to_v4()]);
        add(version, Switch::ReceiveHops, IP_TTL, &[&[hops, 0, 0, 0]]);
        add(version, Switch::ReceiveClass, IP_TOS, &[&[class]]);
        options.as_ref().inspect(|options| add(version, Switch::ReceiveOptions, IP_RETOPTS, &[options]));
    }

    #[cold]
    fn receive_failure(&self, state: &mut State, buffer: &mut Buffer<'_>, received: &mut Received) -> Result {
        // Linux's `SO_EE_ORIGIN_*`.
        const FROM_ICMP: u8 = 2;
        const FROM_ICMP_V6: u8 = 3;
        let Failure { trouble, to, quote } =
            (!state.failures.is_empty()).then(|| state.failures.remove(0)).ok_or(WOULD_BLOCK)?;
        state.error = state.failures.first().map(|next| next.trouble.error);
        let is_whole = quote.is_empty() || buffer.put(&quote)? == quote.len();
        received.flags = MSG_ERRQUEUE | if is_whole { 0 } else { MSG_TRUNC };
        received.source = Some(self.version.encode(to));
        let (origin, errno) = (to.ip.version().choose(FROM_ICMP, FROM_ICMP_V6), trouble.error.errno());
        let reporter: Vec<u8> = self.version.encode(Endpoint { ip: trouble.reporter, port: 0 });
        let data =
            [errno.as_bytes(), &[origin, trouble.kind, trouble.code, 0], [trouble.info, 0].as_bytes(), &reporter]
                .concat();
        let (level, kind) = self.version.choose((SOL_IP, IP_RECVERR), (SOL_IPV6, IPV6_RECVERR));
        received.controls.push(Control { level, kind, data });
        Ok(())
    }
}
