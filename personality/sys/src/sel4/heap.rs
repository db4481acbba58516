//! The personality's heap, which grows and shrinks by chunks.

use core::alloc::{GlobalAlloc, Layout};
use core::ptr::NonNull;
use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicU16, AtomicU64};

use sync::{Mutex, MutexGuard};
use talc::TalcCell;
use talc::source::Manual;

use super::chunks::{Chunk, MAX_CHUNKS};
use super::spare_blocks::{Size, SpareBlocks};
use super::{HEAP_WINDOW, LARGE_PAGE_BYTES, chunks, clearing, realtime};

/// Threads are in so many classes by priority, so that a real-time loop meets no lower thread at a lock.
const CLASSES: usize = 5;

/// They count as used.
static SPARE: [Mutex<SpareBlocks>; CLASSES] = [const { Mutex::new(SpareBlocks::new()) }; _];
/// Clearing a chunk outlasts a timeslice, so a class's threads take turns. Otherwise a crowd would add one each.
static GROWING: [Mutex<()>; CLASSES] = [const { Mutex::new(()) }; _];
static TALC: Mutex<TalcCell<Manual>> = Mutex::new(TalcCell::new(Manual));

// These change only under that lock.
static USED_BYTES: AtomicU64 = AtomicU64::new(0);
static MAPPED_BYTES: AtomicU64 = AtomicU64::new(0);
/// As the allocator gave it, or 0.
static END: AtomicU64 = AtomicU64::new(0);
/// In the order of their addresses.
static CHUNKS: [AtomicU16; MAX_CHUNKS] = [const { AtomicU16::new(0) }; MAX_CHUNKS];

/// What the allocator spends on an allocation besides its bytes, on average.
const OVERHEAD_BYTES: u64 = 16;
/// No call takes more than this between two checks.
const MARGIN_BYTES: u64 = 1 << 20;

#[inline]
pub fn used_bytes() -> u64 {
    USED_BYTES.load(Relaxed)
}

pub fn free_bytes() -> u64 {
    MAPPED_BYTES.load(Relaxed).saturating_sub(USED_BYTES.load(Relaxed))
}

#[inline]
pub fn can_grow() -> bool {
    free_bytes() >= MARGIN_BYTES + MAPPED_BYTES.load(Relaxed) / 2 || chunks::has_reserve()
}

/// The heap shrinks only at its end, so programs may fill only a quarter of RAM with it.
#[inline]
pub fn has_room(promised_bytes: u64) -> bool {
    crate::is_below(USED_BYTES.load(Relaxed) + promised_bytes, super::ram_bytes() / 4) && can_grow()
}

fn end() -> Option<NonNull<u8>> {
    NonNull::new(END.load(Relaxed) as *mut u8)
}

fn set_end(end: Option<NonNull<u8>>, mapped_bytes: u64) {
    END.store(end.map_or(0, |end| end.as_ptr() as u64), Relaxed);
    MAPPED_BYTES.store(mapped_bytes, Relaxed);
}

/// Gives back the chunks at the heap's end that are free, but for one.
pub fn trim() {
    while free_bytes() > 2 * LARGE_PAGE_BYTES {
        while let Some((block, size)) = { SPARE[0].lock().take_any() } {
            // SAFETY: it was allocated with this layout, and nobody has it.
            unsafe { free(block.as_ptr(), size.layout()) }
        }
        let talc = TALC.lock();
        let (Some(end), kept_bytes) = (end(), MAPPED_BYTES.load(Relaxed) - LARGE_PAGE_BYTES) else { return };
        // SAFETY: that is the heap's end.
        if unsafe { talc.reserved(end) }.up_to.as_ptr() as u64 + LARGE_PAGE_BYTES > HEAP_WINDOW + kept_bytes {
            return;
        }
        // SAFETY: that is the heap's end, and nothing beyond the new one is allocated.
        set_end(unsafe { talc.truncate(end, (HEAP_WINDOW + kept_bytes) as *mut u8) }, kept_bytes);
        Chunk(CHUNKS[(kept_bytes / LARGE_PAGE_BYTES) as usize].load(Relaxed)).give_back_untyped();
    }
}

struct Counted;

#[global_allocator]
static HEAP: Counted = Counted;

/// Ordinary threads are in the first. Real-time priorities have the others, from the highest down.
#[inline(always)]
fn class_of(priority: u8) -> usize {
    if priority == 0 { 0 } else { (1 + realtime::levels_above(priority) as usize).min(CLASSES - 1) }
}

#[inline(always)]
fn own_spare() -> &'static Mutex<SpareBlocks> {
    &SPARE[class_of(sync::Waiter::current().realtime_priority())]
}

#[inline(never)]
unsafe fn allocate(layout: Layout) -> *mut u8 {
    let mut talc = TALC.lock();
    loop {
        // SAFETY: the caller's promise.
        let pointer = unsafe { talc.alloc(layout) };
        if !pointer.is_null() {
            USED_BYTES.store(USED_BYTES.load(Relaxed) + layout.size() as u64 + OVERHEAD_BYTES, Relaxed);
            return pointer;
        }
        let Some(grown) = grow(talc) else { return pointer };
        talc = grown;
    }
}

type Locked = MutexGuard<'static, TalcCell<Manual>>;

/// Adds a chunk, unless another thread does so first. The lock is free meanwhile, since every thread needs it.
#[cold]
fn grow(talc: Locked) -> Option<Locked> {
    let full_bytes = MAPPED_BYTES.load(Relaxed);
    drop(talc);
    let _turn = GROWING[class_of(realtime::effective_priority())].lock();
    if MAPPED_BYTES.load(Relaxed) > full_bytes {
        return Some(TALC.lock());
    }
    let chunk = clearing::take_for_heap();
    let talc = TALC.lock();
    let chunk = chunk.or_else(clearing::take_from_reserve)?;
    let mapped_bytes = MAPPED_BYTES.load(Relaxed);
    let address = HEAP_WINDOW + mapped_bytes;
    chunk.map_large(address);
    CHUNKS[(mapped_bytes / LARGE_PAGE_BYTES) as usize].store(chunk.0, Relaxed);
    // SAFETY: the new chunk follows the heap's end, and is used for nothing else.
    let end = unsafe {
        match end() {
            Some(end) => Some(talc.extend(end, (address + LARGE_PAGE_BYTES) as *mut u8)),
            None => talc.claim(address as *mut u8, LARGE_PAGE_BYTES as usize),
        }
    };
    set_end(end, mapped_bytes + LARGE_PAGE_BYTES);
    Some(talc)
}

#[inline(never)]
unsafe fn free(pointer: *mut u8, layout: Layout) {
    let talc = TALC.lock();
    USED_BYTES.store(USED_BYTES.load(Relaxed) - layout.size() as u64 - OVERHEAD_BYTES, Relaxed);
    // SAFETY: the caller's promise.
    unsafe { talc.dealloc(pointer, layout) }
}

// SAFETY: a layout is rounded up in the same way by both, and a spare block is given out once. `realloc` is the default
// one, which copies outside the locks.
unsafe impl GlobalAlloc for Counted {
    #[inline(never)]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let size = Size::of(layout);
        match size.and_then(|size| own_spare().lock().take(size)) {
            Some(block) => block.as_ptr(),
            // SAFETY: the size is not 0.
            None => unsafe { allocate(size.map_or(layout, Size::layout)) },
        }
    }

    #[inline(never)]
    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        let size = Size::of(layout);
        if !size.is_some_and(|size| own_spare().lock().keep(size, pointer)) {
            // SAFETY: it was allocated with this layout.
            unsafe { free(pointer, size.map_or(layout, Size::layout)) }
        }
    }
}
