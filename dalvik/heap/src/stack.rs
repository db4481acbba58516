//! Stacks in chunks, for logs and for the collector's lists. A push never copies, and two stacks join in constant time.
//!
//! The chunks do not come from `malloc`, whose lock does not inherit priority.

use core::ptr::{self, NonNull};

use quoll_os::Mutex;
use quoll_os::memory::{self, PAGE_BYTES};

pub const CHUNK_BYTES: usize = 2 * PAGE_BYTES;
const CHUNKS_MAPPED_AT_ONCE: usize = 16;

/// The head of a chunk. The items follow it.
#[repr(C)]
struct Chunk {
    below: *mut Chunk,
    /// Where the items end, unless this is the top of a stack.
    end: *mut u8,
}

/// The chunks that no stack has.
struct Spare {
    /// Those that have been used, and so take memory.
    top: *mut Chunk,
    count: usize,
    /// The rest of the last mapping.
    fresh: *mut u8,
    fresh_count: usize,
}

// SAFETY: it owns the chunks.
unsafe impl Send for Spare {}

static SPARE: Mutex<Spare> =
    Mutex::new(Spare { top: ptr::null_mut(), count: 0, fresh: ptr::null_mut(), fresh_count: 0 });

fn take_used_chunk(leave_count: usize) -> Option<*mut Chunk> {
    let mut spare = SPARE.lock();
    (spare.count > leave_count).then(|| {
        let chunk = spare.top;
        // SAFETY: a chunk in the list is mapped, and begins with its link.
        spare.top = unsafe { (*chunk).below };
        spare.count -= 1;
        chunk
    })
}

fn take_fresh_chunk() -> *mut Chunk {
    let mut spare = SPARE.lock();
    if spare.fresh_count > 0 {
        spare.fresh_count -= 1;
        return spare.fresh.wrapping_add(spare.fresh_count * CHUNK_BYTES).cast();
    }
    drop(spare);
    let size_bytes = CHUNKS_MAPPED_AT_ONCE * CHUNK_BYTES;
    let start = crate::space::map_table::<u8>(size_bytes).expect("no memory is left for the collector").cast_mut();
    let mut spare = SPARE.lock();
    if spare.fresh_count == 0 {
        (spare.fresh, spare.fresh_count) = (start.wrapping_add(CHUNK_BYTES), CHUNKS_MAPPED_AT_ONCE - 1);
    } else {
        drop(spare);
        (1..CHUNKS_MAPPED_AT_ONCE).for_each(|index| give_chunk(start.wrapping_add(index * CHUNK_BYTES).cast()));
    }
    start.cast()
}

fn give_chunk(chunk: *mut Chunk) {
    // SAFETY: the caller owned the chunk. The first store takes any page fault before the lock is held.
    unsafe {
        (&raw mut (*chunk).below).write_volatile(ptr::null_mut());
        let mut spare = SPARE.lock();
        (*chunk).below = spare.top;
        spare.top = chunk;
        spare.count += 1;
    }
}

/// Sees to it that `count` chunks can be taken without a system call.
pub fn keep_ready(count: usize) {
    while SPARE.lock().count < count {
        let chunk = take_fresh_chunk();
        // SAFETY: the chunk is this thread's.
        unsafe { chunk.cast::<u8>().add(CHUNK_BYTES - 1).write_volatile(0) };
        give_chunk(chunk);
    }
}

/// Gives all but `count` spare chunks back to the system.
pub fn trim(count: usize) {
    while let Some(chunk) = take_used_chunk(count).and_then(NonNull::new) {
        // SAFETY: nothing else knows of the chunk.
        unsafe { memory::unmap(chunk.cast(), CHUNK_BYTES) };
    }
}

/// The size of `T` must divide 16.
pub struct Stack<T: Copy> {
    cursor: *mut T,
    /// The bounds of the items in the top chunk.
    start: *mut T,
    limit: *mut T,
    bottom: *mut Chunk,
}

// SAFETY: it owns its chunks.
unsafe impl<T: Copy + Send> Send for Stack<T> {}

impl<T: Copy> Default for Stack<T> {
    fn default() -> Self {
        Self { cursor: ptr::null_mut(), start: ptr::null_mut(), limit: ptr::null_mut(), bottom: ptr::null_mut() }
    }
}

impl<T: Copy> Stack<T> {
    /// Whether the next push takes a chunk.
    #[inline]
    pub fn is_full(&self) -> bool {
        self.cursor == self.limit
    }

    pub fn has_chunk(&self) -> bool {
        !self.start.is_null()
    }

    #[inline]
    pub fn push(&mut self, item: T) {
        if self.is_full() {
            self.grow();
        }
        // SAFETY: the cursor is below the limit of the top chunk.
        unsafe {
            self.cursor.write(item);
            self.cursor = self.cursor.add(1);
        }
    }

    #[inline]
    pub fn pop(&mut self) -> Option<T> {
        if self.cursor == self.start && !self.shrink() {
            return None;
        }
        // SAFETY: an item lies below the cursor.
        unsafe {
            self.cursor = self.cursor.sub(1);
            Some(self.cursor.read())
        }
    }

    /// Puts all of `other` on top.
    pub fn append(&mut self, other: &mut Self) {
        if other.has_chunk() {
            // SAFETY: `other` owns its bottom chunk.
            unsafe { (*other.bottom).below = self.seal() };
            if self.has_chunk() {
                other.bottom = self.bottom;
            }
            core::mem::forget(core::mem::replace(self, core::mem::take(other)));
        }
    }

    #[inline]
    pub fn for_each(&self, mut visit: impl FnMut(T)) {
        let mut chunk = self.seal();
        while !chunk.is_null() {
            // SAFETY: the stack owns its chunks, and each has items up to its end.
            unsafe {
                let (mut item, end) = (chunk.add(1).cast::<T>(), (*chunk).end.cast());
                while item != end {
                    visit(item.read());
                    item = item.add(1);
                }
                chunk = (*chunk).below;
            }
        }
    }

    /// Notes in the top chunk where its items end, and returns it.
    fn seal(&self) -> *mut Chunk {
        if !self.has_chunk() {
            return ptr::null_mut();
        }
        // SAFETY: the head lies just before the items.
        unsafe {
            let top = self.start.cast::<Chunk>().sub(1);
            (*top).end = self.cursor.cast();
            top
        }
    }

    fn set_top(&mut self, chunk: *mut Chunk) {
        self.start = chunk.wrapping_add(1).cast();
        self.limit = chunk.wrapping_byte_add(CHUNK_BYTES).cast();
    }

    #[cold]
    fn grow(&mut self) {
        let chunk = take_used_chunk(0).unwrap_or_else(take_fresh_chunk);
        // SAFETY: the chunk is this stack's now.
        unsafe { (*chunk).below = self.seal() };
        if !self.has_chunk() {
            self.bottom = chunk;
        }
        self.set_top(chunk);
        self.cursor = self.start;
    }

    /// Drops empty chunks from the top, except the last. Returns whether an item is left.
    #[inline(never)]
    fn shrink(&mut self) -> bool {
        while self.cursor == self.start {
            let top = self.seal();
            if top == self.bottom {
                return false;
            }
            // SAFETY: the stack owns the top chunk and the one below it.
            unsafe {
                let below = (*top).below;
                self.set_top(below);
                self.cursor = (*below).end.cast();
            }
            give_chunk(top);
        }
        true
    }
}

impl<T: Copy> Drop for Stack<T> {
    fn drop(&mut self) {
        let mut chunk = self.seal();
        while !chunk.is_null() {
            // SAFETY: the stack owns its chunks.
            let below = unsafe { (*chunk).below };
            give_chunk(core::mem::replace(&mut chunk, below));
        }
    }
}

#[test]
fn joined_stacks_give_their_items_back_in_order() {
    let mut all = Stack::default();
    for range in [0..0, 0..5000, 5000..5001, 5001..5001, 5001..12_000u32] {
        let mut part = Stack::default();
        range.for_each(|item| part.push(item));
        part.push(0);
        part.pop();
        all.append(&mut part);
        assert_eq!(part.pop(), None);
    }
    let mut sum = 0;
    all.for_each(|item| sum += item);
    assert_eq!(sum, (0..12_000).sum());
    assert!(core::iter::from_fn(|| all.pop()).eq((0..12_000).rev()));
}
