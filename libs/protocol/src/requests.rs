//! A table of requests for the devices of one driver, as the [block](crate::block) and [share](crate::share) classes use it.
//!
//! A request names its buffers by their physical addresses, so no byte is copied on its way. The client fills a free slot,
//! flips the slot's bit in `submitted`, and notifies the driver. The driver stores the result, flips the same bit in
//! `completed`, and notifies the client. So the requests that are outstanding are the bits in which the two words differ,
//! and a driver that has been restarted finds them there. Requests may end in any order.

use core::sync::atomic::{AtomicU32, AtomicU64};

pub const SLOTS: usize = u32::BITS as usize;
/// Enough for 256 KiB in pages, and for a header each way.
pub const MAX_SEGMENTS: usize = 66;
pub const MAX_DEVICES: usize = 7;

/// It fills its region, and begins as all zeros.
#[repr(C)]
pub struct Table {
    /// The driver sets it, and notifies the client, once it has described the devices.
    pub is_ready: AtomicU32,
    pub submitted: AtomicU32,
    pub completed: AtomicU32,
    pub devices: [Device; MAX_DEVICES],
    pub slots: [Slot; SLOTS],
}

#[repr(C)]
pub struct Device {
    /// How many a request may have. It is 0 if there is no such device.
    pub max_segments: AtomicU32,
    /// These two are the class's to define.
    pub flags: AtomicU32,
    pub size: AtomicU64,
}

#[repr(C)]
pub struct Slot {
    pub device: AtomicU32,
    /// These three are the class's to define.
    pub operation: AtomicU32,
    pub position: AtomicU64,
    pub result: AtomicU32,
    /// How many segments the device reads, and how many after those it writes.
    pub outgoing: AtomicU32,
    pub incoming: AtomicU32,
    pub segments: [AtomicU64; MAX_SEGMENTS],
}

/// Part of a buffer that is contiguous in physical memory. It has less than 64 KiB.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Segment {
    pub address: u64,
    pub length_bytes: u16,
}

impl Segment {
    pub const fn to_word(self) -> u64 {
        self.address << u16::BITS | self.length_bytes as u64
    }

    pub const fn from_word(word: u64) -> Self {
        Self { address: word >> u16::BITS, length_bytes: word as u16 }
    }
}

/// The numbers of the slots whose bits are set.
pub fn slots_in(mut set: u32) -> impl Iterator<Item = usize> {
    core::iter::from_fn(move || {
        let lowest = (set != 0).then(|| set.trailing_zeros() as usize);
        set &= set.wrapping_sub(1);
        lowest
    })
}
