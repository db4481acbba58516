//! Who has which port, and so who gets what comes to it.

use alloc::collections::BTreeMap;

use linux_raw_sys::net::{SO_REUSEADDR, SO_REUSEPORT};
use net::options::Options;

use crate::datagram::Datagram;
use crate::options::IpOptions;
use crate::prelude::*;
use crate::tcp::Stream;

/// A packet is held against all that share its port.
const MAX_SHARERS: usize = 4096;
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

/// By space and number. Its lock is held only to find a port, so a crowd on one port holds up no other.
pub type Table = BTreeMap<u32, Weak<Sharers>>;

/// The bindings of one port. It leaves the table when this is dropped.
pub struct Sharers {
    stack: &'static Stack,
    key: u32,
    /// By their serial numbers.
    bindings: Mutex<Vec<Binding>>,
}

/// A binding, which ends when this is dropped.
pub struct Port {
    sharers: Arc<Sharers>,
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

    #[inline]
    fn sharers_of(&self, space: Space, port: u16) -> Option<Arc<Sharers>> {
        self.ports.lock().get(&key_of(space, port))?.upgrade()
    }

    fn take_port(&'static self, space: Space, port: u16, binding: &Binding, may_share: bool) -> Result<Port> {
        let (mut table, key) = (self.ports.lock(), key_of(space, port));
        let place = table.entry(key).or_default();
        let sharers = place
            .upgrade()
            .unwrap_or_else(|| Arc::new(Sharers { stack: self, key, bindings: Vec::with_capacity(1).into() }));
        *place = Arc::downgrade(&sharers);
        drop(table);
        let mut bindings = sharers.bindings.lock();
        let clashes = |other| !may_share || space != Space::Raw && binding.clashes_with(other);
        if bindings.len() >= MAX_SHARERS || bindings.iter().any(clashes) {
            return Err(TAKEN);
        }
        let serial = bindings.last().map_or(0, |last| last.serial + 1);
        bindings.try_reserve(1).map_err(|_| NO_ROOM)?;
        bindings.push(Binding { serial, ..binding.clone() });
        drop(bindings);
        Ok(Port { sharers, serial })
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
        let Some(sharers) = self.sharers_of(space, to.port) else { return Owner::None };
        let bindings = sharers.bindings.lock();
        let hearing = bindings.iter().filter(|binding| binding.hears(to.ip, from, interface));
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
        let hears = |binding: &Binding| binding.hears(to.ip, from, interface);
        self.sharers_of(space, to.port).map_or(Vec::new(), |sharers| sharers.owners(&hears))
    }

    /// Those of all the ports of a space.
    pub(crate) fn owners(&self, space: Space) -> impl Iterator<Item = Owner> {
        let mut keys = key_of(space, 0)..key_of(space, u16::MAX) + 1;
        let next = move || {
            let table = self.ports.lock();
            let (key, sharers) = table.range(keys.clone()).next()?;
            keys.start = key + 1;
            Some(sharers.upgrade())
        };
        core::iter::from_fn(next).flatten().flat_map(|sharers| sharers.owners(&|_| true))
    }
}

impl Sharers {
    fn owners(&self, is_wanted: &dyn Fn(&Binding) -> bool) -> Vec<Owner> {
        self.bindings.lock().iter().filter(|binding| is_wanted(binding)).map(|binding| binding.owner.clone()).collect()
    }
}

impl Drop for Sharers {
    fn drop(&mut self) {
        let mut table = self.stack.ports.lock();
        // Someone may have taken the port anew since the last reference went.
        if table.get(&self.key).is_some_and(|listed| listed.strong_count() == 0) {
            table.remove(&self.key);
        }
    }
}

impl Port {
    pub fn number(&self) -> u16 {
        self.sharers.key as u16
    }

    fn place_in(&self, bindings: &[Binding]) -> usize {
        bindings.partition_point(|binding| binding.serial < self.serial)
    }

    pub fn change(&self, change: impl FnOnce(&mut Binding)) {
        let mut bindings = self.sharers.bindings.lock();
        let own = self.place_in(&bindings);
        change(&mut bindings[own]);
    }

    /// Sockets that share an address until then cannot both listen.
    pub fn listen(&self, listener: Weak<Stream>) -> Result {
        let mut bindings = self.sharers.bindings.lock();
        let own = self.place_in(&bindings);
        if bindings.iter().any(|other| matches!(other.owner, Owner::Listener(_)) && bindings[own].clashes_with(other)) {
            return Err(TAKEN);
        }
        bindings[own].owner = Owner::Listener(listener);
        Ok(())
    }
}

impl Drop for Port {
    fn drop(&mut self) {
        let mut bindings = self.sharers.bindings.lock();
        let own = self.place_in(&bindings);
        bindings.remove(own);
    }
}
