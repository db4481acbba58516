//! The allocator of the runtime's own data. The C library's lock does not inherit priority, and this one does.
//!
//! A small block goes on a list for its size when it is freed, so each call takes a short, fixed time. A large one is a
//! mapping of its own.

use core::alloc::{GlobalAlloc, Layout};
use core::ptr::{self, NonNull};

use crate::{Mutex, memory};

const GRAIN_BYTES: usize = 16;
const MAX_SMALL_BYTES: usize = 128 << 10;
const CHUNK_BYTES: usize = 1 << 20;
const CLASSES: usize = size_class(MAX_SMALL_BYTES).0 + 1;

/// The index and the size of the smallest class for `size_bytes`. There are four to each power of two.
const fn size_class(size_bytes: usize) -> (usize, usize) {
    let grains = (size_bytes - 1) / GRAIN_BYTES;
    let shift = (grains | 4).ilog2() as usize - 2;
    (4 * shift + (grains >> shift), (((grains >> shift) + 1) << shift) * GRAIN_BYTES)
}

struct Lists {
    /// Each free block begins with the address of the next.
    free: [usize; CLASSES],
    unused: core::ops::Range<usize>,
}

pub struct Allocator(Mutex<Lists>);

impl Default for Allocator {
    fn default() -> Self {
        Self::new()
    }
}

impl Allocator {
    pub const fn new() -> Self {
        Self(Mutex::new(Lists { free: [0; CLASSES], unused: 0..0 }))
    }
}

fn is_small(layout: Layout) -> bool {
    layout.size() <= MAX_SMALL_BYTES && layout.align() <= GRAIN_BYTES
}

// SAFETY: a block is in one list or with one owner, and is at least as large and as aligned as was asked.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if !is_small(layout) {
            let mapping = (layout.align() <= memory::PAGE_BYTES).then(|| memory::map(layout.size())).flatten();
            return mapping.map_or(ptr::null_mut(), NonNull::as_ptr);
        }
        let ((class, size_bytes), mut lists) = (size_class(layout.size()), self.0.lock());
        let block = lists.free[class];
        if block != 0 {
            // SAFETY: `dealloc` wrote it.
            lists.free[class] = unsafe { *(block as *const usize) };
            return block as *mut u8;
        }
        if lists.unused.len() < size_bytes {
            let Some(chunk) = memory::map(CHUNK_BYTES) else { return ptr::null_mut() };
            memory::allow_huge_pages(chunk, CHUNK_BYTES, false);
            lists.unused = chunk.as_ptr() as usize..chunk.as_ptr() as usize + CHUNK_BYTES;
        }
        lists.unused.start += size_bytes;
        (lists.unused.start - size_bytes) as *mut u8
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: `alloc` gave the block for this layout, and its owner is done with it.
        unsafe {
            if !is_small(layout) {
                return memory::unmap(NonNull::new_unchecked(block), layout.size());
            }
            let list = &mut self.0.lock().free[size_class(layout.size()).0];
            block.cast::<usize>().write(core::mem::replace(list, block as usize));
        }
    }
}

#[test]
fn each_size_has_a_class_that_wastes_little() {
    for size_bytes in 1..=MAX_SMALL_BYTES {
        let (class, class_bytes) = size_class(size_bytes);
        assert!(class < CLASSES && (size_bytes..size_bytes + size_bytes / 4 + GRAIN_BYTES).contains(&class_bytes));
        assert_eq!(size_class(class_bytes), (class, class_bytes));
        assert_eq!(size_class(class_bytes + 1).0, class + 1);
    }
}
