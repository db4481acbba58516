//! Converts between UTF-16 and bytes, a character at a time. A character that is not whole is left in the input, so the
//! only state between calls is the byte order.

use encoding_rs::{DecoderResult, EncoderResult, Encoding};

use crate::unicode;

const BYTE_ORDER_MARK: char = '\u{feff}';
const CONTROLS: core::ops::Range<u32> = 0x80..0xa0;

#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    /// A byte order mark says, and without one it is big.
    Unknown,
    Big,
    Little,
}

#[derive(Clone, Copy)]
pub enum Codec {
    Utf8,
    Utf16(Order),
    Utf32(Order),
    /// Each byte below this is the code point of that number.
    Below(u16),
    /// ASCII, then these characters.
    UpperHalf(&'static str),
    Web {
        encoding: &'static Encoding,
        max_bytes: u8,
    },
    /// One of Windows's single-byte encodings, but with ISO's control characters where Windows put others.
    WithControls(&'static Encoding),
}

/// Why a conversion ended. The lengths are of input.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stop {
    Underflow,
    Overflow,
    Malformed(usize),
    Unmappable(usize),
}

/// Room for one character in any encoding. `encoding_rs` wants more than it uses.
type Bytes = [u8; 16];

/// Copies the ASCII that the input begins with, as far as there is room, and gives its length.
fn copy_ascii<I: Copy + Into<u16>, O: From<u8>>(input: &[I], output: &mut [O]) -> usize {
    let pairs = input.iter().map(|&unit| unit.into()).zip(output);
    pairs.take_while(|(unit, _)| *unit < 0x80).map(|(unit, slot)| *slot = O::from(unit as u8)).count()
}

fn read<const N: usize>(input: &[u8], order: Order) -> Result<u32, Stop> {
    let mut bytes = *input.first_chunk::<N>().ok_or(Stop::Underflow)?;
    if order == Order::Little {
        bytes.reverse();
    }
    Ok(bytes.iter().fold(0, |value, &byte| value << 8 | u32::from(byte)))
}

impl Codec {
    /// The bytes of the shortest character.
    pub fn min_bytes(self) -> usize {
        match self {
            Self::Utf16(_) => 2,
            Self::Utf32(_) => 4,
            _ => 1,
        }
    }

    /// The most bytes that one UTF-16 unit can give.
    pub fn max_bytes(self) -> usize {
        match self {
            Self::Utf8 => 3,
            Self::Utf16(Order::Unknown) => 4,
            Self::Web { max_bytes, .. } => max_bytes.into(),
            _ => self.min_bytes(),
        }
    }

    /// The same encoding, once the order is known.
    pub fn in_order(self, order: Order) -> Self {
        match self {
            Self::Utf16(Order::Unknown) => Self::Utf16(order),
            Self::Utf32(Order::Unknown) => Self::Utf32(order),
            _ => self,
        }
    }

    pub fn order(self) -> Order {
        if let Self::Utf16(order) | Self::Utf32(order) = self { order } else { Order::Unknown }
    }

    /// What stands for a character that cannot be encoded.
    pub fn replacement(self, bytes: &mut Bytes) -> &[u8] {
        let length = self.encode_char(if self.min_bytes() > 1 { char::REPLACEMENT_CHARACTER } else { '?' }, bytes);
        &bytes[..length.unwrap_or(0)]
    }

    fn encode_char(self, c: char, bytes: &mut Bytes) -> Option<usize> {
        let code = u32::from(c);
        match self {
            Self::Utf8 => return Some(c.encode_utf8(bytes).len()),
            Self::Utf16(order) => {
                for (unit, pair) in c.encode_utf16(&mut [0; 2]).iter().zip(bytes.as_chunks_mut().0) {
                    *pair = if order == Order::Little { unit.to_le_bytes() } else { unit.to_be_bytes() };
                }
                return Some(2 * c.len_utf16());
            }
            Self::Utf32(order) => {
                bytes[..4].copy_from_slice(&if order == Order::Little {
                    code.to_le_bytes()
                } else {
                    code.to_be_bytes()
                });
                return Some(4);
            }
            Self::Web { encoding, .. } => {
                let mut encoder = encoding.new_encoder();
                let (result, _, length) =
                    encoder.encode_from_utf8_without_replacement(c.encode_utf8(&mut [0; 4]), bytes, true);
                return (result == EncoderResult::InputEmpty).then_some(length);
            }
            Self::Below(limit) => bytes[0] = (code < limit.into()).then_some(code as u8)?,
            Self::UpperHalf(_) | Self::WithControls(_) if code < 0x80 => bytes[0] = code as u8,
            Self::UpperHalf(half) => bytes[0] = 0x80 + half.chars().position(|known| known == c)? as u8,
            Self::WithControls(_) if CONTROLS.contains(&code) => bytes[0] = code as u8,
            Self::WithControls(encoding) => {
                Self::Web { encoding, max_bytes: 1 }
                    .encode_char(c, bytes)
                    .filter(|_| !CONTROLS.contains(&bytes[0].into()))?;
            }
        }
        Some(1)
    }

    /// Gives how much was read, how much was written, and why no more.
    pub fn encode(&mut self, input: &[u16], output: &mut [u8]) -> (usize, usize, Stop) {
        let (mut read, mut written, mut bytes) = (0, 0, Bytes::default());
        let stop = loop {
            if self.min_bytes() == 1 {
                let count = copy_ascii(&input[read..], &mut output[written..]);
                (read, written) = (read + count, written + count);
            }
            let Some((code, units)) = unicode::code_point_at(input, read) else { break Stop::Underflow };
            let (c, units) = match char::from_u32(code) {
                _ if matches!(self, Self::Utf16(Order::Unknown)) => (BYTE_ORDER_MARK, 0),
                Some(c) => (c, units),
                None if unicode::is_high_surrogate(input[read]) && read + 1 == input.len() => break Stop::Underflow,
                None => break Stop::Malformed(1),
            };
            let Some(length) = self.encode_char(c, &mut bytes) else { break Stop::Unmappable(units) };
            let Some(room) = output.get_mut(written..written + length) else { break Stop::Overflow };
            room.copy_from_slice(&bytes[..length]);
            (read, written) = (read + units, written + length);
            *self = self.in_order(Order::Big);
        };
        (read, written, stop)
    }

    /// Decodes the first character of the input, and gives its length in bytes and in units.
    fn decode_char(self, input: &[u8], units: &mut [u16; 8]) -> Result<(usize, usize), Stop> {
        let first = *input.first().ok_or(Stop::Underflow)?;
        let (c, length) = match self {
            Self::Utf8 => {
                let length = (first.leading_ones() as usize).clamp(1, 4).min(input.len());
                let text = str::from_utf8(&input[..length]);
                (
                    text.map_err(|error| error.error_len().map_or(Stop::Underflow, Stop::Malformed))?.chars().next(),
                    length,
                )
            }
            Self::Utf16(order) => match read::<2>(input, order)? as u16 {
                high if unicode::is_high_surrogate(high) => {
                    let pair = char::decode_utf16([high, read::<2>(&input[2..], order)? as u16]).next();
                    pair.and_then(Result::ok).map_or((None, 2), |c| (Some(c), 4))
                }
                unit => (char::from_u32(unit.into()), 2),
            },
            Self::Utf32(order) => (char::from_u32(read::<4>(input, order)?), 4),
            Self::Below(limit) => ((u16::from(first) < limit).then_some(first.into()), 1),
            Self::UpperHalf(half) if first >= 0x80 => (half.chars().nth(usize::from(first - 0x80)), 1),
            Self::WithControls(encoding) if u32::from(first) >= CONTROLS.end => {
                return decode_web(encoding, input, units);
            }
            Self::UpperHalf(_) | Self::WithControls(_) => (Some(first.into()), 1),
            Self::Web { encoding, .. } => return decode_web(encoding, input, units),
        };
        Ok((length, c.ok_or(Stop::Malformed(length))?.encode_utf16(units).len()))
    }

    /// Gives how much was read, how much was written, and why no more.
    pub fn decode(&mut self, input: &[u8], output: &mut [u16]) -> (usize, usize, Stop) {
        let (mut read, mut written, mut units) = (0, 0, [0; 8]);
        if self.min_bytes() > 1 && self.order() == Order::Unknown && input.len() >= self.min_bytes() {
            let is_marked = |&order: &Order| {
                self.in_order(order).decode_char(input, &mut units).is_ok() && units[0] == BYTE_ORDER_MARK as u16
            };
            let marked = [Order::Big, Order::Little].into_iter().find(is_marked);
            read = marked.map_or(0, |_| self.min_bytes());
            *self = self.in_order(marked.unwrap_or(Order::Big));
        }
        let stop = loop {
            if self.min_bytes() == 1 {
                let count = copy_ascii(&input[read..], &mut output[written..]);
                (read, written) = (read + count, written + count);
            }
            let (length, count) = match self.decode_char(&input[read..], &mut units) {
                Ok(lengths) => lengths,
                Err(stop) => break stop,
            };
            let Some(room) = output.get_mut(written..written + count) else { break Stop::Overflow };
            room.copy_from_slice(&units[..count]);
            (read, written) = (read + length, written + count);
        };
        (read, written, stop)
    }
}

/// Feeds a new decoder byte by byte, so that it never holds part of the next character.
fn decode_web(encoding: &'static Encoding, input: &[u8], units: &mut [u16; 8]) -> Result<(usize, usize), Stop> {
    let mut decoder = encoding.new_decoder_without_bom_handling();
    for (index, byte) in input.chunks(1).enumerate() {
        match decoder.decode_to_utf16_without_replacement(byte, units, false) {
            (DecoderResult::Malformed(..), ..) if encoding.is_single_byte() => return Err(Stop::Unmappable(1)),
            (DecoderResult::Malformed(length, _), ..) => return Err(Stop::Malformed(length.into())),
            (_, _, 0) => {}
            (_, _, count) => return Ok((index + 1, count)),
        }
    }
    Err(Stop::Underflow)
}

#[test]
fn each_charset_decodes_what_it_encodes_however_the_bytes_arrive() {
    for charset in super::table::CHARSETS {
        let can_encode = |c: &char| charset.codec.encode_char(*c, &mut Bytes::default()).is_some();
        let text: alloc::string::String = "aé\u{85}Жω漢あ한ğ€😀z".chars().filter(can_encode).collect();
        let text: alloc::vec::Vec<u16> = text.encode_utf16().collect();
        let (mut bytes, mut units, mut codec) = ([0; 64], [0; 16], charset.codec);
        let (_, length, stop) = { charset.codec }.encode(&text, &mut bytes);
        assert_eq!(stop, Stop::Underflow);
        let (mut read, mut written) = (0, 0);
        for end in 0..=length {
            let step = codec.decode(&bytes[read..end], &mut units[written..]);
            assert_eq!(step.2, Stop::Underflow, "{}", charset.name());
            (read, written) = (read + step.0, written + step.1);
        }
        assert_eq!(units[..written], text, "{}", charset.name());
    }
}
