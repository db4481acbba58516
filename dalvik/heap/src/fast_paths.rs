//! What machine code does inline, and the functions that it calls otherwise. `x28` holds the [`Mutator`].
//!
//! The functions follow the C convention. Roots are found conservatively, so a caller keeps its references, or pointers
//! into their objects, in callee-saved registers or anywhere on its stack. A pointer just past an object does not
//! count.
//!
//! # Allocation, which is a safepoint
//!
//! For an object whose size is known, [`run`] gives `RUN` and `CELL`. The memory is zero already.
//!
//! ```text
//! ldp  w0, w17, [x28, #RUN]          // The cursor and the limit.
//! add  w16, w0, #CELL
//! cmp  w16, w17
//! b.hi slow                          // w0 = allocate(x28, class) or allocate_array(x28, class, length), or 0.
//! str  w16, [x28, #RUN]
//! ldr  x16, [x28, #HEADER_OFFSET]    // Its low half is zero.
//! movk x16, #class_low
//! movk x16, #class_high, lsl #16     // Or one `orr`, if the class is in a register.
//! str  x16, [x0]
//! str  wLENGTH, [x0, #8]             // For an array.
//! dmb  ishst                         // Any time before the object is published. It can serve several objects.
//! ```
//!
//! For an array of at most [`FINE_BYTES`], `CELL` is its size rounded up to 8 and `RUN` is `CELL - 8`. For a longer
//! one, call [`allocate_array`], which tries the same first. No safepoint may come before the header and length are
//! stored.
//!
//! # The write barrier, which is not a safepoint
//!
//! It comes before each store to a reference slot, also of null, and no safepoint may come between it and the store.
//!
//! ```text
//!       ldrb w16, [xOBJECT, #OBJECT_STAMP_OFFSET]
//!       ldrb w17, [x28, #STAMP_OFFSET]
//!       cmp  w16, w17
//!       b.ne old
//! store: str wVALUE, [xOBJECT, #offset]
//!
//! old:  tbnz w17, #SNOOPING_BIT, slow      // Out of line, with wSLOT = wOBJECT + offset.
//!       ldr  x17, [x28, #DIRTY_OFFSET]
//!       lsr  w16, wSLOT, #7
//!       ldr  w17, [x17, w16, uxtw #2]
//!       lsr  w16, wSLOT, #2
//!       lsr  w17, w17, w16
//!       tbnz w17, #0, store                // It is logged already.
//! slow: before_write(x28, wOBJECT, wSLOT, wVALUE); b store
//! ```
//!
//! A store needs no barrier if this thread allocated the object, by either path, and has since neither reached a
//! safepoint nor published it. Loads need none, except that of a reference object's referent: [`Mutator::referent`].
//!
//! # The poll
//!
//! Each loop needs one now and then, and so does recursion. An allocation that stays on its fast path does not count.
//!
//! ```text
//! ldrb w16, [x28, #POLL_OFFSET]
//! cbnz w16, slow                     // poll(x28)
//! ```
//!
//! That byte is the top of the 8 at [`STACK_LIMIT_OFFSET`], which otherwise hold what [`Mutator::set_stack_limit`] was
//! given. So one unsigned comparison with the stack pointer is both a poll and a check for overflow.

use core::mem::offset_of;

use crate::allocate::Run;
pub use crate::size_class::FINE_BYTES;
use crate::{Mutator, Ref, Shape, object, size_class};

pub const HEADER_OFFSET: u32 = offset_of!(Mutator, header) as u32;
pub const STAMP_OFFSET: u32 = offset_of!(Mutator, stamp) as u32;
pub const DIRTY_OFFSET: u32 = offset_of!(Mutator, space.dirty) as u32;
pub const POLL_OFFSET: u32 = offset_of!(Mutator, gate.state) as u32 + 3;
pub const STACK_LIMIT_OFFSET: u32 = offset_of!(Mutator, gate) as u32;
pub const OBJECT_STAMP_OFFSET: u32 = object::FLAGS_OFFSET;
pub const SNOOPING_BIT: u32 = 7;
/// Where [`Mutator::set_roots_end`] stores its pointer, for each index.
pub const ROOTS_END_OFFSETS: [u32; 2] = {
    let first = offset_of!(Mutator, ranges) as u32;
    [first + 24, first + 40]
};
/// The farthest that `ldp` of two words reaches.
const MAX_RUN_OFFSET: usize = 252;

/// The offset of the cursor and the size of the cell for an object of `size_bytes`, if it can be allocated inline.
pub const fn run(size_bytes: u32) -> Option<(u32, u32)> {
    let class = size_class::of(size_bytes as usize);
    let offset = offset_of!(Mutator, runs) + class * size_of::<Run>();
    if offset > MAX_RUN_OFFSET { None } else { Some((offset as u32, size_class::CELL_BYTES[class] as u32)) }
}

pub extern "C" fn allocate(mutator: &Mutator, shape: &'static Shape) -> Option<Ref> {
    mutator.allocate(shape)
}

pub extern "C" fn allocate_array(mutator: &Mutator, shape: &'static Shape, length: u32) -> Option<Ref> {
    mutator.allocate_array(shape, length)
}

/// The whole barrier but for its first test.
///
/// # Safety
///
/// `slot` must be the address of a reference slot of `object`.
pub unsafe extern "C" fn before_write(mutator: &Mutator, object: Ref, slot: u32, value: Option<Ref>) {
    mutator.log(object, slot, value);
}

pub extern "C" fn poll(mutator: &Mutator) {
    mutator.poll();
}
