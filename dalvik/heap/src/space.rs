//! The heap's memory, in blocks, and the tables that lie beside it. A block is named by its address.

use core::ptr::NonNull;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicU64};

use quoll_os::memory;

use crate::object::{Ref, pointer, word};
use crate::slot::Slot;

pub const BLOCK_BYTES: u32 = 16 << 10;
/// The bytes of the heap that one word of the dirty bits covers, and one word of the live bits.
const DIRTY_SPAN_BYTES: u32 = 32 * 4;
const LIVE_SPAN_BYTES: u32 = 64 * 8;
/// A program that stays within this much of the heap gets no huge page.
const SMALL_PAGES_BYTES: usize = 2 << 20;

#[repr(C, align(32))]
pub struct Block {
    /// The size of its cells. For the first block of a large object, that of all its blocks.
    pub cell_bytes: AtomicU32,
    /// The large object that the block is a part of, or 0.
    pub large: AtomicU32,
    /// Links in a list of the pool's. `next` also chains the blocks that a thread has taken.
    pub next: AtomicU32,
    pub previous: AtomicU32,
    /// How far the thread that took it has allocated.
    pub filled: AtomicU32,
    /// The size of its counted objects when it was last swept.
    pub live_bytes: AtomicU32,
    pub size_class: AtomicU8,
    pub state: AtomicU8,
    /// The collector's own notes.
    pub marks: AtomicU8,
    /// It has been used since the system gave it, so it takes memory and is not zero.
    pub is_resident: AtomicBool,
}

/// The tables' addresses are biased, so that an address in the heap indexes them without subtracting `start`.
#[derive(Clone, Copy)]
pub struct Space {
    /// A bit for each slot, which is set while the slot is in a log.
    pub dirty: *const AtomicU32,
    /// A bit for each 8 bytes, which is set where a counted object begins. Only the collector writes these.
    live: *const AtomicU64,
    blocks: *const Block,
    pub start: u32,
    pub size_bytes: u32,
}

// SAFETY: the pointers are to atomics that are never unmapped.
unsafe impl Send for Space {}
// SAFETY: as above.
unsafe impl Sync for Space {}

/// A table of zeros, which takes memory page by page.
pub fn map_table<T>(length: usize) -> Option<*const T> {
    let start = memory::map(length * size_of::<T>())?;
    memory::allow_huge_pages(start, length * size_of::<T>(), false);
    Some(start.as_ptr().cast_const().cast())
}

impl Space {
    pub fn new(size_bytes: u32) -> Option<Self> {
        let memory = memory::map_low_from(crate::placement::start(), size_bytes as usize);
        let memory = memory.or_else(|| memory::map_low(size_bytes as usize))?;
        memory::allow_huge_pages(memory, size_bytes as usize, true);
        memory::allow_huge_pages(memory, SMALL_PAGES_BYTES.min(size_bytes as usize), false);
        let start = memory.as_ptr().expose_provenance() as u32;
        fn biased<T>(start: u32, size_bytes: u32, span_bytes: u32) -> Option<*const T> {
            Some(map_table::<T>((size_bytes / span_bytes) as usize)?.wrapping_sub((start / span_bytes) as usize))
        }
        Some(Self {
            dirty: biased(start, size_bytes, DIRTY_SPAN_BYTES)?,
            live: biased(start, size_bytes, LIVE_SPAN_BYTES)?,
            blocks: biased(start, size_bytes, BLOCK_BYTES)?,
            start,
            size_bytes,
        })
    }

    /// Makes each fault from now on a short one.
    pub fn forbid_huge_pages(&self) {
        if let Some(start) = NonNull::new(pointer(self.start)) {
            memory::allow_huge_pages(start, self.size_bytes as usize, false);
        }
    }

    #[inline]
    pub fn contains(&self, address: u32) -> bool {
        address.wrapping_sub(self.start) < self.size_bytes
    }

    #[inline]
    fn entry<T>(&self, table: *const T, address: u32, span_bytes: u32) -> &'static T {
        debug_assert!(self.contains(address));
        // SAFETY: a table has an entry for each span of the heap, and this crate passes only addresses in the heap.
        unsafe { &*table.wrapping_add((address / span_bytes) as usize) }
    }

    #[inline]
    pub fn block(&self, address: u32) -> &'static Block {
        self.entry(self.blocks, address, BLOCK_BYTES)
    }

    #[inline]
    pub fn slot(&self, address: u32) -> Slot<'static> {
        Slot { value: word(address), dirty: self.entry(self.dirty, address, DIRTY_SPAN_BYTES), bit: address / 4 % 32 }
    }

    #[inline]
    fn live_word(&self, address: u32) -> &'static AtomicU64 {
        self.entry(self.live, address, LIVE_SPAN_BYTES)
    }

    #[inline]
    pub fn is_live(&self, address: u32) -> bool {
        self.live_word(address).load(Acquire) >> (address / 8 % 64) & 1 != 0
    }

    #[inline]
    pub fn set_live(&self, object: Ref, is_live: bool) {
        let (word, bit) = (self.live_word(object.raw()), 1 << (object.raw() / 8 % 64));
        word.store(if is_live { word.load(Relaxed) | bit } else { word.load(Relaxed) & !bit }, Release);
    }

    /// The first cell from `address` on that holds no counted object, or else `end`.
    #[inline]
    pub fn next_free(&self, mut address: u32, end: u32, cell_bytes: u32) -> u32 {
        while address < end {
            let (bits, stop) = (self.live_word(address).load(Acquire), end.min((address | (LIVE_SPAN_BYTES - 1)) + 1));
            while address < stop {
                if bits >> (address / 8 % 64) & 1 == 0 {
                    return address;
                }
                address += cell_bytes;
            }
        }
        end
    }

    /// The first counted object from `address` on, or else `end`, which is the end of that block.
    #[inline]
    pub fn next_live(&self, mut address: u32, end: u32) -> u32 {
        while address < end {
            let bits = self.live_word(address).load(Acquire) >> (address / 8 % 64);
            if bits != 0 {
                return address + bits.trailing_zeros() * 8;
            }
            address = (address | (LIVE_SPAN_BYTES - 1)) + 1;
        }
        end
    }

    pub fn live_count(&self, block: u32) -> u32 {
        let words = self.live_word(block) as *const AtomicU64;
        // SAFETY: the block has this many words, and the caller is the collector, which alone writes them.
        let words = unsafe { &*words.cast::<[u64; (BLOCK_BYTES / LIVE_SPAN_BYTES) as usize]>() };
        words.iter().map(|word| word.count_ones()).sum()
    }
}

/// Clears memory of the heap that the caller owns.
#[inline]
pub fn zero(start: u32, size_bytes: u32) {
    // SAFETY: no object is there.
    unsafe { pointer::<u8>(start).write_bytes(0, size_bytes as usize) };
}
