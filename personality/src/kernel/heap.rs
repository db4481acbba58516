//! The personality's heap, which grows by chunks.

use core::alloc::Layout;
use core::ptr::NonNull;

use talc::TalcCell;
use talc::base::Talc;
use talc::base::binning::Binning;
use talc::cell::TalcSyncCell;
use talc::source::Source;

use super::{HEAP_WINDOW, LARGE_PAGE_BYTES, chunks};

#[derive(Debug)]
struct Chunks {
    mapped_bytes: u64,
    end: Option<NonNull<u8>>,
}

// SAFETY: the personality has one thread.
#[global_allocator]
static HEAP: TalcSyncCell<Chunks, talc::DefaultBinning> =
    unsafe { TalcSyncCell::new(TalcCell::new(Chunks { mapped_bytes: 0, end: None })) };

// SAFETY: taking a chunk never uses the heap.
unsafe impl Source for Chunks {
    fn acquire<B: Binning>(talc: &mut Talc<Self, B>, _: Layout) -> Result<(), ()> {
        let address = HEAP_WINDOW + talc.source.mapped_bytes;
        chunks::take_for_heap(address).ok_or(())?;
        talc.source.mapped_bytes += LARGE_PAGE_BYTES;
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
