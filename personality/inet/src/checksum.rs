//! The Internet checksum (RFC 1071). It sums words in the machine's own order, which gives the bytes in the wire's.

use crate::ip::header::Header;
use crate::prelude::*;

#[inline]
fn fold(sum: u128) -> u16 {
    let (sum, carry) = (sum as u64).overflowing_add((sum >> 64) as u64);
    let sum = sum + u64::from(carry);
    let sum = (sum.wrapping_add(sum.rotate_left(32)) >> 32) as u32;
    (sum.wrapping_add(sum.rotate_left(16)) >> 16) as u16
}

#[inline]
fn sum_short(bytes: &[u8]) -> u128 {
    let (pairs, odd) = bytes.as_chunks();
    let sum: u64 = pairs.iter().map(|&pair| u64::from(u16::from_le_bytes(pair))).sum();
    (sum + odd.first().map_or(0, |&byte| u64::from(byte))).into()
}

/// The target loads only aligned words. Bytes that start at an odd address are summed right, but in pairs.
fn sum(bytes: &[u8]) -> u128 {
    let (head, rest) = bytes.split_at(bytes.as_ptr().align_offset(size_of::<u64>()).min(bytes.len()));
    let (Ok((words, tail)), 0) = (<[u64]>::ref_from_prefix(rest), head.len() % 2) else { return sum_short(bytes) };
    let add = |sum: u128, words: &[u64]| words.iter().fold(sum, |sum, &word| sum + u128::from(word));
    let (blocks, others) = words.as_chunks::<16>();
    blocks.iter().fold(add(sum_short(head) + sum_short(tail), others), |sum, block| add(sum, block))
}

/// It is zeros if `bytes` hold their right checksum.
pub fn of(bytes: &[u8]) -> [u8; 2] {
    (!fold(sum(bytes))).to_le_bytes()
}

/// The same for the payload of a packet, with its pseudo-header.
pub fn of_payload(header: &Header, payload: &[u8]) -> [u8; 2] {
    // The mapped form of an IPv4 address adds 0xffff, which counts as nothing.
    let halves = |Ip(bits)| u128::from(bits as u64) + (bits >> 64);
    let pseudo =
        halves(header.source) + halves(header.destination) + u128::from(header.protocol) + payload.len() as u128;
    (!fold(sum(payload) + u128::from(fold(pseudo).swap_bytes()))).to_le_bytes()
}

#[test]
fn any_start_and_length_give_the_sum_of_the_pairs() {
    let bytes: Vec<u8> = (0..400u32).map(|index| 0xff - (index * index % 7) as u8).collect();
    for part in (0..9).flat_map(|start| (start..400).map(move |end| start..end)).map(|range| &bytes[range]) {
        let pairs = part.chunks(2).map(|pair| u32::from(pair[0]) << 8 | u32::from(*pair.get(1).unwrap_or(&0)));
        let plain = pairs.fold(0, |sum, pair| (sum + pair) % 0x1_0000 + (sum + pair) / 0x1_0000);
        assert_eq!(of(part), (!(plain as u16)).to_be_bytes());
    }
}
