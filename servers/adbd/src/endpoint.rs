//! The guest's sockets, by the names that `adb forward` and `adb reverse` give them.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, TcpListener, TcpStream};
use std::os::fd::OwnedFd;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixListener, UnixStream};
use std::time::Duration;

/// The connection's other streams wait meanwhile, which they have to only if the server's backlog is full.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

pub enum Endpoint {
    /// With no address, the loopback.
    Tcp(Option<IpAddr>, u16),
    Unix(SocketAddr),
}

impl Endpoint {
    pub fn parse(name: &str) -> Option<Self> {
        match name.split_once(':')? {
            ("tcp", place) => Some(match place.parse::<std::net::SocketAddr>() {
                Ok(address) => Self::Tcp(Some(address.ip()), address.port()),
                Err(_) => Self::Tcp(None, place.trim_start_matches("localhost:").parse().ok()?),
            }),
            ("localabstract", name) => SocketAddr::from_abstract_name(name).ok().map(Self::Unix),
            ("localfilesystem" | "local", path) => SocketAddr::from_pathname(path).ok().map(Self::Unix),
            _ => None,
        }
    }

    pub fn connect(&self) -> io::Result<OwnedFd> {
        let connect = |address: IpAddr, port| TcpStream::connect_timeout(&(address, port).into(), CONNECT_TIMEOUT);
        let socket = match *self {
            Self::Tcp(Some(address), port) => connect(address, port),
            Self::Tcp(None, port) => {
                connect(Ipv4Addr::LOCALHOST.into(), port).or_else(|_| connect(Ipv6Addr::LOCALHOST.into(), port))
            }
            Self::Unix(ref address) => return UnixStream::connect_addr(address).map(OwnedFd::from),
        }?;
        socket.set_nodelay(true)?;
        Ok(socket.into())
    }

    /// Returns the port too, if it was left to the system.
    pub fn listen(&self) -> io::Result<(OwnedFd, Option<u16>)> {
        match *self {
            Self::Tcp(address, port) => {
                let listener = TcpListener::bind((address.unwrap_or(Ipv4Addr::LOCALHOST.into()), port))?;
                let chosen = listener.local_addr()?.port();
                Ok((listener.into(), (port == 0).then_some(chosen)))
            }
            Self::Unix(ref address) => Ok((UnixListener::bind_addr(address)?.into(), None)),
        }
    }
}
