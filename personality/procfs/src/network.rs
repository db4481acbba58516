//! `/proc/net`, `/proc/sys/net` and `/sys/class/net`.

use alloc::string::String;

use inet::tables;
use netdev::stack;
use vfs::generated::Fixed::{self, Computed, Directory, Setting, Text};

use crate::prelude::*;

macro_rules! sockets {
    ($name:literal) => {
        ($name, Computed(|| tables::sockets(stack(), $name)))
    };
}

pub const ENTRIES: &[(&str, Fixed)] = &[
    ("arp", Computed(|| tables::arp(stack()))),
    ("dev", Computed(|| tables::devices(stack()))),
    sockets!("icmp"),
    sockets!("icmp6"),
    ("if_inet6", Computed(|| tables::addresses_v6(stack()))),
    ("ipv6_route", Computed(|| tables::routes(stack(), false))),
    ("pnp", Computed(|| tables::resolver(stack()))),
    sockets!("raw"),
    sockets!("raw6"),
    ("route", Computed(|| tables::routes(stack(), true))),
    sockets!("tcp"),
    sockets!("tcp6"),
    sockets!("udp"),
    sockets!("udp6"),
    ("unix", Computed(net::unix::table)),
];

const V4: &[(&str, Fixed)] = &[
    ("ip_forward", Text("0\n")),
    (
        "ip_local_port_range",
        Setting(
            || pair_text(&stack().settings.ephemeral_ports),
            |text| {
                let [first, last] = numbers(text, u16::MAX.into())?;
                ensure!(0 < first && first <= last, EINVAL, "the range is empty");
                stack().settings.ephemeral_ports.set((first, last));
                Ok(())
            },
        ),
    ),
    (
        "ip_unprivileged_port_start",
        Setting(
            || format!("{}\n", stack().settings.first_unprivileged_port.get()),
            |text| numbers(text, u16::MAX.into()).map(|[port]| stack().settings.first_unprivileged_port.set(port)),
        ),
    ),
    (
        "ping_group_range",
        Setting(
            || pair_text(&stack().settings.ping_groups),
            |text| numbers(text, i32::MAX as u32).map(|range| stack().settings.ping_groups.set(range.into())),
        ),
    ),
];

const CORE: &[(&str, Fixed)] = &[
    ("rmem_default", Text("212992\n")),
    ("rmem_max", Text("212992\n")),
    ("somaxconn", Text("4096\n")),
    ("wmem_default", Text("212992\n")),
    ("wmem_max", Text("212992\n")),
];

pub const SETTINGS: Fixed = Directory(&[
    ("core", Directory(CORE)),
    ("ipv4", Directory(V4)),
    ("ipv6", Directory(&[("bindv6only", Text("0\n"))])),
]);

fn pair_text(pair: &Atomic<(u32, u32)>) -> String {
    let (first, last) = pair.get();
    format!("{first}\t{last}\n")
}

fn numbers<const N: usize>(text: &[u8], most: u32) -> Result<[u32; N]> {
    let words = str::from_utf8(text).unwrap_or_default().split_ascii_whitespace();
    let all: Option<Vec<u32>> = words.map(|word| word.parse().ok().filter(|&number| number <= most)).collect();
    all.and_then(|all| all.try_into().ok()).ok_or(err!(EINVAL, "the setting has other numbers"))
}

pub struct Interfaces;
struct Attributes(&'static str);

impl View for Interfaces {
    fn next(&self, _: &dyn Caller, position: u64) -> Option<(u64, Vec<u8>)> {
        tables::interfaces(stack()).get(position as usize).map(|name| (position, name.as_bytes().into()))
    }

    fn find(&self, _: &dyn Caller, name: &[u8]) -> Option<Node> {
        let interface = tables::interfaces(stack()).into_iter().find(|known| known.as_bytes() == name)?;
        Some(Node::directory(0o755, Attributes(interface)))
    }
}

impl View for Attributes {
    fn next(&self, _: &dyn Caller, position: u64) -> Option<(u64, Vec<u8>)> {
        tables::ATTRIBUTES.get(position as usize).map(|name| (position, name.as_bytes().into()))
    }

    fn find(&self, _: &dyn Caller, name: &[u8]) -> Option<Node> {
        let (interface, name) = (self.0, tables::ATTRIBUTES.into_iter().find(|known| known.as_bytes() == name)?);
        Some(Node::text(0o444, move |_| tables::attribute(stack(), interface, name).map(Vec::from), None))
    }
}
