//! Makes frames for the guest on a test's own network, and reads the guest's.

use super::mac;

pub type Address = [u8; 4];

/// The network is a /16, on which the test is the router and every server.
pub const SERVER: Address = [172, 30, 0, 1];
pub const GUEST: Address = [172, 30, 7, 7];
pub const SERVER_STATION: u8 = 1;
pub const GUEST_STATION: u8 = 7;
pub const SERVER_V6: [u8; 16] = link_local(SERVER_STATION);
pub const GUEST_V6: [u8; 16] = link_local(GUEST_STATION);

pub const ETHERNET_HEADER_BYTES: usize = 14;
pub const IPV4: u16 = 0x0800;
pub const ARP: u16 = 0x0806;
pub const IPV6: u16 = 0x86dd;
pub const ICMP: u8 = 1;
pub const TCP: u8 = 6;
pub const UDP: u8 = 17;
pub const ICMPV6: u8 = 58;
pub const SYN: u8 = 2;
pub const ACK: u8 = 16;
pub const ARP_REQUEST: u16 = 1;
pub const ARP_REPLY: u16 = 2;
pub const MORE_FRAGMENTS: u16 = 1 << 13;

/// The one that is made from that station's MAC.
pub const fn link_local(station: u8) -> [u8; 16] {
    [0xfe, 0x80, 0, 0, 0, 0, 0, 0, 0x50, 0x54, 0, 0xff, 0xfe, 0, 0, station]
}

pub fn words(words: &[u16]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}

pub fn word(bytes: &[u8], offset: usize) -> u16 {
    u16::from_be_bytes([bytes[offset], bytes[offset + 1]])
}

/// Fills in the checksum at `offset`, if the bytes reach so far. It also covers `pseudo_header`.
pub fn set_checksum(bytes: &mut [u8], offset: usize, pseudo_header: &[u8]) {
    let Some(field) = bytes.get_mut(offset..offset + 2) else { return };
    field.fill(0);
    let terms = pseudo_header.iter().chain(&*bytes).zip([256, 1].into_iter().cycle());
    let sum: u32 = terms.map(|(&byte, weight)| u32::from(byte) * weight).sum();
    bytes[offset..offset + 2].copy_from_slice(&(0xffff - (sum % 0xffff) as u16).to_be_bytes());
}

pub fn ethernet(kind: u16, payload: &[u8]) -> Vec<u8> {
    [&mac(GUEST_STATION), &mac(SERVER_STATION), &kind.to_be_bytes()[..], payload].concat()
}

pub fn arp(operation: u16, sender: Address) -> Vec<u8> {
    let head = words(&[1, IPV4, 0x0604, operation]);
    ethernet(ARP, &[&head, &mac(SERVER_STATION)[..], &sender, &mac(GUEST_STATION), &GUEST].concat())
}

/// `payload` with the checksum of its protocol, between addresses of either family.
pub fn summed(source: &[u8], destination: &[u8], protocol: u8, payload: &[u8]) -> Vec<u8> {
    let pseudo_header = [source, destination, &words(&[protocol.into(), payload.len() as u16])].concat();
    let mut payload = payload.to_vec();
    match protocol {
        ICMP => set_checksum(&mut payload, 2, &[]),
        ICMPV6 => set_checksum(&mut payload, 2, &pseudo_header),
        TCP => set_checksum(&mut payload, 16, &pseudo_header),
        UDP => set_checksum(&mut payload, 6, &pseudo_header),
        _ => {}
    }
    payload
}

/// `place` has the flags and the offset.
pub fn ipv4_fragment(addresses: [Address; 2], protocol: u8, id: u16, place: u16, payload: &[u8]) -> Vec<u8> {
    let fields = [0x4500, 20 + payload.len() as u16, id, place, u16::from_be_bytes([64, protocol]), 0];
    let mut header = [&words(&fields), addresses.as_flattened()].concat();
    set_checksum(&mut header, 10, &[]);
    ethernet(IPV4, &[&header, payload].concat())
}

pub fn ipv4(source: Address, destination: Address, protocol: u8, payload: &[u8]) -> Vec<u8> {
    ipv4_fragment([source, destination], protocol, 0, 0, &summed(&source, &destination, protocol, payload))
}

pub fn ipv6(source: [u8; 16], protocol: u8, payload: &[u8]) -> Vec<u8> {
    let fields = words(&[0x6000, 0, payload.len() as u16, u16::from_be_bytes([protocol, 255])]);
    ethernet(IPV6, &[&fields, &source[..], &GUEST_V6, &summed(&source, &GUEST_V6, protocol, payload)].concat())
}

/// In this and the next, the ports are the source's and the destination's.
pub fn udp(ports: [u16; 2], payload: &[u8]) -> Vec<u8> {
    [&words(&ports), &words(&[8 + payload.len() as u16, 0]), payload].concat()
}

pub fn tcp(ports: [u16; 2], [sequence, acknowledged]: [u32; 2], flags: u8, options: &[u8], data: &[u8]) -> Vec<u8> {
    let numbers = [sequence, acknowledged].map(u32::to_be_bytes);
    let rest = words(&[u16::from_be_bytes([(5 + options.len() as u8 / 4) << 4, flags]), u16::MAX, 0, 0]);
    [&words(&ports), numbers.as_flattened(), &rest, options, data].concat()
}

/// What a frame of the guest's carries, if it is of that protocol over IPv4.
pub fn payload_of(frame: &[u8], protocol: u8) -> Option<&[u8]> {
    let packet = &frame[ETHERNET_HEADER_BYTES..];
    (word(frame, 12) == IPV4 && packet[9] == protocol)
        .then(|| &packet[usize::from(packet[0] & 0xf) * 4..word(packet, 2).into()])
}
