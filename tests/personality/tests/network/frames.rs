//! Frames made by hand, with checksums that are worked out apart from the stack's.

use crate::lan::mac;

pub const TCP: u8 = 6;
pub const UDP: u8 = 17;
pub const SYN: u8 = 2;
pub const RST: u8 = 4;
pub const ACK: u8 = 16;
/// Where the payload of a plain packet of IPv4 starts.
pub const PAYLOAD: usize = 34;

fn checksum(bytes: &[u8]) -> [u8; 2] {
    let sum: u64 = bytes.chunks(2).map(|pair| u64::from(pair[0]) << 8 | u64::from(*pair.get(1).unwrap_or(&0))).sum();
    (!(if sum == 0 { 0 } else { (sum - 1) % 0xffff + 1 }) as u16).to_be_bytes()
}

/// Puts right the checksums of a frame that has been changed, as far as it can be read.
pub fn seal(frame: &mut [u8]) -> Option<()> {
    let is_v4 = frame.get(12..14)? == [8, 0];
    let (start, protocol, addresses) = match is_v4 {
        true => (14 + 4 * usize::from(frame.get(14)? & 15).max(5), *frame.get(23)?, frame.get(26..34)?.to_vec()),
        false => (54, *frame.get(20).filter(|_| frame[12] == 0x86)?, frame.get(22..54)?.to_vec()),
    };
    if is_v4 {
        frame[24..26].fill(0);
        let sum = checksum(frame.get(14..start)?);
        frame[24..26].copy_from_slice(&sum);
        (frame[20] & 0x3f == 0 && frame[21] == 0).then_some(())?;
    }
    let offset = [(TCP, 16), (UDP, 6), (1, 2), (2, 2), (58, 2)].into_iter().find(|known| known.0 == protocol)?.1;
    let payload = &mut frame[start..];
    payload.get_mut(offset..offset + 2)?.fill(0);
    let pseudo = [&addresses[..], &[0, protocol], &(payload.len() as u16).to_be_bytes()].concat();
    let sum = checksum(&[if protocol > 2 { &pseudo[..] } else { &[] }, payload].concat());
    payload[offset..offset + 2].copy_from_slice(&sum);
    Some(())
}

/// To the machine whose address ends in `to`, or to all for 255.
pub fn packet(from: [u8; 4], to: u8, protocol: u8, payload: &[u8]) -> Vec<u8> {
    let (receiver, ip) = if to == 255 { ([255; 6], [255; 4]) } else { (mac(to), [10, 0, 0, to]) };
    let length = (20 + payload.len() as u16).to_be_bytes();
    let mut frame = [
        &receiver[..],
        &mac(from[3]),
        &[8, 0, 0x45, 0],
        &length,
        &[0, 0, 0, 0, 64, protocol, 0, 0],
        &from,
        &ip,
        payload,
    ]
    .concat();
    seal(&mut frame);
    frame
}

pub fn datagram(ports: [u16; 2], bytes: &[u8]) -> Vec<u8> {
    [[ports[0], ports[1], 8 + bytes.len() as u16, 0].map(u16::to_be_bytes).as_flattened(), bytes].concat()
}

pub fn segment(ports: [u16; 2], numbers: [u32; 2], flags: u8, bytes: &[u8]) -> Vec<u8> {
    let (ports, numbers) = (ports.map(u16::to_be_bytes), numbers.map(u32::to_be_bytes));
    [ports.as_flattened(), numbers.as_flattened(), &[0x50, flags, 0xff, 0xff, 0, 0, 0, 0], bytes].concat()
}

pub fn is_tcp(frame: &[u8]) -> bool {
    frame[12..14] == [8, 0] && frame[23] == TCP
}

/// A segment's own number, and the one that it acknowledges.
pub fn numbers(frame: &[u8]) -> [u32; 2] {
    [4, 8].map(|at| u32::from_be_bytes(frame[PAYLOAD + at..][..4].try_into().unwrap()))
}
