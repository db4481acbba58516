//! Serves one of a client's rings of frames, as `quoll_protocol::network` defines them, with one queue of a device.
//!
//! Slot N is descriptor N. Nothing here outlasts a restart, which resets the device.

use core::sync::atomic::Ordering::{Acquire, Relaxed, SeqCst};

use quoll_protocol::network::{Ring, SLOTS, Table};
use quoll_protocol::requests::Segment;

use super::Device;
use super::ring::{DEVICE_WRITES, Virtqueue};
use crate::Region;

pub struct Frames {
    ring: &'static Ring,
    queue: Virtqueue<SLOTS>,
    /// The flags of its descriptors.
    flags: u16,
    /// The ring's `submitted`, as far as the device has been given the buffers.
    issued: u32,
    /// The index in the used ring up to which buffers have been taken back.
    collected: u16,
    /// The slots that the device has given back before their turn.
    is_done: [bool; SLOTS],
}

impl Region {
    pub fn into_frame_table(self) -> &'static Table {
        assert!(self.size_bytes() >= size_of::<Table>(), "the region for the frames is too small");
        // SAFETY: it is mapped for good and used for nothing else. It is all atomics, for which any bits are a value.
        unsafe { &*self.address.cast() }
    }
}

impl Frames {
    /// `None` if the device's queue is too short.
    pub fn new(device: &mut Device, index: u16, ring: &'static Ring, device_writes: bool) -> Option<Self> {
        let queue = Some(Virtqueue::new(device, index)).filter(|queue| queue.size() == SLOTS)?;
        let (flags, issued) = (if device_writes { DEVICE_WRITES } else { 0 }, ring.completed.load(Relaxed));
        Some(Self { ring, queue, flags, issued, collected: 0, is_done: [false; _] })
    }

    /// Gives the device the new buffers.
    #[inline]
    pub fn issue(&mut self, device: &mut Device) {
        let submitted = self.ring.submitted.load(Acquire);
        for _ in 0..(submitted.wrapping_sub(self.issued) as usize).min(SLOTS) {
            let Segment { address, length_bytes } = Segment::from_word(self.ring.slot(self.issued).load(Relaxed));
            let number = self.issued as usize % SLOTS;
            self.queue.descriptor(number).set(address, length_bytes.into(), self.flags, 0);
            self.queue.make_available(number);
            self.issued = self.issued.wrapping_add(1);
        }
        self.queue.kick(device);
    }

    /// Has the device interrupt when it is done with a buffer, or not. Collect afterwards.
    #[inline]
    pub fn want_interrupts(&self, is_wanted: bool) {
        self.queue.want_interrupts(is_wanted);
    }

    /// Takes back what the device is done with. Returns whether the client is to be notified.
    #[inline]
    pub fn collect(&mut self) -> bool {
        let (used, before) = (self.queue.used_index(), self.ring.completed.load(Relaxed));
        if used == self.collected {
            return false;
        }
        while self.collected != used {
            let (number, written_bytes) = self.queue.used(self.collected);
            let Segment { address, .. } = Segment::from_word(self.ring.slots[number].load(Relaxed));
            self.ring.slots[number].store(Segment { address, length_bytes: written_bytes as u16 }.to_word(), Relaxed);
            self.is_done[number] = true;
            self.collected = self.collected.wrapping_add(1);
        }
        let mut completed = before;
        while core::mem::take(&mut self.is_done[completed as usize % SLOTS]) {
            completed = completed.wrapping_add(1);
        }
        self.ring.completed.store(completed, SeqCst);
        completed != before && self.ring.wants_signal.swap(0, SeqCst) != 0
    }
}
