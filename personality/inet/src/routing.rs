//! Chooses where a packet goes, and from which address.

use crate::config::Config;
use crate::prelude::*;

const UNREACHABLE: Error = err!(ENETUNREACH, "there is no route to that address");

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    /// The machine itself.
    Local,
    Unicast,
    Broadcast,
    Multicast,
}

#[derive(Clone, Copy)]
pub struct Path {
    pub source: Ip,
    pub next_hop: Ip,
    /// For a local destination, the interface that has that address.
    pub interface: u32,
    pub mtu: usize,
    pub reach: Reach,
}

impl Config {
    /// `source` may be any, and `device` 0, to leave the choice.
    pub fn path_to(&self, destination: Ip, source: Ip, device: u32) -> Result<Path> {
        let given = Some(source).filter(|ip| !ip.is_any() && !ip.is_multicast());
        let path = |interface, reach, next_hop, preferred: Option<Ip>| {
            let through = self.interface(if reach == Reach::Local { LOOPBACK } else { interface })?;
            let source = given.or(preferred).or_else(|| self.source_for(interface, next_hop, destination));
            let source = source.ok_or(err!(EADDRNOTAVAIL, "the interface has no address to send from"))?;
            ensure!(through.index == LOOPBACK || !source.is_loopback(), EINVAL, "a loopback address cannot leave");
            let is_usable = through.is_up && source.is_v4() == destination.is_v4();
            is_usable.then_some(Path { source, next_hop, interface, mtu: through.mtu, reach }).ok_or(UNREACHABLE)
        };
        if device != 0 {
            self.interface(device)?;
        }
        let allows = |interface| device == 0 || device == interface;
        let is_to_many = destination.is_multicast() || destination == Ip::BROADCAST;
        let of_many = if destination.is_multicast() { Reach::Multicast } else { Reach::Broadcast };
        if let Some(own) = self.owner_of(destination).filter(|own| allows(own.interface)) {
            return match own.subnet_broadcast() == Some(destination) {
                true => path(own.interface, Reach::Broadcast, destination, Some(own.ip)),
                false => path(own.interface, Reach::Local, destination, Some(own.ip)),
            };
        }
        if is_to_many {
            let of_source = || given.and_then(|ip| self.owner_of(ip)).map(|own| own.interface);
            let for_v6 = (!destination.is_v4() && self.is_up(ETHERNET)).then_some(ETHERNET);
            if let Some(interface) = Some(device).filter(|&device| device != 0).or_else(of_source).or(for_v6) {
                return path(interface, of_many, destination, None);
            }
        } else if let Some(own) = self.broadcaster_of(destination).filter(|own| allows(own.interface)) {
            return path(own.interface, Reach::Broadcast, destination, Some(own.ip));
        }
        let mut routes = self.routes.iter().filter(|route| allows(route.interface));
        let route = routes.find(|route| destination.is_within(route.network, route.prefix_bits)).ok_or(UNREACHABLE)?;
        match route.interface {
            _ if is_to_many => path(route.interface, of_many, destination, route.source),
            LOOPBACK => path(LOOPBACK, Reach::Local, destination, route.source),
            interface => path(interface, Reach::Unicast, route.gateway.unwrap_or(destination), route.source),
        }
    }

    /// An address of the destination's scope, and then one in the next hop's subnet. IPv4 can send from none.
    fn source_for(&self, interface: u32, next_hop: Ip, destination: Ip) -> Option<Ip> {
        let best = self.addresses_of(interface, destination.version()).min_by_key(|own| {
            (own.ip.is_scoped() != destination.is_scoped(), !next_hop.is_within(own.ip, own.prefix_bits))
        });
        best.map(|own| own.ip).or(destination.is_v4().then_some(Version::V4.any()))
    }
}
