//! The blocks that no thread is allocating from. The lock is never held for more than one block or one large object.

use core::ops::Range;
use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicU32, AtomicU64};

use quoll_os::Mutex;

use crate::size_class;
use crate::space::{BLOCK_BYTES, Space, map_table};

/// The farthest that the search for a free block goes while the lock is held.
const HINT_STEP_BLOCKS: u32 = 1024;

/// The values of a block's `state`.
pub mod state {
    /// It is free, or too full to allocate from.
    pub const UNLISTED: u8 = 0;
    /// A thread has taken it, and the collector has not swept it since.
    pub const TAKEN: u8 = 1;
    /// It is in the list of its size class.
    pub const LISTED: u8 = 2;
}

pub struct Pool {
    space: Space,
    /// A bit for each block that is not free. These and the counts change under the lock, and are read without it.
    used: &'static [AtomicU64],
    used_count: AtomicU32,
    /// No block below this index is free.
    first_free: AtomicU32,
    /// No block from this index on has ever been used.
    extent: AtomicU32,
    /// For each size class, the first of the blocks that have free cells.
    lists: Mutex<[u32; size_class::COUNT]>,
    /// Empty blocks for real-time threads, which are zero and take memory already.
    ready: Mutex<Chain>,
    ready_count: AtomicU32,
}

impl Pool {
    pub fn new(space: Space) -> Option<Self> {
        let words = (space.size_bytes / BLOCK_BYTES).div_ceil(64) as usize;
        Some(Self {
            space,
            // SAFETY: the table is this long, zero, and never unmapped.
            used: unsafe { core::slice::from_raw_parts(map_table(words)?, words) },
            used_count: AtomicU32::new(0),
            first_free: AtomicU32::new(0),
            extent: AtomicU32::new(0),
            lists: Mutex::new([0; size_class::COUNT]),
            ready: Mutex::default(),
            ready_count: AtomicU32::new(0),
        })
    }

    pub fn used_bytes(&self) -> usize {
        self.used_count.load(Relaxed) as usize * BLOCK_BYTES as usize
    }

    /// The blocks that have ever been used.
    pub fn blocks(&self) -> impl DoubleEndedIterator<Item = u32> + use<> {
        let start = self.space.start;
        (0..self.extent.load(Relaxed)).map(move |index| start + index * BLOCK_BYTES)
    }

    /// Takes a block of `class` that has free cells, unless more than `limit_bytes` are in use.
    pub fn take_listed(&self, class: usize, limit_bytes: usize) -> Option<u32> {
        let mut lists = self.lists.lock();
        let address = lists[class];
        (address != 0 && self.used_bytes() <= limit_bytes).then(|| {
            self.unlink(&mut lists, address);
            self.space.block(address).state.store(state::TAKEN, Relaxed);
            address
        })
    }

    /// Takes the lowest `count` free blocks in a row, unless more than `limit_bytes` would then be in use.
    pub fn take_free(&self, count: u32, limit_bytes: usize) -> Option<u32> {
        loop {
            // The search is made without the lock, since in a fragmented heap it is long.
            let index = self.find(self.first_free.load(Relaxed), count)?;
            let _lists = self.lists.lock();
            if self.used_bytes() + count as usize * BLOCK_BYTES as usize > limit_bytes {
                return None;
            }
            if self.claim(index, count) {
                // A block below may have been freed since the search, so the hint moves only over what is seen now.
                let hint = self.first_free.load(Relaxed);
                let end = (hint + HINT_STEP_BLOCKS).min(self.block_count());
                self.first_free.store(self.next(hint..end, false), Relaxed);
                return Some(self.space.start + index * BLOCK_BYTES);
            }
        }
    }

    pub fn ready_count(&self) -> u32 {
        self.ready_count.load(Relaxed)
    }

    pub fn add_ready(&self, address: u32) {
        let mut ready = self.ready.lock();
        ready.push(&self.space, address);
        self.ready_count.fetch_add(1, Relaxed);
    }

    pub fn take_ready(&self) -> Option<u32> {
        self.ready.lock().pop(&self.space).inspect(|_| _ = self.ready_count.fetch_sub(1, Relaxed))
    }

    /// Takes the block at `address` if it is free.
    pub fn take_at(&self, address: u32) -> bool {
        let _lists = self.lists.lock();
        self.claim((address - self.space.start) / BLOCK_BYTES, 1)
    }

    /// Takes a block out of threads' reach. Returns false if one has taken it first.
    pub fn withdraw(&self, address: u32) -> bool {
        let mut lists = self.lists.lock();
        match self.space.block(address).state.load(Relaxed) {
            state::LISTED => self.unlink(&mut lists, address),
            state::TAKEN => return false,
            _ => {}
        }
        true
    }

    /// Offers the free cells of a block that is neither taken nor listed.
    pub fn list(&self, address: u32) {
        let block = self.space.block(address);
        let mut lists = self.lists.lock();
        let next = core::mem::replace(&mut lists[usize::from(block.size_class.load(Relaxed))], address);
        block.next.store(next, Relaxed);
        block.previous.store(0, Relaxed);
        block.state.store(state::LISTED, Relaxed);
        if next != 0 {
            self.space.block(next).previous.store(address, Relaxed);
        }
    }

    /// Frees `count` blocks that are neither taken nor listed.
    pub fn free(&self, address: u32, count: u32) {
        let index = (address - self.space.start) / BLOCK_BYTES;
        let _lists = self.lists.lock();
        self.flip(index..index + count);
        self.used_count.store(self.used_count.load(Relaxed) - count, Relaxed);
        self.first_free.store(self.first_free.load(Relaxed).min(index), Relaxed);
    }

    fn block_count(&self) -> u32 {
        self.space.size_bytes / BLOCK_BYTES
    }

    fn find(&self, mut index: u32, count: u32) -> Option<u32> {
        while index + count <= self.block_count() {
            let end = self.next(index..index + count, true);
            if end == index + count {
                return Some(index);
            }
            index = self.next(end..self.block_count(), false);
        }
        None
    }

    fn claim(&self, index: u32, count: u32) -> bool {
        let is_free = self.next(index..index + count, true) == index + count;
        if is_free {
            self.flip(index..index + count);
            self.used_count.store(self.used_count.load(Relaxed) + count, Relaxed);
            self.extent.store(self.extent.load(Relaxed).max(index + count), Relaxed);
        }
        is_free
    }

    /// The first index in `range` whose block is used, or is not. The end, if there is none.
    #[inline]
    fn next(&self, range: Range<u32>, is_used: bool) -> u32 {
        let mut index = range.start;
        while index < range.end {
            let word = self.used[index as usize / 64].load(Relaxed);
            let bits = if is_used { word } else { !word } >> (index % 64);
            if bits != 0 {
                return (index + bits.trailing_zeros()).min(range.end);
            }
            index = (index | 63) + 1;
        }
        range.end
    }

    fn flip(&self, mut range: Range<u32>) {
        while !range.is_empty() {
            let count = (range.end - range.start).min(64 - range.start % 64);
            let word = &self.used[range.start as usize / 64];
            word.store(word.load(Relaxed) ^ (u64::MAX >> (64 - count) << (range.start % 64)), Relaxed);
            range.start += count;
        }
    }

    fn unlink(&self, lists: &mut [u32; size_class::COUNT], address: u32) {
        let block = self.space.block(address);
        let (previous, next) = (block.previous.load(Relaxed), block.next.load(Relaxed));
        match previous {
            0 => lists[usize::from(block.size_class.load(Relaxed))] = next,
            _ => self.space.block(previous).next.store(next, Relaxed),
        }
        if next != 0 {
            self.space.block(next).previous.store(previous, Relaxed);
        }
        block.state.store(state::UNLISTED, Relaxed);
    }
}

/// Blocks that threads have taken, linked by `next`.
#[derive(Clone, Copy, Default)]
pub struct Chain {
    first: u32,
    last: u32,
}

impl Chain {
    pub fn push(&mut self, space: &Space, address: u32) {
        space.block(address).next.store(0, Relaxed);
        self.append(space, Self { first: address, last: address });
    }

    pub fn append(&mut self, space: &Space, other: Self) {
        if other.first != 0 {
            match self.first {
                0 => self.first = other.first,
                _ => space.block(self.last).next.store(other.first, Relaxed),
            }
            self.last = other.last;
        }
    }

    pub fn pop(&mut self, space: &Space) -> Option<u32> {
        (self.first != 0).then(|| {
            let next = space.block(self.first).next.load(Relaxed);
            core::mem::replace(&mut self.first, next)
        })
    }
}
