//! Takes memory from the system ahead of real-time threads, and gives back what is no longer needed.

use core::ptr::NonNull;
use core::sync::atomic::Ordering::Relaxed;

use quoll_os::clock::{NS_PER_S, monotonic_ns};
use quoll_os::memory;

use crate::object::pointer;
use crate::space::{BLOCK_BYTES, zero};
use crate::{Heap, stack};

/// What is kept at hand for real-time threads. They ask for more when half of the blocks are gone.
const READY_CHUNKS: usize = 64;
pub const READY_BLOCKS: u32 = 128;
/// For the ready blocks, and for what threads take while they are held back.
const MARGIN_BYTES: usize = 2 << 20;
/// Memory goes back when it has not been needed for a whole period.
const PERIOD_NS: u64 = NS_PER_S;
/// The most that one system call gives back.
const BLOCKS_PER_DISCARD: u32 = 128;

/// Clears blocks and touches their tables, so that a real-time thread that takes one has no page fault.
pub fn make_ready(heap: &Heap) {
    if !heap.control.has_real_time_threads() {
        while let Some(address) = heap.pool.take_ready() {
            heap.pool.free(address, 1);
        }
        return;
    }
    stack::keep_ready(READY_CHUNKS);
    while heap.pool.ready_count() < READY_BLOCKS {
        let Some(address) = heap.pool.take_free(1, heap.limit_bytes(true, false)) else { return };
        clear_and_touch(heap, address);
        heap.pool.add_ready(address);
    }
}

/// Takes the page faults that ordinary threads would have until the next collection ends. A fault can wait long for RAM
/// to be cleared, and the thread may hold a monitor that a real-time thread wants. Returns how much of the heap that
/// is.
pub fn touch_ahead(heap: &Heap, budget_bytes: usize) -> usize {
    if !heap.control.has_real_time_threads() {
        return 0;
    }
    let (space, spent_bytes) = (heap.space, heap.control.spent_bytes());
    // Blocks that are less than half full are allocated from again.
    let full_bytes = heap.pool.used_bytes().min(2 * heap.statistics().live_bytes + spent_bytes + MARGIN_BYTES);
    let wanted_bytes = full_bytes + budget_bytes.saturating_sub(spent_bytes) + budget_bytes / 4 * 5 + MARGIN_BYTES;
    let end = space.start + wanted_bytes.min(heap.max_bytes()) as u32;
    for address in (space.start..end).step_by(BLOCK_BYTES as usize) {
        if !space.block(address).is_resident.load(Relaxed) && heap.pool.take_at(address) {
            clear_and_touch(heap, address);
            heap.pool.free(address, 1);
        }
    }
    (end - space.start) as usize
}

fn clear_and_touch(heap: &Heap, address: u32) {
    zero(address, BLOCK_BYTES);
    heap.space.block(address).is_resident.store(true, Relaxed);
    heap.space.slot(address).make_clean();
}

#[derive(Default)]
pub struct Trimmer {
    /// The end of the present period. There is none once all has been given back.
    deadline_ns: Option<u64>,
    /// The most that a collection in this period found in use.
    peak_bytes: usize,
}

impl Trimmer {
    pub fn deadline_ns(&self) -> Option<u64> {
        self.deadline_ns
    }

    pub fn note_use(&mut self, size_bytes: usize) {
        self.peak_bytes = self.peak_bytes.max(size_bytes);
        self.deadline_ns.get_or_insert_with(|| monotonic_ns() + PERIOD_NS);
    }

    pub fn trim_if_due(&mut self, heap: &Heap) {
        let now_ns = monotonic_ns();
        if self.deadline_ns.is_some_and(|deadline_ns| now_ns >= deadline_ns) {
            let peak_bytes = core::mem::take(&mut self.peak_bytes);
            self.deadline_ns = (peak_bytes != 0).then_some(now_ns + PERIOD_NS);
            discard_above(
                heap,
                (peak_bytes + peak_bytes / 4).max(heap.pool.used_bytes() + heap.options.min_young_bytes),
            );
            stack::trim((peak_bytes / 8 / stack::CHUNK_BYTES).max(READY_CHUNKS));
        }
    }
}

/// Gives back the highest free blocks, since threads take the lowest, until at most `keep_bytes` take memory.
fn discard_above(heap: &Heap, keep_bytes: usize) {
    let is_resident = |address: &u32| heap.space.block(*address).is_resident.load(Relaxed);
    let surplus = heap.pool.blocks().filter(is_resident).count().saturating_sub(keep_bytes / BLOCK_BYTES as usize);
    let mut run = 0..0;
    for address in
        heap.pool.blocks().rev().filter(is_resident).filter(|&address| heap.pool.take_at(address)).take(surplus)
    {
        if address + BLOCK_BYTES != run.start || run.len() as u32 == BLOCKS_PER_DISCARD * BLOCK_BYTES {
            discard(heap, core::mem::replace(&mut run, address..address + BLOCK_BYTES));
        }
        run.start = address;
    }
    discard(heap, run);
}

/// Frees blocks that have been taken for this.
fn discard(heap: &Heap, run: core::ops::Range<u32>) {
    let Some(start) = NonNull::new(pointer(run.start)) else { return };
    // SAFETY: the blocks hold no object, and no thread can take them.
    if unsafe { memory::discard(start, run.len()) } {
        for address in run.clone().step_by(BLOCK_BYTES as usize) {
            heap.space.block(address).is_resident.store(false, Relaxed);
        }
    }
    heap.pool.free(run.start, run.len() as u32 / BLOCK_BYTES);
}
