//! The Ethernet addresses of those on the link, which ARP and neighbour discovery find.
//!
//! One that has not been heard from for a while is asked again when it is next used, and is used meanwhile.

use super::ethernet::{IP_V4, IP_V6};
use super::icmp::Trouble;
use crate::prelude::*;
use crate::routing::Path;

const MAX_NEIGHBOURS: usize = 256;
/// Of the packets that wait for an address, all together. The longest datagram takes 45.
const MAX_WAITING: usize = 128;
const FRESH_NS: u64 = 30 * SECOND_NS;
const PROBES: u8 = 3;
const PROBE_NS: u64 = SECOND_NS;

struct Neighbour {
    ip: Ip,
    mac: Option<Mac>,
    /// How often it has been asked since it last answered.
    probes: u8,
    /// When it is to be asked again: in any case if it has been asked, and otherwise if it is used.
    due_ns: u64,
    /// The address that asks.
    asker: Ip,
    waiting: Vec<Vec<u8>>,
}

#[derive(Default)]
pub struct Table {
    /// By their addresses.
    all: Vec<Neighbour>,
    waiting: usize,
}

impl Table {
    #[inline]
    fn find(&self, ip: Ip) -> core::result::Result<usize, usize> {
        self.all.binary_search_by_key(&ip, |neighbour| neighbour.ip)
    }

    /// Those that were only heard of go first, and then those that never answered.
    fn add(&mut self, ip: Ip) -> usize {
        if self.all.len() >= MAX_NEIGHBOURS {
            let worth =
                |neighbour: &Neighbour| (neighbour.asker != Ip::default(), neighbour.mac.is_some(), neighbour.due_ns);
            let least = (0..self.all.len()).min_by_key(|&place| worth(&self.all[place]));
            self.waiting -= self.all.remove(least.unwrap_or(0)).waiting.len();
        }
        let (Ok(place) | Err(place)) = self.find(ip);
        self.all.insert(
            place,
            Neighbour { ip, mac: None, probes: 0, due_ns: 0, asker: Ip::default(), waiting: Vec::new() },
        );
        place
    }
}

impl Stack {
    pub(crate) fn known_neighbours(&self) -> Vec<(Ip, Option<Mac>)> {
        self.neighbours.lock().all.iter().map(|neighbour| (neighbour.ip, neighbour.mac)).collect()
    }

    fn ask_for(&self, ip: Ip, asker: Ip) {
        if ip.is_v4() { self.send_arp_request(ip, asker) } else { self.solicit_neighbour(ip, asker) }
    }

    /// The address of the path's next hop. While that is unknown, it keeps the packet that `write` makes.
    #[inline]
    pub(crate) fn resolve(&self, path: &Path, length: usize, write: &mut dyn FnMut(&mut [u8])) -> Option<Mac> {
        let (mut table, now_ns) = (self.neighbours.lock(), self.now_ns());
        let place = table.find(path.next_hop).unwrap_or_else(|_| table.add(path.next_hop));
        let Table { all, waiting } = &mut *table;
        let neighbour = &mut all[place];
        let (mac, is_due) = (neighbour.mac, neighbour.probes == 0 && neighbour.due_ns <= now_ns);
        neighbour.asker = path.source;
        if mac.is_none() && *waiting < MAX_WAITING {
            let mut packet = vec![0; length];
            write(&mut packet);
            neighbour.waiting.push(packet);
            *waiting += 1;
        }
        if is_due {
            (neighbour.probes, neighbour.due_ns) = (1, now_ns + PROBE_NS);
            drop(table);
            self.do_chores_at(now_ns + PROBE_NS);
            self.ask_for(path.next_hop, path.source);
        }
        mac
    }

    /// A stranger is noted only if it `is_asking` for this machine, which is then about to answer it.
    pub(crate) fn learn(&self, ip: Ip, mac: Mac, is_asking: bool) {
        let (mut table, is_possible) = (self.neighbours.lock(), mac[0] & 1 == 0 && !ip.is_any() && !ip.is_multicast());
        let place = match table.find(ip) {
            Ok(place) if is_possible => place,
            Err(_) if is_possible && is_asking => table.add(ip),
            _ => return,
        };
        let neighbour = &mut table.all[place];
        (neighbour.mac, neighbour.probes, neighbour.due_ns) = (Some(mac), 0, self.now_ns() + FRESH_NS);
        let waiting = core::mem::take(&mut neighbour.waiting);
        table.waiting -= waiting.len();
        // The lock is kept, so that no later packet overtakes these.
        for packet in waiting {
            self.send_frame(mac, ip.version().choose(IP_V4, IP_V6), packet.len(), &mut |room| {
                room.copy_from_slice(&packet)
            });
        }
    }

    /// Asks those again that have not answered, and gives some up. Returns when to do so next.
    pub(crate) fn probe_neighbours(&'static self, now_ns: u64) -> u64 {
        loop {
            let mut table = self.neighbours.lock();
            let asked = table.all.iter().zip(0..).filter(|(neighbour, _)| neighbour.probes > 0);
            let (due_ns, place) = asked.map(|(neighbour, place)| (neighbour.due_ns, place)).min().unwrap_or((NEVER, 0));
            if due_ns > now_ns {
                return due_ns;
            }
            let neighbour = &mut table.all[place];
            let Neighbour { ip, asker, probes, .. } = *neighbour;
            if probes < PROBES {
                (neighbour.probes, neighbour.due_ns) = (probes + 1, now_ns + PROBE_NS);
                drop(table);
                self.ask_for(ip, asker);
            } else {
                let lost = table.all.remove(place).waiting;
                table.waiting -= lost.len();
                drop(table);
                lost.iter().for_each(|packet| _ = self.report(&Trouble::no_host(asker), packet));
            }
        }
    }
}
