//! Devices on virtio-mmio transports. Nothing here waits for a device: results are collected after its interrupt.
//!
//! `system.xml` gives the driver a page of transports (`virtio_vaddr`) and a region for queues and buffers (`dma_vaddr`,
//! `dma_size`, `dma_paddr`).

pub mod console;
mod dma;
mod frames;
mod queue;
mod requests;
mod ring;
mod stream;

use core::ptr::NonNull;

pub use frames::Frames;
pub use queue::{Queue, Receiver};
pub use requests::{Class, Header, Requests};
pub use stream::{Inflow, Outflow};
pub use virtio_drivers::transport::DeviceType;
use virtio_drivers::transport::mmio::MmioTransport;
use virtio_drivers::transport::{DeviceStatus, Transport};
use zerocopy::{FromBytes, Immutable, IntoBytes};

quoll_pd::setvar!(virtio_vaddr);

const TRANSPORT_BYTES: usize = 0x200;
const TRANSPORTS: usize = 8;

// Features of any device (virtio 1.2, section 6).
const VERSION_1: u64 = 1 << 32;
/// The device's addresses pass through the platform's IOMMU. None is turned on, so they are physical ones.
const ACCESS_PLATFORM: u64 = 1 << 33;

/// How often a device that is being reset is asked whether it has finished.
const RESET_POLLS: usize = 100_000;

/// The transports that no device has been opened on yet.
pub struct Bus {
    next: usize,
    optional_features: u64,
}

impl Bus {
    /// Call this once in `init`: it takes back all memory that was given to devices before a restart.
    pub fn take() -> Self {
        assert!(virtio_vaddr.is_set(), "system.xml does not map the virtio transports");
        dma::reset();
        Self { next: 0, optional_features: 0 }
    }

    /// Has devices that are opened from now on use these features too, if they [offer](Device::offers) them.
    pub fn accept(&mut self, features: u64) {
        self.optional_features = features;
    }

    /// Passes over a transport that is another driver's.
    pub fn skip(&mut self) {
        self.next += 1;
    }

    /// Resets the device on the next transport, if it is of that type and has those features. Make its queues, then
    /// [`Device::start`] it.
    pub fn open_next(&mut self, device_type: DeviceType, features: u64) -> Option<Device> {
        self.next_device().and_then(|device| self.reset(device, device_type, features))
    }

    /// The same, but a device that this driver started before its restart is left running. That suits one whose queues
    /// are all an [`Inflow`] or an [`Outflow`], if they are made in the same order.
    pub fn resume_next(&mut self, device_type: DeviceType, features: u64) -> Option<Device> {
        let device = self.next_device()?;
        if quoll_pd::was_restarted() && device.is_running() {
            return Some(device);
        }
        self.reset(device, device_type, features)
    }

    fn next_device(&mut self) -> Option<Device> {
        assert!(self.next < TRANSPORTS);
        let header = NonNull::new(virtio_vaddr.address().wrapping_add(self.next * TRANSPORT_BYTES).cast())?;
        self.next += 1;
        // SAFETY: a transport's registers, mapped uncached for good, and handed out once.
        unsafe { MmioTransport::new(header, TRANSPORT_BYTES) }.ok().map(Device)
    }

    fn reset(&self, mut device: Device, device_type: DeviceType, features: u64) -> Option<Device> {
        let found = device.0.device_type();
        let result = match found == device_type {
            true => device.negotiate(features, self.optional_features),
            false => Err("is of another type"),
        };
        let Err(reason) = result else { return Some(device) };
        quoll_pd::log!("transport {} needs a {device_type:?} device, and its {found:?} device {reason}", self.next - 1);
        device.0.set_status(device.0.get_status() | DeviceStatus::FAILED);
        // Dropping a transport resets its device, which would take that back.
        core::mem::forget(device);
        None
    }
}

pub struct Device(MmioTransport<'static>);

impl Device {
    /// Resets the device and agrees on features with it (virtio 1.2, section 3.1.1). An error says what it does wrong.
    fn negotiate(&mut self, features: u64, optional_features: u64) -> Result<(), &'static str> {
        let transport = &mut self.0;
        transport.set_status(DeviceStatus::empty());
        if !(0..RESET_POLLS).any(|_| transport.get_status().is_empty()) {
            return Err("does not finish its reset");
        }
        transport.set_status(DeviceStatus::ACKNOWLEDGE);
        transport.set_status(DeviceStatus::ACKNOWLEDGE | DeviceStatus::DRIVER);
        let offered = transport.read_device_features();
        if transport.requires_legacy_layout() || offered & VERSION_1 == 0 {
            return Err("has only the legacy interface");
        }
        if offered & features != features {
            return Err("lacks a feature");
        }
        transport.write_driver_features(offered & (features | optional_features | VERSION_1 | ACCESS_PLATFORM));
        transport.set_status(DeviceStatus::ACKNOWLEDGE | DeviceStatus::DRIVER | DeviceStatus::FEATURES_OK);
        match transport.get_status().contains(DeviceStatus::FEATURES_OK) {
            true => Ok(()),
            false => Err("refuses the driver's features"),
        }
    }

    pub fn offers(&mut self, feature: u64) -> bool {
        self.0.read_device_features() & feature != 0
    }

    pub fn start(&mut self) {
        self.0.finish_init();
    }

    fn is_running(&self) -> bool {
        self.0.get_status().contains(DeviceStatus::DRIVER_OK)
    }

    /// Lowers the interrupt. Do so before looking at the queues, so that nothing finishes unnoticed.
    pub fn acknowledge(&mut self) {
        self.0.ack_interrupt();
    }

    pub fn read_config<T: FromBytes + IntoBytes>(&self, offset: usize) -> T {
        self.0.read_config_space(offset).expect("the offset is in the configuration space")
    }

    /// Calls `read` until the configuration has stayed the same throughout, as reading more than one field needs.
    pub fn read_consistent<T>(&self, read: impl Fn(&Self) -> T) -> T {
        self.0.read_consistent(|| Ok(read(self))).expect("the closure has no error")
    }

    pub fn write_config<T: IntoBytes + Immutable>(&mut self, offset: usize, value: T) {
        self.0.write_config_space(offset, value).expect("the offset is in the configuration space");
    }
}
