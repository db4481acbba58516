//! UDP's header (RFC 768).

use mm::Buffer;
use sys::Bytes;

use super::Arrival;
use crate::ip::header::Header;
use crate::ip::input::Packet;
use crate::prelude::*;
use crate::{checksum, dhcp};

pub const HEADER_BYTES: usize = size_of::<Udp>();

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Udp {
    source: U16,
    destination: U16,
    length: U16,
    /// Zeros stand for none, which only IPv4 allows.
    checksum: [u8; 2],
}

/// Fills in the header that `bytes` have room for at their start.
#[inline]
pub fn seal(header: &Header, (source, destination): (u16, u16), bytes: &mut [u8], has_checksum: bool) {
    let length = U16::new(bytes.len() as u16);
    let write = |bytes: &mut [u8], checksum| {
        let (udp, _) = Udp::mut_from_prefix(bytes).expect("there is room");
        *udp = Udp { source: source.into(), destination: destination.into(), length, checksum };
    };
    write(bytes, [0; 2]);
    if has_checksum || header.version() == Version::V6 {
        let checksum = checksum::of_payload(header, bytes);
        write(bytes, if checksum == [0; 2] { [0xff; 2] } else { checksum });
    }
}

impl Stack {
    pub(crate) fn receive_udp(&'static self, packet: &Packet<'_>) -> Option<()> {
        let ((udp, _), header) = (Udp::ref_from_prefix(packet.payload).ok()?, &packet.header);
        let whole = packet.payload.get(..usize::from(udp.length.get()))?;
        let is_right = match udp.checksum {
            [0, 0] => header.version() == Version::V4,
            _ => checksum::of_payload(header, whole) == [0; 2],
        };
        let bytes = whole.get(HEADER_BYTES..).filter(|_| is_right)?;
        let is_taken = udp.destination == dhcp::CLIENT_PORT && self.receive_dhcp(bytes).is_some();
        let arrival = Arrival::new(header, (udp.source.get(), udp.destination.get()), packet.interface, packet.reach);
        if !self.deliver_udp(&arrival, &Buffer::in_frame(Bytes::lend_readable(bytes))).unwrap_or(true) && !is_taken {
            self.refuse(packet);
        }
        Some(())
    }
}
