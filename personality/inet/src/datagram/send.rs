//! Sending. A datagram for the machine itself goes straight from the sender's memory to the receiver's queue.

use linux_raw_sys::net::*;
use mm::Buffer;
use net::options::decode;
use sys::Bytes;
use vfs::socket::Control;

use super::{Arrival, Datagram, State, udp};
use crate::ip::ethernet::Blocked;
use crate::ip::header::{Header, UDP};
use crate::ip::icmp::{self, TOO_LONG};
use crate::ip::input::Packet;
use crate::ip::output::frame_count;
use crate::options::Switch;
use crate::ports::Space;
use crate::prelude::*;
use crate::routing::{Path, Reach};

/// Where a message is going.
#[derive(Clone, Copy)]
struct Plan {
    path: Path,
    header: Header,
    /// The sender's and the receiver's.
    ports: (u16, u16),
    /// Whether the machine's own sockets get it.
    loops_back: bool,
}

pub struct Pending {
    plan: Plan,
    pub bytes: Vec<u8>,
}

/// What the control messages of one call ask for.
#[derive(Default)]
struct Overrides {
    source: Option<Ip>,
    device: u32,
    hops: Option<u8>,
    class: Option<u8>,
}

impl Overrides {
    #[inline(never)]
    fn read(controls: &[Control], version: Version) -> Result<Self> {
        const WRONG: Error = err!(EINVAL, "the control message is not valid");
        let mut all = Self::default();
        for Control { level, kind, data } in controls {
            let byte = || match (*level, &data[..]) {
                (SOL_IP, &[byte]) if *kind == IP_TOS => Ok(Some(byte)),
                (SOL_IPV6, [0xff, 0xff, 0xff, 0xff]) => Ok(None),
                (_, &[byte, 0, 0, 0]) => Ok(Some(byte)),
                _ => Err(WRONG),
            };
            match (*level, *kind) {
                (SOL_IPV6, IPV6_PKTINFO) => {
                    all.source = Some(Ip::v6(decode(data)?));
                    all.device = decode(&data[16..])?;
                }
                _ if *level != version.choose(SOL_IP, SOL_IPV6) => {}
                (SOL_IP, IP_PKTINFO) => {
                    let [device, source, _] = decode::<[[u8; 4]; 3]>(data)?;
                    (all.device, all.source) = (u32::from_le_bytes(device), Some(Ip::v4(source)));
                }
                (SOL_IP, IP_TTL) => all.hops = Some(byte()?.filter(|&hops| hops > 0).ok_or(WRONG)?),
                (SOL_IPV6, IPV6_HOPLIMIT) => all.hops = byte()?,
                (SOL_IP, IP_TOS) | (SOL_IPV6, IPV6_TCLASS) => all.class = byte()?,
                _ => return Err(WRONG),
            }
        }
        all.source.take_if(|source| source.is_any());
        Ok(all)
    }
}

impl Datagram {
    pub(super) fn path_to(&self, state: &State, ends: (Ip, Ip), device: u32) -> Result<Path> {
        let config = self.stack.config();
        // One that is bound to an address of many sends from the interface's own.
        let source =
            if ends.0 == Ip::BROADCAST || config.broadcaster_of(ends.0).is_some() { Ip::default() } else { ends.0 };
        let path = state.ip.path_to(&config, &self.options, (source, ends.1), device)?;
        ensure!(path.reach != Reach::Broadcast || self.options.has(SO_BROADCAST), EACCES, "it needs SO_BROADCAST");
        Ok(path)
    }

    #[inline]
    fn usual_path_to(&self, state: &mut State, to: Ip) -> Result<Path> {
        let generation = self.stack.generation.get();
        match state.last_path {
            Some((ip, then, path)) if ip == to && then == generation => Ok(path),
            _ => self
                .path_to(state, (state.local.ip, to), 0)
                .inspect(|&path| state.last_path = Some((to, generation, path))),
        }
    }

    #[inline]
    fn plan(self: &Arc<Self>, state: &mut State, name: Option<&[u8]>, controls: &[Control]) -> Result<Plan> {
        let connected = state.peer.map(|peer| (peer, 0)).ok_or(err!(EDESTADDRREQ, "the socket is not connected"));
        let (to, scope) = name.map_or(connected, |name| self.decode_destination(name))?;
        ensure!(to.port != 0 || self.space != Space::Udp, EINVAL, "nobody has port 0");
        self.ensure_bound(state)?;
        let version = to.ip.version();
        let asked = if controls.is_empty() { Overrides::default() } else { Overrides::read(controls, version)? };
        let path = match (asked.source, asked.device.max(scope)) {
            (None, 0) => self.usual_path_to(state, to.ip)?,
            (source, device) => {
                let is_own = |ip| state.ip.binds_freely || self.stack.config().owner_of(ip).is_some();
                ensure!(source.is_none_or(is_own), EINVAL, "the source is not the machine's");
                self.path_to(state, (source.unwrap_or(state.local.ip), to.ip), device)?
            }
        };
        let mut header =
            state.ip.header(&path, to.ip, if self.space == Space::Udp { UDP } else { icmp::protocol(version) });
        (header.hops, header.class) = (asked.hops.unwrap_or(header.hops), asked.class.unwrap_or(header.class));
        let loops_back = match path.reach {
            Reach::Unicast => false,
            Reach::Multicast => path.interface == LOOPBACK || state.ip.has(version, Switch::MulticastLoop),
            Reach::Local | Reach::Broadcast => true,
        };
        Ok(Plan { path, header, ports: (state.local.port, to.port), loops_back })
    }

    pub(super) fn send(
        self: &Arc<Self>,
        buffer: &mut Buffer<'_>,
        name: Option<&[u8]>,
        controls: &[Control],
        flags: u32,
    ) -> Result {
        ensure!(flags & MSG_OOB == 0, EOPNOTSUPP, "only a byte of a stream can be out of band");
        let mut guard = self.state.lock();
        let state = &mut *guard;
        let plan = match &state.pending {
            Some(pending) => pending.plan,
            None => self.plan(state, name, controls)?,
        };
        state.error.take().map_or(Ok(()), Err)?;
        ensure!(!state.is_shut_for_writing, EPIPE, "the socket is shut for writing");
        let (Plan { path, header, .. }, is_udp) = (&plan, self.space == Space::Udp);
        let length = state.pending.as_ref().map_or(0, |pending| pending.bytes.len()) + buffer.remaining();
        let payload_bytes = length + if is_udp { udp::HEADER_BYTES } else { 0 };
        let frames = frame_count(header, path, payload_bytes);
        if payload_bytes + header.version().choose(header.length(), 0) > u16::MAX.into()
            || frames > 1 && !header.may_fragment
        {
            state.pending = None;
            return Err(TOO_LONG);
        }
        if path.reach != Reach::Local && path.interface != LOOPBACK {
            state.urgency.follow(path.source);
            self.ensure_room(state, frames)?;
        }
        let holds_back = is_udp && (flags & MSG_MORE != 0 || state.is_corked);
        if holds_back || state.pending.is_some() {
            let more = take_all(buffer, 0)?;
            state.pending.get_or_insert_with(|| Box::new(Pending { plan, bytes: Vec::new() })).bytes.extend(more);
            let pending = state.pending.take_if(|_| !holds_back);
            drop(guard);
            return self.send_pending(pending);
        }
        drop(guard);
        if is_udp { self.send_udp(&plan, buffer) } else { self.send_icmp(&plan, buffer) }
    }

    #[inline]
    fn ensure_room(self: &Arc<Self>, state: &mut State, frames: usize) -> Result {
        /// With a small MTU a datagram can take more frames than the device has room for, and then loses some.
        const MOST_FRAMES: usize = 64;
        if self.stack.has_room(frames.min(MOST_FRAMES), self.options.priority.get()) {
            return Ok(());
        }
        if !core::mem::replace(&mut state.is_blocked, true) {
            self.stack.await_room(Arc::<Self>::downgrade(self));
            self.stack.flush();
        }
        Err(WOULD_BLOCK)
    }

    pub(super) fn send_pending(&self, pending: Option<Box<Pending>>) -> Result {
        pending.map_or(Ok(()), |pending| {
            self.send_udp(&pending.plan, &mut Buffer::in_frame(Bytes::lend_readable(&pending.bytes)))
        })
    }

    #[inline]
    fn send_udp(&self, &Plan { ref path, ref header, ports, loops_back }: &Plan, buffer: &mut Buffer<'_>) -> Result {
        let (stack, length) = (self.stack, buffer.remaining());
        let leaves = path.reach != Reach::Local && path.interface != LOOPBACK;
        if leaves && header.hops > 0 {
            let mut bytes = take_all(&mut buffer.clone(), udp::HEADER_BYTES)?;
            udp::seal(header, ports, &mut bytes, !self.options.has(SO_NO_CHECK));
            stack.transmit_whole(path, header, &bytes);
            stack.flush();
        } else if !leaves {
            stack.traffic(LOOPBACK)[0].count(header.length() + udp::HEADER_BYTES + length);
        }
        if loops_back
            && (path.reach != Reach::Multicast || stack.hears(&stack.config(), path.interface, header.destination))
        {
            let arrival = Arrival::new(header, ports, path.interface, path.reach);
            if !stack.deliver_udp(&arrival, buffer)? && path.reach == Reach::Local {
                let mut payload = take_all(&mut buffer.clone(), udp::HEADER_BYTES)?;
                udp::seal(header, ports, &mut payload, true);
                stack.refuse(&Packet {
                    header: *header,
                    options: &[],
                    payload: &payload,
                    interface: path.interface,
                    reach: path.reach,
                });
            }
        }
        buffer.skip(length);
        Ok(())
    }

    /// The checksum is the sender's own only on a raw socket of IPv4.
    fn send_icmp(&self, plan: &Plan, buffer: &mut Buffer<'_>) -> Result {
        let mut message = take_all(&mut buffer.clone(), 0)?;
        if self.space == Space::Ping {
            let is_echo = message.len() >= icmp::HEADER_BYTES && message[..2] == [icmp::echo_request(self.version), 0];
            ensure!(is_echo, EINVAL, "a ping socket sends only requests for an echo");
            message[4..6].copy_from_slice(&plan.ports.0.to_be_bytes());
        }
        if self.space == Space::Ping || self.version == Version::V6 {
            ensure!(message.len() >= 4, EINVAL, "the message has no room for its checksum");
            icmp::seal(&plan.header, &mut message);
        }
        self.stack.send(&plan.path, &plan.header, &message);
        self.stack.flush();
        buffer.skip(message.len());
        Ok(())
    }
}

/// All that is left of `buffer`, after `headroom` zeros.
#[inline]
fn take_all(buffer: &mut Buffer<'_>, headroom: usize) -> Result<Vec<u8>> {
    let (mut bytes, mut trial) = (Vec::new(), buffer.clone());
    bytes.try_reserve_exact(headroom + buffer.remaining()).map_err(|_| NO_ROOM)?;
    bytes.resize(headroom + buffer.remaining(), 0);
    ensure!(trial.take(&mut bytes[headroom..])? == buffer.remaining(), EFAULT, "the buffer is not all readable");
    *buffer = trial;
    Ok(bytes)
}

impl Blocked for Datagram {
    fn resume(self: Arc<Self>) {
        self.state.lock().is_blocked = false;
        self.queue.wake(Events::OUT);
    }
}
