//! A split virtqueue (virtio 1.2, section 2.7) of as many descriptors as its device allows, up to `N`.
//!
//! `virtio-drivers`' queue has a size that is fixed when it is compiled, and private state that a fault would leave
//! half changed. This one keeps all of its state in the region for DMA, where a restarted driver finds it.

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use core::sync::atomic::{AtomicU16, AtomicU32, AtomicU64, fence};

use virtio_drivers::transport::Transport;

use super::{Device, dma};

// A descriptor's flags.
pub const HAS_NEXT: u16 = 1;
pub const DEVICE_WRITES: u16 = 2;
pub const INDIRECT: u16 = 4;
/// A flag of the used ring.
const NO_NOTIFY: u16 = 1;
/// A flag of the available ring.
const NO_INTERRUPT: u16 = 1;

#[repr(C)]
pub struct Descriptor {
    pub paddr: AtomicU64,
    pub length_bytes: AtomicU32,
    pub flags: AtomicU16,
    pub next: AtomicU16,
}

impl Descriptor {
    #[inline]
    pub fn set(&self, paddr: u64, length_bytes: usize, flags: u16, next: usize) {
        self.paddr.store(paddr, Relaxed);
        self.length_bytes.store(length_bytes as u32, Relaxed);
        self.flags.store(flags, Relaxed);
        self.next.store(next as u16, Relaxed);
    }
}

/// A queue of fewer than `N` descriptors uses only the first entries.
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
    /// The head of a chain, and how many bytes the device wrote to it.
    used: Ring<[AtomicU32; 2], N>,
    size: AtomicU16,
    /// For a stream: the position that goes with an even available index, and with an odd one.
    positions: [AtomicU64; 2],
}

pub struct Virtqueue<const N: usize> {
    state: &'static State<N>,
    /// A power of two.
    size: u16,
    index: u16,
    must_kick: bool,
}

impl<const N: usize> Virtqueue<N> {
    /// Gives the device an empty queue, or finds the queue as it was left if the device is running.
    pub fn new(device: &mut Device, index: u16) -> Self {
        const { assert!(N.is_power_of_two() && N <= 1 << 15) };
        let state = dma::reserve(size_of::<State<N>>()).cast::<State<N>>();
        let is_new = !device.is_running();
        // SAFETY: whole pages that nothing else uses. The state is all atomics, for which any bits are a value.
        let state = unsafe {
            state.write_bytes(0, is_new.into());
            &*state
        };
        if is_new {
            let max_size = device.0.max_queue_size(index);
            assert!(max_size > 0 && !device.0.queue_used(index), "the device has no free queue {index}");
            // The device's limit need not be a power of two, but a split queue's size must.
            let size = 1 << max_size.min(N as u32).ilog2();
            state.size.store(size, Relaxed);
            let (descriptors, available, used) =
                (&raw const state.descriptors, &raw const state.available, &raw const state.used);
            let [descriptors, available, used] =
                [descriptors.cast(), available.cast(), used.cast()].map(dma::physical_address);
            device.0.queue_set(index, size.into(), descriptors, available, used);
        }
        // After a restart, the device may not have heard of the last chain.
        Self { state, size: state.size.load(Relaxed), index, must_kick: !is_new }
    }

    /// The number of descriptors.
    pub fn size(&self) -> usize {
        self.size.into()
    }

    /// Any number names a descriptor, so one from the device is safe to use.
    pub fn descriptor(&self, number: usize) -> &Descriptor {
        &self.state.descriptors[self.wrap(number)]
    }

    pub fn wrap(&self, number: usize) -> usize {
        number & (self.size() - 1) & (N - 1)
    }

    pub fn positions(&self) -> &[AtomicU64; 2] {
        &self.state.positions
    }

    /// How many chains the device has been given, modulo 2^16.
    pub fn available_index(&self) -> u16 {
        self.state.available.index.load(Relaxed)
    }

    /// How many of them it has given back.
    pub fn used_index(&self) -> u16 {
        self.state.used.index.load(Acquire)
    }

    /// The head of the chain that came back at `index`, and the length that the device claims to have written.
    pub fn used(&self, index: u16) -> (usize, usize) {
        let [head, written_bytes] = &self.state.used.entries[self.wrap(index.into())];
        (self.wrap(head.load(Relaxed) as usize), written_bytes.load(Relaxed) as usize)
    }

    /// Gives the device the chain that starts at `head`. It takes effect with one store.
    pub fn make_available(&mut self, head: usize) {
        let index = self.available_index();
        self.state.available.entries[self.wrap(index.into())].store(head as u16, Relaxed);
        self.state.available.index.store(index.wrapping_add(1), Release);
        self.must_kick = true;
    }

    pub fn want_interrupts(&self, is_wanted: bool) {
        self.state.available.flags.store(if is_wanted { 0 } else { NO_INTERRUPT }, Relaxed);
        fence(SeqCst);
    }

    /// Tells the device of new chains, if there are any and it wants to be told.
    pub fn kick(&mut self, device: &mut Device) {
        if core::mem::take(&mut self.must_kick) {
            fence(SeqCst);
            if self.state.used.flags.load(Relaxed) & NO_NOTIFY == 0 {
                device.0.notify(self.index);
            }
        }
    }
}
