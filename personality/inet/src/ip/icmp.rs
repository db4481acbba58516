//! ICMP for IPv4 (RFC 792) and IPv6 (RFC 4443): echoes, and the errors that reach sockets.

use super::header::{Header, ICMP, ICMP_V6, TCP, UDP};
use super::input::Packet;
use super::multicast::MLD_QUERY;
use super::ndp::{NEIGHBOUR_ADVERTISEMENT, ROUTER_ADVERTISEMENT};
use crate::checksum;
use crate::ports::Space;
use crate::prelude::*;
use crate::routing::Reach;

pub const HEADER_BYTES: usize = 8;

const NO_HOST: Error = err!(EHOSTUNREACH, "the host cannot be reached");
const NO_NETWORK: Error = err!(ENETUNREACH, "the network cannot be reached");
pub const TOO_LONG: Error = err!(EMSGSIZE, "the message is too long");

pub fn protocol(version: Version) -> u8 {
    version.choose(ICMP, ICMP_V6)
}

pub fn echo_request(version: Version) -> u8 {
    version.choose(8, 128)
}

fn echo_reply(version: Version) -> u8 {
    version.choose(0, 129)
}

fn checksum_of(header: &Header, message: &[u8]) -> [u8; 2] {
    if header.version() == Version::V4 { checksum::of(message) } else { checksum::of_payload(header, message) }
}

/// Fills in the checksum of a message of four bytes or more.
pub fn seal(header: &Header, message: &mut [u8]) {
    message[2..4].fill(0);
    let checksum = checksum_of(header, message);
    message[2..4].copy_from_slice(&checksum);
}

/// What has become of a packet that a socket sent.
#[derive(Clone, Copy)]
pub struct Trouble {
    pub error: Error,
    /// Whether trying again is of no use.
    pub is_hard: bool,
    pub kind: u8,
    pub code: u8,
    /// The MTU, for a packet that was too long.
    pub info: u32,
    pub reporter: Ip,
}

impl Trouble {
    fn new(reporter: Ip, kind: u8, code: u8, info: u32) -> Option<Self> {
        use Version::{V4, V6};
        let (error, is_hard) = match (reporter.version(), kind, code) {
            (V4, 3, 3) | (V6, 1, 4) => (REFUSED, true),
            (V4, 3, 4) | (V6, 2, _) => (TOO_LONG, false),
            (V4, 3, 0 | 11) | (V6, 1, 0) => (NO_NETWORK, false),
            (V4, 3, 6 | 9) => (NO_NETWORK, true),
            (V4, 3, 1 | 5 | 12) | (V4, 11, _) | (V6, 1, 2 | 3) | (V6, 3, _) => (NO_HOST, false),
            (V4, 3, _) => (NO_HOST, true),
            (V6, 1, _) => (err!(EACCES, "a router forbids it"), true),
            (V4, 12, _) | (V6, 4, _) => (err!(EPROTO, "the packet was not understood"), true),
            _ => return None,
        };
        Some(Self { error, is_hard, kind, code, info: reporter.version().choose(info & 0xffff, info), reporter })
    }

    pub fn no_host(reporter: Ip) -> Self {
        let (kind, code) = reporter.version().choose((3, 1), (1, 3));
        Self { error: NO_HOST, is_hard: false, kind, code, info: 0, reporter }
    }
}

impl Stack {
    fn answer(&'static self, packet: &Packet<'_>, mut message: Vec<u8>) -> Option<()> {
        let (Header { source, destination, .. }, version) = (packet.header, packet.header.version());
        let own = if packet.is_for_one() { destination } else { version.any() };
        let path = self
            .config()
            .path_to(source, own, 0)
            .ok()
            .filter(|path| matches!(path.reach, Reach::Local | Reach::Unicast))?;
        let header = Header::new(path.source, source, protocol(version));
        seal(&header, &mut message);
        self.send(&path, &header, &message);
        Some(())
    }

    /// Tells the sender of a datagram that nobody has its port.
    pub(crate) fn refuse(&'static self, packet: &Packet<'_>) {
        const QUOTED_BYTES: usize = 520;
        if packet.reach == Reach::Local || packet.reach == Reach::Unicast && self.may_answer() {
            let (kind, code) = packet.header.version().choose((3, 3), (1, 4));
            let quote = packet.header.with_payload(&packet.payload[..packet.payload.len().min(QUOTED_BYTES)]);
            self.answer(packet, [&[kind, code, 0, 0, 0, 0, 0, 0], &quote[..]].concat());
        }
    }

    #[inline(never)]
    pub(crate) fn receive_icmp(&'static self, packet: &Packet<'_>) -> Option<()> {
        let (header, version) = (&packet.header, packet.header.version());
        let (&[kind, code, _, _, a, b, c, d], body) = packet.payload.split_first_chunk()?;
        (checksum_of(header, packet.payload) == [0; 2]).then_some(())?;
        self.deliver_icmp(Space::Raw, header.protocol.into(), packet);
        match (version, kind) {
            // As on Linux, IPv4 does not answer what was sent to many.
            _ if kind == echo_request(version) && (packet.is_for_one() || version == Version::V6) => {
                self.answer(packet, [&[echo_reply(version)], &packet.payload[1..]].concat())?;
            }
            _ if kind == echo_reply(version) => self.deliver_icmp(Space::Ping, u16::from_be_bytes([a, b]), packet),
            (Version::V6, ROUTER_ADVERTISEMENT..=NEIGHBOUR_ADVERTISEMENT) => self.receive_discovery(packet)?,
            (Version::V6, MLD_QUERY) if self.may_answer() => self.answer_query(Ip::v6(*body.first_chunk()?)),
            _ => self.report(&Trouble::new(header.source, kind, code, u32::from_be_bytes([a, b, c, d]))?, body)?,
        }
        Some(())
    }

    /// Tells the socket that sent the packet which begins with `quote`.
    pub(crate) fn report(&'static self, trouble: &Trouble, quote: &[u8]) -> Option<()> {
        let (header, payload) = Header::parse(quote, trouble.reporter.version(), true)?;
        let start: &[U16; 4] = FromBytes::ref_from_bytes(payload.get(..HEADER_BYTES)?).ok()?;
        let [first, second, third, fourth] = start.map(U16::get);
        let ends = |local, remote| {
            (Endpoint { ip: header.source, port: local }, Endpoint { ip: header.destination, port: remote })
        };
        match header.protocol {
            _ if header.fragment.is_some_and(|fragment| fragment.offset > 0) => {}
            TCP => self.report_to_stream(trouble, ends(first, second), u32::from(third) << 16 | u32::from(fourth)),
            UDP => self.report_to_datagram(trouble, Space::Udp, ends(first, second), &payload[HEADER_BYTES..]),
            ICMP | ICMP_V6 => self.report_to_datagram(trouble, Space::Ping, ends(third, 0), payload),
            _ => {}
        }
        Some(())
    }
}
