//! Virtqueues that carry a stream of bytes, and lose or repeat none of it when their driver is restarted.
//!
//! Each step takes effect with one store, that of the available index. Bytes are named by their *position*, counted
//! from the start of the stream.

use core::slice;
use core::sync::atomic::Ordering::Relaxed;

use super::ring::{DEVICE_WRITES, Virtqueue};
use super::{Device, dma};

/// A queue with one buffer for each descriptor.
struct Stream<const N: usize> {
    ring: Virtqueue<N>,
    buffers: *mut u8,
    buffer_bytes: usize,
}

impl<const N: usize> Stream<N> {
    /// Finds the stream as it was left, if the device is running.
    fn new(device: &mut Device, index: u16, buffer_bytes: usize, flags: u16) -> Self {
        let ring = Virtqueue::new(device, index);
        let stream = Self { buffers: dma::reserve(ring.size() * buffer_bytes), ring, buffer_bytes };
        if !device.is_running() {
            for number in 0..stream.ring.size() {
                let descriptor = stream.ring.descriptor(number);
                descriptor.paddr.store(dma::physical_address(stream.buffer(number)), Relaxed);
                descriptor.length_bytes.store(buffer_bytes as u32, Relaxed);
                descriptor.flags.store(flags, Relaxed);
            }
        }
        stream
    }

    fn buffer(&self, number: usize) -> *mut u8 {
        self.buffers.wrapping_add(self.ring.wrap(number) * self.buffer_bytes)
    }

    fn position(&self) -> u64 {
        self.ring.positions()[usize::from(self.ring.available_index() % 2)].load(Relaxed)
    }

    /// Gives the device a buffer, and moves the position on.
    fn offer(&mut self, number: usize, advance_bytes: usize) {
        let next = self.ring.available_index().wrapping_add(1);
        self.ring.positions()[usize::from(next % 2)].store(self.position() + advance_bytes as u64, Relaxed);
        self.ring.make_available(number);
    }
}

/// Bytes from the device, in up to `N` buffers. What the driver does not take holds the device back.
pub struct Inflow<const N: usize>(Stream<N>);

impl<const N: usize> Inflow<N> {
    pub fn new(device: &mut Device, index: u16, buffer_bytes: usize) -> Self {
        let mut stream = Stream::new(device, index, buffer_bytes, DEVICE_WRITES);
        if !device.is_running() {
            (0..stream.ring.size()).for_each(|number| stream.offer(number, 0));
        }
        Self(stream)
    }

    /// The position of the oldest byte that is kept.
    pub fn start(&self) -> u64 {
        self.0.position()
    }

    /// The bytes from `position` to the end of their buffer, if they have come. All before them are given up.
    pub fn at(&mut self, position: u64) -> Option<&[u8]> {
        loop {
            let ring = &self.0.ring;
            let oldest = ring.available_index().wrapping_sub(ring.size() as u16);
            if ring.used_index() == oldest {
                return None;
            }
            let (number, written_bytes) = ring.used(oldest);
            let length = written_bytes.min(self.0.buffer_bytes);
            let taken = position.saturating_sub(self.start()) as usize;
            if taken < length {
                // SAFETY: inside a buffer that the device has given back, and gets again only through `&mut self`.
                return Some(unsafe { slice::from_raw_parts(self.0.buffer(number).add(taken), length - taken) });
            }
            self.0.offer(number, length);
        }
    }

    /// Tells the device of emptied buffers, if there are any.
    pub fn kick(&mut self, device: &mut Device) {
        self.0.ring.kick(device);
    }
}

/// Bytes for the device, a buffer at a time.
pub struct Outflow(Stream<1>);

impl Outflow {
    pub fn new(device: &mut Device, index: u16, buffer_bytes: usize) -> Self {
        Self(Stream::new(device, index, buffer_bytes, 0))
    }

    /// The position up to which the device has taken everything. `None` while it has the buffer.
    pub fn sent(&self) -> Option<u64> {
        (self.0.ring.used_index() == self.0.ring.available_index()).then(|| self.0.position())
    }

    /// Sends the bytes that follow [`Self::sent`]. `fill` puts them in the buffer, and says how many they are.
    pub fn send(&mut self, device: &mut Device, fill: impl FnOnce(&mut [u8]) -> usize) {
        assert!(self.sent().is_some(), "the device has the buffer");
        // SAFETY: the queue's one buffer, which the device has given back.
        let length = fill(unsafe { slice::from_raw_parts_mut(self.0.buffer(0), self.0.buffer_bytes) });
        if length > 0 {
            self.0.ring.descriptor(0).length_bytes.store(length as u32, Relaxed);
            self.0.offer(0, length);
            self.kick(device);
        }
    }

    /// After a restart, the device may not have heard of the last buffer.
    pub fn kick(&mut self, device: &mut Device) {
        self.0.ring.kick(device);
    }
}
