//! Puts UDP datagrams into Ethernet frames for the guest, and takes them out of the guest's, which may be anything.

use std::net::Ipv4Addr;

/// As QEMU's user networking has them.
const HOST: Ipv4Addr = Ipv4Addr::new(10, 0, 2, 2);
const GUEST: Ipv4Addr = Ipv4Addr::new(10, 0, 2, 15);
const HOST_MAC: [u8; 6] = [0x52, 0x55, 10, 0, 2, 2];
const GUEST_MAC: [u8; 6] = [0x52, 0x54, 0, 0x12, 0x34, 0x56];

const ETHERTYPE_IPV4: [u8; 2] = [8, 0];
const ETHERNET_HEADER_BYTES: usize = 14;
const IP_HEADER_BYTES: usize = 20;
const UDP_HEADER_BYTES: usize = 8;
const FRAGMENT_BYTES: usize = 1500 - IP_HEADER_BYTES;
const MORE_FRAGMENTS: u16 = 1 << 13;
const UDP: u8 = 17;
pub const MAX_PAYLOAD_BYTES: usize = u16::MAX as usize - IP_HEADER_BYTES - UDP_HEADER_BYTES;

#[derive(Debug, PartialEq, Eq)]
pub struct Datagram<'a> {
    pub host_port: u16,
    pub guest_port: u16,
    pub payload: &'a [u8],
}

impl Datagram<'_> {
    /// One frame for each fragment.
    pub fn to_guest(&self, id: u16) -> Vec<Vec<u8>> {
        let length = (UDP_HEADER_BYTES + self.payload.len()) as u16;
        let mut udp = [self.host_port, self.guest_port, length, 0].map(u16::to_be_bytes).concat();
        udp.extend(self.payload);
        let addresses = [HOST.octets(), GUEST.octets()].concat();
        let sum = checksum(&[&addresses, &[0, UDP][..], &length.to_be_bytes(), &udp].concat());
        // Zero would mean that there is none.
        udp[6..8].copy_from_slice(&if sum == 0 { u16::MAX } else { sum }.to_be_bytes());

        let frame = |(offset, piece): (usize, &[u8])| {
            let place = (offset / 8) as u16 | if offset + piece.len() < udp.len() { MORE_FRAGMENTS } else { 0 };
            let words = [0x4500, (IP_HEADER_BYTES + piece.len()) as u16, id, place, u16::from_be_bytes([64, UDP]), 0];
            let mut header = [words.map(u16::to_be_bytes).as_flattened(), &addresses].concat();
            let sum = checksum(&header);
            header[10..12].copy_from_slice(&sum.to_be_bytes());
            [&GUEST_MAC, &HOST_MAC, &ETHERTYPE_IPV4[..], &header, piece].concat()
        };
        (0..).step_by(FRAGMENT_BYTES).zip(udp.chunks(FRAGMENT_BYTES)).map(frame).collect()
    }
}

/// Joins the fragments of one datagram at a time, which a guest sends in order.
#[derive(Default)]
pub struct Reassembly {
    id: u16,
    udp: Vec<u8>,
}

impl Reassembly {
    /// The datagram for the host that this frame completes.
    pub fn take(&mut self, frame: &[u8]) -> Option<Datagram<'_>> {
        let (ethernet, packet) = frame.split_at_checked(ETHERNET_HEADER_BYTES)?;
        let header = packet.get(..IP_HEADER_BYTES)?;
        if !ethernet.ends_with(&ETHERTYPE_IPV4) || header[9] != UDP || !header.ends_with(&HOST.octets()) {
            return None;
        }
        let piece = packet.get(usize::from(header[0] & 0xf) * 4..word(header, 2)?.into())?;
        let (id, place) = (word(header, 4)?, word(header, 6)?);
        match usize::from(place % MORE_FRAGMENTS) * 8 {
            0 => (self.id, self.udp) = (id, piece.into()),
            offset if (id, offset) == (self.id, self.udp.len()) => self.udp.extend(piece),
            _ => return None,
        }
        if place & MORE_FRAGMENTS != 0 {
            return None;
        }
        let payload = self.udp.get(UDP_HEADER_BYTES..word(&self.udp, 4)?.into())?;
        Some(Datagram { guest_port: word(&self.udp, 0)?, host_port: word(&self.udp, 2)?, payload })
    }
}

fn word(bytes: &[u8], offset: usize) -> Option<u16> {
    bytes.get(offset..)?.first_chunk().copied().map(u16::from_be_bytes)
}

fn checksum(bytes: &[u8]) -> u16 {
    let words = bytes.chunks(2).map(|pair| u16::from_be_bytes([pair[0], pair.get(1).copied().unwrap_or(0)]));
    !words.fold(0u16, |sum, word| {
        let (sum, carry) = sum.overflowing_add(word);
        sum + u16::from(carry)
    })
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    /// The frames of a datagram that goes the other way.
    fn from_guest(payload: &[u8]) -> Vec<Vec<u8>> {
        let mut frames = Datagram { host_port: 7, guest_port: 50000, payload }.to_guest(1);
        frames.iter_mut().for_each(|frame| frame[ETHERNET_HEADER_BYTES + 12..][..8].rotate_left(4));
        frames
    }

    #[test]
    fn a_datagram_of_any_size_is_whole_after_its_last_fragment() {
        for size in [0, 1, 1472, 1473, 2952, MAX_PAYLOAD_BYTES] {
            let (payload, mut reassembly) = (Vec::from_iter((0..size).map(|at| at as u8)), Reassembly::default());
            let frames = from_guest(&payload);
            let (last, others) = frames.split_last().unwrap();
            assert!(others.iter().all(|frame| frame.len() == 1514 && reassembly.take(frame).is_none()));
            assert_eq!(reassembly.take(last), Some(Datagram { host_port: 50000, guest_port: 7, payload: &payload }));
        }
    }

    #[test]
    fn one_that_lacks_a_fragment_is_dropped() {
        let (frames, mut reassembly) = (from_guest(&[1; 4000]), Reassembly::default());
        assert!([0, 2].into_iter().all(|index| reassembly.take(&frames[index]).is_none()));
    }

    proptest! {
        #[test]
        fn damage_adds_no_data(damage in vec((0..42usize, any::<u8>()), 0..6), size in 0..1600usize) {
            let mut reassembly = Reassembly::default();
            for mut frame in from_guest(&[1; 2000]) {
                damage.iter().for_each(|&(at, byte)| frame[at] = byte);
                frame.truncate(size);
                prop_assert!(reassembly.take(&frame).is_none_or(|datagram| datagram.payload.len() <= 2 * size));
            }
        }
    }
}
