//! The class of Ethernet devices: a ring of buffers each way.
//!
//! A buffer is named by its physical address, so the driver never touches a frame. The client fills the next slot of a ring
//! and counts it in `submitted`. The driver counts it in `completed` once the device is done with it and with all before it.
//! A driver that has been restarted gives the device the empty buffers again, and drops the frames that were being sent.

use core::sync::atomic::{AtomicU32, AtomicU64};

/// An option of `prctl`, to be given 1. From then on the process and its children can make no socket of the network.
pub const PR_SET_OFFLINE: u32 = u32::from_be_bytes(*b"QNET");

pub const SLOTS: usize = 128;
/// Each buffer begins with so many bytes for the device, which are zeros in one that is sent. The frame follows.
pub const HEADROOM_BYTES: usize = 12;

/// It fills its region, and begins as all zeros.
#[repr(C)]
pub struct Table {
    /// The device's Ethernet address in the low six bytes, first byte lowest. It stays 0 if there is no device.
    pub address: AtomicU64,
    pub receive: Ring,
    pub transmit: Ring,
}

#[repr(C)]
pub struct Ring {
    pub submitted: AtomicU32,
    pub completed: AtomicU32,
    /// The client sets it to be notified when `completed` next moves, and the driver then clears it. For the ring that
    /// transmits, the client also notifies the driver, which otherwise takes no interrupt for a frame that has left.
    pub wants_signal: AtomicU32,
    /// Each is a [`Segment`](crate::requests::Segment). The driver replaces an empty buffer's length with what it holds.
    pub slots: [AtomicU64; SLOTS],
}

impl Ring {
    /// The slot of the buffer that is counted as `number`.
    pub fn slot(&self, number: u32) -> &AtomicU64 {
        &self.slots[number as usize % SLOTS]
    }
}
