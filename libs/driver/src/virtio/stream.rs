//! Virtqueues that carry a stream of bytes, and lose or repeat none of it when their driver is restarted.
//!
//! `virtio-drivers`' queue has private state, which a fault would leave half changed. These keep all of theirs beside
//! the rings, and each step takes effect with one store, that of the available index. Bytes are named by their
//! *position*, counted from the start of the stream.

use core::slice;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use core::sync::atomic::{AtomicU16, AtomicU32, AtomicU64, fence};

use virtio_drivers::transport::Transport;

use super::{Device, dma};

// Virtio 1.2, section 2.7.
const DEVICE_WRITES: u16 = 2;
const NO_NOTIFY: u16 = 1;

#[repr(C)]
struct Descriptor {
    paddr: AtomicU64,
    length_bytes: AtomicU32,
    flags: AtomicU16,
    next: AtomicU16,
}

#[repr(C)]
struct Ring<T, const N: usize> {
    flags: AtomicU16,
    index: AtomicU16,
    entries: [T; N],
    event: AtomicU16,
}

#[repr(C)]
struct State<const N: usize> {
    descriptors: [Descriptor; N],
    available: Ring<AtomicU16, N>,
    /// A buffer's number, and how many bytes the device put in it.
    used: Ring<[AtomicU32; 2], N>,
    /// The position that goes with an even available index, and with an odd one.
    positions: [AtomicU64; 2],
}

struct Queue<const N: usize> {
    state: &'static State<N>,
    buffers: *mut u8,
    buffer_bytes: usize,
    index: u16,
    must_kick: bool,
}

impl<const N: usize> Queue<N> {
    /// Finds the queue as it was left, if the device is running.
    fn new(device: &mut Device, index: u16, buffer_bytes: usize, flags: u16) -> Self {
        const { assert!(N.is_power_of_two()) };
        let (state, buffers) = (dma::reserve(size_of::<State<N>>()).cast::<State<N>>(), dma::reserve(N * buffer_bytes));
        let is_new = !device.is_running();
        // SAFETY: whole pages that nothing else uses. The state is all atomics, for which any bits are a value.
        let state = unsafe {
            state.write_bytes(0, is_new.into());
            &*state
        };
        let queue = Self { state, buffers, buffer_bytes, index, must_kick: true };
        if is_new {
            for (number, descriptor) in state.descriptors.iter().enumerate() {
                descriptor.paddr.store(dma::physical_address(queue.buffer(number)), Relaxed);
                descriptor.length_bytes.store(buffer_bytes as u32, Relaxed);
                descriptor.flags.store(flags, Relaxed);
            }
            let (descriptors, available, used) =
                (&raw const state.descriptors, &raw const state.available, &raw const state.used);
            let [descriptors, available, used] =
                [descriptors.cast(), available.cast(), used.cast()].map(dma::physical_address);
            device.0.queue_set(index, N as u32, descriptors, available, used);
        }
        queue
    }

    fn buffer(&self, number: usize) -> *mut u8 {
        self.buffers.wrapping_add(number % N * self.buffer_bytes)
    }

    fn offered(&self) -> u16 {
        self.state.available.index.load(Relaxed)
    }

    fn position(&self) -> u64 {
        self.state.positions[usize::from(self.offered() % 2)].load(Relaxed)
    }

    /// Gives the device a buffer, and moves the position on.
    fn offer(&mut self, number: usize, advance_bytes: usize) {
        let (now, next) = (self.offered(), self.offered().wrapping_add(1));
        self.state.positions[usize::from(next % 2)].store(self.position() + advance_bytes as u64, Relaxed);
        self.state.available.entries[usize::from(now) % N].store((number % N) as u16, Relaxed);
        self.state.available.index.store(next, Release);
        self.must_kick = true;
    }

    fn kick(&mut self, device: &mut Device) {
        fence(SeqCst);
        if core::mem::take(&mut self.must_kick) && self.state.used.flags.load(Relaxed) & NO_NOTIFY == 0 {
            device.0.notify(self.index);
        }
    }
}

/// Bytes from the device, in `N` buffers. What the driver does not take holds the device back.
pub struct Inflow<const N: usize>(Queue<N>);

impl<const N: usize> Inflow<N> {
    pub fn new(device: &mut Device, index: u16, buffer_bytes: usize) -> Self {
        let mut queue = Queue::new(device, index, buffer_bytes, DEVICE_WRITES);
        if !device.is_running() {
            (0..N).for_each(|number| queue.offer(number, 0));
        }
        Self(queue)
    }

    /// The position of the oldest byte that is kept.
    pub fn start(&self) -> u64 {
        self.0.position()
    }

    /// The bytes from `position` to the end of their buffer, if they have come. All before them are given up.
    pub fn at(&mut self, position: u64) -> Option<&[u8]> {
        loop {
            let (used, oldest) = (&self.0.state.used, self.0.offered().wrapping_sub(N as u16));
            if used.index.load(Acquire) == oldest {
                return None;
            }
            let [number, length] = used.entries[usize::from(oldest) % N].each_ref().map(|word| word.load(Relaxed));
            let (number, length) = (number as usize, (length as usize).min(self.0.buffer_bytes));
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
        self.0.kick(device);
    }
}

/// Bytes for the device, a buffer at a time.
pub struct Outflow(Queue<1>);

impl Outflow {
    pub fn new(device: &mut Device, index: u16, buffer_bytes: usize) -> Self {
        Self(Queue::new(device, index, buffer_bytes, 0))
    }

    /// The position up to which the device has taken everything. `None` while it has the buffer.
    pub fn sent(&self) -> Option<u64> {
        (self.0.state.used.index.load(Acquire) == self.0.offered()).then(|| self.0.position())
    }

    /// Sends the bytes that follow [`Self::sent`]. `fill` puts them in the buffer, and says how many they are.
    pub fn send(&mut self, device: &mut Device, fill: impl FnOnce(&mut [u8]) -> usize) {
        assert!(self.sent().is_some(), "the device has the buffer");
        // SAFETY: the queue's one buffer, which the device has given back.
        let length = fill(unsafe { slice::from_raw_parts_mut(self.0.buffer(0), self.0.buffer_bytes) });
        if length > 0 {
            self.0.state.descriptors[0].length_bytes.store(length as u32, Relaxed);
            self.0.offer(0, length);
            self.kick(device);
        }
    }

    /// After a restart, the device may not have heard of the last buffer.
    pub fn kick(&mut self, device: &mut Device) {
        self.0.kick(device);
    }
}
