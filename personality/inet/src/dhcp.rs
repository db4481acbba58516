//! The DHCP client (RFC 2131).
//!
//! It gives way for good to whoever sets an address by hand while there is no lease, or removes the leased one.

use crate::config::{Address, Config, OnClash, Route, expiry_ns, origin};
use crate::datagram::udp;
use crate::ip::header::{Header, UDP};
use crate::prelude::*;

pub const CLIENT_PORT: u16 = 68;
const SERVER_PORT: u16 = 67;
const MAGIC: [u8; 4] = [99, 130, 83, 99];
/// Some servers and relays refuse a shorter message.
const LEAST_BYTES: usize = 300;
const ANSWER_TO_ALL: u16 = 1 << 15;

// The kinds of message.
const DISCOVER: u8 = 1;
const OFFER: u8 = 2;
const REQUEST: u8 = 3;
const ACK: u8 = 5;
const NAK: u8 = 6;

// Options.
const PAD: u8 = 0;
const MASK: u8 = 1;
const ROUTER: u8 = 3;
const NAME_SERVERS: u8 = 6;
const DOMAIN: u8 = 15;
const WANTED: u8 = 50;
const LEASE: u8 = 51;
const KIND: u8 = 53;
const SERVER: u8 = 54;
const QUESTIONS: u8 = 55;
const END: u8 = 255;

/// An offer that is not confirmed after so many requests is forgotten.
const REQUESTS: u32 = 4;
const LEAST_LEASE_S: u32 = 20;
/// As many as a resolver reads.
const MAX_NAME_SERVERS: usize = 3;

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Message {
    /// Whether it is a request, the kind of link, the length of its addresses, and the hops.
    start: [u8; 4],
    id: U32,
    seconds: U16,
    flags: U16,
    own: [u8; 4],
    given: [u8; 4],
    other_addresses: [u8; 8],
    mac: Mac,
    unused: [u8; 202],
    magic: [u8; 4],
}

#[derive(Clone, Copy, Default)]
enum State {
    #[default]
    Selecting,
    Requesting {
        offered: Ip,
        server: Ip,
    },
    Bound(Address),
    Stopped,
}

#[derive(Default)]
pub struct Client {
    state: State,
    id: u32,
    /// How many messages have had no answer.
    tries: u32,
    due_ns: u64,
}

impl Client {
    fn enter(&mut self, state: State, due_ns: u64) {
        (self.state, self.tries, self.due_ns) = (state, 0, due_ns);
    }
}

fn option(mut bytes: &[u8], wanted: u8) -> Option<&[u8]> {
    loop {
        let code = *bytes.split_off_first().filter(|&&code| code != END)?;
        if code != PAD {
            let length = *bytes.split_off_first()?;
            let value = bytes.split_off(..usize::from(length))?;
            if code == wanted {
                return Some(value);
            }
        }
    }
}

fn addresses(options: &[u8], code: u8) -> impl Iterator<Item = Ip> {
    option(options, code).unwrap_or(&[]).as_chunks().0.iter().map(|&bytes| Ip::v4(bytes))
}

fn apply(config: &mut Config, address: Address, options: &[u8]) -> Result {
    config.add_address(address, true)?;
    config.routes.retain(|route| route.origin != origin::DHCP);
    if let gateway @ Some(_) = addresses(options, ROUTER).next() {
        // One that is set by hand comes first.
        let route = Route { gateway, metric: 100, origin: origin::DHCP, ..Route::to(Version::V4.any(), 0) };
        _ = config.add_route(route, OnClash::Add);
    }
    config.name_servers = addresses(options, NAME_SERVERS).take(MAX_NAME_SERVERS).collect();
    let is_name = |name: &&[u8]| name.iter().all(|byte| byte.is_ascii_alphanumeric() || b".-".contains(byte));
    config.domain = option(options, DOMAIN).filter(is_name).unwrap_or(&[]).into();
    Ok(())
}

impl Stack {
    pub fn has_lease(&self) -> bool {
        matches!(self.dhcp.lock().state, State::Bound(_))
    }

    fn send_dhcp(&self, client: &Client, mac: Mac) {
        let (mut message, mut options) = (Message::new_zeroed(), vec![KIND, 1, REQUEST]);
        (message.start, message.id, message.mac, message.magic) = ([1, 1, 6, 0], client.id.into(), mac, MAGIC);
        match client.state {
            State::Bound(address) => message.own = address.ip.to_v4(),
            State::Requesting { offered, server } => {
                options.extend([&[WANTED, 4], &offered.to_v4()[..], &[SERVER, 4], &server.to_v4()].concat());
            }
            _ => options[2] = DISCOVER,
        }
        message.flags.set(if message.own == [0; 4] { ANSWER_TO_ALL } else { 0 });
        let questions = [QUESTIONS, 4, MASK, ROUTER, NAME_SERVERS, DOMAIN, END];
        let mut bytes = [&[0; udp::HEADER_BYTES], message.as_bytes(), &options, &questions].concat();
        bytes.resize(udp::HEADER_BYTES + LEAST_BYTES, 0);
        let header = Header::new(Ip::v4(message.own), Ip::BROADCAST, UDP);
        udp::seal(&header, (CLIENT_PORT, SERVER_PORT), &mut bytes, true);
        self.transmit_whole(&Self::link_path(header.source, header.destination), &header, &bytes);
    }

    /// Sends what is due, and returns when to look next.
    pub(crate) fn run_dhcp(&self, now_ns: u64) -> u64 {
        let (mut client, config) = (self.dhcp.lock(), self.config());
        let Ok(interface) = config.interface(ETHERNET) else { return NEVER };
        let has =
            |ip: Option<Ip>| config.addresses_of(ETHERNET, Version::V4).any(|own| ip.is_none_or(|ip| ip == own.ip));
        match client.state {
            State::Bound(address) if address.expires_ns <= now_ns => client.enter(State::Selecting, 0),
            State::Bound(address) if !has(Some(address.ip)) => client.enter(State::Stopped, NEVER),
            State::Selecting | State::Requesting { .. } if has(None) => client.enter(State::Stopped, NEVER),
            State::Requesting { .. } if client.tries >= REQUESTS && client.due_ns <= now_ns => {
                client.enter(State::Selecting, 0)
            }
            State::Stopped => {}
            // It asks as soon as the interface is up again, since that has lost its routes.
            state if !interface.is_up => client.enter(state, 0),
            _ => {}
        }
        if client.due_ns <= now_ns && interface.is_up {
            if client.tries == 0 && !matches!(client.state, State::Requesting { .. }) {
                client.id = self.random();
            }
            self.send_dhcp(&client, interface.mac);
            client.due_ns = now_ns + ((SECOND_NS / 2) << client.tries.min(7));
            client.tries += 1;
        }
        if interface.is_up { client.due_ns } else { NEVER }
    }

    #[inline(never)]
    pub(crate) fn receive_dhcp(&'static self, bytes: &[u8]) -> Option<()> {
        let ((message, options), mut client) = (Message::ref_from_prefix(bytes).ok()?, self.dhcp.lock());
        let is_answer = message.start[0] == 2 && message.magic == MAGIC && message.mac == self.wire.as_ref()?.mac;
        (is_answer && message.id == client.id && client.tries > 0).then_some(())?;
        let (given, now_ns) = (Ip::v4(message.given), self.now_ns());
        let withdraw = |config: &mut Config, state| match state {
            State::Bound(old) => config.remove_address(&|own| own.ip == old.ip),
            _ => Ok(()),
        };
        match (*option(options, KIND)?.first()?, client.state) {
            (OFFER, State::Selecting) => {
                client.enter(State::Requesting { offered: given, server: addresses(options, SERVER).next()? }, 0);
            }
            (ACK, state @ (State::Requesting { .. } | State::Bound(_))) => {
                let lease_s = u32::from_be_bytes(*option(options, LEASE)?.first_chunk()?).max(LEAST_LEASE_S);
                let prefix_bits = addresses(options, MASK).next().map_or(Some(24), Ip::prefix_bits)?;
                let address =
                    Address { expires_ns: expiry_ns(now_ns, lease_s), ..Address::new(ETHERNET, given, prefix_bits) };
                let address = Address { broadcast: address.subnet_broadcast(), ..address };
                let is_renewal =
                    matches!(state, State::Bound(old) if (old.ip, old.prefix_bits) == (given, prefix_bits));
                let change = &mut |config: &mut Config| {
                    _ = is_renewal || withdraw(config, state).is_ok();
                    apply(config, address, options)
                };
                self.configure(change).ok()?;
                client.enter(State::Bound(address), now_ns + u64::from(lease_s) * (SECOND_NS / 2));
                // Those who knew another machine by this address learn better.
                self.send_arp_request(given, given);
            }
            (NAK, state @ (State::Requesting { .. } | State::Bound(_))) => {
                _ = self.configure(&mut |config| withdraw(config, state));
                client.enter(State::Selecting, now_ns + SECOND_NS);
            }
            _ => return None,
        }
        drop(client);
        self.do_chores_at(self.run_dhcp(now_ns));
        self.leased.wake_all();
        Some(())
    }
}
