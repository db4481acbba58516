//! An allocator in which a real-time thread waits for no other, once the process has warmed up.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::sync::atomic::{AtomicU32, AtomicUsize};

use portable_atomic::AtomicU128;

use crate::lock::{Held, Scope};

/// For a process whose real-time threads allocate, as they do to make Binder calls. The C library's own locks lend no
/// priority, so an ordinary thread that is preempted in `malloc` would hold them up for as long as it waits for its turn.
///
/// Blocks of up to 8 KiB are kept for reuse, in lists that have no lock, and are never given back. Larger blocks, and
/// new small ones, come from the C library behind a lock that lends priorities. A process that uses this must not `fork`
/// while it has other threads, except to run another program at once.
///
/// ```
/// #[global_allocator]
/// static ALLOCATOR: quoll_realtime::Allocator = quoll_realtime::Allocator;
/// # assert_eq!(vec![1, 2].repeat(2), [1, 2, 1, 2]);
/// ```
pub struct Allocator;

const SMALLEST_BYTES: usize = 16;
const LARGEST_BYTES: usize = 8 << 10;
/// New small blocks are cut from pieces of this size.
const PIECE: Layout = match Layout::from_size_align(2 * LARGEST_BYTES, SMALLEST_BYTES) {
    Ok(layout) => layout,
    Err(_) => unreachable!(),
};

static LOCK: AtomicU32 = AtomicU32::new(0);
static LISTS: [List; (LARGEST_BYTES / SMALLEST_BYTES).ilog2() as usize + 1] = [const { List(AtomicU128::new(0)) }; _];

/// Free blocks of one size, each of which begins with the address of the next. The low half is the first one's address.
/// The high half counts changes, so that a thread which was preempted cannot take the list for unchanged.
struct List(AtomicU128);

impl List {
    fn for_layout(layout: Layout) -> Option<(&'static Self, usize)> {
        let bytes = layout.size().max(SMALLEST_BYTES).next_power_of_two();
        let list = LISTS.get((bytes / SMALLEST_BYTES).ilog2() as usize).filter(|_| layout.align() <= SMALLEST_BYTES);
        list.map(|list| (list, bytes))
    }

    fn link(block: usize) -> &'static AtomicUsize {
        // SAFETY: a small block is aligned and stays mapped. What is read from one that has just been taken is discarded.
        unsafe { AtomicUsize::from_ptr(ptr::with_exposed_provenance_mut(block)) }
    }

    /// Replaces the first block by what `first` makes of it, and returns it.
    fn change(&self, first: impl Fn(usize) -> Option<usize>) -> Option<usize> {
        let change = |head: u128| Some(((head >> 64) + 1) << 64 | first(head as usize)? as u128);
        self.0.fetch_update(AcqRel, Acquire, change).ok().map(|head| head as usize)
    }

    fn pop(&self) -> Option<*mut u8> {
        self.change(|first| (first != 0).then(|| Self::link(first).load(Relaxed))).map(ptr::with_exposed_provenance_mut)
    }

    /// Adds blocks that are linked from `first` to `last`.
    fn push(&self, first: usize, last: usize) {
        self.change(|old| {
            Self::link(last).store(old, Relaxed);
            Some(first)
        });
    }

    #[cold]
    fn grow(&self, bytes: usize) -> *mut u8 {
        // SAFETY: the size is not 0.
        let piece = locked(|| unsafe { System.alloc(PIECE) });
        if !piece.is_null() {
            let (second, last) = (piece.expose_provenance() + bytes, piece.addr() + PIECE.size() - bytes);
            (second..last).step_by(bytes).for_each(|block| Self::link(block).store(block + bytes, Relaxed));
            self.push(second, last);
        }
        piece
    }
}

fn locked<T>(work: impl FnOnce() -> T) -> T {
    let _held = Held::take(&LOCK, Scope::Process);
    work()
}

// SAFETY: a block is in its list or has one owner, and is as large and as aligned as any layout of that list.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        match List::for_layout(layout) {
            Some((list, bytes)) => list.pop().unwrap_or_else(|| list.grow(bytes)),
            // SAFETY: the caller's promise.
            None => locked(|| unsafe { System.alloc(layout) }),
        }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        match List::for_layout(layout) {
            Some((list, _)) => list.push(pointer.expose_provenance(), pointer.addr()),
            // SAFETY: the caller's promise.
            None => locked(|| unsafe { System.dealloc(pointer, layout) }),
        }
    }
}
