//! Modified UTF-8: each UTF-16 code unit is encoded by itself, and NUL takes two bytes.

use alloc::string::String;
use alloc::vec::Vec;
use core::cmp::Ordering;

const REPLACEMENT: u16 = 0xfffd;

/// The UTF-16 code units of `bytes`. It also takes UTF-8's four-byte form, which callers of JNI pass, and turns any
/// byte that starts no character into U+FFFD.
pub fn decode(bytes: &[u8]) -> impl Iterator<Item = u16> + Clone {
    let (mut rest, mut low_surrogate) = (bytes, None);
    core::iter::from_fn(move || {
        if let Some(unit) = low_surrogate.take() {
            return Some(unit);
        }
        let bits = |byte: u8| u32::from(byte & 0x3f);
        let (character, length) = match *rest {
            [] => return None,
            [a @ ..0x80, ..] => (a.into(), 1),
            [a @ 0xc0..0xe0, b @ 0x80..0xc0, ..] => (bits(a) << 6 | bits(b), 2),
            [a @ 0xe0..0xf0, b @ 0x80..0xc0, c @ 0x80..0xc0, ..] => (bits(a & 0xf) << 12 | bits(b) << 6 | bits(c), 3),
            [a @ 0xf0..0xf5, b @ 0x80..0xc0, c @ 0x80..0xc0, d @ 0x80..0xc0, ..] => {
                (bits(a & 7) << 18 | bits(b) << 12 | bits(c) << 6 | bits(d), 4)
            }
            _ => (REPLACEMENT.into(), 1),
        };
        rest = &rest[length..];
        Some(match character {
            ..0x1_0000 => character as u16,
            0x1_0000..0x11_0000 => {
                low_surrogate = Some(0xdc00 | character as u16 & 0x3ff);
                0xd800 | ((character - 0x1_0000) >> 10) as u16
            }
            _ => REPLACEMENT,
        })
    })
}

pub fn encode(units: impl IntoIterator<Item = u16>) -> Vec<u8> {
    let units = units.into_iter();
    let mut bytes = Vec::with_capacity(units.size_hint().0);
    let continuation = |bits: u16| 0x80 | bits as u8 & 0x3f;
    for unit in units {
        match unit {
            1..0x80 => bytes.push(unit as u8),
            0 | 0x80..0x800 => bytes.extend([0xc0 | (unit >> 6) as u8, continuation(unit)]),
            _ => bytes.extend([0xe0 | (unit >> 12) as u8, continuation(unit >> 6), continuation(unit)]),
        }
    }
    bytes
}

/// The text, for a message. A lone surrogate becomes U+FFFD.
pub fn to_string(bytes: &[u8]) -> String {
    char::decode_utf16(decode(bytes)).map(|character| character.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

/// Orders two well-formed strings by their UTF-16 code units, as a file's table is ordered.
pub fn compare(a: &[u8], b: &[u8]) -> Ordering {
    // The bytes sort as the code units do, but for the first byte of NUL.
    let key = |byte: u8| if byte == 0xc0 { 0 } else { byte };
    match a.iter().zip(b).find(|(a, b)| a != b) {
        Some((&a, &b)) => key(a).cmp(&key(b)),
        None => a.len().cmp(&b.len()),
    }
}
