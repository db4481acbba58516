//! Numbered records whose memory is never freed, so that a stale reference or number finds one of the same type.

use crate::prelude::*;

const BLOCK_RECORDS: usize = 64;

struct Block<T> {
    used: Atomic<u64>,
    records: Box<[T]>,
}

/// It has room for 64 records in each block, and makes a block when it first needs it.
pub struct StableTable<T, const BLOCKS: usize> {
    blocks: [OnceBox<Block<T>>; BLOCKS],
    /// No block before this has a free record.
    first_open: Mutex<usize>,
}

impl<T, const BLOCKS: usize> StableTable<T, BLOCKS> {
    pub const fn new() -> Self {
        Self { blocks: [const { OnceBox::new() }; _], first_open: Mutex::new(0) }
    }

    /// The lowest free number. Its record is as its last user left it, or else from `make`.
    pub fn take(&self, make: impl Fn() -> T) -> Option<usize> {
        loop {
            let mut first_open = self.first_open.lock();
            let (number, slot) = (*first_open, self.blocks.get(*first_open)?);
            let Some(block) = slot.get() else {
                drop(first_open);
                let records = || (0..BLOCK_RECORDS).map(|_| make()).collect();
                slot.get_or_init(|| Box::new(Block { used: Atomic::zero(), records: records() }));
                continue;
            };
            match block.used.get().trailing_ones() as usize {
                BLOCK_RECORDS => *first_open += 1,
                index => {
                    block.used.add(1 << index);
                    return Some(number * BLOCK_RECORDS + index);
                }
            }
        }
    }

    /// The number must have been taken at some time.
    #[inline(always)]
    pub fn get(&self, number: usize) -> &T {
        &self.block(number).records[number % BLOCK_RECORDS]
    }

    pub fn give_back(&self, number: usize) {
        let mut first_open = self.first_open.lock();
        self.block(number).used.sub(1 << (number % BLOCK_RECORDS));
        *first_open = (number / BLOCK_RECORDS).min(*first_open);
    }

    #[inline(always)]
    fn block(&self, number: usize) -> &Block<T> {
        self.blocks[number / BLOCK_RECORDS % BLOCKS].get().expect("the number has been taken")
    }
}
