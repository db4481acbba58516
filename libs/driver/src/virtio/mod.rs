//! Devices on virtio-mmio transports. Nothing here waits for a device: results are collected after its interrupt.
//!
//! `system.xml` gives the driver a page of transports (`virtio_vaddr`) and a region for queues and buffers (`dma_vaddr`,
//! `dma_size`, `dma_paddr`).

pub mod console;
mod dma;
mod queue;
mod stream;

use core::ptr::NonNull;

pub use queue::{Queue, Receiver};
pub use stream::{Inflow, Outflow};
pub use virtio_drivers::transport::DeviceType;
use virtio_drivers::transport::mmio::MmioTransport;
use virtio_drivers::transport::{DeviceStatus, Transport};
use zerocopy::{FromBytes, Immutable, IntoBytes};

quoll_pd::setvar!(virtio_vaddr);

const TRANSPORT_BYTES: usize = 0x200;
const TRANSPORTS: usize = 8;

bitflags::bitflags! {
    #[derive(Clone, Copy, Debug)]
    struct Features: u64 {
        const VERSION_1 = 1 << 32;
        // The device's own.
        const _ = !0;
    }
}

/// The transports that no device has been opened on yet.
pub struct Bus {
    next: usize,
}

impl Bus {
    /// Call this once in `init`: it takes back all memory that was given to devices before a restart.
    pub fn take() -> Self {
        assert!(virtio_vaddr.is_set(), "system.xml does not map the virtio transports");
        dma::reset();
        Self { next: 0 }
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
        let wanted = Features::VERSION_1 | Features::from_bits_retain(features);
        if device.0.device_type() != device_type || !device.0.begin_init(wanted).contains(wanted) {
            quoll_pd::log!("transport {} has no virtio 1 {device_type:?} device that will do", self.next - 1);
            return None;
        }
        Some(device)
    }
}

pub struct Device(MmioTransport<'static>);

impl Device {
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

    pub fn write_config<T: IntoBytes + Immutable>(&mut self, offset: usize, value: T) {
        self.0.write_config_space(offset, value).expect("the offset is in the configuration space");
    }
}
