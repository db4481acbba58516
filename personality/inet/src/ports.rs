//! Who has which port, and so who gets what comes to it.

use alloc::collections::BTreeMap;

use linux_raw_sys::net::{SO_REUSEADDR, SO_REUSEPORT};
use net::options::Options;

use crate::datagram::Datagram;
use crate::options::IpOptions;
use crate::prelude::*;
use crate::tcp::Stream;

/// A packet is held against all that share its port.
const MAX_SHARERS: usize = 256;
const TAKEN: Error = err!(EADDRINUSE, "the port is taken");

/// What `/proc/sys/net/ipv4` sets. Each range has its ends.
pub struct Settings {
    pub ephemeral_ports: Atomic<(u32, u32)>,
    pub first_unprivileged_port: Atomic<u32>,
    pub ping_groups: Atomic<(u32, u32)>,
}

impl Default for Settings {
    fn default() -> Self {
        let ping_groups = (0, i32::MAX as u32).into();
        Self { ephemeral_ports: (32768, 60999).into(), first_unprivileged_port: 1024.into(), ping_groups }
    }
}

/// Each has ports of its own. A ping socket's is its identifier, and a raw socket's its protocol.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Space {
    Tcp,
    Udp,
    Ping,
    Raw,
}

#[derive(Clone)]
pub enum Owner {
    /// A TCP socket that does not listen, or the connections that outlast a listener.
    None,
    Listener(Weak<Stream>),
    Datagram(Weak<Datagram>),
}

#[derive(Clone)]
pub struct Binding {
    serial: u64,
    pub ip: Ip,
    /// The only one that it hears.
    pub peer: Option<Endpoint>,
    pub owner: Owner,
    user: u32,
    device: u32,
    is_v6_only: bool,
    reuses_address: bool,
    reuses_port: bool,
}

#[derive(Default)]
pub struct Table {
    bindings: BTreeMap<u32, Vec<Binding>>,
    last_serial: u64,
}

/// A binding, which ends when this is dropped.
pub struct Port {
    stack: &'static Stack,
    key: u32,
    serial: u64,
}

fn key_of(space: Space, port: u16) -> u32 {
    (space as u32) << u16::BITS | u32::from(port)
}

impl Binding {
    pub fn new(ip: Ip, user: u32, owner: Owner, options: &Options, ip_options: &IpOptions) -> Self {
        let (is_v6_only, reuses_address, reuses_port) = Default::default();
        let mut binding =
            Self { serial: 0, ip, peer: None, owner, user, device: 0, is_v6_only, reuses_address, reuses_port };
        binding.follow(options, ip_options);
        binding
    }

    pub fn follow(&mut self, options: &Options, ip_options: &IpOptions) {
        (self.device, self.is_v6_only) = (ip_options.device, ip_options.is_v6_only);
        (self.reuses_address, self.reuses_port) = (options.has(SO_REUSEADDR), options.has(SO_REUSEPORT));
    }

    #[inline]
    fn covers(&self, ip: Ip) -> bool {
        self.ip == ip
            || self.ip
                == if ip.is_v4() && (self.is_v6_only || self.ip.is_v4()) { Version::V4 } else { Version::V6 }.any()
    }

    fn clashes_with(&self, other: &Self) -> bool {
        let is_apart = self.device != 0 && other.device != 0 && self.device != other.device;
        let shares_address = self.reuses_address && other.reuses_address && !matches!(other.owner, Owner::Listener(_));
        let shares_port = self.reuses_port && other.reuses_port && self.user == other.user;
        (self.covers(other.ip) || other.covers(self.ip)) && !is_apart && !shares_address && !shares_port
    }

    #[inline]
    fn hears(&self, to: Ip, from: Endpoint, interface: u32) -> bool {
        let is_from_peer = |peer: Endpoint| peer.ip == from.ip && [0, from.port].contains(&peer.port);
        self.covers(to)
            && !matches!(self.owner, Owner::None)
            && [0, interface].contains(&self.device)
            && self.peer.is_none_or(is_from_peer)
    }

    /// The more it names, the higher.
    fn score(&self) -> (bool, bool, bool, bool) {
        (self.peer.is_some(), !self.ip.is_any(), self.device != 0, self.ip.is_v4())
    }
}

impl Stack {
    /// Refuses an address or a port that the caller may not have.
    pub(crate) fn check_name(&self, caller: &dyn Caller, space: Space, local: Endpoint, options: &IpOptions) -> Result {
        let (config, ip) = (self.config(), local.ip);
        ensure!(!ip.is_v4() || !options.is_v6_only, EINVAL, "the socket is only for IPv6");
        ensure!(!ip.is_scoped() || options.device != 0, EINVAL, "the address needs an interface");
        let is_of_many = ip.is_multicast() || ip == Ip::BROADCAST || config.broadcaster_of(ip).is_some();
        let is_own = ip.is_any() || options.binds_freely || config.owner_of(ip).is_some();
        ensure!(is_own || is_of_many && space != Space::Ping, EADDRNOTAVAIL, "the address is not the machine's");
        let is_privileged = (1..self.settings.first_unprivileged_port.get()).contains(&local.port.into());
        let is_allowed =
            !is_privileged || !matches!(space, Space::Tcp | Space::Udp) || caller.can(linux::CAP_NET_BIND_SERVICE);
        ensure!(is_allowed, EACCES, "the port needs CAP_NET_BIND_SERVICE");
        Ok(())
    }

    fn take_port(&'static self, space: Space, port: u16, binding: &Binding, may_share: bool) -> Result<Port> {
        let (Table { bindings, last_serial }, key) = (&mut *self.ports.lock(), key_of(space, port));
        let sharers = bindings.entry(key).or_default();
        let clashes = |other| !may_share || space != Space::Raw && binding.clashes_with(other);
        if sharers.len() >= MAX_SHARERS || sharers.iter().any(clashes) {
            return Err(TAKEN);
        }
        *last_serial += 1;
        sharers.reserve_exact(1);
        sharers.push(Binding { serial: *last_serial, ..binding.clone() });
        Ok(Port { stack: self, key, serial: *last_serial })
    }

    /// For port 0 it takes one that nobody has, at random.
    pub(crate) fn bind(&'static self, space: Space, port: u16, binding: &Binding) -> Result<Port> {
        /// So many are tried at random before all are gone through, since those that are taken lie in runs.
        const DRAWS: u32 = 16;
        sys::ensure_heap_room()?;
        if port != 0 {
            return self.take_port(space, port, binding, true);
        }
        let ((first, last), mut number) = (self.settings.ephemeral_ports.get(), 0);
        let count = last - first + 1;
        let try_next = |tries| {
            number = if tries < DRAWS { self.random() } else { number + 1 } % count;
            self.take_port(space, (first + number) as u16, binding, false).ok()
        };
        (0..DRAWS + count).find_map(try_next).ok_or(TAKEN)
    }

    /// Who gets a packet that is for one socket. Among those that share a port it is always the same for one sender.
    #[inline]
    pub(crate) fn find_owner(&self, space: Space, to: Endpoint, from: Endpoint, interface: u32) -> Owner {
        let table = self.ports.lock();
        let Some(sharers) = table.bindings.get(&key_of(space, to.port)) else { return Owner::None };
        let hearing = sharers.iter().filter(|binding| binding.hears(to.ip, from, interface));
        let Some(best) = hearing.clone().max_by_key(|binding| binding.score()) else { return Owner::None };
        if !best.reuses_port {
            return best.owner.clone();
        }
        let mut equals = hearing.filter(|binding| binding.score() == best.score());
        let chosen = self.hash_flow(to, from, 0) as usize % equals.clone().count();
        equals.nth(chosen).unwrap_or(best).owner.clone()
    }

    /// Those who get a packet that is for all.
    pub(crate) fn find_owners(&self, space: Space, to: Endpoint, from: Endpoint, interface: u32) -> Vec<Owner> {
        let table = self.ports.lock();
        let sharers = table.bindings.get(&key_of(space, to.port)).into_iter().flatten();
        sharers.filter(|binding| binding.hears(to.ip, from, interface)).map(|binding| binding.owner.clone()).collect()
    }

    /// Those of all the ports of a space. The lock is held for one port at a time.
    pub(crate) fn owners(&self, space: Space) -> impl Iterator<Item = Owner> {
        let mut keys = key_of(space, 0)..key_of(space, u16::MAX) + 1;
        let next = move || {
            let table = self.ports.lock();
            let (key, sharers) = table.bindings.range(keys.clone()).next()?;
            keys.start = key + 1;
            Some(sharers.iter().map(|binding| binding.owner.clone()).collect::<Vec<_>>())
        };
        core::iter::from_fn(next).flatten()
    }
}

impl Port {
    pub fn number(&self) -> u16 {
        self.key as u16
    }

    pub fn change(&self, change: impl FnOnce(&mut Binding)) {
        let mut table = self.stack.ports.lock();
        let mut sharers = table.bindings.get_mut(&self.key).into_iter().flatten();
        sharers.find(|binding| binding.serial == self.serial).map(change);
    }

    /// Sockets that share an address until then cannot both listen.
    pub fn listen(&self, listener: Weak<Stream>) -> Result {
        let mut table = self.stack.ports.lock();
        let sharers = table.bindings.get_mut(&self.key).expect("the port is bound");
        let own = sharers.iter().position(|binding| binding.serial == self.serial).expect("the port is bound");
        let clashes = |other: &Binding| matches!(other.owner, Owner::Listener(_)) && sharers[own].clashes_with(other);
        if sharers.iter().any(clashes) {
            return Err(TAKEN);
        }
        sharers[own].owner = Owner::Listener(listener);
        Ok(())
    }
}

impl Drop for Port {
    fn drop(&mut self) {
        let bindings = &mut self.stack.ports.lock().bindings;
        let sharers = bindings.get_mut(&self.key).expect("the port is bound");
        sharers.retain(|binding| binding.serial != self.serial);
        if sharers.is_empty() {
            bindings.remove(&self.key);
        }
    }
}
