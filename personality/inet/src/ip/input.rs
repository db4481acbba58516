//! Takes frames in, and passes the packets that are for this machine to their protocols.

use super::ethernet::{self, ARP, IP_V4, IP_V6};
use super::header::{self, Header, ICMP, ICMP_V6, IGMP, TCP, UDP};
use crate::config::Config;
use crate::prelude::*;
use crate::routing::Reach;
use crate::tcp::Run;

/// One that is whole, and for this machine. It has come from the wire unless its reach is local, or its interface loopback.
pub struct Packet<'a> {
    pub header: Header,
    /// Those of IPv4, on which it does not act.
    pub options: &'a [u8],
    pub payload: &'a [u8],
    pub interface: u32,
    pub reach: Reach,
}

impl Packet<'_> {
    pub fn is_for_one(&self) -> bool {
        matches!(self.reach, Reach::Local | Reach::Unicast)
    }
}

/// Frames that have come together. Those of one connection that follow each other get one answer, when this is dropped.
pub struct Batch {
    stack: &'static Stack,
    config: Arc<Config>,
    run: Run,
}

impl Batch {
    pub fn new(stack: &'static Stack) -> Self {
        Self { stack, config: stack.config(), run: Run::default() }
    }

    pub fn receive(&mut self, frame: &[u8]) {
        let [received, _] = self.stack.traffic(ETHERNET);
        received.count(frame.len());
        if self.take_frame(frame).is_none() {
            received.dropped.add(1);
        }
    }

    #[inline]
    fn take_frame(&mut self, frame: &[u8]) -> Option<()> {
        let (header, payload) = ethernet::Header::ref_from_prefix(frame).ok()?;
        let own = self.config.interface(ETHERNET).ok().filter(|own| own.is_up)?.mac;
        // Comparing arrays would call `memcmp`.
        let is_to_own = header.destination.iter().zip(own).fold(0, |all, (one, other)| all | one ^ other) == 0;
        match header.kind.get() {
            _ if !is_to_own && header.destination[0] & 1 == 0 => None,
            IP_V4 => self.take_packet(payload, Version::V4),
            IP_V6 => self.take_packet(payload, Version::V6),
            ARP => self.stack.receive_arp(&self.config, payload),
            _ => None,
        }
    }

    #[inline]
    fn take_packet(&mut self, bytes: &[u8], version: Version) -> Option<()> {
        let (header, payload) = Header::parse(bytes, version, false)?;
        let (Header { source, destination, .. }, config) = (header, &*self.config);
        // Whatever claims to be from the machine itself is forged, or a copy of what it has been given already.
        let is_forged = source.is_loopback() || source.is_multicast() || source == Ip::BROADCAST;
        let reach = match destination {
            _ if is_forged || destination.is_loopback() || config.owner_of(source).is_some() => return None,
            _ if config.owner_of(destination).is_some() => Reach::Unicast,
            _ if destination.is_multicast() => {
                self.stack.hears(config, ETHERNET, destination).then_some(Reach::Multicast)?
            }
            _ => (destination == Ip::BROADCAST || config.broadcaster_of(destination).is_some())
                .then_some(Reach::Broadcast)?,
        };
        let options = version.choose(header::options_v4(bytes), &[]);
        let packet = Packet { header, options, payload, interface: ETHERNET, reach };
        if header.fragment.is_none() {
            return self.dispatch(&packet);
        }
        match self.stack.reassemble(&header, payload) {
            Some(whole) => {
                self.dispatch(&Packet { header: Header { fragment: None, ..header }, payload: &whole, ..packet })
            }
            None => Some(()),
        }
    }

    /// `None` if it is malformed, or of no known protocol.
    pub(crate) fn dispatch(&mut self, packet: &Packet<'_>) -> Option<()> {
        match (packet.header.protocol, packet.header.version()) {
            (TCP, _) => self.run.receive(self.stack, packet),
            (UDP, _) => self.stack.receive_udp(packet),
            (ICMP, Version::V4) | (ICMP_V6, Version::V6) => self.stack.receive_icmp(packet),
            (IGMP, Version::V4) => self.stack.receive_igmp(packet),
            _ => None,
        }
    }
}

impl Drop for Batch {
    fn drop(&mut self) {
        self.run.end();
        self.stack.flush();
    }
}
