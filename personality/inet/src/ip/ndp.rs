//! IPv6's neighbour discovery (RFC 4861), and the addresses and routes that routers advertise (RFC 4862).

use super::header::{Header, ICMP_V6};
use super::icmp;
use super::input::Packet;
use crate::config::{Address, Config, OnClash, Route, expiry_ns, origin};
use crate::prelude::*;
use crate::routing::Reach;

const ROUTER_SOLICITATION: u8 = 133;
pub const ROUTER_ADVERTISEMENT: u8 = 134;
const NEIGHBOUR_SOLICITATION: u8 = 135;
pub const NEIGHBOUR_ADVERTISEMENT: u8 = 136;

// Options.
const SOURCE_MAC: u8 = 1;
const TARGET_MAC: u8 = 2;
const PREFIX: u8 = 3;

// An advertisement's flags, and a prefix's.
const SOLICITED: u8 = 0x40;
const OVERRIDES: u8 = 0x20;
const AUTONOMOUS: u8 = 0x40;

/// No router has passed on a packet that still has so many.
const ALL_HOPS: u8 = 255;
const ROUTERS: Ip = Ip::link_group(Version::V6, 2);
const SOLICITATIONS: u8 = 3;
const SOLICITATION_NS: u64 = 4 * SECOND_NS;
/// Routers cannot take all the room for addresses.
const MAX_ADVERTISED_ADDRESSES: usize = 8;

#[derive(Default)]
pub struct Solicitation {
    sent: u8,
    due_ns: u64,
}

/// Each with its kind, and without its first two bytes.
fn options(mut bytes: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    core::iter::from_fn(move || {
        let option = bytes.split_off(..8 * usize::from(*bytes.get(1)?))?;
        Some((*option.first()?, &option[2..]))
    })
}

fn mac_in(bytes: &[u8], wanted: u8) -> Option<Mac> {
    options(bytes).find(|&(kind, _)| kind == wanted)?.1.first_chunk().copied()
}

pub fn link_local(config: &Config) -> Option<Ip> {
    config.addresses_of(ETHERNET, Version::V6).map(|own| own.ip).find(|ip| ip.is_scoped())
}

impl Stack {
    /// It ends with the machine's Ethernet address, in an option of that kind.
    fn send_discovery(&self, (source, destination): (Ip, Ip), kind: u8, flags: u8, target: &[u8], option: u8) {
        let header = Header { hops: ALL_HOPS, ..Header::new(source, destination, ICMP_V6) };
        let mac = self.wire.as_ref().map_or([0; 6], |wire| wire.mac);
        let mut message = [&[kind, 0, 0, 0, flags, 0, 0, 0], target, &[option, 1], &mac].concat();
        icmp::seal(&header, &mut message);
        self.transmit_whole(&Self::link_path(source, destination), &header, &message);
    }

    pub(crate) fn solicit_neighbour(&self, ip: Ip, asker: Ip) {
        self.send_discovery((asker, ip.solicited_group()), NEIGHBOUR_SOLICITATION, 0, &ip.to_v6(), SOURCE_MAC);
    }

    /// A few times whenever the interface has come up. Returns when to do so next.
    pub(crate) fn solicit_routers(&self, now_ns: u64) -> u64 {
        let (source, mut state) = (link_local(&self.config()), self.solicitation.lock());
        let Some(source) = source else {
            *state = Solicitation::default();
            return NEVER;
        };
        if state.due_ns > now_ns {
            return state.due_ns;
        }
        state.sent += 1;
        state.due_ns = if state.sent < SOLICITATIONS { now_ns + SOLICITATION_NS } else { NEVER };
        self.send_discovery((source, ROUTERS), ROUTER_SOLICITATION, 0, &[], SOURCE_MAC);
        state.due_ns
    }

    pub(crate) fn receive_discovery(&'static self, packet: &Packet<'_>) -> Option<()> {
        let (source, is_from_link) =
            (packet.header.source, packet.reach != Reach::Local && packet.interface == ETHERNET);
        let (&[kind, code, ..], body) = packet.payload.split_first_chunk::<8>()?;
        (is_from_link && packet.header.hops == ALL_HOPS && code == 0).then_some(())?;
        if kind == ROUTER_ADVERTISEMENT {
            return self.receive_router(source, packet.payload);
        }
        let (target, options) = body.split_first_chunk().filter(|(target, _)| !Ip::v6(**target).is_v4())?;
        let (ip, config) = (Ip::v6(*target), self.config());
        match (kind, config.addresses_of(ETHERNET, Version::V6).any(|own| own.ip == ip)) {
            (NEIGHBOUR_ADVERTISEMENT, false) => self.learn(ip, mac_in(options, TARGET_MAC)?, false),
            (NEIGHBOUR_SOLICITATION, true) => {
                mac_in(options, SOURCE_MAC).inspect(|&mac| self.learn(source, mac, true));
                // One that has no address yet is asking whether it may take this one.
                let (to, flags) =
                    if source.is_any() { (Ip::link_group(Version::V6, 1), 0) } else { (source, SOLICITED) };
                self.send_discovery((ip, to), NEIGHBOUR_ADVERTISEMENT, flags | OVERRIDES, target, TARGET_MAC);
            }
            _ => {}
        }
        Some(())
    }

    fn receive_router(&'static self, router: Ip, message: &[u8]) -> Option<()> {
        let (&[.., high, low, _, _, _, _, _, _, _, _], rest) = message.split_first_chunk::<16>()?;
        (router.is_scoped() && self.may_answer()).then_some(())?;
        mac_in(rest, SOURCE_MAC).inspect(|&mac| self.learn(router, mac, true));
        self.solicitation.lock().due_ns = NEVER;
        let (now_ns, lifetime_s) = (self.now_ns(), u16::from_be_bytes([high, low]));
        let advertise = &mut |config: &mut Config| {
            let (gateway, expires_ns) = (Some(router), expiry_ns(now_ns, lifetime_s.into()));
            let route =
                Route { gateway, metric: 1024, origin: origin::ADVERTISEMENT, expires_ns, ..Route::to(Ip(0), 0) };
            let is_set_by_hand =
                |old: &Route| old.network == Ip(0) && old.prefix_bits == 0 && old.origin != route.origin;
            if lifetime_s == 0 {
                _ = config.remove_route(&route);
            } else if !config.routes.iter().any(is_set_by_hand) {
                _ = config.add_route(route, OnClash::Replace);
            }
            let prefixes = options(rest).filter(|&(kind, _)| kind == PREFIX);
            prefixes.take(MAX_ADVERTISED_ADDRESSES).for_each(|(_, option)| _ = take_prefix(config, option, now_ns));
            Ok(())
        };
        self.configure(advertise).ok()
    }
}

fn take_prefix(config: &mut Config, option: &[u8], now_ns: u64) -> Option<()> {
    let (&[bits, flags, a, b, c, d, ..], prefix) = option.split_first_chunk::<14>()?;
    let ip = Ip::v6(*prefix.first_chunk()?).with_mac(config.interface(ETHERNET).ok()?.mac);
    let expires_ns = expiry_ns(now_ns, u32::from_be_bytes([a, b, c, d]));
    let has_room =
        config.owner_of(ip).is_some() || config.addresses_of(ETHERNET, Version::V6).count() < MAX_ADVERTISED_ADDRESSES;
    (bits == 64 && flags & AUTONOMOUS != 0 && !ip.is_scoped() && has_room).then_some(())?;
    config.add_address(Address { expires_ns, ..Address::new(ETHERNET, ip, bits) }, true).ok()
}
