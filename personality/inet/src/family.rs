//! Makes the sockets of `AF_INET`, `AF_INET6` and `AF_NETLINK`.

use linux_raw_sys::net::{AF_INET, AF_INET6, AF_NETLINK, SOCK_DGRAM, SOCK_RAW, SOCK_STREAM};
use vfs::FileOps;

use crate::ip::header::{TCP, UDP};
use crate::ip::icmp;
use crate::ports::Space;
use crate::prelude::*;
use crate::{datagram, netlink, tcp};

pub struct Family {
    /// One of `AF_*`.
    pub number: u32,
    /// It is not asked for until a program wants a socket.
    stack: fn() -> &'static Stack,
}

impl Family {
    pub const fn all(stack: fn() -> &'static Stack) -> [Self; 3] {
        [Self { number: AF_INET, stack }, Self { number: AF_INET6, stack }, Self { number: AF_NETLINK, stack }]
    }
}

impl vfs::socket::Family for Family {
    fn socket(&self, caller: &dyn Caller, kind: u32, protocol: u32) -> Result<Box<dyn FileOps>> {
        (self.stack)().socket(caller, self.number, kind, protocol)
    }
}

impl Stack {
    pub fn socket(
        &'static self,
        caller: &dyn Caller,
        family: u32,
        kind: u32,
        protocol: u32,
    ) -> Result<Box<dyn FileOps>> {
        let who = caller.credentials();
        ensure!(!who.is_offline, EACCES, "the app's manifest does not ask for the network");
        sys::ensure_heap_room()?;
        let Some(version) = Version::of_family(family) else { return netlink::open(self, kind, protocol) };
        ensure!(protocol <= u8::MAX.into(), EINVAL, "there is no such protocol");
        let is_icmp = protocol == icmp::protocol(version).into();
        let space = match (kind, protocol as u8) {
            (SOCK_STREAM, 0 | TCP) => return Ok(tcp::open(self, version, who.user.effective)),
            (SOCK_DGRAM, 0 | UDP) => Space::Udp,
            (SOCK_DGRAM, _) if is_icmp => {
                let (first, last) = self.settings.ping_groups.get();
                let is_allowed = who.groups.iter().chain([&who.group.effective]).any(|id| (first..=last).contains(id));
                ensure!(is_allowed, EACCES, "the group is not in ping_group_range");
                Space::Ping
            }
            (SOCK_RAW, 1..) if !who.can(linux::CAP_NET_RAW) => bail!(EPERM, "a raw socket needs CAP_NET_RAW"),
            (SOCK_RAW, _) if is_icmp => Space::Raw,
            (SOCK_STREAM | SOCK_DGRAM | SOCK_RAW, _) => bail!(EPROTONOSUPPORT, "no such socket has that protocol"),
            _ => bail!(ESOCKTNOSUPPORT, "no Internet socket is of that kind"),
        };
        datagram::open(self, version, space, who.user.effective)
    }
}
