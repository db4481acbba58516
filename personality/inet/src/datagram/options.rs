//! The options of UDP, ping and raw sockets.

use linux_raw_sys::net::*;
use net::options::{UNKNOWN, decode};

use super::Datagram;
use crate::ip::header::UDP;
use crate::ip::icmp;
use crate::options::{Switch, number, version_at};
use crate::ports::Space;
use crate::prelude::*;

const UDP_CORK: u32 = 1;
/// `ICMP_FILTER` and `ICMP6_FILTER`.
const FILTER: u32 = 1;

impl Datagram {
    fn is_raw_v6(&self) -> bool {
        self.version == Version::V6 && self.space == Space::Raw
    }

    /// How many bytes of the filter are at that level.
    fn filter_bytes(&self, level: u32, name: u32) -> Option<usize> {
        let (own_level, bytes) = self.version.choose((SOL_RAW, 4), (SOL_ICMPV6, 32));
        (self.space == Space::Raw && (level, name) == (own_level, FILTER)).then_some(bytes)
    }

    pub(super) fn set_option(&self, caller: &dyn Caller, level: u32, name: u32, value: &[u8]) -> Result {
        let (mut guard, config) = (self.state.lock(), self.stack.config());
        let state = &mut *guard;
        state.last_path = None;
        if let Some(bytes) = self.filter_bytes(level, name) {
            let bytes = bytes.min(value.len());
            state.filter.as_mut_bytes()[..bytes].copy_from_slice(&value[..bytes]);
            return Ok(());
        }
        match (level, name) {
            (SOL_SOCKET, _) => {
                state
                    .ip
                    .set_device(&config, caller, name, value)
                    .unwrap_or_else(|| self.options.set(caller, name, value))?;
            }
            (SOL_UDP, UDP_CORK) if self.space == Space::Udp => {
                let is_corked = decode::<i32>(value)? != 0;
                state.is_corked = is_corked;
                let pending = state.pending.take_if(|_| !is_corked);
                drop(guard);
                return self.send_pending(pending);
            }
            (SOL_IP, IP_RETOPTS) if self.space == Space::Udp => return Err(UNKNOWN),
            // ICMP's checksum is always filled in, at this offset.
            (SOL_RAW | SOL_IPV6, IPV6_CHECKSUM) if self.is_raw_v6() => {
                ensure!(level == SOL_RAW && decode::<i32>(value)? == 2, EINVAL, "ICMP has its checksum at offset 2");
            }
            _ => {
                let (version, is_bound) = (version_at(level, self.version)?, state.port.is_some());
                self.set_groups(state, version, name, value)
                    .unwrap_or_else(|| state.ip.set(&config, version, name, value, is_bound))?;
                if name == version.choose(IP_RECVERR, IPV6_RECVERR) && !state.ip.has(version, Switch::ReceiveErrors) {
                    state.failures.clear();
                }
            }
        }
        state.port.as_ref().inspect(|port| port.change(|binding| binding.follow(&self.options, &state.ip)));
        Ok(())
    }

    pub(super) fn option(&self, level: u32, name: u32) -> Result<Vec<u8>> {
        let mut state = self.state.lock();
        if let Some(bytes) = self.filter_bytes(level, name) {
            return Ok(state.filter.as_bytes()[..bytes].into());
        }
        match (level, name) {
            (SOL_SOCKET, SO_TYPE) => number(if self.space == Space::Raw { SOCK_RAW } else { SOCK_DGRAM }),
            (SOL_SOCKET, SO_DOMAIN) => number(self.version.family()),
            (SOL_SOCKET, SO_PROTOCOL) => {
                number(if self.space == Space::Udp { UDP } else { icmp::protocol(self.version) })
            }
            (SOL_SOCKET, SO_ERROR) => number(state.error.take().map_or(0, Error::errno)),
            (SOL_SOCKET, SO_ACCEPTCONN) => number(false),
            (SOL_SOCKET, _) => {
                state.ip.device_option(&self.stack.config(), name).unwrap_or_else(|| self.options.get(name))
            }
            (SOL_RAW | SOL_IPV6, IPV6_CHECKSUM) if self.is_raw_v6() => number(2),
            (SOL_UDP, UDP_CORK) if self.space == Space::Udp => number(state.is_corked),
            (SOL_IP | SOL_IPV6, _) => {
                let path = state.peer.and_then(|peer| self.path_to(&state, (state.local.ip, peer.ip), 0).ok());
                state.ip.get(version_at(level, self.version)?, name, path)
            }
            _ => Err(UNKNOWN),
        }
    }
}
