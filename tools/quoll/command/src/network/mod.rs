//! `--publish` and `--net`: whether the machine has a network device, and what QEMU's user networking lets through.

mod forward;

use std::ffi::OsString;
use std::io::ErrorKind;
use std::net::{TcpListener, UdpSocket};
use std::path::Path;

use anyhow::{Result, bail, ensure};
use forward::{Forward, Protocol};

use crate::cli::GuestOptions;

/// The driver's protection domain and the device's virtio transport, as `system.xml` has them.
const DRIVER: &str = "network";
const BUS: usize = 26;

pub struct Network {
    forwards: Vec<Forward>,
    /// Whether the guest may reach what the host can.
    is_open: bool,
}

impl Network {
    /// Checks the options, and changes nothing.
    pub fn new(options: &GuestOptions) -> Result<Self> {
        let mut network = Self { forwards: Vec::new(), is_open: options.net };
        options.publish.iter().try_for_each(|text| network.add(Forward::parse(text)?))?;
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

    /// Tries each of the host's ports, since QEMU does not say why it cannot have one.
    pub fn check_ports(&self) -> Result<()> {
        for Forward { name, protocol, host, .. } in &self.forwards {
            let bound = match protocol {
                Protocol::Tcp => TcpListener::bind(host).map(drop),
                Protocol::Udp => UdpSocket::bind(host).map(drop),
            };
            let Err(error) = bound else { continue };
            match error.kind() {
                ErrorKind::AddrInUse => bail!("{name}: the host's port {host} is already in use; choose another"),
                ErrorKind::AddrNotAvailable => bail!("{name}: {} is not an address of this host", host.ip()),
                _ => bail!("{name}: cannot listen on {host}: {error}"),
            }
        }
        Ok(())
    }

    pub fn qemu_arguments(&self) -> Vec<OsString> {
        if !self.has_device() {
            return Vec::new();
        }
        let mut backend = format!("user,id=network,restrict={}", if self.is_open { "off" } else { "on" });
        for Forward { protocol, host, guest_port, .. } in &self.forwards {
            backend += &format!(",hostfwd={protocol}:{host}-:{guest_port}");
        }
        let device = format!("virtio-net-device,bus=virtio-mmio-bus.{BUS},netdev=network");
        ["-netdev", &backend, "-device", &device].map(OsString::from).into()
    }
}
