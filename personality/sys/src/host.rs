//! Frames on the host, which never runs out of memory.

use core::sync::atomic::AtomicU64;

use crate::Bytes;
use crate::prelude::*;

#[derive(Clone)]
pub struct Frame(Arc<[AtomicU64]>);

impl Frame {
    pub fn zeroed() -> Result<Self> {
        Ok(Self((0..PAGE_BYTES / 8).map(|_| AtomicU64::new(0)).collect()))
    }

    pub fn dirty() -> Result<Self> {
        Self::zeroed()
    }

    pub(crate) fn from_reserve() -> Result<Self> {
        Self::zeroed()
    }

    pub fn copy_of(page: Bytes) -> Result<Self> {
        Self::zeroed().inspect(|frame| _ = frame.bytes().copy_from(page))
    }

    pub fn uncharge(&self) {}

    pub fn bytes(&self) -> Bytes {
        // SAFETY: atomics may be written through a shared reference.
        unsafe { Bytes::new(self.0.as_ptr().expose_provenance() as u64, PAGE_BYTES) }
    }
}

pub fn ram_bytes() -> u64 {
    1 << 30
}

pub fn free_frame_bytes() -> u64 {
    ram_bytes()
}

pub fn heap_bytes() -> u64 {
    0
}

pub fn ensure_heap_can_grow() -> Result {
    Ok(())
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shortage {
    Machine,
}

pub fn shortage() -> Option<Shortage> {
    None
}

pub fn nearest_shortage() -> Shortage {
    Shortage::Machine
}

pub fn ensure_heap_room() -> Result {
    Ok(())
}

pub fn ensure_ipc_room() -> Result {
    Ok(())
}

pub fn is_memory_low() -> bool {
    false
}

/// The host has no drivers to lend a priority to.
#[derive(Default)]
pub struct Urgency(());

impl Urgency {
    pub fn follow(&mut self) {}
}

pub fn is_urgent() -> bool {
    false
}
