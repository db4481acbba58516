//! Kernel objects and the memory that they are made of, behind owning types that give it back when dropped.
//!
//! All the personality's `unsafe` is in this module. Nothing here knows about Linux.

#![allow(unsafe_code)]

mod boot;
mod bytes;
mod chunks;
mod context;
mod endpoint;
mod express;
mod frames;
mod global;
mod heap;
mod objects;
mod slots;
mod spare;
mod vspace;

pub use boot::{board, handover, input, ring, root_archive, signal_self};
pub use bytes::Bytes;
pub use context::{Context, MAX_THREADS, Word, set_own_priority};
pub use endpoint::{Endpoint, Receiver, Sender, Wakeable};
pub use frames::{Frame, LargeFrame};
pub use global::{Global, Late, RcTable};
pub use heap::trim as trim_heap;
pub use objects::Object;
pub use vspace::{Access, Mappable, Mapping, VSpace};

pub const PAGE_BYTES: u64 = 1 << quoll_sel4::PAGE_BITS;
pub const LARGE_PAGE_BYTES: u64 = 1 << quoll_sel4::LARGE_PAGE_BITS;

// The personality's own view of memory. Each window has room for the most RAM that it takes.
const WINDOW_BYTES: u64 = 2 << 30;
const HEAP_WINDOW: u64 = quoll_protocol::handover::WINDOWS.start;
const LARGE_WINDOW: u64 = HEAP_WINDOW + WINDOW_BYTES;
const SMALL_WINDOW: u64 = LARGE_WINDOW + WINDOW_BYTES;

/// The channel, unused by `system.xml`, on which [`signal_self`] arrives.
pub const SELF_CHANNEL: u8 = 61;

pub fn init() {
    slots::init();
    spare::init();
    chunks::init();
    vspace::init_windows();
    frames::init();
    boot::init();
    context::init();
    express::init();
}

/// RAM that is not in use, though it may have been cut up for one kind of use.
pub fn free_bytes() -> u64 {
    free_frame_bytes() + spare::free_bytes() + objects::free_bytes() + context::free_bytes() + heap::free_bytes()
}

/// The capability slots that are in use, and not just kept for the next object of a kind.
pub fn used_slots() -> usize {
    slots::taken() - objects::idle_slots() - context::idle_slots() - frames::window_tables()
}

/// Whether the caller may go on towards a limit. All but root stop a 64th of RAM short of it, so that whatever they have
/// taken, root can start a program and clean up.
#[inline]
pub fn is_below(bytes: u64, limit_bytes: u64) -> bool {
    bytes + ram_bytes() / 64 < limit_bytes || bytes < limit_bytes && crate::call::may_use_reserves()
}

/// Fails when the heap is nearly full. Whatever lets a program make the heap grow asks this first.
#[inline]
pub fn ensure_heap_room() -> crate::error::Result {
    if heap::has_room() { Ok(()) } else { Err(crate::error::NO_MEMORY) }
}

/// The same for what a running program cannot do without, which may take the heap beyond its share.
pub fn ensure_heap_can_grow() -> crate::error::Result {
    if heap::can_grow() { Ok(()) } else { Err(crate::error::NO_MEMORY) }
}

pub fn ram_bytes() -> u64 {
    handover().ram_bytes
}

/// The RAM that can still become frames.
pub fn free_frame_bytes() -> u64 {
    chunks::free_count() * LARGE_PAGE_BYTES + frames::free_count() * PAGE_BYTES
}
