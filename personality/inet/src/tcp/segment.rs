//! TCP's header and its options.

use core::cmp::Ordering;
use core::ops::{Add, AddAssign, Sub};

use super::Flow;
use crate::checksum;
use crate::ip::header::Header;
use crate::ip::input::Packet;
use crate::prelude::*;
use crate::routing::Path;

pub const HEADER_BYTES: usize = size_of::<Tcp>();

pub const FIN: u8 = 1;
pub const SYN: u8 = 2;
pub const RST: u8 = 4;
pub const PSH: u8 = 8;
pub const ACK: u8 = 16;
pub const URG: u8 = 32;

// Options.
const END: u8 = 0;
const PAD: u8 = 1;
const SEGMENT_SIZE: u8 = 2;
const WINDOW_SHIFT: u8 = 3;
const SACK_PERMITTED: u8 = 4;
const SACK: u8 = 5;

/// A peer cannot make it send segments that are mostly header.
pub const LEAST_SEGMENT_BYTES: u16 = 88;

/// A sequence number. Of two, the later is less than half the circle ahead.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Seq(pub u32);

impl Seq {
    pub fn back(self, count: usize) -> Self {
        Self(self.0.wrapping_sub(count as u32))
    }

    pub fn later_of(self, other: Self) -> Self {
        if self < other { other } else { self }
    }
}

impl PartialOrd for Seq {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some((self.0.wrapping_sub(other.0) as i32).cmp(&0))
    }
}

impl Add<usize> for Seq {
    type Output = Self;

    #[inline]
    fn add(self, count: usize) -> Self {
        Self(self.0.wrapping_add(count as u32))
    }
}

impl AddAssign<usize> for Seq {
    #[inline]
    fn add_assign(&mut self, count: usize) {
        *self = *self + count;
    }
}

/// How far it is ahead of the other, or 0.
impl Sub for Seq {
    type Output = usize;

    #[inline]
    fn sub(self, other: Self) -> usize {
        (self.0.wrapping_sub(other.0) as i32).max(0) as usize
    }
}

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Tcp {
    source: U16,
    destination: U16,
    seq: U32,
    ack: U32,
    /// The header's length in words is in the high half.
    words: u8,
    flags: u8,
    window: U16,
    checksum: [u8; 2],
    urgent: U16,
}

/// The options of a SYN.
#[derive(Clone, Copy)]
pub struct Offer {
    pub segment_bytes: u16,
    pub window_shift: Option<u8>,
    pub has_sack: bool,
}

impl Offer {
    pub fn plain(segment_bytes: u16) -> Self {
        Self { segment_bytes, window_shift: None, has_sack: false }
    }

    pub fn encode(&self) -> Vec<u8> {
        let [high, low] = self.segment_bytes.to_be_bytes();
        let shift = self.window_shift.map(|shift| [PAD, WINDOW_SHIFT, 3, shift]);
        let sack = self.has_sack.then_some([PAD, PAD, SACK_PERMITTED, 2]);
        [Some([SEGMENT_SIZE, 4, high, low]), shift, sack].into_iter().flatten().flatten().collect()
    }
}

/// The option that tells of one run of bytes which has come early (RFC 2018).
pub fn encode_sack((Seq(start), Seq(end)): (Seq, Seq)) -> [[u8; 4]; 3] {
    [[PAD, PAD, SACK, 10], start.to_be_bytes(), end.to_be_bytes()]
}

/// One that has come.
pub struct Segment<'a> {
    pub seq: Seq,
    pub ack: Seq,
    pub flags: u8,
    pub window: u16,
    pub urgent: u16,
    options: &'a [u8],
    pub data: &'a [u8],
}

impl<'a> Segment<'a> {
    #[inline]
    pub fn parse(&Packet { ref header, payload, .. }: &Packet<'a>) -> Option<(Flow, Self)> {
        let (tcp, rest) = Tcp::ref_from_prefix(payload).ok()?;
        let (options, data) = rest.split_at_checked((4 * usize::from(tcp.words >> 4)).checked_sub(HEADER_BYTES)?)?;
        let local = Endpoint { ip: header.destination, port: tcp.destination.get() };
        let remote = Endpoint { ip: header.source, port: tcp.source.get() };
        let (seq, ack, window, urgent) = (Seq(tcp.seq.get()), Seq(tcp.ack.get()), tcp.window.get(), tcp.urgent.get());
        let segment = Self { seq, ack, flags: tcp.flags, window, urgent, options, data };
        (checksum::of_payload(header, payload) == [0; 2]).then_some(((local, remote), segment))
    }

    #[inline]
    pub fn has(&self, any_of: u8) -> bool {
        self.flags & any_of != 0
    }

    /// A SYN and a FIN each count as a byte.
    #[inline]
    pub fn end(&self) -> Seq {
        self.seq + self.data.len() + usize::from(self.has(SYN)) + usize::from(self.has(FIN))
    }

    fn option(&self, wanted: u8) -> Option<&'a [u8]> {
        let mut rest = self.options;
        loop {
            let kind = *rest.split_off_first().filter(|&&kind| kind != END)?;
            if kind != PAD {
                let length = usize::from(*rest.split_off_first()?).checked_sub(2)?;
                let value = rest.split_off(..length)?;
                if kind == wanted {
                    return Some(value);
                }
            }
        }
    }

    pub fn has_sack(&self) -> bool {
        self.option(SACK).is_some()
    }

    pub fn offer(&self) -> Offer {
        let bytes =
            self.option(SEGMENT_SIZE).and_then(<[u8]>::first_chunk).map_or(536, |&bytes| u16::from_be_bytes(bytes));
        Offer {
            segment_bytes: bytes.max(LEAST_SEGMENT_BYTES),
            window_shift: self.option(WINDOW_SHIFT).and_then(<[u8]>::first).map(|&shift| shift.min(14)),
            has_sack: self.option(SACK_PERMITTED).is_some(),
        }
    }
}

/// One that is to be sent.
pub struct Outgoing<'a> {
    pub ports: (u16, u16),
    pub seq: Seq,
    pub ack: Seq,
    pub flags: u8,
    pub window: u16,
    pub urgent: u16,
    /// Whole words.
    pub options: &'a [u8],
}

impl Outgoing<'_> {
    #[inline]
    pub fn new((local, remote): Flow, seq: Seq, ack: Seq, flags: u8) -> Self {
        Self { ports: (local.port, remote.port), seq, ack, flags, window: 0, urgent: 0, options: &[] }
    }

    /// `fill` writes `length` bytes of data.
    pub fn send(&self, stack: &Stack, path: &Path, header: &Header, length: usize, fill: &mut dyn FnMut(&mut [u8])) {
        let (header, header_bytes) = (Header { may_fragment: false, ..*header }, HEADER_BYTES + self.options.len());
        stack.transmit(path, &header, header_bytes + length, &mut |payload| {
            let (tcp, rest) = Tcp::mut_from_prefix(payload).expect("there is room");
            *tcp = Tcp {
                source: self.ports.0.into(),
                destination: self.ports.1.into(),
                seq: self.seq.0.into(),
                ack: self.ack.0.into(),
                words: (header_bytes as u8 / 4) << 4,
                flags: self.flags,
                window: self.window.into(),
                checksum: [0; 2],
                urgent: self.urgent.into(),
            };
            let (options, data) = rest.split_at_mut(self.options.len());
            if !options.is_empty() {
                options.copy_from_slice(self.options);
            }
            fill(data);
            let checksum = checksum::of_payload(&header, payload);
            payload[core::mem::offset_of!(Tcp, checksum)..][..2].copy_from_slice(&checksum);
        });
    }
}
