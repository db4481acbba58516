//! What Rust needs in place of `std`: a heap, and an end for panics.

use core::alloc::{GlobalAlloc, Layout};

use linux_raw_sys::general::{__NR_brk, MAP_ANONYMOUS, MAP_FIXED_NOREPLACE, MAP_PRIVATE, PROT_NONE};

use crate::musl::{self, Pointer};
use crate::system::{PAGE_BYTES, checked};

unsafe extern "C" {
    safe fn aligned_alloc(alignment: usize, bytes: usize) -> Pointer;
}

struct Heap;

#[global_allocator]
static HEAP: Heap = Heap;

// SAFETY: musl's allocator keeps the same contract.
unsafe impl GlobalAlloc for Heap {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        aligned_alloc(layout.align(), layout.size()).cast()
    }

    unsafe fn dealloc(&self, block: *mut u8, _: Layout) {
        musl::free(block.cast());
    }
}

/// The break is the program's, as in Bionic. musl keeps its records there unless its first attempt to move it fails, so
/// a page is in the way of the first allocation.
pub fn leave_the_break_alone() {
    // SAFETY: the mapping replaces nothing, and only it is removed.
    unsafe {
        let end = (musl::syscall(__NR_brk as usize, 0usize) as usize).next_multiple_of(PAGE_BYTES);
        let page =
            checked(musl::mmap(end, PAGE_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0));
        core::hint::black_box(musl::malloc(1));
        _ = page.map(|page| musl::munmap(page, PAGE_BYTES));
    }
}

#[cfg(panic = "abort")]
#[panic_handler]
fn panic(info: &core::panic::PanicInfo) -> ! {
    crate::log::fatal(format_args!("linker64: {info}"))
}

// The precompiled `core` and `alloc` name these, but nothing in the shim unwinds.
core::arch::global_asm!(
    ".pushsection .text.shim,\"ax\"",
    ".weak rust_eh_personality, _Unwind_Resume",
    "rust_eh_personality: _Unwind_Resume: b abort",
    ".popsection",
);
