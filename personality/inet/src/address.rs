//! Addresses, and the `sockaddr`s that programs know them by.

use core::fmt;
use core::net::{Ipv4Addr, Ipv6Addr};

use linux_raw_sys::net::{AF_INET, AF_INET6, AF_UNSPEC};

use crate::prelude::*;

pub type Mac = [u8; 6];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Version {
    V4,
    V6,
}

/// An IPv6 address. One of IPv4 is kept in its mapped form, so a dual-stack socket has nothing to convert.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ip(pub u128);

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Endpoint {
    pub port: u16,
    pub ip: Ip,
}

impl Ip {
    pub const BROADCAST: Self = Self::v4([255; 4]);

    pub const fn v4(bytes: [u8; 4]) -> Self {
        Self(0xffff << 32 | u32::from_be_bytes(bytes) as u128)
    }

    pub const fn v6(bytes: [u8; 16]) -> Self {
        Self(u128::from_be_bytes(bytes))
    }

    /// The group of that number among those that never leave the link.
    pub const fn link_group(version: Version, number: u8) -> Self {
        match version {
            Version::V4 => Self::v4([224, 0, 0, number]),
            Version::V6 => Self(0xff02 << 112 | number as u128),
        }
    }

    /// From four bytes or sixteen.
    pub fn from_slice(bytes: &[u8]) -> Option<Self> {
        bytes.try_into().map(Self::v4).or_else(|_| bytes.try_into().map(Self::v6)).ok()
    }

    pub fn to_v4(self) -> [u8; 4] {
        (self.0 as u32).to_be_bytes()
    }

    pub fn to_v6(self) -> [u8; 16] {
        self.0.to_be_bytes()
    }

    /// Four bytes or sixteen.
    pub fn to_vec(self) -> Vec<u8> {
        self.to_v6()[if self.is_v4() { 12 } else { 0 }..].into()
    }

    #[inline]
    pub fn is_v4(self) -> bool {
        self.0 >> 32 == 0xffff
    }

    #[inline]
    pub fn version(self) -> Version {
        if self.is_v4() { Version::V4 } else { Version::V6 }
    }

    #[inline]
    pub fn is_any(self) -> bool {
        self == self.version().any()
    }

    #[inline]
    pub fn is_loopback(self) -> bool {
        self.0 >> 24 == 0xffff << 8 | 127 || self.0 == 1
    }

    #[inline]
    pub fn is_multicast(self) -> bool {
        self.0 >> 28 == 0xffff << 4 | 0xe || self.0 >> 120 == 0xff
    }

    /// Whether it is one of IPv6 that means something only together with an interface.
    pub fn is_scoped(self) -> bool {
        self.0 >> 118 == 0xfe80 >> 6 || self.0 >> 120 == 0xff && self.0 >> 112 & 0xf <= 2
    }

    /// The bits beyond a prefix of that length.
    #[inline]
    pub fn host_mask(self, prefix_bits: u8) -> u128 {
        let host_bits = self.version().bits().saturating_sub(prefix_bits);
        u128::MAX.checked_shr(128 - u32::from(host_bits)).unwrap_or(0)
    }

    pub fn network(self, prefix_bits: u8) -> Self {
        Self(self.0 & !self.host_mask(prefix_bits))
    }

    #[inline]
    pub fn is_within(self, network: Self, prefix_bits: u8) -> bool {
        self.is_v4() == network.is_v4() && (self.0 ^ network.0) & !network.host_mask(prefix_bits) == 0
    }

    /// IPv4's mask for a prefix of that length.
    pub fn mask(prefix_bits: u8) -> Self {
        Self::BROADCAST.network(prefix_bits)
    }

    /// The length of the prefix that an IPv4 mask stands for.
    pub fn prefix_bits(self) -> Option<u8> {
        Some((self.0 as u32).leading_ones() as u8).filter(|&bits| Self::mask(bits) == self)
    }

    /// The group in which neighbours ask for it (RFC 4291).
    pub fn solicited_group(self) -> Self {
        Self(0xff02 << 112 | 0x1ff << 24 | self.0 & 0xff_ffff)
    }

    /// The address under a prefix of 64 bits that a device's own address gives.
    pub fn with_mac(self, [a, b, c, d, e, f]: Mac) -> Self {
        Self(self.network(64).0 | u128::from(u64::from_be_bytes([a ^ 2, b, c, 0xff, 0xfe, d, e, f])))
    }
}

impl fmt::Display for Ip {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.version() {
            Version::V4 => Ipv4Addr::from(self.to_v4()).fmt(formatter),
            Version::V6 => Ipv6Addr::from(self.0).fmt(formatter),
        }
    }
}

#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct NameV4 {
    family: u16,
    port: U16,
    ip: [u8; 4],
    zeros: [u8; 8],
}

#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct NameV6 {
    family: u16,
    port: U16,
    flow: u32,
    ip: [u8; 16],
    scope: u32,
}

impl NameV4 {
    pub fn new(Endpoint { ip, port }: Endpoint) -> Self {
        Self { family: AF_INET as u16, port: port.into(), ip: ip.to_v4(), zeros: [0; 8] }
    }

    pub fn ip(&self) -> Ip {
        Ip::v4(self.ip)
    }
}

const SHORT_NAME: Error = err!(EINVAL, "the address is too short");

/// The `AF_*` that a `sockaddr` begins with.
#[inline]
pub fn family_of(name: &[u8]) -> Result<u32> {
    name.first_chunk().map(|&family| u16::from_le_bytes(family).into()).ok_or(SHORT_NAME)
}

impl Version {
    #[inline]
    pub const fn any(self) -> Ip {
        match self {
            Self::V4 => Ip::v4([0; 4]),
            Self::V6 => Ip(0),
        }
    }

    pub const fn loopback(self) -> Ip {
        match self {
            Self::V4 => Ip::v4([127, 0, 0, 1]),
            Self::V6 => Ip(1),
        }
    }

    #[inline]
    pub fn choose<T>(self, for_v4: T, for_v6: T) -> T {
        if self == Self::V4 { for_v4 } else { for_v6 }
    }

    #[inline]
    pub fn bits(self) -> u8 {
        self.choose(32, 128)
    }

    pub fn family(self) -> u32 {
        self.choose(AF_INET, AF_INET6)
    }

    pub fn of_family(family: u32) -> Option<Self> {
        [Self::V4, Self::V6].into_iter().find(|version| version.family() == family)
    }

    /// Reads a `sockaddr` of this version, and the interface that it names for a scoped address, or 0.
    #[inline]
    pub fn decode(self, name: &[u8]) -> Result<(Endpoint, u32)> {
        const WRONG: Error = err!(EAFNOSUPPORT, "the address is of another family");
        /// `sockaddr_in6` was once without its scope.
        const LEAST_V6_BYTES: usize = size_of::<NameV6>() - 4;
        if self == Self::V4 {
            let (name, _) = NameV4::read_from_prefix(name).map_err(|_| SHORT_NAME)?;
            let is_known = [AF_INET, AF_UNSPEC].contains(&name.family.into());
            return is_known.then(|| (Endpoint { ip: name.ip(), port: name.port.get() }, 0)).ok_or(WRONG);
        }
        let (mut whole, length) = (NameV6::new_zeroed(), name.len().min(size_of::<NameV6>()));
        whole.as_mut_bytes()[..length].copy_from_slice(&name[..length]);
        let ip = Ip::v6(whole.ip);
        match u32::from(whole.family) {
            _ if length < LEAST_V6_BYTES => Err(SHORT_NAME),
            AF_INET6 => Ok((Endpoint { ip, port: whole.port.get() }, if ip.is_scoped() { whole.scope } else { 0 })),
            _ => Err(WRONG),
        }
    }

    /// Only one interface has scoped addresses.
    #[inline]
    pub fn encode<T: for<'a> From<&'a [u8]>>(self, endpoint: Endpoint) -> T {
        let (Endpoint { ip, port }, family) = (endpoint, AF_INET6 as u16);
        let scope = if ip.is_scoped() { ETHERNET } else { 0 };
        match self {
            Self::V4 => NameV4::new(endpoint).as_bytes().into(),
            Self::V6 => NameV6 { family, port: port.into(), flow: 0, ip: ip.to_v6(), scope }.as_bytes().into(),
        }
    }
}
