//! The C library's allocator, behind a lock that lends priorities.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::AtomicU32;

use crate::lock::Held;

/// For a process whose real-time threads allocate, as they do to make Binder calls. The C library's own locks lend no
/// priority, so an ordinary thread that is preempted in `malloc` would hold them up for as long as it waits for its turn.
/// A process that uses this must not `fork` while it has other threads, except to run another program at once.
///
/// ```
/// #[global_allocator]
/// static ALLOCATOR: quoll_realtime::Allocator = quoll_realtime::Allocator;
/// # assert_eq!(vec![1, 2].repeat(2), [1, 2, 1, 2]);
/// ```
pub struct Allocator;

static LOCK: AtomicU32 = AtomicU32::new(0);

// SAFETY: each method passes its arguments on unchanged.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let _held = Held::take(&LOCK);
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        let _held = Held::take(&LOCK);
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(pointer, layout) }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, bytes: usize) -> *mut u8 {
        let _held = Held::take(&LOCK);
        // SAFETY: the caller's promise.
        unsafe { System.realloc(pointer, layout, bytes) }
    }
}
