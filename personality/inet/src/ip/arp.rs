//! ARP (RFC 826).

use super::ethernet::{ARP, EVERYONE};
use crate::config::Config;
use crate::prelude::*;

/// Ethernet and IPv4, and the lengths of their addresses.
const KINDS: [u8; 6] = [0, 1, 8, 0, 6, 4];
const REQUEST: u16 = 1;
const REPLY: u16 = 2;

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Message {
    kinds: [u8; 6],
    operation: U16,
    sender_mac: Mac,
    sender: [u8; 4],
    target_mac: Mac,
    target: [u8; 4],
}

impl Stack {
    fn send_arp(&self, operation: u16, sender: Ip, target: Ip, to: Mac) {
        let sender_mac = self.wire.as_ref().map_or([0; 6], |wire| wire.mac);
        let (sender, target, target_mac) = (sender.to_v4(), target.to_v4(), if to == EVERYONE { [0; 6] } else { to });
        let message = Message { kinds: KINDS, operation: operation.into(), sender_mac, sender, target_mac, target };
        self.send_frame(to, ARP, size_of::<Message>(), &mut |room| room.copy_from_slice(message.as_bytes()));
    }

    pub(crate) fn send_arp_request(&self, target: Ip, asker: Ip) {
        self.send_arp(REQUEST, asker, target, EVERYONE);
    }

    #[inline(never)]
    pub(crate) fn receive_arp(&self, config: &Config, bytes: &[u8]) -> Option<()> {
        let (message, _) = Message::ref_from_prefix(bytes).ok().filter(|(message, _)| message.kinds == KINDS)?;
        let (sender, target) = (Ip::v4(message.sender), Ip::v4(message.target));
        let is_asking =
            message.operation == REQUEST && config.addresses_of(ETHERNET, Version::V4).any(|own| own.ip == target);
        if is_asking {
            self.send_arp(REPLY, target, sender, message.sender_mac);
        }
        config.owner_of(sender).is_none().then(|| self.learn(sender, message.sender_mac, is_asking))
    }
}
