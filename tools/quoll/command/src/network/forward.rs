//! Reads `[ADDRESS:]HOST:GUEST[/udp]`.

use std::fmt::{self, Display};
use std::net::{Ipv4Addr, SocketAddrV4};

use anyhow::{Context, Result, bail};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Protocol {
    Tcp,
    Udp,
}

/// A port of the host's that leads to one of the guest's.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Forward {
    /// The option that asked for it, for messages.
    pub name: String,
    pub protocol: Protocol,
    pub host: SocketAddrV4,
    pub guest_port: u16,
}

impl Display for Protocol {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(if *self == Self::Tcp { "tcp" } else { "udp" })
    }
}

impl Forward {
    /// From a TCP port of the host's 127.0.0.1.
    pub fn local(name: String, host_port: u16, guest_port: u16) -> Self {
        Self { name, protocol: Protocol::Tcp, host: SocketAddrV4::new(Ipv4Addr::LOCALHOST, host_port), guest_port }
    }

    /// Reads a value of `--publish`.
    pub fn parse(text: &str) -> Result<Self> {
        let name = format!("--publish {text}");
        Self::parse_named(name.clone(), text).context(name)
    }

    fn parse_named(name: String, text: &str) -> Result<Self> {
        let (ports, protocol) = match text.split_once('/') {
            None => (text, Protocol::Tcp),
            Some((ports, "tcp")) => (ports, Protocol::Tcp),
            Some((ports, "udp")) => (ports, Protocol::Udp),
            Some((_, other)) => bail!("'{other}' is neither tcp nor udp"),
        };
        let mut fields = ports.rsplitn(3, ':');
        let (Some(guest), Some(host)) = (fields.next(), fields.next()) else {
            bail!("give [ADDRESS:]HOST:GUEST[/udp], such as 8080:80");
        };
        let mut forward = Self { protocol, ..Self::local(name, parse_port(host)?, parse_port(guest)?) };
        if let Some(address) = fields.next() {
            forward.host.set_ip(address.parse().ok().with_context(|| format!("'{address}' is not an IPv4 address"))?);
        }
        Ok(forward)
    }

    /// Whether the host could not listen for both.
    pub fn overlaps(&self, other: &Self) -> bool {
        let (one, another) = (self.host.ip(), other.host.ip());
        (self.protocol, self.host.port()) == (other.protocol, other.host.port())
            && (one == another || one.is_unspecified() || another.is_unspecified())
    }
}

fn parse_port(text: &str) -> Result<u16> {
    let port = text.parse().ok().filter(|&port| port != 0 && !text.starts_with('+'));
    port.with_context(|| format!("'{text}' is not a port from 1 to 65535"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_address_and_the_protocol_may_be_left_out() {
        for (text, protocol, host, guest_port) in [
            ("8080:80", Protocol::Tcp, "127.0.0.1:8080", 80),
            ("1:65535/tcp", Protocol::Tcp, "127.0.0.1:1", 65535),
            ("127.0.0.2:5353:53/udp", Protocol::Udp, "127.0.0.2:5353", 53),
        ] {
            let name = format!("--publish {text}");
            assert_eq!(
                Forward::parse(text).unwrap(),
                Forward { name, protocol, host: host.parse().unwrap(), guest_port }
            );
        }
    }

    #[test]
    fn all_else_is_refused() {
        let texts = ["", "80", ":80", "80:", "0:80", "80:65536", "+1:2", ":1:2", "localhost:1:2", "::1:1:2", "1:2/"];
        for text in texts.into_iter().chain(["1:2/sctp", "1:2,restrict=off", "127.0.0.1,a=b:1:2"]) {
            assert!(Forward::parse(text).is_err(), "{text}");
        }
    }

    #[test]
    fn the_wildcard_overlaps_every_address() {
        let overlap = |one, other| Forward::parse(one).unwrap().overlaps(&Forward::parse(other).unwrap());
        assert!(overlap("1:2", "1:3") && overlap("1:2", "0.0.0.0:1:2"));
        assert!(!overlap("1:2", "1:2/udp") && !overlap("1:2", "127.0.0.2:1:2") && !overlap("1:2", "3:2"));
    }
}
