//! Interfaces, their addresses, and routes. A change makes a new [`Config`], so nobody holds a lock while reading one.

use crate::prelude::*;

// The interfaces' indices.
pub const LOOPBACK: u32 = 1;
pub const ETHERNET: u32 = 2;

pub const ETHERNET_MTU: usize = 1500;
const LOOPBACK_MTU: usize = 65536;
/// Every packet is held against all of these, so they are few.
const MAX_ADDRESSES: usize = 32;
const MAX_ROUTES: usize = 128;
const LINK_LOCAL: Ip = Ip(0xfe80 << 112);

/// Who made a route: Linux's `RTPROT_*`.
pub mod origin {
    pub const KERNEL: u8 = 2;
    pub const BOOT: u8 = 3;
    pub const ADVERTISEMENT: u8 = 9;
    pub const DHCP: u8 = 16;
}

#[derive(Clone, PartialEq, Eq)]
pub struct Interface {
    pub index: u32,
    pub name: &'static str,
    pub mac: Mac,
    pub mtu: usize,
    pub is_up: bool,
}

/// A name of an interface or of an alias, padded with NULs.
pub type Label = [u8; 16];

/// `name` may end with a NUL.
pub fn label(name: &[u8]) -> Label {
    let mut letters = name.iter().copied().take(size_of::<Label>() - 1).take_while(|&letter| letter != 0).fuse();
    core::array::from_fn(|_| letters.next().unwrap_or(0))
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Address {
    pub interface: u32,
    pub ip: Ip,
    pub prefix_bits: u8,
    /// As it was given. The last address of the subnet is one in any case.
    pub broadcast: Option<Ip>,
    /// What `ifconfig` knows it by, such as `eth0:1`, if that is not the interface's name.
    pub alias: Option<Label>,
    pub expires_ns: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Route {
    pub network: Ip,
    pub prefix_bits: u8,
    pub gateway: Option<Ip>,
    /// In a request, 0 leaves it open.
    pub interface: u32,
    pub source: Option<Ip>,
    pub metric: u32,
    pub origin: u8,
    pub expires_ns: u64,
}

#[derive(Clone, Default, PartialEq, Eq)]
pub struct Config {
    pub interfaces: Vec<Interface>,
    pub addresses: Vec<Address>,
    /// The longest prefix first, and then the lowest metric.
    pub routes: Vec<Route>,
    pub name_servers: Vec<Ip>,
    pub domain: Vec<u8>,
}

impl Interface {
    /// Linux's `IFF_*`.
    pub fn flags(&self) -> u32 {
        const UP_AND_RUNNING: u32 = 0x1 | 0x40 | 0x1_0000;
        const BROADCAST_AND_MULTICAST: u32 = 0x2 | 0x1000;
        const IS_LOOPBACK: u32 = 0x8;
        let kind = if self.index == LOOPBACK { IS_LOOPBACK } else { BROADCAST_AND_MULTICAST };
        kind | if self.is_up { UP_AND_RUNNING } else { 0 }
    }

    /// Linux's `ARPHRD_*`.
    pub fn hardware(&self) -> u16 {
        if self.index == LOOPBACK { 772 } else { 1 }
    }
}

impl Address {
    pub fn new(interface: u32, ip: Ip, prefix_bits: u8) -> Self {
        Self { interface, ip, prefix_bits, broadcast: None, alias: None, expires_ns: NEVER }
    }

    pub fn is_same(&self, other: &Self) -> bool {
        (self.interface, self.ip, self.prefix_bits) == (other.interface, other.ip, other.prefix_bits)
    }

    pub fn subnet_broadcast(&self) -> Option<Ip> {
        (self.ip.is_v4() && self.prefix_bits < 31).then(|| Ip(self.ip.0 | self.ip.host_mask(self.prefix_bits)))
    }

    /// As on Linux, the loopback interface has the whole subnet of an IPv4 address.
    #[inline]
    pub fn owns(&self, ip: Ip) -> bool {
        ip == self.ip || self.interface == LOOPBACK && ip.is_v4() && ip.is_within(self.ip, self.prefix_bits)
    }

    fn route(&self) -> Option<Route> {
        let (network, is_v4) = (self.ip.network(self.prefix_bits), self.ip.is_v4());
        let route = Route { interface: self.interface, origin: origin::KERNEL, ..Route::to(network, self.prefix_bits) };
        let route = Route { source: is_v4.then_some(self.ip), metric: if is_v4 { 0 } else { 256 }, ..route };
        (self.interface != LOOPBACK && self.prefix_bits < self.ip.version().bits()).then_some(route)
    }
}

impl Route {
    pub fn to(network: Ip, prefix_bits: u8) -> Self {
        let (gateway, source, origin) = (None, None, origin::BOOT);
        Self { network, prefix_bits, gateway, interface: 0, source, metric: 0, origin, expires_ns: NEVER }
    }

    pub fn is_twin_of(&self, other: &Self) -> bool {
        (self.gateway, self.interface) == (other.gateway, other.interface)
    }

    pub fn has_place_of(&self, other: &Self) -> bool {
        (self.network, self.prefix_bits, self.metric) == (other.network, other.prefix_bits, other.metric)
    }
}

/// What becomes of a new route where there is one to the same place.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OnClash {
    Refuse,
    Replace,
    /// Both stay, unless they also have the same gateway.
    Add,
}

impl Config {
    pub fn new(mac: Option<Mac>) -> Self {
        let loopback = Interface { index: LOOPBACK, name: "lo", mac: [0; 6], mtu: LOOPBACK_MTU, is_up: false };
        let ethernet = mac.map(|mac| Interface { index: ETHERNET, name: "eth0", mac, mtu: ETHERNET_MTU, is_up: false });
        let mut config = Self { interfaces: [loopback].into_iter().chain(ethernet).collect(), ..Self::default() };
        [LOOPBACK, ETHERNET].into_iter().for_each(|index| _ = config.set_up(index, true));
        config
    }

    #[inline]
    pub fn interface(&self, index: u32) -> Result<&Interface> {
        self.interfaces.get((index as usize).wrapping_sub(1)).ok_or(NO_DEVICE)
    }

    fn interface_mut(&mut self, index: u32) -> Result<&mut Interface> {
        self.interfaces.get_mut((index as usize).wrapping_sub(1)).ok_or(NO_DEVICE)
    }

    pub fn label_of(&self, address: &Address) -> Label {
        address.alias.unwrap_or(label(self.interface(address.interface).map_or("", |own| own.name).as_bytes()))
    }

    /// `name` may be padded with NULs, and may be an alias.
    pub fn named(&self, name: &[u8]) -> Result<&Interface> {
        let name = name.split(|&byte| byte == 0 || byte == b':').next().unwrap_or(name);
        self.interfaces.iter().find(|interface| interface.name.as_bytes() == name).ok_or(NO_DEVICE)
    }

    #[inline]
    pub fn is_up(&self, index: u32) -> bool {
        self.interface(index).is_ok_and(|interface| interface.is_up)
    }

    /// The address by which `ip` is the machine's own.
    #[inline]
    pub fn owner_of(&self, ip: Ip) -> Option<&Address> {
        self.addresses.iter().find(|address| address.owns(ip))
    }

    pub fn addresses_of(&self, interface: u32, version: Version) -> impl Iterator<Item = &Address> {
        self.addresses.iter().filter(move |address| address.interface == interface && address.ip.version() == version)
    }

    /// The address whose subnet `ip` is the broadcast address of.
    pub fn broadcaster_of(&self, ip: Ip) -> Option<&Address> {
        self.addresses.iter().find(|address| [address.broadcast, address.subnet_broadcast()].contains(&Some(ip)))
    }

    /// Of those that Linux lets one change, only `IFF_UP` can be.
    pub fn set_flags(&mut self, index: u32, flags: u32) -> Result {
        const NO_ARP_PROMISCUOUS_AND_MULTICAST: u32 = 0x80 | 0x100 | 0x200 | 0x1000;
        let changed = (flags ^ self.interface(index)?.flags()) & NO_ARP_PROMISCUOUS_AND_MULTICAST;
        // Some programs give only the flags that they know.
        ensure!(changed & flags == 0, EOPNOTSUPP, "an interface can only be brought up and down");
        self.set_up(index, flags & 1 != 0)
    }

    fn set_up(&mut self, index: u32, is_up: bool) -> Result {
        let interface = self.interface_mut(index)?;
        let mac = interface.mac;
        match (core::mem::replace(&mut interface.is_up, is_up), is_up) {
            (true, false) => {
                self.routes.retain(|route| route.interface != index);
                self.addresses.retain(|address| address.interface != index || address.ip.is_v4());
            }
            (false, true) => {
                let loopbacks = [(Version::V4.loopback(), 8), (Version::V6.loopback(), 128)];
                let own = if index == LOOPBACK { &loopbacks[..] } else { &[(LINK_LOCAL.with_mac(mac), 64)] };
                own.iter().for_each(|&(ip, bits)| _ = self.add_address(Address::new(index, ip, bits), false));
                self.addresses.clone().iter().for_each(|address| self.add_route_of(address));
            }
            _ => {}
        }
        Ok(())
    }

    pub fn set_mtu(&mut self, index: u32, mtu: usize) -> Result {
        let most = if index == LOOPBACK { LOOPBACK_MTU } else { ETHERNET_MTU };
        ensure!((68..=most).contains(&mtu), EINVAL, "the interface cannot have that MTU");
        self.interface_mut(index).map(|interface| interface.mtu = mtu)
    }

    fn add_route_of(&mut self, address: &Address) {
        address.route().into_iter().for_each(|route| _ = self.add_route(route, OnClash::Add));
    }

    pub fn add_address(&mut self, address: Address, may_replace: bool) -> Result {
        let Address { interface, ip, prefix_bits, .. } = address;
        self.interface(interface)?;
        ensure!(prefix_bits <= ip.version().bits(), EINVAL, "the prefix is too long");
        let is_usable = !ip.is_any() && !ip.is_multicast() && ip != Ip::BROADCAST;
        ensure!(
            is_usable && (interface == LOOPBACK || !ip.is_loopback()),
            EINVAL,
            "no interface can have that address"
        );
        if let Some(old) = self.addresses.iter_mut().find(|old| old.is_same(&address)) {
            ensure!(may_replace, EEXIST, "the interface has that address");
            *old = address;
        } else {
            ensure!(self.addresses.len() < MAX_ADDRESSES, ENOBUFS, "there are too many addresses");
            let place = |address: &Address| (!address.ip.is_v4(), address.interface);
            self.addresses.insert(self.addresses.partition_point(|old| place(old) <= place(&address)), address);
        }
        self.add_route_of(&address);
        Ok(())
    }

    /// Removes the first that is chosen, and the routes that depend on it.
    pub fn remove_address(&mut self, is_chosen: &dyn Fn(&Address) -> bool) -> Result {
        let place = self.addresses.iter().position(is_chosen);
        let gone = self.addresses.remove(place.ok_or(err!(EADDRNOTAVAIL, "the interface has no such address"))?);
        self.routes.retain(|route| Some(*route) != gone.route() && route.source != Some(gone.ip));
        self.addresses.clone().iter().for_each(|address| self.add_route_of(address));
        let routes = self.routes.clone().into_iter();
        self.routes = routes.filter(|route| route.gateway.is_none_or(|ip| self.link_to(ip).is_some())).collect();
        Ok(())
    }

    /// The interface on whose link `ip` is.
    fn link_to(&self, ip: Ip) -> Option<u32> {
        let is_direct = |route: &&Route| route.gateway.is_none() && ip.is_within(route.network, route.prefix_bits);
        self.owner_of(ip).map(|own| own.interface).or(self.routes.iter().find(is_direct).map(|route| route.interface))
    }

    pub fn add_route(&mut self, mut route: Route, on_clash: OnClash) -> Result {
        let Route { network, prefix_bits, .. } = route;
        let is_prefix = prefix_bits <= network.version().bits() && network == network.network(prefix_bits);
        ensure!(is_prefix, EINVAL, "the destination does not suit its prefix's length");
        ensure!(route.source.is_none_or(|ip| self.owner_of(ip).is_some()), EINVAL, "the source is not the machine's");
        if let Some(gateway) = route.gateway {
            let link = self.link_to(gateway).filter(|&link| [0, link].contains(&route.interface));
            route.interface = link.ok_or(err!(ENETUNREACH, "the gateway is not on the link"))?;
        }
        ensure!(self.interface(route.interface)?.is_up, ENETDOWN, "the interface is down");
        match self
            .routes
            .iter()
            .position(|old| old.has_place_of(&route) && (on_clash != OnClash::Add || old.is_twin_of(&route)))
        {
            Some(old) if on_clash == OnClash::Replace => self.routes[old] = route,
            Some(_) => bail!(EEXIST, "there is such a route"),
            None => {
                ensure!(self.routes.len() < MAX_ROUTES, ENOBUFS, "there are too many routes");
                let place = |route: &Route| (!route.prefix_bits, route.metric);
                self.routes.insert(self.routes.partition_point(|old| place(old) < place(&route)), route);
            }
        }
        Ok(())
    }

    /// Removes the first that has all that `wanted` says.
    pub fn remove_route(&mut self, wanted: &Route) -> Result {
        let place = self.routes.iter().position(|route| {
            (route.network, route.prefix_bits) == (wanted.network, wanted.prefix_bits)
                && [None, route.gateway].contains(&wanted.gateway)
                && [0, route.interface].contains(&wanted.interface)
                && [0, route.metric].contains(&wanted.metric)
        });
        place.map(|place| _ = self.routes.remove(place)).ok_or(err!(ESRCH, "there is no such route"))
    }

    pub fn expire(&mut self, now_ns: u64) {
        while self.remove_address(&|address| address.expires_ns <= now_ns).is_ok() {}
        self.routes.retain(|route| route.expires_ns > now_ns);
    }

    pub fn next_expiry_ns(&self) -> u64 {
        let addresses = self.addresses.iter().map(|address| address.expires_ns);
        addresses.chain(self.routes.iter().map(|route| route.expires_ns)).min().unwrap_or(NEVER)
    }
}

impl Stack {
    #[inline]
    pub(crate) fn config(&self) -> Arc<Config> {
        self.config.get()
    }

    /// Nothing changes if `change` fails.
    pub(crate) fn configure(&'static self, change: &mut dyn FnMut(&mut Config) -> Result) -> Result {
        let changing = self.changing_config.lock();
        let old = self.config();
        let mut new = Config::clone(&old);
        change(&mut new)?;
        if new != *old {
            let new = Arc::new(new);
            self.config.set(new.clone());
            self.generation.add(1);
            self.announce(&old, &new);
            drop(changing);
            // Whatever configures the link by itself has to look again.
            self.do_chores_at(0);
        }
        Ok(())
    }
}

pub fn ensure_administrator(caller: &dyn Caller) -> Result {
    ensure!(caller.can(linux::CAP_NET_ADMIN), EPERM, "it needs CAP_NET_ADMIN");
    Ok(())
}

/// When a lifetime from now ends. All ones is for ever.
pub fn expiry_ns(now_ns: u64, lifetime_s: u32) -> u64 {
    if lifetime_s == u32::MAX { NEVER } else { now_ns + u64::from(lifetime_s) * SECOND_NS }
}
