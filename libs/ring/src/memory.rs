//! A ring's place in real memory. The model-checking test puts loom's types in place of this file.

use core::cell::UnsafeCell;
pub(crate) use core::sync::atomic::{AtomicU64, fence};
use core::{ptr, slice};

use crate::ends::{Header, Item, Ring};

/// The items start this far into a ring's memory.
pub const HEADER_BYTES: usize = 64;

pub(crate) type Slot<T> = UnsafeCell<T>;

impl<T: Item> Ring<'_, T> {
    /// The ring that fills `size_bytes` at `address`. Both sides must give the same size and item type.
    ///
    /// # Safety
    /// The memory must stay mapped and writable while the ring or its ends are used. In this address space, nothing
    /// but one producer and one consumer may touch it.
    pub unsafe fn at(address: *mut u8, size_bytes: usize) -> Self {
        const { assert!(size_of::<Header>() <= HEADER_BYTES && align_of::<T>() <= align_of::<Header>()) };
        assert!(address.cast::<Header>().is_aligned() && size_bytes >= HEADER_BYTES + size_of::<T>(), "no ring here");
        let capacity = (size_bytes - HEADER_BYTES) / size_of::<T>();
        // SAFETY: both parts are aligned, lie in the caller's memory, may change at any time and hold any bits.
        unsafe {
            Self { header: &*address.cast(), slots: slice::from_raw_parts(address.add(HEADER_BYTES).cast(), capacity) }
        }
    }
}

pub(crate) fn store<T: Item>(slots: &[Slot<T>], items: &[T]) {
    assert!(items.len() <= slots.len());
    // SAFETY: in bounds, and the indices give these slots to the producer.
    unsafe { ptr::copy_nonoverlapping(items.as_ptr(), UnsafeCell::raw_get(slots.as_ptr()), items.len()) }
}

pub(crate) fn load<T: Item>(slots: &[Slot<T>], items: &mut [T]) {
    assert!(items.len() <= slots.len());
    // SAFETY: in bounds, and the indices give these slots to the consumer. A producer that writes them regardless
    // changes only what is copied, and any bits are a `T`.
    unsafe { ptr::copy_nonoverlapping(UnsafeCell::raw_get(slots.as_ptr()), items.as_mut_ptr(), items.len()) }
}

// SAFETY: a ring is made to be used from two places at once, and each end has one owner, on whichever thread.
unsafe impl<T: Send> Send for crate::Ring<'_, T> {}
