//! The layout of rtnetlink's messages, and their numbers.

use crate::prelude::*;

// Kinds.
pub const ERROR: u16 = 2;
pub const DONE: u16 = 3;
pub const NEW_LINK: u16 = 16;
pub const GET_LINK: u16 = 18;
pub const SET_LINK: u16 = 19;
pub const NEW_ADDRESS: u16 = 20;
pub const DELETE_ADDRESS: u16 = 21;
pub const GET_ADDRESS: u16 = 22;
pub const NEW_ROUTE: u16 = 24;
pub const DELETE_ROUTE: u16 = 25;
pub const GET_ROUTE: u16 = 26;
pub const NEW_NEIGHBOUR: u16 = 28;
pub const GET_NEIGHBOUR: u16 = 30;

// Attributes of a link, an address and a route.
pub const LINK_ADDRESS: u16 = 1;
pub const LINK_BROADCAST: u16 = 2;
pub const LINK_NAME: u16 = 3;
pub const LINK_MTU: u16 = 4;
pub const LINK_STATISTICS: u16 = 7;
pub const LINK_QUEUE_LENGTH: u16 = 13;
pub const LINK_STATE: u16 = 16;
pub const LINK_STATISTICS_64: u16 = 23;
pub const LINK_WANTED: u16 = 29;
pub const ADDRESS_PEER: u16 = 1;
pub const ADDRESS_LOCAL: u16 = 2;
pub const ADDRESS_LABEL: u16 = 3;
pub const ADDRESS_BROADCAST: u16 = 4;
pub const ADDRESS_LIFETIMES: u16 = 6;
pub const ROUTE_DESTINATION: u16 = 1;
pub const ROUTE_INTERFACE: u16 = 4;
pub const ROUTE_GATEWAY: u16 = 5;
pub const ROUTE_METRIC: u16 = 6;
pub const ROUTE_SOURCE: u16 = 7;
pub const ROUTE_TABLE: u16 = 15;

pub const MAIN_TABLE: u8 = 254;
/// The kind of route that leads somewhere.
pub const UNICAST: u8 = 1;

/// `nlmsghdr`.
#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Head {
    pub length: u32,
    pub kind: u16,
    pub flags: u16,
    pub serial: u32,
    pub port: u32,
}

/// `ifinfomsg`.
#[derive(Default, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct LinkHead {
    pub family: u16,
    pub hardware: u16,
    pub index: u32,
    pub flags: u32,
    pub changed: u32,
}

/// `ifaddrmsg`.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct AddressHead {
    pub family: u8,
    pub prefix_bits: u8,
    pub flags: u8,
    pub scope: u8,
    pub index: u32,
}

/// `rtmsg`.
#[derive(Default, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct RouteHead {
    pub family: u8,
    pub prefix_bits: u8,
    pub source_bits: u8,
    pub class: u8,
    pub table: u8,
    pub origin: u8,
    pub scope: u8,
    pub kind: u8,
    pub flags: u32,
}

/// One that is being written. Its [`Head`] is added when it is sent.
pub struct Message {
    kind: u16,
    body: Vec<u8>,
}

impl Message {
    pub fn new(kind: u16, start: &[u8]) -> Self {
        Self { kind, body: start.into() }
    }

    #[inline(never)]
    pub fn add(&mut self, attribute: u16, value: &[u8]) {
        self.body.extend_from_slice([4 + value.len() as u16, attribute].as_bytes());
        self.body.extend_from_slice(value);
        self.body.resize(self.body.len().next_multiple_of(4), 0);
    }

    pub fn add_ip(&mut self, attribute: u16, ip: Option<Ip>) {
        ip.inspect(|ip| self.add(attribute, &ip.to_vec()));
    }

    /// `head` gives all but the length and the kind.
    pub fn encode(&self, head: Head) -> Vec<u8> {
        let head = Head { length: (size_of::<Head>() + self.body.len()) as u32, kind: self.kind, ..head };
        [head.as_bytes(), &self.body].concat()
    }
}

/// The attributes of a request.
#[derive(Clone, Copy)]
pub struct Attributes<'a>(&'a [u8]);

/// A request's fixed start, and the rest.
pub fn split<T: FromBytes>(body: &[u8]) -> Result<(T, Attributes<'_>)> {
    T::read_from_prefix(body)
        .map(|(start, rest)| (start, Attributes(rest)))
        .map_err(|_| err!(EINVAL, "the request is too short"))
}

impl<'a> Iterator for Attributes<'a> {
    type Item = (u16, &'a [u8]);

    fn next(&mut self) -> Option<Self::Item> {
        let ([length, kind], _) = <[u16; 2]>::read_from_prefix(self.0).ok()?;
        let value = self.0.get(4..length.into())?;
        self.0 = self.0.get(usize::from(length).next_multiple_of(4)..).unwrap_or(&[]);
        Some((kind, value))
    }
}

impl<'a> Attributes<'a> {
    #[inline(never)]
    pub fn get(mut self, attribute: u16) -> Option<&'a [u8]> {
        self.find(|&(kind, _)| kind == attribute).map(|(_, value)| value)
    }

    pub fn number(self, attribute: u16) -> Option<u32> {
        self.get(attribute)?.first_chunk().map(|&bytes| u32::from_le_bytes(bytes))
    }

    pub fn ip(self, attribute: u16, version: Version) -> Result<Option<Ip>> {
        let read = |value| {
            Ip::from_slice(value).filter(|ip| ip.version() == version).ok_or(err!(EINVAL, "an address is malformed"))
        };
        self.get(attribute).map(read).transpose()
    }

    /// What has no meaning here is refused, not left without effect.
    pub fn allow_only(mut self, known: &[u16]) -> Result {
        ensure!(
            self.all(|(kind, _)| known.contains(&kind)),
            EOPNOTSUPP,
            "the request has an attribute that is not supported"
        );
        Ok(())
    }
}
