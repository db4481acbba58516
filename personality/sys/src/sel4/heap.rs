//! The personality's heap. Small blocks share pages, each of which is given back with its last block. A block of
//! over half a page has a page to itself, and a larger one [an area](super::large_blocks).

use core::alloc::{GlobalAlloc, Layout};
use core::ptr::{NonNull, null_mut, with_exposed_provenance_mut};
use core::sync::atomic::Ordering::Relaxed;

use talc::base::binning::{Binning, DefaultBinning};
use talc::cell::TalcCell;
use talc::source::Manual;

use super::account::{self, Charge};
use super::clearing::Taker;
use super::cutting::PageNumber;
use super::spare_blocks::{Size, SpareBlocks};
use super::{frames, large_blocks, pages, pressure, ram_bytes, realtime};
use crate::prelude::*;

/// Threads are in so many classes by priority, so that a real-time loop meets no lower thread at a lock.
const CLASSES: usize = 5;
/// With its alignment.
const MAX_SMALL_BYTES: usize = PAGE_BYTES as usize / 2 + 16;
/// Once the heap, less what names take, is this part of RAM, a process that has taken much of it gets no more.
const SHARE_OF_PROCESSES: u64 = 3;
const SHARE_OF_ONE_PROCESS: u64 = 64;
/// Once it is this part, there are no more IPC objects. It is the smaller share, so that whoever has made them can
/// still run a program that removes them.
const SHARE_OF_IPC_OBJECTS: u64 = 4;

static SPARE: [Mutex<SpareBlocks>; CLASSES] = [const { Mutex::new(SpareBlocks::new()) }; _];
static TALC: Mutex<TalcCell<Manual, SpacedBins>> = Mutex::new(TalcCell::new(Manual));
pub(super) static PAGES: Atomic<u64> = Atomic::zero();

/// Talc's own bins, with an empty one below each. Before it gives up, talc goes through the whole bin below the first that is
/// sure to do, which would take any time with the lock held.
struct SpacedBins;

impl Binning for SpacedBins {
    /// It has room for gaps of up to a page.
    type AvailabilityBitField = [usize; 2];

    const BIN_COUNT: u32 = 2 * usize::BITS - 1;

    #[inline]
    fn size_to_bin(size: usize) -> u32 {
        DefaultBinning::size_to_bin(size).saturating_mul(2)
    }

    #[inline]
    fn size_to_bin_ceil(size: usize) -> u32 {
        2 * DefaultBinning::size_to_bin_ceil(size)
    }
}

#[inline]
pub fn used_bytes() -> u64 {
    PAGES.get() * PAGE_BYTES
}

#[inline]
fn bytes_without_names() -> u64 {
    used_bytes().saturating_sub(crate::NAME_BYTES.get())
}

/// Whatever lets a program make the heap grow asks this first.
#[inline]
pub fn ensure_room() -> Result {
    #[cold]
    fn is_modest() -> bool {
        account::own_bytes() < ram_bytes() / SHARE_OF_ONE_PROCESS
    }
    let has_room = bytes_without_names() < ram_bytes() / SHARE_OF_PROCESSES || is_modest();
    ensure!(has_room, ENOMEM, "the process has its share of the personality's heap");
    pressure::ensure_heap_can_grow()
}

/// The same for IPC objects and their messages, which no process's end would free.
pub fn ensure_ipc_room() -> Result {
    let has_room = crate::is_below(bytes_without_names(), ram_bytes() / SHARE_OF_IPC_OBJECTS);
    ensure!(has_room && crate::may_store(), ENOSPC, "memory is used up");
    pressure::ensure_heap_can_grow()
}

/// Frees the spare blocks of ordinary threads, each of which may be all that holds a page.
pub fn free_spare_blocks() {
    while let Some((block, size)) = { SPARE[0].lock().take_any() } {
        // SAFETY: it was allocated with this layout, and nobody has it.
        unsafe { free(block.as_ptr(), size.layout()) }
    }
}

struct Heap;

#[global_allocator]
static HEAP: Heap = Heap;

/// Ordinary threads are in the first. Real-time priorities have the others, from the highest down.
#[inline(always)]
fn class_of(priority: u8) -> usize {
    if priority == 0 { 0 } else { (1 + realtime::levels_above(priority) as usize).min(CLASSES - 1) }
}

#[inline(always)]
fn own_spare() -> &'static Mutex<SpareBlocks> {
    &SPARE[class_of(Waiter::current().realtime_priority())]
}

/// It counts against the process that needs it first.
#[cold]
fn take_page() -> Option<PageNumber> {
    let (page, _) = pages::take_frame(Taker::Locked).ok()?;
    page.word().store(0, Relaxed);
    Charge::for_process(1).store(page.account());
    PAGES.add(1);
    _ = pressure::ensure_heap_can_grow();
    Some(page)
}

fn give_back_page(page: PageNumber) {
    PAGES.sub(1);
    frames::give_back(page);
}

fn pointer_to(address: u64) -> *mut u8 {
    with_exposed_provenance_mut(address as usize)
}

/// The first page holds the allocator's own lists, so it is never given back.
pub fn init() {
    let page = take_page().expect("there is memory at start-up");
    page.word().store(1, Relaxed);
    // SAFETY: the page is used for nothing else.
    unsafe { TALC.lock().claim(pointer_to(page.address()), PAGE_BYTES as usize) };
}

#[inline(never)]
unsafe fn allocate(layout: Layout) -> *mut u8 {
    if layout.size() + layout.align() > MAX_SMALL_BYTES {
        return match layout.size() as u64 {
            _ if layout.align() as u64 > PAGE_BYTES => None,
            ..=PAGE_BYTES => take_page().map(PageNumber::address),
            bytes => large_blocks::allocate(bytes),
        }
        .map_or(null_mut(), pointer_to);
    }
    let mut talc = TALC.lock();
    loop {
        // SAFETY: the caller's promise.
        let pointer = unsafe { talc.alloc(layout) };
        if !pointer.is_null() {
            let blocks = PageNumber::at(pointer.addr() as u64).word();
            blocks.store(blocks.load(Relaxed) + 1, Relaxed);
            return pointer;
        }
        // The lock is free meanwhile, since every thread needs it.
        drop(talc);
        let Some(page) = take_page() else { return pointer };
        talc = TALC.lock();
        // SAFETY: the page is used for nothing else.
        unsafe { talc.claim(pointer_to(page.address()), PAGE_BYTES as usize) };
    }
}

#[inline(never)]
unsafe fn free(pointer: *mut u8, layout: Layout) {
    let address = pointer.addr() as u64;
    if layout.size() as u64 > PAGE_BYTES {
        return large_blocks::free(address);
    }
    let page = PageNumber::at(address);
    if layout.size() + layout.align() <= MAX_SMALL_BYTES {
        let (talc, blocks) = (TALC.lock(), page.word());
        // SAFETY: the caller's promise.
        unsafe { talc.dealloc(pointer, layout) };
        blocks.store(blocks.load(Relaxed) - 1, Relaxed);
        let Some(end) = NonNull::new(pointer_to(page.address() + PAGE_BYTES)).filter(|_| blocks.load(Relaxed) == 0)
        else {
            return;
        };
        // SAFETY: that is the end of a heap that was claimed, and in which nothing is allocated.
        unsafe { talc.truncate(end, null_mut()) };
    }
    give_back_page(page);
}

// SAFETY: a layout is rounded up in the same way by both, and a spare block is given out once. `realloc` is the default
// one, which copies outside the locks.
unsafe impl GlobalAlloc for Heap {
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
