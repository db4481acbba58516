//! Memory outside the Java heap. The pages of a mapping are zero, and take memory once they are touched.

use core::ptr::{self, NonNull};

use rustix::mm::{Advice, MapFlags, ProtFlags, madvise, mmap_anonymous, munmap};

pub const PAGE_BYTES: usize = 4096;
/// Where [`map_low`] looks. What lies below is left to programs that are linked at a fixed address.
const LOW: core::ops::Range<usize> = 0x1000_0000..1 << 32;
const LOW_STEP_BYTES: usize = 16 << 20;

const READ_WRITE: ProtFlags = ProtFlags::READ.union(ProtFlags::WRITE);
const LAZY: MapFlags = MapFlags::PRIVATE.union(MapFlags::NORESERVE);

unsafe extern "C" {
    /// The C library's, for memory that native code or a program is given. The address is 0 if there is none.
    pub safe fn malloc(size_bytes: usize) -> usize;
    pub fn free(address: usize);
}

#[inline(never)]
pub fn map(size_bytes: usize) -> Option<NonNull<u8>> {
    // SAFETY: the kernel chooses a free place.
    NonNull::new(unsafe { mmap_anonymous(ptr::null_mut(), size_bytes, READ_WRITE, LAZY) }.ok()?.cast())
}

/// A mapping whose addresses fit in 32 bits, at a multiple of 16 MiB.
pub fn map_low(size_bytes: usize) -> Option<NonNull<u8>> {
    map_low_from(LOW.start, size_bytes)
}

/// The same, at `start` or above.
pub fn map_low_from(start: usize, size_bytes: usize) -> Option<NonNull<u8>> {
    (start..LOW.end.checked_sub(size_bytes)?).step_by(LOW_STEP_BYTES).find_map(|address| {
        // SAFETY: this flag never replaces a mapping.
        let start = unsafe { mmap_anonymous(address as _, size_bytes, READ_WRITE, LAZY | MapFlags::FIXED_NOREPLACE) };
        let start = NonNull::new(start.ok()?.cast::<u8>())?;
        if start.addr().get() != address {
            // SAFETY: an emulator took the address for a hint. Nothing knows of the mapping yet.
            unsafe { unmap(start, size_bytes) };
            return None;
        }
        Some(start)
    })
}

/// # Safety
///
/// The range must be from this module, and nothing may use it again.
#[inline(never)]
pub unsafe fn unmap(start: NonNull<u8>, size_bytes: usize) {
    // SAFETY: the caller's promise.
    _ = unsafe { munmap(start.as_ptr().cast(), size_bytes) };
}

/// Says whether a range may get huge pages. They make faults cheaper for each byte, but the first touch takes 2 MiB.
#[inline(never)]
pub fn allow_huge_pages(start: NonNull<u8>, size_bytes: usize, is_allowed: bool) {
    let advice = if is_allowed { Advice::LinuxHugepage } else { Advice::LinuxNoHugepage };
    // SAFETY: this advice changes no contents.
    _ = unsafe { madvise(start.as_ptr().cast(), size_bytes, advice) };
}

/// Gives pages back to the system, after which they are zero. Fails if they are locked in memory.
///
/// # Safety
///
/// The range must be from this module, and nothing may need its contents.
pub unsafe fn discard(start: NonNull<u8>, size_bytes: usize) -> bool {
    // SAFETY: the caller's promise.
    unsafe { madvise(start.as_ptr().cast(), size_bytes, Advice::LinuxDontNeed) }.is_ok()
}
