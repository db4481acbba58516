//! The options of IP that every socket has, at the levels `SOL_IP` and `SOL_IPV6`, and `SO_BINDTODEVICE`.
//!
//! A socket of IPv6 has those of both levels. Each level's apply to the packets of its own version.

use linux_raw_sys::net::*;
use net::options::{Options, UNKNOWN, decode};

use crate::config::Config;
use crate::ip::header::{DEFAULT_HOPS, Header};
use crate::prelude::*;
use crate::routing::{Path, Reach};

const OUT_OF_RANGE: Error = err!(EINVAL, "the option's value is out of range");

/// An option that is on or off.
#[derive(Clone, Copy)]
pub enum Switch {
    MulticastLoop,
    MulticastAll,
    ReceiveInfo,
    ReceiveHops,
    ReceiveClass,
    ReceiveErrors,
    /// Only ICMP's sockets have it.
    ReceiveOptions,
    /// As RFC 2292 had it.
    ReceiveOldHops,
}

const ABSENT: u32 = u32::MAX;

/// Their names at each level, in the same order.
const SWITCHES: [[u32; 8]; 2] = [
    [IP_MULTICAST_LOOP, IP_MULTICAST_ALL, IP_PKTINFO, IP_RECVTTL, IP_RECVTOS, IP_RECVERR, IP_RETOPTS, ABSENT],
    [
        IPV6_MULTICAST_LOOP,
        IPV6_MULTICAST_ALL,
        IPV6_RECVPKTINFO,
        IPV6_RECVHOPLIMIT,
        IPV6_RECVTCLASS,
        IPV6_RECVERR,
        ABSENT,
        IPV6_2292HOPLIMIT,
    ],
];

fn switch_bit(version: Version, name: u32) -> Result<usize> {
    SWITCHES[version as usize].iter().position(|&known| known == name && name != ABSENT).ok_or(UNKNOWN)
}

/// Those of one version.
#[derive(Clone, Copy)]
pub struct Level {
    hops: u8,
    multicast_hops: u8,
    class: u8,
    /// One of `IP_PMTUDISC_*`.
    discovery: u8,
    switches: u8,
    multicast_interface: u8,
}

#[derive(Clone, Copy)]
pub struct IpOptions {
    levels: [Level; 2],
    /// The address that `IP_MULTICAST_IF` named, or zeros.
    multicast_source: [u8; 4],
    /// The only interface that it uses, or 0.
    pub device: u32,
    pub is_v6_only: bool,
    pub binds_freely: bool,
}

impl Default for IpOptions {
    fn default() -> Self {
        let (switches, discovery) =
            (1 << Switch::MulticastLoop as u8 | 1 << Switch::MulticastAll as u8, IP_PMTUDISC_WANT as u8);
        let level =
            Level { hops: DEFAULT_HOPS, multicast_hops: 1, class: 0, discovery, switches, multicast_interface: 0 };
        Self { levels: [level; 2], multicast_source: [0; 4], device: 0, is_v6_only: false, binds_freely: false }
    }
}

/// The version whose options are at `level`, on a socket of version `own`.
pub fn version_at(level: u32, own: Version) -> Result<Version> {
    match level {
        SOL_IP => Ok(Version::V4),
        SOL_IPV6 if own == Version::V6 => Ok(own),
        _ => Err(UNKNOWN),
    }
}

pub fn number(value: impl Into<i64>) -> Result<Vec<u8>> {
    Ok((value.into() as i32).as_bytes().into())
}

/// Reads `in_addr`, `ip_mreq` without its group, or `ip_mreqn` without its group. Returns the interface, or 0.
pub fn decode_interface(config: &Config, value: &[u8]) -> Result<u32> {
    let ip = Ip::v4(decode(value)?);
    match decode::<[u32; 2]>(value) {
        Ok([_, index]) if index != 0 => config.interface(index).map(|_| index),
        _ if ip.is_any() => Ok(0),
        _ => config.owner_of(ip).map(|own| own.interface).ok_or(NO_DEVICE),
    }
}

impl IpOptions {
    #[inline]
    pub fn has(&self, version: Version, switch: Switch) -> bool {
        self.levels[version as usize].switches >> switch as u8 & 1 != 0
    }

    /// Whether any control message is asked for.
    #[inline]
    pub fn wants_controls(&self) -> bool {
        let wanted =
            !(1 << Switch::MulticastLoop as u8 | 1 << Switch::MulticastAll as u8 | 1 << Switch::ReceiveErrors as u8);
        (self.levels[0].switches | self.levels[1].switches) & wanted != 0
    }

    /// A scoped address ties the socket to the interface that is named with it.
    pub fn take_scope(&mut self, stack: &Stack, ip: Ip, scope: u32) -> Result {
        if scope != 0 {
            self.device = stack.config().interface(scope)?.index;
        }
        ensure!(!ip.is_scoped() || ip.is_multicast() || self.device != 0, EINVAL, "the address needs an interface");
        Ok(())
    }

    /// `device` is the one that this packet names, or 0.
    #[inline]
    pub fn path_to(&self, config: &Config, options: &Options, (mut source, to): (Ip, Ip), device: u32) -> Result<Path> {
        ensure!(!to.is_v4() || !self.is_v6_only, ENETUNREACH, "the socket is only for IPv6");
        let mut device = if device == 0 { self.device } else { device };
        if to.is_multicast() && device == 0 {
            device = self.levels[to.version() as usize].multicast_interface.into();
            source = if source.is_any() && to.is_v4() { Ip::v4(self.multicast_source) } else { source };
        }
        let path = config.path_to(to, source, device)?;
        ensure!(path.next_hop == to || !options.has(SO_DONTROUTE), ENETUNREACH, "the address is not on the link");
        Ok(path)
    }

    #[inline]
    pub fn header(&self, path: &Path, destination: Ip, protocol: u8) -> Header {
        let Level { hops, multicast_hops, class, discovery, .. } = self.levels[destination.version() as usize];
        Header {
            hops: if path.reach == Reach::Multicast { multicast_hops } else { hops },
            class,
            may_fragment: ![IP_PMTUDISC_DO, IP_PMTUDISC_PROBE].contains(&discovery.into()),
            ..Header::new(path.source, destination, protocol)
        }
    }

    /// `None` if the option is not one of these two.
    pub fn set_device(&mut self, config: &Config, caller: &dyn Caller, name: u32, value: &[u8]) -> Option<Result> {
        let device = match name {
            SO_BINDTODEVICE if value.first().is_none_or(|&first| first == 0) => Ok(0),
            SO_BINDTODEVICE => config.named(value).map(|interface| interface.index),
            SO_BINDTOIFINDEX => {
                decode(value).and_then(|index| if index == 0 { Ok(0) } else { config.interface(index).map(|_| index) })
            }
            _ => return None,
        };
        Some(device.and_then(|device| {
            ensure!(
                self.device == 0 || caller.can(linux::CAP_NET_RAW),
                EPERM,
                "changing the interface needs CAP_NET_RAW"
            );
            self.device = device;
            Ok(())
        }))
    }

    pub fn device_option(&self, config: &Config, name: u32) -> Option<Result<Vec<u8>>> {
        let text = || config.interface(self.device).map_or(Vec::new(), |own| [own.name.as_bytes(), &[0]].concat());
        match name {
            SO_BINDTODEVICE => Some(Ok(text())),
            SO_BINDTOIFINDEX => Some(number(self.device)),
            _ => None,
        }
    }

    pub fn set(&mut self, config: &Config, version: Version, name: u32, value: &[u8], is_bound: bool) -> Result {
        use Version::{V4, V6};
        // IPv4's may be given as one byte.
        let number = match (version, value) {
            (V4, &[byte] | &[byte, _] | &[byte, _, _]) => byte.into(),
            _ => decode::<i32>(value)?,
        };
        let level = &mut self.levels[version as usize];
        let byte =
            |default: u8| if number == -1 { Ok(default) } else { u8::try_from(number).map_err(|_| OUT_OF_RANGE) };
        match (version, name) {
            (V4, IP_TTL) if number == 0 => return Err(OUT_OF_RANGE),
            (V4, IP_TTL) | (V6, IPV6_UNICAST_HOPS) => level.hops = byte(DEFAULT_HOPS)?,
            (V4, IP_MULTICAST_TTL) | (V6, IPV6_MULTICAST_HOPS) => level.multicast_hops = byte(1)?,
            (V4, IP_TOS) => level.class = number as u8,
            (V6, IPV6_TCLASS) => level.class = byte(0)?,
            (V4, IP_MTU_DISCOVER) | (V6, IPV6_MTU_DISCOVER) => {
                level.discovery = Some(number as u32).filter(|&way| way <= IP_PMTUDISC_OMIT).ok_or(OUT_OF_RANGE)? as u8;
            }
            (V6, IPV6_DONTFRAG) => level.discovery = if number == 0 { IP_PMTUDISC_WANT } else { IP_PMTUDISC_DO } as u8,
            (V4, IP_FREEBIND) | (V6, IPV6_FREEBIND) => self.binds_freely = number != 0,
            (V6, IPV6_V6ONLY) if is_bound => bail!(EINVAL, "the socket is bound"),
            (V6, IPV6_V6ONLY) => self.is_v6_only = number != 0,
            (V6, IPV6_MULTICAST_IF) if number == 0 => level.multicast_interface = 0,
            (V6, IPV6_MULTICAST_IF) => level.multicast_interface = config.interface(number as u32)?.index as u8,
            (V4, IP_MULTICAST_IF) => {
                let value = value.get(4..).filter(|rest| rest.len() >= 4).unwrap_or(value);
                self.multicast_source = decode(value)?;
                let interface = decode_interface(config, value).inspect_err(|_| self.multicast_source = [0; 4]);
                level.multicast_interface =
                    interface.map_err(|_| err!(EADDRNOTAVAIL, "there is no such interface"))? as u8;
            }
            _ => {
                let bit = switch_bit(version, name)?;
                level.switches = level.switches & !(1 << bit) | u8::from(number != 0) << bit;
            }
        }
        Ok(())
    }

    /// `path` is that of a socket which is connected.
    pub fn get(&self, version: Version, name: u32, path: Option<Path>) -> Result<Vec<u8>> {
        use Version::{V4, V6};
        let level = &self.levels[version as usize];
        match (version, name) {
            (V4, IP_TTL) | (V6, IPV6_UNICAST_HOPS) => number(level.hops),
            (V4, IP_MULTICAST_TTL) | (V6, IPV6_MULTICAST_HOPS) => number(level.multicast_hops),
            (V4, IP_TOS) | (V6, IPV6_TCLASS) => number(level.class),
            (V4, IP_MTU_DISCOVER) | (V6, IPV6_MTU_DISCOVER) => number(level.discovery),
            (V4, IP_MTU) | (V6, IPV6_MTU) => {
                number(path.ok_or(NOT_CONNECTED)?.mtu.min(version.choose(65535, 65536)) as u32)
            }
            (V4, IP_FREEBIND) | (V6, IPV6_FREEBIND) => number(self.binds_freely),
            (V4, IP_MULTICAST_IF) => Ok(self.multicast_source.into()),
            // It sends none, and keeps none that it receives.
            (V4, IP_OPTIONS) => Ok(Vec::new()),
            (V6, IPV6_DONTFRAG) => number(u32::from(level.discovery) == IP_PMTUDISC_DO),
            (V6, IPV6_V6ONLY) => number(self.is_v6_only),
            (V6, IPV6_MULTICAST_IF) => number(level.multicast_interface),
            _ => number(level.switches >> switch_bit(version, name)? & 1),
        }
    }
}
