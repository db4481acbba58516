//! The multicast groups that one socket has joined, and the sources that it wants of each (RFC 3678).

use linux_raw_sys::net::*;
use net::options::decode;

use super::{Arrival, Datagram, State};
use crate::ip::multicast::Membership;
use crate::options::{Switch, decode_interface};
use crate::prelude::*;

const MAX_GROUPS: usize = 64;
const MAX_SOURCES: usize = 16;
const NOT_JOINED: Error = err!(EADDRNOTAVAIL, "the socket has not joined that");

pub struct Joined {
    membership: Membership,
    /// Whether `sources` are the only ones that it wants, or those that it does not.
    includes: bool,
    sources: Vec<Ip>,
}

#[derive(Clone, Copy)]
enum Change {
    Join,
    Leave,
    /// Whether the list is of those that it wants, and whether the source is to be in it.
    Source {
        includes: bool,
        adds: bool,
    },
}

/// How a request is laid out.
enum Layout {
    /// `ip_mreq`, `ip_mreqn` and `ip_mreq_source`.
    V4,
    /// `ipv6_mreq`.
    V6,
    /// `group_req` and `group_source_req`.
    Names,
}

impl State {
    pub(super) fn wants_multicast(&self, arrival: &Arrival) -> bool {
        let is_it = |joined: &&Joined| {
            (joined.membership.group, joined.membership.interface) == (arrival.to.ip, arrival.interface)
        };
        match self.groups.iter().find(is_it) {
            Some(joined) => joined.sources.contains(&arrival.from.ip) == joined.includes,
            None => self.ip.has(arrival.to.ip.version(), Switch::MulticastAll),
        }
    }
}

impl Datagram {
    /// `None` if the option is not about groups.
    pub(super) fn set_groups(&self, state: &mut State, version: Version, name: u32, value: &[u8]) -> Option<Result> {
        use Version::{V4, V6};
        let source = |includes, adds| Change::Source { includes, adds };
        let (layout, change) = match (version, name) {
            (V4, IP_ADD_MEMBERSHIP) => (Layout::V4, Change::Join),
            (V4, IP_DROP_MEMBERSHIP) => (Layout::V4, Change::Leave),
            (V4, IP_ADD_SOURCE_MEMBERSHIP) => (Layout::V4, source(true, true)),
            (V4, IP_DROP_SOURCE_MEMBERSHIP) => (Layout::V4, source(true, false)),
            (V4, IP_BLOCK_SOURCE) => (Layout::V4, source(false, true)),
            (V4, IP_UNBLOCK_SOURCE) => (Layout::V4, source(false, false)),
            (V6, IPV6_ADD_MEMBERSHIP) => (Layout::V6, Change::Join),
            (V6, IPV6_DROP_MEMBERSHIP) => (Layout::V6, Change::Leave),
            (_, MCAST_JOIN_GROUP) => (Layout::Names, Change::Join),
            (_, MCAST_LEAVE_GROUP) => (Layout::Names, Change::Leave),
            (_, MCAST_JOIN_SOURCE_GROUP) => (Layout::Names, source(true, true)),
            (_, MCAST_LEAVE_SOURCE_GROUP) => (Layout::Names, source(true, false)),
            (_, MCAST_BLOCK_SOURCE) => (Layout::Names, source(false, true)),
            (_, MCAST_UNBLOCK_SOURCE) => (Layout::Names, source(false, false)),
            _ => return None,
        };
        let request = self.read_request(version, layout, matches!(change, Change::Source { .. }), value);
        Some(request.and_then(|request| self.change_groups(&mut state.groups, change, request)))
    }

    /// The group, the interface or 0, and the source if there is one.
    fn read_request(&self, version: Version, layout: Layout, has_source: bool, value: &[u8]) -> Result<(Ip, u32, Ip)> {
        let (from, config) = (|offset: usize| value.get(offset..).unwrap_or(&[]), self.stack.config());
        let name_at = |offset| version.decode(from(offset)).map(|(endpoint, _)| endpoint.ip);
        Ok(match layout {
            Layout::V4 if has_source => {
                let [group, interface, source] = decode::<[[u8; 4]; 3]>(value)?;
                (Ip::v4(group), decode_interface(&config, &interface)?, Ip::v4(source))
            }
            Layout::V4 => (Ip::v4(decode(value)?), decode_interface(&config, from(4))?, Ip::default()),
            Layout::V6 => (Ip::v6(decode(value)?), decode(from(16))?, Ip::default()),
            Layout::Names => (name_at(8)?, decode(value)?, if has_source { name_at(136)? } else { Ip::default() }),
        })
    }

    fn change_groups(
        &self,
        groups: &mut Vec<Joined>,
        change: Change,
        (group, interface, source): (Ip, u32, Ip),
    ) -> Result {
        ensure!(group.is_multicast(), EINVAL, "the address is not a group's");
        let config = self.stack.config();
        let chosen = match interface {
            0 => config.path_to(group, Ip::default(), 0).map(|path| path.interface).map_err(|_| NO_DEVICE),
            _ => config.interface(interface).map(|_| interface),
        };
        let is_it = |Joined { membership, .. }: &Joined| {
            membership.group == group && [0, membership.interface].contains(&interface)
        };
        match (change, groups.iter().position(is_it)) {
            (Change::Join, Some(_)) => bail!(EADDRINUSE, "the socket has joined that"),
            (Change::Join | Change::Source { includes: true, adds: true }, None) => {
                ensure!(groups.len() < MAX_GROUPS, ENOBUFS, "the socket is in too many groups");
                let (membership, includes) = (self.stack.join(group, chosen?)?, !matches!(change, Change::Join));
                groups.push(Joined { membership, includes, sources: includes.then_some(source).into_iter().collect() });
            }
            (Change::Leave, place) => drop(groups.remove(place.ok_or(NOT_JOINED)?)),
            (Change::Source { .. }, None) => bail!(EINVAL, "the socket has not joined that"),
            (Change::Source { includes, adds }, Some(place)) => {
                let joined = &mut groups[place];
                ensure!(
                    joined.includes == includes || joined.sources.is_empty(),
                    EINVAL,
                    "the group has the other kind of list"
                );
                match (adds, joined.sources.iter().position(|&old| old == source)) {
                    (true, None) if joined.sources.len() >= MAX_SOURCES => bail!(ENOBUFS, "there are too many sources"),
                    (true, None) => joined.sources.push(source),
                    (false, Some(old)) => _ = joined.sources.remove(old),
                    _ => return Err(NOT_JOINED),
                }
                joined.includes = includes;
                if includes && joined.sources.is_empty() {
                    groups.remove(place);
                }
            }
        }
        Ok(())
    }
}
