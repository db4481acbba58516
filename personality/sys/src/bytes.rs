//! Access to the contents of frames. Programs may change them at any time, so no reference to them is ever made.

use alloc::vec::Vec;
use core::ptr;
use core::sync::atomic::AtomicU32;

use abi::PAGE_BYTES;

/// Some bytes of a frame. Whoever uses them must keep the frame from being freed meanwhile.
#[derive(Clone, Copy)]
pub struct Bytes {
    start: *mut u8,
    length: usize,
}

// SAFETY: every thread has the windows, and the bytes are only copied, or used as atomics. Programs race with such
// copies in any case, so nothing relies on what they give.
unsafe impl Send for Bytes {}

impl Default for Bytes {
    fn default() -> Self {
        Self { start: ptr::dangling_mut(), length: 0 }
    }
}

impl Bytes {
    /// # Safety
    /// The range must be mapped in a window, writable and cached.
    #[inline(always)]
    pub(crate) unsafe fn new(address: u64, length: u64) -> Self {
        Self { start: address as *mut u8, length: length as usize }
    }

    /// Memory of the heap's, for a device to fill. The caller leaves it alone until that is done.
    pub fn lend(bytes: &mut [u8]) -> Self {
        Self { start: bytes.as_mut_ptr(), length: bytes.len() }
    }

    /// The same for a device that only reads it.
    pub fn lend_readable(bytes: &[u8]) -> Self {
        Self { start: bytes.as_ptr().cast_mut(), length: bytes.len() }
    }

    /// Its parts that lie within one page each.
    #[inline]
    pub fn pages(mut self) -> impl Iterator<Item = Self> {
        core::iter::from_fn(move || {
            let part = self.first(PAGE_BYTES as usize - self.start.addr() % PAGE_BYTES as usize);
            self = self.skip(part.length);
            Some(part).filter(|part| part.length > 0)
        })
    }

    #[inline]
    pub fn starts_with(self, other: Self) -> bool {
        self.start == other.start
    }

    #[cfg(target_os = "none")]
    pub(crate) fn address(self) -> *const u8 {
        self.start
    }

    #[inline(always)]
    pub fn length(self) -> usize {
        self.length
    }

    #[inline(always)]
    pub fn skip(self, count: usize) -> Self {
        let count = count.min(self.length);
        Self { start: self.start.wrapping_add(count), length: self.length - count }
    }

    #[inline(always)]
    pub fn first(self, count: usize) -> Self {
        Self { length: self.length.min(count), ..self }
    }

    /// Copies as many bytes as both have, and returns how many. So do `write` and `copy_from`.
    #[inline(always)]
    pub fn read(self, to: &mut [u8]) -> usize {
        let count = self.length.min(to.len());
        // SAFETY: both have that many bytes, and no slice points into a frame.
        unsafe { ptr::copy_nonoverlapping(self.start, to.as_mut_ptr(), count) };
        count
    }

    #[inline(always)]
    pub fn append_to(self, to: &mut Vec<u8>) {
        if to.capacity() == 0 {
            *to = Vec::with_capacity(self.length);
        } else {
            to.reserve(self.length);
        }
        // SAFETY: there is room for that many more bytes, and they are all written.
        unsafe {
            ptr::copy_nonoverlapping(self.start, to.as_mut_ptr().add(to.len()), self.length);
            to.set_len(to.len() + self.length);
        }
    }

    #[inline(always)]
    pub fn write(self, from: &[u8]) -> usize {
        let count = self.length.min(from.len());
        // SAFETY: both have that many bytes, and no slice points into a frame.
        unsafe { ptr::copy_nonoverlapping(from.as_ptr(), self.start, count) };
        count
    }

    #[inline]
    pub fn copy_from(self, from: Self) -> usize {
        let count = self.length.min(from.length);
        // SAFETY: both have that many bytes.
        unsafe {
            if (self.start as usize).abs_diff(from.start as usize) >= count {
                ptr::copy_nonoverlapping(from.start, self.start, count);
            } else {
                ptr::copy(from.start, self.start, count);
            }
        }
        count
    }

    pub fn clear(self) -> usize {
        // SAFETY: within the range.
        unsafe { self.start.write_bytes(0, self.length) };
        self.length
    }

    pub fn position(self, byte: u8) -> Option<usize> {
        // SAFETY: within the range.
        (0..self.length).find(|&at| unsafe { self.start.add(at).read_volatile() } == byte)
    }

    /// Whether a whole page holds only zeros.
    pub fn is_zero(self) -> bool {
        assert!(self.start.cast::<u64>().is_aligned() && self.length.is_multiple_of(64));
        // SAFETY: aligned and within the range.
        let line = |index: usize| unsafe { self.start.cast::<[u64; 8]>().add(index).read() };
        // Comparing arrays would call `memcmp`, which goes byte by byte.
        (0..self.length / 64).all(|index| line(index).iter().fold(0, |all, word| all | word) == 0)
    }

    /// The word at the start, if it is aligned.
    #[inline]
    pub fn atomic(&self) -> Option<&AtomicU32> {
        let word = self.start.cast::<u32>();
        // SAFETY: aligned and within the range. An atomic may be changed by others.
        (word.is_aligned() && self.length >= 4).then(|| unsafe { AtomicU32::from_ptr(word) })
    }
}
