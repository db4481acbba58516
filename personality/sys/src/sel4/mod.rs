//! What exists only on seL4.
//!
//! The allocators' locks are taken last of all, in this order: large blocks, areas, slots, the heap, turns at
//! clearing, chunks, pages.

mod account;
mod area;
mod bit_set;
mod boot;
mod chunks;
mod clearing;
mod context;
mod cutting;
mod dma;
mod endpoint;
mod frames;
mod heap;
mod large_blocks;
mod mapping;
mod objects;
mod pages;
mod pool;
mod pressure;
pub mod realtime;
mod server;
mod slots;
mod spare_blocks;
mod stable;
mod timer;
mod urgency;
mod vspace;

pub use account::{Account, AccountId, works_for_program};
pub use boot::{board, frame_rings, handover, requests, ring, root_archive};
pub use context::{Context, PageWord};
pub use endpoint::{Endpoint, Receiver, Sender, Wakeable};
pub use frames::{Frame, LargeFrame};
pub use heap::{ensure_ipc_room, ensure_room as ensure_heap_room, used_bytes as heap_bytes};
pub use mapping::{Mappable, Mapping, SpareMapping};
pub use objects::Object;
pub use pressure::{Shortage, ensure_heap_can_grow, is_memory_low, nearest_shortage, set_relief, shortage};
pub use server::{Event, MAX_THREADS, Server, wake_first_thread};
pub use timer::{TimerLine, boot_date_s, take_timer_driver_us};
pub use urgency::{Urgency, add_storage_driver, is_urgent, lend_priority, wake_most_urgent};
pub use vspace::VSpace;

use quoll_protocol::handover::WINDOWS;

use crate::prelude::*;

pub const LARGE_PAGE_BYTES: u64 = 1 << quoll_sel4::LARGE_PAGE_BITS;

// The personality's own view of memory. Each window has room for the most RAM that it takes.
const WINDOW_BYTES: u64 = 2 << 30;
const LARGE_WINDOW: u64 = WINDOWS.start;
const SMALL_WINDOW: u64 = LARGE_WINDOW + WINDOW_BYTES;
const AREA_WINDOW: core::ops::Range<u64> = SMALL_WINDOW + WINDOW_BYTES..WINDOWS.end;

/// The first thread calls it before anything else.
pub fn init() {
    server::adopt_first_thread();
    slots::init();
    chunks::init();
    pages::init();
    heap::init();
    area::init();
    server::add_first_notification();
}

/// Frees some of what the allocators keep for reuse. Returns whether there was any.
pub fn shrink() -> bool {
    let free_pages = pressure::free_pages();
    pool::shrink() || large_blocks::shrink() || {
        heap::free_spare_blocks();
        pressure::free_pages() > free_pages
    }
}

/// The capability slots that are in use, and not just kept for the next object of a kind.
pub fn used_slots() -> u64 {
    slots::used().saturating_sub(pool::idle_slots() + large_blocks::idle_slots() + mapping::idle_slots() as u64)
}

#[inline]
pub fn ram_bytes() -> u64 {
    handover().ram_bytes
}

/// The RAM that can become frames at once.
#[inline]
pub fn free_frame_bytes() -> u64 {
    pressure::free_pages() * PAGE_BYTES
}

/// RAM that is not in use, or only kept for reuse. Each free page counts with its part of what cutting a chunk takes.
pub fn free_bytes() -> u64 {
    let pages = crate::available_bytes() / PAGE_BYTES + slots::idle_pages();
    pages * u64::from(cutting::CHUNK_PAGES) / u64::from(cutting::USABLE_PAGES) * PAGE_BYTES
}

/// How much the current thread's program could touch before a process had to be killed.
pub fn usable_bytes() -> u64 {
    /// A page that a program maps takes a slot, an entry in the hardware's table, and one in the personality's.
    const OVERHEAD_BYTES: u64 = 32 + 8 + 12;
    let pages = (crate::available_bytes() / PAGE_BYTES).saturating_sub(pressure::reserved_pages());
    pages * PAGE_BYTES / (PAGE_BYTES + OVERHEAD_BYTES) * PAGE_BYTES
}
