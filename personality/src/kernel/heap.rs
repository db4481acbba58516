//! The personality's heap, which grows by chunks.

use core::alloc::{GlobalAlloc, Layout};
use core::cell::Cell;
use core::ptr::NonNull;

use talc::TalcCell;
use talc::base::Talc;
use talc::base::binning::Binning;
use talc::cell::TalcSyncCell;
use talc::source::Source;

use super::{Global, HEAP_WINDOW, LARGE_PAGE_BYTES, chunks};

#[derive(Debug)]
struct Chunks {
    end: Option<NonNull<u8>>,
}

// SAFETY: the personality has one thread.
static TALC: TalcSyncCell<Chunks, talc::DefaultBinning> =
    unsafe { TalcSyncCell::new(TalcCell::new(Chunks { end: None })) };

static USED_BYTES: Global<Cell<u64>> = Global::new(Cell::new(0));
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

/// The heap never shrinks, so programs may fill only a quarter of RAM with it.
#[inline]
pub fn has_room() -> bool {
    USED_BYTES.get() < super::ram_bytes() / 4 && can_grow()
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
        chunks::take_for_heap(address).ok_or(())?;
        MAPPED_BYTES.update(|mapped| mapped + LARGE_PAGE_BYTES);
        // SAFETY: the new chunk follows the heap's end, and is used for nothing else.
        talc.source.end = unsafe {
            match talc.source.end {
                Some(end) => Some(talc.extend(end, (address + LARGE_PAGE_BYTES) as *mut u8)),
                None => talc.claim(address as *mut u8, LARGE_PAGE_BYTES as usize),
            }
        };
        Ok(())
    }
}
