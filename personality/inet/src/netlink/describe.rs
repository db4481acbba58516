//! The messages that tell of interfaces, addresses, routes and neighbours.

use super::message::*;
use crate::config::{Address, Config, Interface, Route};
use crate::ip::ethernet::{EVERYONE, Traffic};
use crate::prelude::*;

// Scopes.
const EVERYWHERE: u8 = 0;
const LINK: u8 = 253;
const HOST: u8 = 254;

const PERMANENT: u8 = 0x80;
/// What tools are told of the length of the device's queue.
pub const QUEUE_LENGTH: u32 = 128;

pub fn link(stack: &Stack, interface: &Interface) -> Message {
    let (Interface { index, name, mac, mtu, is_up }, is_loopback) = (interface, interface.index == LOOPBACK);
    let head =
        LinkHead { hardware: interface.hardware(), index: *index, flags: interface.flags(), ..LinkHead::default() };
    let mut message = Message::new(NEW_LINK, head.as_bytes());
    message.add(LINK_NAME, &[name.as_bytes(), &[0]].concat());
    message.add(LINK_QUEUE_LENGTH, QUEUE_LENGTH.as_bytes());
    // Down, unknown and up, as RFC 2863 has them.
    message.add(
        LINK_STATE,
        &[if !is_up {
            2
        } else if is_loopback {
            0
        } else {
            6
        }],
    );
    message.add(LINK_MTU, (*mtu as u32).as_bytes());
    message.add(LINK_ADDRESS, mac);
    message.add(LINK_BROADCAST, if is_loopback { mac } else { &EVERYONE });
    let (mut counts, both) =
        ([0; 24], |of: fn(&Traffic) -> &Atomic<u64>| stack.traffic(*index).map(|traffic| of(traffic).get()));
    counts[..8]
        .copy_from_slice([both(|it| &it.packets), both(|it| &it.bytes), [0; 2], both(|it| &it.dropped)].as_flattened());
    message.add(LINK_STATISTICS_64, counts.as_bytes());
    message.add(LINK_STATISTICS, counts.map(|count| count as u32).as_bytes());
    message
}

pub fn address(kind: u16, config: &Config, address: &Address, now_ns: u64) -> Message {
    let &Address { interface: index, ip, prefix_bits, broadcast, expires_ns, .. } = address;
    let scope = if ip.is_loopback() {
        HOST
    } else if ip.is_scoped() {
        LINK
    } else {
        EVERYWHERE
    };
    let (flags, left_s) = match expires_ns {
        NEVER => (PERMANENT, u32::MAX),
        _ => (0, (expires_ns.saturating_sub(now_ns) / SECOND_NS) as u32),
    };
    let mut message = Message::new(
        kind,
        AddressHead { family: ip.version().family() as u8, prefix_bits, flags, scope, index }.as_bytes(),
    );
    message.add_ip(ADDRESS_PEER, Some(ip));
    if ip.is_v4() {
        message.add_ip(ADDRESS_LOCAL, Some(ip));
        message.add_ip(ADDRESS_BROADCAST, broadcast);
        message.add(ADDRESS_LABEL, config.label_of(address).split_inclusive(|&byte| byte == 0).next().unwrap_or(&[]));
    }
    message.add(ADDRESS_LIFETIMES, [left_s, left_s, 0, 0].as_bytes());
    message
}

/// `way` is [`UNICAST`], but in the answer about one destination.
pub fn route(kind: u16, route: &Route, way: u8) -> Message {
    let &Route { network, prefix_bits, gateway, origin, .. } = route;
    let (family, scope) =
        (network.version().family() as u8, if gateway.is_none() && network.is_v4() { LINK } else { EVERYWHERE });
    let head = RouteHead { family, prefix_bits, table: MAIN_TABLE, origin, scope, kind: way, ..RouteHead::default() };
    let mut message = Message::new(kind, head.as_bytes());
    message.add(ROUTE_TABLE, u32::from(MAIN_TABLE).as_bytes());
    message.add_ip(ROUTE_DESTINATION, (prefix_bits > 0).then_some(network));
    if route.metric > 0 {
        message.add(ROUTE_METRIC, route.metric.as_bytes());
    }
    message.add_ip(ROUTE_SOURCE, route.source);
    message.add_ip(ROUTE_GATEWAY, gateway);
    message.add(ROUTE_INTERFACE, route.interface.as_bytes());
    message
}

pub fn neighbour(ip: Ip, mac: Option<Mac>) -> Message {
    const INCOMPLETE: u8 = 1;
    const REACHABLE: u8 = 2;
    let (family, state) = (ip.version().family() as u8, if mac.is_some() { REACHABLE } else { INCOMPLETE });
    let mut message = Message::new(NEW_NEIGHBOUR, &[family, 0, 0, 0, ETHERNET as u8, 0, 0, 0, state, 0, 0, UNICAST]);
    message.add_ip(1, Some(ip));
    mac.inspect(|mac| message.add(2, mac));
    message
}
