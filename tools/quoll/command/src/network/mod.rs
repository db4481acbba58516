//! `--publish`, `--adb` and `--net`: whether the machine has a network device, and what QEMU's user networking lets through.

mod forward;
mod frames;
mod relay;

use std::ffi::OsString;
use std::io::ErrorKind;
use std::net::{TcpListener, UdpSocket};
use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, bail, ensure};
use forward::{Forward, Protocol};
use relay::{Port, Relay};

use crate::cli::GuestOptions;

/// The driver's protection domain and the device's virtio transport, as `system.xml` has them.
const DRIVER: &str = "network";
const BUS: usize = 26;
const BACKEND: &str = "network";

pub struct Network {
    forwards: Vec<Forward>,
    /// Whether the guest may reach what the host can.
    is_open: bool,
    pub relay: Option<Arc<Relay>>,
}

impl Network {
    /// Checks the options, and changes nothing.
    pub fn new(options: &GuestOptions) -> Result<Self> {
        let mut network = Self { forwards: Vec::new(), is_open: options.net, relay: None };
        options.publish.iter().try_for_each(|text| network.add(Forward::parse(text)?))?;
        if let Some(port) = options.adb {
            network.add(Forward::local(format!("--adb {port}"), port, quoll_protocol::adb::PORT))?;
        }
        Ok(network)
    }

    fn add(&mut self, forward: Forward) -> Result<()> {
        if let Some(first) = self.forwards.iter().find(|first| first.overlaps(&forward)) {
            bail!("{} and {} are both for the host's port {}", first.name, forward.name, forward.host.port());
        }
        self.forwards.push(forward);
        Ok(())
    }

    pub fn has_device(&self) -> bool {
        self.is_open || !self.forwards.is_empty()
    }

    /// Refuses a system description of the user's that could not serve the device.
    pub fn check_description(&self, path: &Path, description: &[u8]) -> Result<()> {
        // The lengths of its files do not matter here, and the making of the image reports its mistakes.
        let Ok(system) = quoll_system::parse(description, &|_| Ok(1)) else { return Ok(()) };
        let (option, path) = (self.forwards.first().map_or("--net", |forward| &forward.name), path.display());
        ensure!(
            !self.has_device() || system.domains.iter().any(|domain| domain.name == DRIVER),
            "{option}: {path} has no network driver, which is a protection domain named '{DRIVER}'"
        );
        Ok(())
    }

    /// Tries each of the host's ports, since QEMU does not say why it cannot have one, and keeps those of the relay.
    pub fn open(&mut self) -> Result<()> {
        let mut ports = Vec::new();
        for &Forward { ref name, protocol, host, guest_port } in &self.forwards {
            let bound = match protocol {
                Protocol::Tcp => TcpListener::bind(host).map(drop),
                Protocol::Udp => UdpSocket::bind(host).map(|socket| ports.push(Port { socket, guest_port })),
            };
            let Err(error) = bound else { continue };
            match error.kind() {
                ErrorKind::AddrInUse => bail!("{name}: the host's port {host} is already in use; choose another"),
                ErrorKind::AddrNotAvailable => bail!("{name}: {} is not an address of this host", host.ip()),
                _ => bail!("{name}: cannot listen on {host}: {error}"),
            }
        }
        self.relay = (!self.is_open && !ports.is_empty()).then(|| Relay::new(ports).into());
        Ok(())
    }

    pub fn qemu_arguments(&self) -> Vec<OsString> {
        if !self.has_device() {
            return Vec::new();
        }
        let mut backend = format!("user,id={BACKEND},restrict={}", if self.is_open { "off" } else { "on" });
        let is_for_qemu = |forward: &&Forward| forward.protocol == Protocol::Tcp || self.relay.is_none();
        for Forward { protocol, host, guest_port, .. } in self.forwards.iter().filter(is_for_qemu) {
            backend += &format!(",hostfwd={protocol}:{host}-:{guest_port}");
        }
        let device = format!("virtio-net-device,bus=virtio-mmio-bus.{BUS},netdev={BACKEND}");
        let filters = self.relay.iter().flat_map(|_| Relay::qemu_arguments(BACKEND));
        ["-netdev".into(), backend, "-device".into(), device].into_iter().chain(filters).map(OsString::from).collect()
    }
}
