//! The text of the files in `/proc/net`, in Linux's columns.

use alloc::string::String;
use core::fmt::{self, Display, Write};

use crate::ports::{Owner, Space};
use crate::prelude::*;
use crate::tcp::State;

/// What is shown of a socket.
pub struct Row {
    pub version: Version,
    pub local: Endpoint,
    pub remote: Endpoint,
    pub state: State,
    /// To be sent, and to be read.
    pub queued_bytes: [usize; 2],
    pub user: u32,
    pub inode: u64,
    pub drops: u32,
}

/// An address as the words that a little-endian machine reads from it.
struct Words(Ip, Version);

impl Display for Words {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bytes = self.0.to_v6();
        let words = &bytes.as_chunks().0[self.1.choose(3, 0)..];
        words.iter().try_for_each(|&word| write!(formatter, "{:08X}", u32::from_le_bytes(word)))
    }
}

/// An address of IPv6 as its bytes.
struct Digits(Ip);

impl Display for Digits {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:016x}{:016x}", (self.0.0 >> 64) as u64, self.0.0 as u64)
    }
}

/// `name` is that of the file: `tcp`, `udp`, `icmp` or `raw`, and then `6` or nothing.
pub fn sockets(stack: &Stack, name: &str) -> String {
    let (version, kind) = name.strip_suffix('6').map_or((Version::V4, name), |kind| (Version::V6, kind));
    let space =
        [("tcp", Space::Tcp), ("udp", Space::Udp), ("icmp", Space::Ping)].into_iter().find(|known| known.0 == kind);
    let space = space.map_or(Space::Raw, |(_, space)| space);
    let (width, remote) = version.choose((13, "rem_address"), (37, "remote_address"));
    let mut text = format!(
        "  sl  {:width$} {remote:width$} st tx_queue rx_queue tr tm->when retrnsmt   uid  timeout inode",
        "local_address"
    );
    text += if space == Space::Tcp { "\n" } else { " ref pointer drops\n" };
    let bound = stack.owners(space).filter_map(|owner| match owner {
        Owner::Listener(listener) => listener.upgrade().map(|listener| listener.row()),
        _ => owner.datagram().map(|socket| socket.row()),
    });
    let connections = stack.streams.all().take_while(|_| space == Space::Tcp).map(|stream| stream.row());
    for (row, line) in bound.chain(connections).filter(|row| row.version == version).zip(0u32..) {
        let Row { local, remote, queued_bytes: [unsent, unread], user, inode, drops, .. } = row;
        let (own, other, state) = (Words(local.ip, version), Words(remote.ip, version), row.state as u8);
        _ = write!(
            text,
            "{line:4}: {own}:{:04X} {other}:{:04X} {state:02X} {unsent:08X}:{unread:08X} ",
            local.port, remote.port
        );
        _ = writeln!(text, "00:00000000 00000000 {user:5}        0 {inode} 1 0000000000000000 {drops}");
    }
    text
}

pub fn devices(stack: &Stack) -> String {
    let mut text = String::from(
        "Inter-|   Receive                                                |  Transmit\n face |bytes    packets errs drop fifo frame \
         compressed multicast|bytes    packets errs drop fifo colls carrier compressed\n",
    );
    for interface in &stack.config().interfaces {
        _ = write!(text, "{:>6}:", interface.name);
        for traffic in stack.traffic(interface.index) {
            let (bytes, packets, dropped) = (traffic.bytes.get(), traffic.packets.get(), traffic.dropped.get());
            _ = write!(text, " {bytes:7} {packets:7}    0 {dropped:4}    0     0          0         0");
        }
        text += "\n";
    }
    text
}

pub fn routes(stack: &Stack, is_v4: bool) -> String {
    let header = "Iface\tDestination\tGateway \tFlags\tRefCnt\tUse\tMetric\tMask\t\tMTU\tWindow\tIRTT\n";
    let (config, mut text) = (stack.config(), String::from(if is_v4 { header } else { "" }));
    for route in config.routes.iter().rev().filter(|route| route.network.is_v4() == is_v4) {
        let (name, version) =
            (config.interface(route.interface).map_or("", |interface| interface.name), route.network.version());
        let (gateway, metric, bits) = (route.gateway.unwrap_or(version.any()), route.metric, route.prefix_bits);
        // Whether it is up, has a gateway, and leads to one host.
        let flags = 1 | u32::from(route.gateway.is_some()) << 1 | u32::from(bits == version.bits()) << 2;
        _ = if is_v4 {
            let [network, gateway, mask] = [route.network, gateway, Ip::mask(bits)].map(|ip| Words(ip, version));
            writeln!(text, "{name}\t{network}\t{gateway}\t{flags:04X}\t0\t0\t{metric}\t{mask}\t0\t0\t0")
        } else {
            let [network, any, gateway] = [route.network, version.any(), gateway].map(Digits);
            writeln!(
                text,
                "{network} {bits:02x} {any} 00 {gateway} {metric:08x} 00000001 00000000 {flags:08x} {name:>8}"
            )
        };
    }
    text
}

pub fn addresses_v6(stack: &Stack) -> String {
    let (config, mut text) = (stack.config(), String::new());
    for interface in &config.interfaces {
        for address in config.addresses_of(interface.index, Version::V6) {
            let (ip, bits, flags) =
                (address.ip, address.prefix_bits, if address.expires_ns == NEVER { "80" } else { "00" });
            let scope = if ip.is_loopback() {
                "10"
            } else if ip.is_scoped() {
                "20"
            } else {
                "00"
            };
            _ = writeln!(
                text,
                "{} {:02x} {bits:02x} {scope} {flags} {:>8}",
                Digits(ip),
                interface.index,
                interface.name
            );
        }
    }
    text
}

pub fn arp(stack: &Stack) -> String {
    let mut text = String::from("IP address       HW type     Flags       HW address            Mask     Device\n");
    for (ip, mac) in stack.known_neighbours().into_iter().filter(|(ip, _)| ip.is_v4()) {
        let (flags, address) = (if mac.is_some() { 2 } else { 0 }, mac_text(mac.unwrap_or_default()));
        _ = writeln!(text, "{:16} 0x1         0x{flags}         {address}     *        eth0", format!("{ip}"));
    }
    text
}

fn mac_text([a, b, c, d, e, f]: Mac) -> String {
    format!("{a:02x}:{b:02x}:{c:02x}:{d:02x}:{e:02x}:{f:02x}")
}

/// What DHCP has said of names, in the form of `resolv.conf`.
pub fn resolver(stack: &Stack) -> String {
    let (config, mut text) =
        (stack.config(), String::from(if stack.has_lease() { "#PROTO: DHCP\n" } else { "#MANUAL\n" }));
    if !config.domain.is_empty() {
        _ = writeln!(text, "domain {}", config.domain.escape_ascii());
    }
    config.name_servers.iter().for_each(|ip| _ = writeln!(text, "nameserver {ip}"));
    text
}

/// The names of the interfaces.
pub fn interfaces(stack: &Stack) -> Vec<&'static str> {
    stack.config().interfaces.iter().map(|interface| interface.name).collect()
}

/// The files of an interface's directory in `/sys/class/net`.
pub const ATTRIBUTES: [&str; 7] = ["address", "carrier", "flags", "ifindex", "mtu", "operstate", "type"];

pub fn attribute(stack: &Stack, interface: &str, name: &str) -> Result<String> {
    let config = stack.config();
    let interface = config.named(interface.as_bytes())?;
    Ok(match name {
        "address" => mac_text(interface.mac),
        "carrier" => format!("{}", u8::from(interface.is_up)),
        "flags" => format!("{:#x}", interface.flags() & 0x100b),
        "ifindex" => format!("{}", interface.index),
        "mtu" => format!("{}", interface.mtu),
        "operstate" if !interface.is_up => "down".into(),
        "operstate" => if interface.index == LOOPBACK { "unknown" } else { "up" }.into(),
        _ => format!("{}", interface.hardware()),
    } + "\n")
}
