//! References, and the header of an object.

use core::num::NonZeroU32;
use core::ptr::with_exposed_provenance_mut;
use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicU8, AtomicU16, AtomicU32};

use crate::Shape;

pub const HEADER_BYTES: u32 = 8;
/// Where an array has its length.
pub const LENGTH_OFFSET: u32 = 8;
const LOCK_OFFSET: u32 = 4;
const COUNT_OFFSET: u32 = 6;
pub const FLAGS_OFFSET: u32 = 7;

/// The bits of the header's last byte. Threads write it only while they snoop, and the collector only while none does.
pub mod flag {
    /// The epoch in which a young object was made, which is 1 or 2 in turn. It is 0 once the object is counted.
    pub const EPOCH: u8 = 3;
    /// The object is among the roots of the present collection.
    pub const ROOT: u8 = 1 << 2;
    /// Its count has fallen, so it may be part of a dead cycle.
    pub const CANDIDATE: u8 = 1 << 3;
    /// Trial deletion has reached it, and has not shown it to be alive.
    pub const GRAY: u8 = 1 << 4;
    /// A reference object whose referent the present trial deletion does not keep alive.
    pub const WEAK: u8 = 1 << 5;
    /// A finalizer reference that has been handed over, and now holds its referent like any field.
    pub const FINALIZING: u8 = 1 << 6;
    /// A part of the count is in the collector's table.
    pub const OVERFLOW: u8 = 1 << 7;
}

/// The address of an object. It keeps the object alive while it is in a register or on the stack of an attached thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[repr(transparent)]
pub struct Ref(NonZeroU32);

impl Ref {
    /// # Safety
    ///
    /// `address` must be 0, or that of an object which stays alive while the result is used.
    #[inline]
    pub const unsafe fn from_raw(address: u32) -> Option<Self> {
        Self::at(address)
    }

    #[inline]
    pub(crate) const fn at(address: u32) -> Option<Self> {
        match NonZeroU32::new(address) {
            Some(address) => Some(Self(address)),
            None => None,
        }
    }

    #[inline]
    pub const fn raw(self) -> u32 {
        self.0.get()
    }

    #[inline]
    pub fn as_ptr(self) -> *mut u8 {
        pointer(self.raw())
    }

    #[inline]
    pub fn lock_word(self) -> &'static AtomicU16 {
        self.header(LOCK_OFFSET)
    }

    #[inline]
    pub fn shape(self) -> &'static Shape {
        // SAFETY: an object begins with the address of the shape that it was allocated with.
        unsafe { &*pointer(word(self.raw()).load(Relaxed)) }
    }

    #[inline]
    pub(crate) fn count(self) -> &'static AtomicU8 {
        self.header(COUNT_OFFSET)
    }

    #[inline]
    pub(crate) fn flags(self) -> u8 {
        self.header::<AtomicU8>(FLAGS_OFFSET).load(Relaxed)
    }

    #[inline]
    pub(crate) fn set_flags(self, flags: u8) {
        self.header::<AtomicU8>(FLAGS_OFFSET).store(flags, Relaxed);
    }

    #[inline]
    pub(crate) fn has(self, flag: u8) -> bool {
        self.flags() & flag != 0
    }

    #[inline]
    fn header<T>(self, offset: u32) -> &'static T {
        // SAFETY: the heap is never unmapped, and the callers name atomic fields of the header.
        unsafe { &*self.as_ptr().add(offset as usize).cast() }
    }
}

#[inline]
pub(crate) fn pointer<T>(address: u32) -> *mut T {
    with_exposed_provenance_mut(address as usize)
}

/// The word at an aligned address in the heap.
#[inline]
pub(crate) fn word(address: u32) -> &'static AtomicU32 {
    // SAFETY: this crate passes only addresses in a heap, and a heap is never unmapped.
    unsafe { &*pointer(address) }
}

#[inline]
pub(crate) fn raw(value: Option<Ref>) -> u32 {
    value.map_or(0, Ref::raw)
}
