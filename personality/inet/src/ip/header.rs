//! The headers of IPv4 (RFC 791) and IPv6 (RFC 8200).

use crate::checksum;
use crate::prelude::*;

// Protocols.
const HOP_OPTIONS: u8 = 0;
pub const ICMP: u8 = 1;
pub const IGMP: u8 = 2;
pub const TCP: u8 = 6;
pub const UDP: u8 = 17;
const FRAGMENT: u8 = 44;
pub const ICMP_V6: u8 = 58;
const DESTINATION_OPTIONS: u8 = 60;

pub const DEFAULT_HOPS: u8 = 64;
const MAX_EXTENSIONS: usize = 4;
const DONT_FRAGMENT: u16 = 1 << 14;
const MORE_FRAGMENTS: u16 = 1 << 13;

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct V4 {
    version_and_words: u8,
    class: u8,
    length: U16,
    id: U16,
    fragment: U16,
    hops: u8,
    protocol: u8,
    checksum: [u8; 2],
    source: [u8; 4],
    destination: [u8; 4],
}

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct V6 {
    version_class_and_flow: U32,
    payload_bytes: U16,
    next: u8,
    hops: u8,
    source: [u8; 16],
    destination: [u8; 16],
}

#[derive(Clone, Copy)]
pub struct Fragment {
    pub offset: u16,
    pub has_more: bool,
}

#[derive(Clone, Copy)]
pub struct Header {
    pub source: Ip,
    pub destination: Ip,
    pub protocol: u8,
    pub hops: u8,
    pub class: u8,
    pub id: u32,
    pub may_fragment: bool,
    pub fragment: Option<Fragment>,
    /// Whether routers are to look at it. Only packets that are sent have it.
    pub alerts_routers: bool,
}

/// The bytes that follow the fixed header of a packet of IPv4.
#[inline]
pub fn options_v4(packet: &[u8]) -> &[u8] {
    packet.first().and_then(|first| packet.get(size_of::<V4>()..4 * usize::from(first & 0xf))).unwrap_or(&[])
}

impl Header {
    #[inline]
    pub fn new(source: Ip, destination: Ip, protocol: u8) -> Self {
        let (hops, fragment) = (DEFAULT_HOPS, None);
        Self {
            source,
            destination,
            protocol,
            hops,
            class: 0,
            id: 0,
            may_fragment: true,
            fragment,
            alerts_routers: false,
        }
    }

    #[inline]
    pub fn version(&self) -> Version {
        self.destination.version()
    }

    #[inline]
    pub fn length(&self) -> usize {
        match self.version() {
            Version::V4 => size_of::<V4>() + 4 * usize::from(self.alerts_routers),
            Version::V6 => size_of::<V6>() + 8 * usize::from(self.alerts_routers || self.fragment.is_some()),
        }
    }

    /// Writes the start of a packet that fills `packet`, and returns the room for its payload.
    #[inline]
    pub fn write<'a>(&self, packet: &'a mut [u8]) -> &'a mut [u8] {
        let (length, &Self { protocol, hops, class, .. }) = (packet.len(), self);
        let (bytes, payload) = packet.split_at_mut(self.length());
        if self.version() == Version::V6 {
            self.write_v6(bytes, length);
            return payload;
        }
        let version_and_words = 0x40 | (bytes.len() / 4) as u8;
        let fragment = match self.fragment {
            Some(Fragment { offset, has_more }) => (offset / 8) | if has_more { MORE_FRAGMENTS } else { 0 },
            None if self.may_fragment => 0,
            None => DONT_FRAGMENT,
        };
        let (source, destination) = (self.source.to_v4(), self.destination.to_v4());
        let (length, id, fragment) = (U16::new(length as u16), U16::new(self.id as u16), U16::new(fragment));
        let (fixed, options) = V4::mut_from_prefix(bytes).expect("there is room");
        *fixed = V4 {
            version_and_words,
            class,
            length,
            id,
            fragment,
            hops,
            protocol,
            checksum: [0; 2],
            source,
            destination,
        };
        if self.alerts_routers {
            options.copy_from_slice(&[0x94, 4, 0, 0]);
        }
        let checksum = checksum::of(bytes);
        bytes[core::mem::offset_of!(V4, checksum)..][..2].copy_from_slice(&checksum);
        payload
    }

    fn write_v6(&self, bytes: &mut [u8], length: usize) {
        let (fixed, extension) = V6::mut_from_prefix(bytes).expect("there is room");
        let next = match self.fragment {
            Some(Fragment { offset, has_more }) => {
                let ([high, low], [a, b, c, d]) = ((offset | u16::from(has_more)).to_be_bytes(), self.id.to_be_bytes());
                extension.copy_from_slice(&[self.protocol, 0, high, low, a, b, c, d]);
                FRAGMENT
            }
            None if self.alerts_routers => {
                extension.copy_from_slice(&[self.protocol, 0, 5, 2, 0, 0, 1, 0]);
                HOP_OPTIONS
            }
            None => self.protocol,
        };
        *fixed = V6 {
            version_class_and_flow: U32::new(6 << 28 | u32::from(self.class) << 20),
            payload_bytes: U16::new((length - size_of::<V6>()) as u16),
            next,
            hops: self.hops,
            source: self.source.to_v6(),
            destination: self.destination.to_v6(),
        };
    }

    /// The packet with this payload.
    pub fn with_payload(&self, payload: &[u8]) -> Vec<u8> {
        let mut packet = vec![0; self.length() + payload.len()];
        self.write(&mut packet).copy_from_slice(payload);
        packet
    }

    /// A packet that an error quotes may have lost its end.
    #[inline]
    pub fn parse(packet: &[u8], version: Version, is_quoted: bool) -> Option<(Self, &[u8])> {
        let cut = |length: usize| packet.get(..length).or(is_quoted.then_some(packet));
        if version == Version::V6 {
            let (fixed, _) = V6::ref_from_prefix(packet).ok()?;
            return Self::parse_v6(
                fixed,
                &cut(size_of::<V6>() + usize::from(fixed.payload_bytes.get()))?[size_of::<V6>()..],
            );
        }
        let (fixed, _) = V4::ref_from_prefix(packet).ok()?;
        let words = fixed.version_and_words.checked_sub(0x40).filter(|words| (5..16).contains(words))?;
        let (bytes, payload) = cut(fixed.length.get().into())?.split_at_checked(4 * usize::from(words))?;
        let fragment =
            Fragment { offset: fixed.fragment.get() << 3, has_more: fixed.fragment.get() & MORE_FRAGMENTS != 0 };
        let header = Self {
            hops: fixed.hops,
            class: fixed.class,
            id: fixed.id.get().into(),
            fragment: (fragment.offset > 0 || fragment.has_more).then_some(fragment),
            ..Self::new(Ip::v4(fixed.source), Ip::v4(fixed.destination), fixed.protocol)
        };
        (is_quoted || checksum::of(bytes) == [0; 2]).then_some((header, payload))
    }

    fn parse_v6<'a>(fixed: &V6, mut payload: &'a [u8]) -> Option<(Self, &'a [u8])> {
        let (first, mut header) = (
            fixed.version_class_and_flow.get(),
            Self::new(Ip::v6(fixed.source), Ip::v6(fixed.destination), fixed.next),
        );
        (header.hops, header.class) = (fixed.hops, (first >> 20) as u8);
        for _ in 0..MAX_EXTENSIONS {
            match (header.protocol, payload) {
                (HOP_OPTIONS | DESTINATION_OPTIONS, &[next, length, ..]) => {
                    (header.protocol, payload) = (next, payload.get(8 * (usize::from(length) + 1)..)?);
                }
                (FRAGMENT, &[next, _, high, low, a, b, c, d, ref rest @ ..]) => {
                    header.fragment =
                        Some(Fragment { offset: u16::from_be_bytes([high, low & !7]), has_more: low & 1 != 0 });
                    (header.protocol, header.id, payload) = (next, u32::from_be_bytes([a, b, c, d]), rest);
                    break;
                }
                _ => break,
            }
        }
        // A mapped address would pass for one of IPv4.
        (first >> 28 == 6 && !header.source.is_v4() && !header.destination.is_v4()).then_some((header, payload))
    }
}
