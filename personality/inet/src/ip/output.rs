//! Sends packets, in fragments where they are too long.

use super::ethernet::{self, IP_V4, IP_V6};
use super::header::{Fragment, Header};
use super::input::{Batch, Packet};
use crate::prelude::*;
use crate::routing::{Path, Reach};

/// With IPv6's header for it, and rounded down to the unit of offsets.
fn fragment_bytes(header: &Header, path: &Path) -> usize {
    (path.mtu - header.length() - header.version().choose(0, 8)) & !7
}

/// How many frames a payload of that length takes.
#[inline]
pub fn frame_count(header: &Header, path: &Path, length: usize) -> usize {
    if header.length() + length <= path.mtu { 1 } else { length.div_ceil(fragment_bytes(header, path)) }
}

impl Stack {
    /// Sends a packet through the device, if the path leads there. `fill` writes its payload, which must fit the MTU.
    #[inline]
    pub(crate) fn transmit(&self, path: &Path, header: &Header, length: usize, fill: &mut dyn FnMut(&mut [u8])) {
        let (length, write) = (header.length() + length, &mut |packet: &mut [u8]| fill(header.write(packet)));
        let mac = match path.reach {
            _ if path.interface == LOOPBACK => return,
            Reach::Local => return,
            Reach::Unicast => self.resolve(path, length, write),
            Reach::Broadcast | Reach::Multicast => Some(ethernet::mac_of_many(header.destination)),
        };
        mac.inspect(|&mac| self.send_frame(mac, header.version().choose(IP_V4, IP_V6), length, write));
    }

    /// The same for a payload of any length.
    pub(crate) fn transmit_whole(&self, path: &Path, header: &Header, payload: &[u8]) {
        let mut header = Header { id: if header.may_fragment { self.random() } else { 0 }, ..*header };
        if frame_count(&header, path, payload.len()) == 1 {
            return self.transmit(path, &header, payload.len(), &mut |room| room.copy_from_slice(payload));
        }
        let step = fragment_bytes(&header, path);
        for (part, offset) in payload.chunks(step).zip((0..).step_by(step)) {
            header.fragment = Some(Fragment { offset: offset as u16, has_more: offset + step < payload.len() });
            self.transmit(path, &header, part.len(), &mut |room| room.copy_from_slice(part));
        }
    }

    /// The same on any path. The caller holds no lock, because the machine may be among those who get it.
    pub(crate) fn send(&'static self, path: &Path, header: &Header, payload: &[u8]) {
        self.transmit_whole(path, header, payload);
        if path.reach == Reach::Local || path.interface == LOOPBACK {
            self.traffic(LOOPBACK)[0].count(header.length() + payload.len());
            Batch::new(self).dispatch(&Packet {
                header: *header,
                options: &[],
                payload,
                interface: path.interface,
                reach: path.reach,
            });
        }
    }

    /// A path for what only the link is to hear.
    pub(crate) fn link_path(source: Ip, destination: Ip) -> Path {
        let is_unicast = !destination.is_multicast() && destination != Ip::BROADCAST;
        let reach = if is_unicast { Reach::Unicast } else { Reach::Multicast };
        Path { source, next_hop: destination, interface: ETHERNET, mtu: crate::config::ETHERNET_MTU, reach }
    }
}
