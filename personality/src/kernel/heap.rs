//! The personality's heap, which grows and shrinks by chunks.

use core::alloc::{GlobalAlloc, Layout};
use core::cell::Cell;
use core::ptr::NonNull;

use talc::TalcCell;
use talc::base::Talc;
use talc::base::binning::Binning;
use talc::source::Source;

use super::chunks::{Chunk, MAX_CHUNKS};
use super::{Global, HEAP_WINDOW, LARGE_PAGE_BYTES, chunks};

#[derive(Debug)]
struct Chunks;

static TALC: Global<TalcCell<Chunks>> = Global::new(TalcCell::new(Chunks));

static USED_BYTES: Global<Cell<u64>> = Global::new(Cell::new(0));
static END: Global<Cell<Option<NonNull<u8>>>> = Global::new(Cell::new(None));
/// In the order of their addresses.
static CHUNKS: Global<[Cell<Chunk>; MAX_CHUNKS]> = Global::new([const { Cell::new(Chunk(0)) }; MAX_CHUNKS]);
static MAPPED_BYTES: Global<Cell<u64>> = Global::new(Cell::new(0));

/// What the allocator spends on an allocation besides its bytes, on average.
const OVERHEAD_BYTES: u64 = 16;
/// No call takes more than this between two checks.
const MARGIN_BYTES: u64 = 1 << 20;

pub fn free_bytes() -> u64 {
    MAPPED_BYTES.get().saturating_sub(USED_BYTES.get())
}

#[inline]
pub fn can_grow() -> bool {
    free_bytes() >= MARGIN_BYTES + MAPPED_BYTES.get() / 2 || chunks::has_reserve()
}

/// The heap shrinks only at its end, so programs may fill only a quarter of RAM with it.
#[inline]
pub fn has_room() -> bool {
    super::is_below(USED_BYTES.get(), super::ram_bytes() / 4) && can_grow()
}

/// Gives back the chunks at the heap's end that are free, but for one.
pub fn trim() {
    let Some(end) = END.get().filter(|_| free_bytes() > 2 * LARGE_PAGE_BYTES) else { return };
    // SAFETY: that is the heap's end.
    let reserved = unsafe { TALC.reserved(end) }.up_to.as_ptr() as u64;
    let kept_bytes = (reserved - HEAP_WINDOW).next_multiple_of(LARGE_PAGE_BYTES) + LARGE_PAGE_BYTES;
    if kept_bytes < MAPPED_BYTES.get() {
        // SAFETY: that is the heap's end, and nothing beyond the new one is allocated.
        END.set(unsafe { TALC.truncate(end, (HEAP_WINDOW + kept_bytes) as *mut u8) });
        let [kept, all] =
            [kept_bytes, MAPPED_BYTES.replace(kept_bytes)].map(|bytes| (bytes / LARGE_PAGE_BYTES) as usize);
        CHUNKS[kept..all].iter().for_each(|chunk| chunk.get().give_back_untyped());
    }
}

struct Counted;

#[global_allocator]
static HEAP: Counted = Counted;

// SAFETY: each method passes its arguments on unchanged.
unsafe impl GlobalAlloc for Counted {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        let pointer = unsafe { TALC.alloc(layout) };
        if !pointer.is_null() {
            USED_BYTES.update(|used| used + layout.size() as u64 + OVERHEAD_BYTES);
        }
        pointer
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        USED_BYTES.update(|used| used - layout.size() as u64 - OVERHEAD_BYTES);
        // SAFETY: the caller's promise.
        unsafe { TALC.dealloc(pointer, layout) }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, bytes: usize) -> *mut u8 {
        // SAFETY: the caller's promise.
        let pointer = unsafe { TALC.realloc(pointer, layout, bytes) };
        if !pointer.is_null() {
            USED_BYTES.update(|used| used + bytes as u64 - layout.size() as u64);
        }
        pointer
    }
}

// SAFETY: taking a chunk never uses the heap.
unsafe impl Source for Chunks {
    fn acquire<B: Binning>(talc: &mut Talc<Self, B>, _: Layout) -> Result<(), ()> {
        let address = HEAP_WINDOW + MAPPED_BYTES.get();
        CHUNKS[(MAPPED_BYTES.get() / LARGE_PAGE_BYTES) as usize].set(chunks::take_for_heap(address).ok_or(())?);
        MAPPED_BYTES.update(|mapped| mapped + LARGE_PAGE_BYTES);
        // SAFETY: the new chunk follows the heap's end, and is used for nothing else.
        END.set(unsafe {
            match END.get() {
                Some(end) => Some(talc.extend(end, (address + LARGE_PAGE_BYTES) as *mut u8)),
                None => talc.claim(address as *mut u8, LARGE_PAGE_BYTES as usize),
            }
        });
        Ok(())
    }
}
