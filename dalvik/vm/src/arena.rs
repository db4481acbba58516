//! Memory below 4 GiB for classes and their members, so that 32 bits can name one. It is never freed.

use alloc::vec::Vec;
use core::alloc::Layout;
use core::marker::PhantomData;
use core::ptr::{self};
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicU32, AtomicUsize};

use quoll_os::{Mutex, memory};

use crate::{Result, Thread, errors};

const CHUNK_BYTES: usize = 16 << 20;

/// Past this no more classes are defined. Those that exist can still take what they need to run.
const BUDGET_BYTES: usize = 256 << 20;

static MAPPED_BYTES: AtomicUsize = AtomicUsize::new(0);
static FREE: Mutex<core::ops::Range<usize>> = Mutex::new(0..0);

/// Throws `OutOfMemoryError` if classes have taken all that they may.
pub(crate) fn check_budget(thread: &Thread) -> Result<()> {
    match MAPPED_BYTES.load(Relaxed) <= BUDGET_BYTES {
        true => Ok(()),
        false => Err(throw!(thread, errors::OUT_OF_MEMORY, "Classes have taken their {} MiB", BUDGET_BYTES >> 20)),
    }
}

/// Zeroed memory.
pub(crate) fn allocate(layout: Layout) -> *mut u8 {
    let mut free = FREE.lock();
    if free.start == 0 || free.start.next_multiple_of(layout.align()) + layout.size() > free.end {
        let size_bytes = layout.size().max(1).next_multiple_of(CHUNK_BYTES);
        let start = memory::map_low(size_bytes).unwrap_or_else(|| alloc::alloc::handle_alloc_error(layout));
        MAPPED_BYTES.fetch_add(size_bytes, Relaxed);
        memory::allow_huge_pages(start, size_bytes, false);
        *free = start.as_ptr() as usize..start.as_ptr() as usize + size_bytes;
    }
    let address = free.start.next_multiple_of(layout.align());
    free.start = address + layout.size();
    address as *mut u8
}

/// Moves `value` here for ever.
pub fn keep<T>(value: T) -> &'static T {
    let place = allocate(Layout::new::<T>()).cast::<T>();
    // SAFETY: the memory is new, and fits a T.
    unsafe {
        place.write(value);
        &*place
    }
}

pub(crate) fn keep_all<T>(mut values: Vec<T>) -> &'static mut [T] {
    let (place, count) = (allocate(Layout::for_value(&values[..])).cast::<T>(), values.len());
    // SAFETY: the memory is new and large enough, and the vector forgets what was moved out of it.
    unsafe {
        ptr::copy_nonoverlapping(values.as_ptr(), place, count);
        values.set_len(0);
        core::slice::from_raw_parts_mut(place, count)
    }
}

/// Cells whose pages take no memory until they are set.
pub(crate) fn empty_cells<T>(count: usize) -> &'static [LowCell<T>] {
    let layout = Layout::array::<LowCell<T>>(count).expect("a DEX file's tables fit in memory");
    // SAFETY: a cell of zeros is an empty one.
    unsafe { core::slice::from_raw_parts(allocate(layout).cast(), count) }
}

/// A reference to something in the arena, or none. Threads share it.
#[repr(transparent)]
pub struct LowCell<T: 'static>(AtomicU32, PhantomData<&'static T>);

impl<T> Default for LowCell<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> LowCell<T> {
    pub const fn new() -> Self {
        Self(AtomicU32::new(0), PhantomData)
    }

    #[inline(always)]
    pub fn get(&self) -> Option<&'static T> {
        // SAFETY: only `set` and `set_once` store, and they store the address of a `&'static T`.
        unsafe { (self.0.load(Acquire) as usize as *const T).as_ref() }
    }

    pub fn set(&self, value: &'static T) {
        self.0.store(address(value), Release);
    }

    /// Returns what the cell holds after it: `value`, unless another thread was first.
    pub fn set_once(&self, value: &'static T) -> &'static T {
        _ = self.0.compare_exchange(0, address(value), Release, Acquire);
        self.get().unwrap_or(value)
    }
}

pub(crate) fn address<T>(value: &T) -> u32 {
    u32::try_from(ptr::from_ref(value) as usize).expect("it is in the arena")
}
