//! The groups that the machine is in, of which it tells routers with IGMPv2 (RFC 2236) and MLDv1 (RFC 2710).

use super::header::{Header, ICMP_V6, IGMP};
use super::input::Packet;
use super::{icmp, ndp};
use crate::checksum;
use crate::config::Config;
use crate::prelude::*;

const MAX_GROUPS: usize = 256;

const IGMP_QUERY: u8 = 0x11;
pub const MLD_QUERY: u8 = 130;

/// Each group and its interface, in order, with its number of members.
pub type Table = Vec<((Ip, u32), u32)>;

/// A socket's place in a group, which it leaves when this is dropped.
pub struct Membership {
    stack: &'static Stack,
    pub group: Ip,
    pub interface: u32,
}

impl Stack {
    pub(crate) fn join(&'static self, group: Ip, interface: u32) -> Result<Membership> {
        let mut table = self.groups.lock();
        match table.binary_search_by_key(&(group, interface), |&(key, _)| key) {
            Ok(place) => table[place].1 += 1,
            Err(_) if table.len() >= MAX_GROUPS => bail!(ENOBUFS, "the machine is in too many groups"),
            Err(place) => {
                table.insert(place, ((group, interface), 1));
                drop(table);
                self.tell_routers(group, interface, true);
            }
        }
        Ok(Membership { stack: self, group, interface })
    }

    /// The groups that it is in for the sake of neighbour discovery.
    fn solicited_groups(config: &Config, interface: u32) -> impl Iterator<Item = Ip> {
        config.addresses_of(interface, Version::V6).map(|own| own.ip.solicited_group())
    }

    pub(crate) fn hears(&self, config: &Config, interface: u32, group: Ip) -> bool {
        group == Ip::link_group(group.version(), 1)
            || Self::solicited_groups(config, interface).any(|own| own == group)
            || self.groups.lock().binary_search_by_key(&(group, interface), |&(key, _)| key).is_ok()
    }

    fn tell_routers(&self, group: Ip, interface: u32, is_member: bool) {
        let (config, version) = (self.config(), group.version());
        if interface != ETHERNET || !config.is_up(ETHERNET) || group == Ip::link_group(version, 1) {
            return;
        }
        let source =
            version.choose(config.addresses_of(ETHERNET, version).next().map(|own| own.ip), ndp::link_local(&config));
        let (source, to) =
            (source.unwrap_or(version.any()), if is_member { group } else { Ip::link_group(version, 2) });
        let header = Header { hops: 1, alerts_routers: true, ..Header::new(source, to, version.choose(IGMP, ICMP_V6)) };
        let start: &[u8] = match (version, is_member) {
            (Version::V4, true) => &[0x16, 0, 0, 0],
            (Version::V4, false) => &[0x17, 0, 0, 0],
            (Version::V6, true) => &[131, 0, 0, 0, 0, 0, 0, 0],
            (Version::V6, false) => &[132, 0, 0, 0, 0, 0, 0, 0],
        };
        let mut message = [start, &group.to_vec()].concat();
        icmp::seal(&header, &mut message);
        self.transmit_whole(&Self::link_path(source, to), &header, &message);
        self.flush();
    }

    /// `asked` is a group, or any address for all of them.
    pub(crate) fn answer_query(&self, asked: Ip) {
        let groups: Vec<_> =
            self.groups.lock().iter().filter(|(key, _)| key.1 == ETHERNET).map(|(key, _)| key.0).collect();
        let config = self.config();
        let all = Self::solicited_groups(&config, ETHERNET).chain(groups);
        let wanted = all.filter(|&group| asked == group || asked == group.version().any());
        wanted.take_while(|_| self.may_answer()).for_each(|group| self.tell_routers(group, ETHERNET, true));
    }

    pub(crate) fn receive_igmp(&self, packet: &Packet<'_>) -> Option<()> {
        let &[kind, _, _, _, a, b, c, d] =
            packet.payload.first_chunk().filter(|_| checksum::of(packet.payload) == [0; 2])?;
        if kind == IGMP_QUERY && self.may_answer() {
            self.answer_query(Ip::v4([a, b, c, d]));
        }
        Some(())
    }
}

impl Drop for Membership {
    fn drop(&mut self) {
        let mut table = self.stack.groups.lock();
        let Ok(place) = table.binary_search_by_key(&(self.group, self.interface), |&(key, _)| key) else { return };
        table[place].1 -= 1;
        if table[place].1 == 0 {
            table.remove(place);
            drop(table);
            self.stack.tell_routers(self.group, self.interface, false);
        }
    }
}
