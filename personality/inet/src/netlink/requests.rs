//! What each request of rtnetlink does.

use linux_raw_sys::netlink::{NLM_F_CREATE, NLM_F_EXCL, NLM_F_REPLACE};

use super::describe;
use super::message::*;
use crate::config::{Address, Config, Interface, OnClash, Route, ensure_administrator, expiry_ns, label};
use crate::prelude::*;
use crate::routing::Reach;

const UNSUPPORTED: Error = err!(EOPNOTSUPP, "there is no such request");

fn version_of(family: u8) -> Result<Version> {
    Version::of_family(family.into()).ok_or(UNSUPPORTED)
}

fn chosen_link<'a>(config: &'a Config, head: &LinkHead, attributes: Attributes<'_>) -> Result<&'a Interface> {
    if head.index != 0 { config.interface(head.index) } else { config.named(attributes.get(LINK_NAME).unwrap_or(&[])) }
}

/// All of a kind. The request begins with the family that it wants, or 0.
pub fn dump(stack: &Stack, kind: u16, body: &[u8]) -> Result<Vec<Message>> {
    let (config, now_ns) = (stack.config(), stack.now_ns());
    let wants = |ip: Ip| body.first().is_none_or(|&family| family == 0 || u32::from(family) == ip.version().family());
    let mut all = Vec::new();
    match kind {
        GET_LINK => config.interfaces.iter().for_each(|interface| all.push(describe::link(stack, interface))),
        GET_ADDRESS => {
            for address in config.addresses.iter().filter(|address| wants(address.ip)) {
                all.push(describe::address(NEW_ADDRESS, &config, address, now_ns));
            }
        }
        GET_ROUTE => {
            for route in config.routes.iter().rev().filter(|route| wants(route.network)) {
                all.push(describe::route(NEW_ROUTE, route, UNICAST));
            }
        }
        GET_NEIGHBOUR => {
            for (ip, mac) in stack.known_neighbours().into_iter().filter(|&(ip, _)| wants(ip)) {
                all.push(describe::neighbour(ip, mac));
            }
        }
        _ => return Err(UNSUPPORTED),
    }
    Ok(all)
}

/// Any other request. Returns its answer, if it has one.
pub fn serve(stack: &'static Stack, caller: &dyn Caller, head: &Head, body: &[u8]) -> Result<Option<Message>> {
    let (config, has) = (stack.config(), |flag: u32| u32::from(head.flags) & flag != 0);
    match head.kind {
        GET_LINK => {
            let (start, attributes) = split(body)?;
            return Ok(Some(describe::link(stack, chosen_link(&config, &start, attributes)?)));
        }
        GET_ROUTE => return find_route(&config, body).map(Some),
        _ => ensure_administrator(caller)?,
    }
    stack.configure(&mut |config| match head.kind {
        NEW_LINK if has(NLM_F_CREATE) => bail!(EOPNOTSUPP, "no interface can be made"),
        NEW_LINK | SET_LINK => change_link(config, body),
        NEW_ADDRESS => config.add_address(read_address(stack, body)?, has(NLM_F_REPLACE)),
        DELETE_ADDRESS => {
            let Address { interface, ip, prefix_bits, .. } = read_address(stack, body)?;
            let is_bare =
                ip.is_v4() && (prefix_bits == 32 || split::<AddressHead>(body)?.1.get(ADDRESS_PEER).is_none());
            config.remove_address(&|own| {
                (own.interface, own.ip) == (interface, ip) && (own.prefix_bits == prefix_bits || is_bare)
            })
        }
        NEW_ROUTE => {
            let on_clash = if has(NLM_F_EXCL) {
                OnClash::Refuse
            } else if has(NLM_F_REPLACE) {
                OnClash::Replace
            } else {
                OnClash::Add
            };
            let route = read_route(body)?;
            let route = Route {
                metric: if route.metric == 0 && !route.network.is_v4() { 1024 } else { route.metric },
                ..route
            };
            ensure!(
                has(NLM_F_CREATE) || config.routes.iter().any(|old| old.has_place_of(&route)),
                ENOENT,
                "there is no such route"
            );
            config.add_route(route, on_clash)
        }
        DELETE_ROUTE => config.remove_route(&read_route(body)?),
        _ => Err(UNSUPPORTED),
    })?;
    Ok(None)
}

fn change_link(config: &mut Config, body: &[u8]) -> Result {
    let (head, attributes) = split::<LinkHead>(body)?;
    let Interface { index, name, .. } = *chosen_link(config, &head, attributes)?;
    attributes.allow_only(&[LINK_NAME, LINK_MTU, LINK_WANTED])?;
    let keeps_name =
        attributes.get(LINK_NAME).is_none_or(|given| config.named(given).is_ok_and(|own| own.name == name));
    ensure!(keeps_name, EOPNOTSUPP, "an interface cannot be renamed");
    attributes.number(LINK_MTU).map_or(Ok(()), |mtu| config.set_mtu(index, mtu as usize))?;
    let changed = if head.changed == 0 && head.flags != 0 { u32::MAX } else { head.changed };
    config.set_flags(index, head.flags & changed | config.interface(index)?.flags() & !changed)
}

fn read_address(stack: &Stack, body: &[u8]) -> Result<Address> {
    let (head, attributes) = split::<AddressHead>(body)?;
    let version = version_of(head.family)?;
    let (local, peer) = (attributes.ip(ADDRESS_LOCAL, version)?, attributes.ip(ADDRESS_PEER, version)?);
    let ip = local.or(peer).ok_or(err!(EINVAL, "the request has no address"))?;
    ensure!(peer.is_none_or(|peer| peer == ip), EOPNOTSUPP, "an address cannot have a peer");
    let lifetimes = attributes.get(ADDRESS_LIFETIMES).and_then(|value| <[u32; 2]>::read_from_prefix(value).ok());
    let expires_ns = lifetimes.map_or(NEVER, |([_, valid_s], _)| expiry_ns(stack.now_ns(), valid_s));
    let alias = attributes.get(ADDRESS_LABEL).filter(|name| name.contains(&b':')).map(label);
    Ok(Address {
        alias,
        broadcast: attributes.ip(ADDRESS_BROADCAST, version)?,
        expires_ns,
        ..Address::new(head.index, ip, head.prefix_bits)
    })
}

fn read_route(body: &[u8]) -> Result<Route> {
    let (head, attributes) = split::<RouteHead>(body)?;
    let (version, table) = (version_of(head.family)?, attributes.number(ROUTE_TABLE).unwrap_or(head.table.into()));
    let is_plain =
        [0, MAIN_TABLE.into()].contains(&table) && head.kind <= UNICAST && head.source_bits == 0 && head.class == 0;
    ensure!(is_plain, EOPNOTSUPP, "there are only plain routes, in the main table");
    attributes.allow_only(&[
        ROUTE_DESTINATION,
        ROUTE_INTERFACE,
        ROUTE_GATEWAY,
        ROUTE_METRIC,
        ROUTE_SOURCE,
        ROUTE_TABLE,
    ])?;
    Ok(Route {
        gateway: attributes.ip(ROUTE_GATEWAY, version)?.filter(|ip| !ip.is_any()),
        interface: attributes.number(ROUTE_INTERFACE).unwrap_or(0),
        source: attributes.ip(ROUTE_SOURCE, version)?,
        metric: attributes.number(ROUTE_METRIC).unwrap_or(0),
        origin: head.origin,
        ..Route::to(attributes.ip(ROUTE_DESTINATION, version)?.unwrap_or(version.any()), head.prefix_bits)
    })
}

fn find_route(config: &Config, body: &[u8]) -> Result<Message> {
    let (head, attributes) = split::<RouteHead>(body)?;
    let version = version_of(head.family)?;
    let to = attributes.ip(ROUTE_DESTINATION, version)?.unwrap_or(version.loopback());
    let path = config.path_to(to, version.any(), attributes.number(ROUTE_INTERFACE).unwrap_or(0))?;
    // Linux's `RTN_*`.
    let (way, interface) = match path.reach {
        Reach::Unicast => (UNICAST, path.interface),
        Reach::Local => (2, LOOPBACK),
        Reach::Broadcast => (3, path.interface),
        Reach::Multicast => (5, path.interface),
    };
    let (gateway, source) = (Some(path.next_hop).filter(|&hop| hop != to), Some(path.source));
    Ok(describe::route(NEW_ROUTE, &Route { gateway, interface, source, ..Route::to(to, version.bits()) }, way))
}
