//! Small blocks of the heap that have just been freed. Most calls free what they allocate, and the next takes it again.

use core::alloc::Layout;
use core::ptr::NonNull;

/// Sizes are rounded up to this, which is the alignment too.
const STEP_BYTES: usize = 8;
const SIZES: usize = 40;
const MAX_OF_A_SIZE: usize = 7;

#[derive(Clone, Copy)]
struct Stack {
    count: usize,
    addresses: [usize; MAX_OF_A_SIZE],
}

pub struct SpareBlocks([Stack; SIZES]);

/// The size of a block that may be kept.
#[derive(Clone, Copy)]
pub struct Size(usize);

impl Size {
    #[inline(always)]
    pub fn of(layout: Layout) -> Option<Self> {
        let index = layout.size().wrapping_sub(1) / STEP_BYTES;
        (index < SIZES && layout.align() <= STEP_BYTES).then_some(Self(index))
    }

    pub fn layout(self) -> Layout {
        Layout::from_size_align((self.0 + 1) * STEP_BYTES, STEP_BYTES).expect("the size is small")
    }
}

impl SpareBlocks {
    pub const fn new() -> Self {
        Self([Stack { count: 0, addresses: [0; _] }; _])
    }

    #[inline(always)]
    pub fn take(&mut self, size: Size) -> Option<NonNull<u8>> {
        let stack = &mut self.0[size.0];
        let address = *stack.addresses.get(stack.count.wrapping_sub(1))?;
        stack.count -= 1;
        NonNull::new(core::ptr::with_exposed_provenance_mut(address))
    }

    /// Returns whether there was room for it.
    #[inline(always)]
    pub fn keep(&mut self, size: Size, block: *mut u8) -> bool {
        let stack = &mut self.0[size.0];
        let Some(place) = stack.addresses.get_mut(stack.count) else { return false };
        *place = block.expose_provenance();
        stack.count += 1;
        true
    }

    pub fn take_any(&mut self) -> Option<(NonNull<u8>, Size)> {
        (0..SIZES).map(Size).find_map(|size| Some((self.take(size)?, size)))
    }
}
