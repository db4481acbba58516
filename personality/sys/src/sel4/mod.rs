//! What exists only on seL4.
//!
//! The allocators' locks are taken last of all, in this order: objects, slots, spare memory, the heap, chunks, frames.

mod boot;
mod chunk_set;
mod chunks;
mod clearing;
mod context;
mod endpoint;
mod frames;
mod heap;
mod mapping;
mod objects;
mod pool;
pub mod realtime;
mod server;
mod slots;
mod spare;
mod spare_blocks;
mod stack;
mod timer;
mod vspace;

pub use boot::{board, handover, ring, root_archive};
pub use context::{Context, PageWord};
pub use endpoint::{Endpoint, Receiver, Sender, Wakeable};
pub use frames::{Frame, LargeFrame};
pub use heap::{has_room as has_heap_room, trim as trim_heap, used_bytes as heap_bytes};
pub use mapping::{Mappable, Mapping, SpareMapping};
pub use objects::Object;
pub use server::{Event, MAX_THREADS, Server, wake_first_thread};
pub use timer::{TimerLine, boot_date_s, take_timer_driver_us};
pub use vspace::VSpace;

use crate::prelude::*;

pub const LARGE_PAGE_BYTES: u64 = 1 << quoll_sel4::LARGE_PAGE_BITS;

// The personality's own view of memory. Each window has room for the most RAM that it takes.
const WINDOW_BYTES: u64 = 2 << 30;
const HEAP_WINDOW: u64 = quoll_protocol::handover::WINDOWS.start;
const LARGE_WINDOW: u64 = HEAP_WINDOW + WINDOW_BYTES;
const SMALL_WINDOW: u64 = LARGE_WINDOW + WINDOW_BYTES;
/// The stacks of its threads.
const STACK_WINDOW: u64 = SMALL_WINDOW + WINDOW_BYTES;

/// The first thread calls it before anything else.
pub fn init() {
    server::adopt_first_thread();
    slots::init();
    spare::init();
    chunks::init();
    vspace::init_windows();
    frames::init();
    objects::init();
}

/// RAM that is not in use, though it may have been cut up for one kind of use.
pub fn free_bytes() -> u64 {
    free_frame_bytes() + spare::free_bytes() + objects::free_bytes() + pool::free_bytes() + heap::free_bytes()
}

/// The capability slots that are in use, and not just kept for the next object of a kind.
pub fn used_slots() -> usize {
    slots::taken() - objects::idle_slots() - pool::idle_slots() - mapping::idle_slots() - frames::window_tables()
}

/// Fails when the heap is nearly full. Whatever lets a program make the heap grow asks this first.
#[inline]
pub fn ensure_heap_room() -> Result {
    if heap::has_room(0) { Ok(()) } else { Err(abi::error::NO_MEMORY) }
}

/// The same for what a running program cannot do without, which may take the heap beyond its share.
pub fn ensure_heap_can_grow() -> Result {
    if heap::can_grow() { Ok(()) } else { Err(abi::error::NO_MEMORY) }
}

pub fn ram_bytes() -> u64 {
    handover().ram_bytes
}

/// The RAM that can still become frames.
pub fn free_frame_bytes() -> u64 {
    chunks::free_count() * LARGE_PAGE_BYTES + frames::free_count() * PAGE_BYTES
}
