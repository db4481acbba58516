//! The requests about interfaces and routes that `ifconfig` and `route` make, on a socket of any family.

use core::ops::RangeInclusive;

use linux_raw_sys::ioctl::*;
use linux_raw_sys::net::AF_INET6;

use crate::address::NameV4;
use crate::config::{Address, Config, Label, OnClash, Route, ensure_administrator, label};
use crate::netlink::describe::QUEUE_LENGTH;
use crate::prelude::*;

pub const REQUESTS: RangeInclusive<u32> = SIOCADDRT..=SIOCSIFTXQLEN;

const NO_ADDRESS: Error = err!(EADDRNOTAVAIL, "the interface has no address");
const HAS_GATEWAY: u16 = 2;
const IS_TO_HOST: u16 = 4;
const REJECTS: u16 = 0x200;

/// `ifreq`.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Request {
    name: Label,
    value: [u8; 24],
}

/// `ifconf`.
#[derive(FromBytes, IntoBytes)]
#[repr(C)]
struct List {
    bytes: i32,
    padding: u32,
    start: UserAddr,
}

/// The start of `rtentry`.
#[derive(FromBytes, IntoBytes)]
#[repr(C)]
struct RouteRequest {
    unused: u64,
    network: NameV4,
    gateway: NameV4,
    mask: NameV4,
    flags: u16,
    more_unused: [u16; 11],
    /// One more than it is to be, or 0.
    metric: u16,
    padding: [u16; 3],
    device: UserAddr,
}

impl Request {
    fn put(&mut self, value: &[u8]) {
        self.value[..value.len()].copy_from_slice(value);
    }

    fn put_ip(&mut self, ip: Ip) {
        self.put(NameV4::new(Endpoint { ip, port: 0 }).as_bytes());
    }

    /// The first address of the interface or the alias that it names.
    fn address(&self, config: &Config) -> Option<Address> {
        config.addresses.iter().copied().find(|own| own.ip.is_v4() && config.label_of(own) == label(&self.name))
    }

    fn number(&self) -> u32 {
        u32::from_le_bytes([self.value[0], self.value[1], self.value[2], self.value[3]])
    }
}

/// `family` is that of the socket.
pub fn serve(stack: &'static Stack, caller: &dyn Caller, family: u32, request: u32, argument: UserAddr) -> Result {
    let config = stack.config();
    match request {
        SIOCADDRT | SIOCDELRT | SIOCSIFADDR | SIOCDIFADDR if family == AF_INET6 => {
            bail!(EOPNOTSUPP, "IPv6 is set by rtnetlink")
        }
        SIOCGIFCONF => list(&config, caller, argument),
        SIOCADDRT | SIOCDELRT => {
            ensure_administrator(caller)?;
            let route = read_route(&config, caller, caller.read(argument)?)?;
            stack.configure(&mut |config| {
                if request == SIOCADDRT { config.add_route(route, OnClash::Add) } else { config.remove_route(&route) }
            })
        }
        SIOCSIFFLAGS | SIOCSIFMTU | SIOCSIFADDR | SIOCSIFNETMASK | SIOCSIFBRDADDR => {
            ensure_administrator(caller)?;
            let given: Request = caller.read(argument)?;
            stack.configure(&mut |config| change(config, request, &given))
        }
        _ => {
            let mut answer: Request = caller.read(argument)?;
            describe(&config, request, &mut answer).and_then(|()| caller.write(argument, &answer))
        }
    }
}

fn describe(config: &Config, request: u32, answer: &mut Request) -> Result {
    if request == SIOCGIFNAME {
        return config.interface(answer.number()).map(|interface| answer.name = label(interface.name.as_bytes()));
    }
    let interface = config.named(&answer.name)?;
    let address = answer.address(config).ok_or(NO_ADDRESS);
    match request {
        SIOCGIFINDEX => answer.put(interface.index.as_bytes()),
        SIOCGIFFLAGS => answer.put((interface.flags() as u16).as_bytes()),
        SIOCGIFMTU => answer.put((interface.mtu as u32).as_bytes()),
        SIOCGIFTXQLEN => answer.put(QUEUE_LENGTH.as_bytes()),
        SIOCGIFMETRIC | SIOCGIFMAP => answer.value = [0; _],
        SIOCGIFHWADDR => answer.put(&[interface.hardware().as_bytes(), &interface.mac, &[0; 8]].concat()),
        SIOCGIFADDR | SIOCGIFDSTADDR => answer.put_ip(address?.ip),
        SIOCGIFNETMASK => answer.put_ip(Ip::mask(address?.prefix_bits)),
        SIOCGIFBRDADDR => answer.put_ip(address?.broadcast.unwrap_or(Version::V4.any())),
        _ => bail!(EOPNOTSUPP, "an interface has no such request"),
    }
    Ok(())
}

fn list(config: &Config, caller: &dyn Caller, argument: UserAddr) -> Result {
    let (List { bytes, start, .. }, mut used) = (caller.read(argument)?, 0);
    let room = if start.is_null() { usize::MAX } else { bytes.max(0) as usize };
    for address in config.addresses.iter().filter(|address| address.ip.is_v4()).take(room / size_of::<Request>()) {
        let mut entry = Request::new_zeroed();
        entry.name = config.label_of(address);
        entry.put_ip(address.ip);
        start.given().map_or(Ok(()), |start| caller.write(start + used, &entry))?;
        used += size_of::<Request>();
    }
    caller.write(argument, &(used as u32))
}

fn change(config: &mut Config, request: u32, given: &Request) -> Result {
    let index = config.named(&given.name)?.index;
    let (old, ip) = (given.address(config), Version::V4.decode(&given.value).map(|(name, _)| name.ip));
    let alias = Some(label(&given.name)).filter(|name| name.contains(&b':'));
    let with_prefix = |ip, prefix_bits| {
        let address = Address::new(index, ip, prefix_bits);
        Address { alias, broadcast: address.subnet_broadcast().filter(|_| index != LOOPBACK), ..address }
    };
    let new = match request {
        // An alias is taken down by removing its address.
        SIOCSIFFLAGS if alias.is_some() => {
            return if given.number() & 1 == 0 { config.remove_address(&|own| Some(*own) == old) } else { Ok(()) };
        }
        SIOCSIFFLAGS => return config.set_flags(index, given.number() & 0xffff),
        SIOCSIFMTU => return config.set_mtu(index, given.number() as usize),
        SIOCSIFADDR if old.is_some_and(|old| ip.is_ok_and(|ip| ip == old.ip)) => return Ok(()),
        // The prefix is that of the address's class, until a mask is set.
        SIOCSIFADDR => with_prefix(ip?, 8 * (ip?.to_v4()[0].leading_ones().min(2) as u8 + 1)),
        SIOCSIFNETMASK => {
            with_prefix(old.ok_or(NO_ADDRESS)?.ip, ip?.prefix_bits().ok_or(err!(EINVAL, "the mask has a gap"))?)
        }
        _ => return config.add_address(Address { broadcast: Some(ip?), ..old.ok_or(NO_ADDRESS)? }, true),
    };
    old.map_or(Ok(()), |old| config.remove_address(&|own| *own == old))?;
    if new.ip.is_any() { Ok(()) } else { config.add_address(new, true) }
}

fn read_route(config: &Config, caller: &dyn Caller, given: RouteRequest) -> Result<Route> {
    ensure!(given.flags & REJECTS == 0, EOPNOTSUPP, "there are only plain routes");
    let prefix_bits = if given.flags & IS_TO_HOST != 0 { Some(32) } else { given.mask.ip().prefix_bits() };
    let mut name = Vec::new();
    while let Some(start) = given.device.given().filter(|_| name.len() < 16 && name.last() != Some(&0)) {
        name.push(caller.read(start + name.len())?);
    }
    Ok(Route {
        gateway: (given.flags & HAS_GATEWAY != 0).then(|| given.gateway.ip()),
        interface: if name.is_empty() { 0 } else { config.named(&name)?.index },
        metric: given.metric.saturating_sub(1).into(),
        ..Route::to(given.network.ip(), prefix_bits.ok_or(err!(EINVAL, "the mask has a gap"))?)
    })
}
