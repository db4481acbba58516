//! A chunk that is cut into pages. Each page is an untyped of its own, so it can become a frame or a kernel object, and
//! later the other, whatever its neighbours are.
//!
//! The chunk's first pages hold all that the others need, so cutting it takes nothing else and giving it back leaves nothing:
//!
//! | Pages | Hold |
//! |---|---|
//! | 4 | A leaf with a slot for what each page has become |
//! | 4 | A leaf with each page's untyped |
//! | 2 | Where the root of an address space takes two pages, a leaf with an untyped for each pair, from which theirs are made |
//! | 1 | The chunk's table in the window |
//! | 1 | Its [`Header`] |

use core::cell::UnsafeCell;
use core::ops::Range;
use core::sync::atomic::{AtomicU16, AtomicU32};

use quoll_protocol::handover::LEAF_BITS;
use quoll_sel4::kind::Untyped;
use quoll_sel4::{Blueprint, PAGE_BITS, TableLevel};

use super::bit_set::BitSet;
use super::chunks::{self, Chunk};
use super::slots::{self, FIRST_PAGE_LEAF, LEAF_SLOTS, Place};
use super::{SMALL_WINDOW, vspace};
use crate::prelude::*;

pub const HAS_PAIRS: bool = Blueprint::VSpace.size_bytes() as u64 > PAGE_BYTES;
const TABLE_INDEX: u32 = if HAS_PAIRS { 10 } else { 8 };
const HEADER_INDEX: u32 = TABLE_INDEX + 1;
const FIRST_INDEX: u32 = HEADER_INDEX + 1;
pub const CHUNK_PAGES: u32 = LEAF_SLOTS;
/// How many of a whole chunk's pages can be used.
pub const USABLE_PAGES: u32 = CHUNK_PAGES - FIRST_INDEX;

const FIRST_SLOT: u32 = FIRST_PAGE_LEAF * LEAF_SLOTS;

/// The pages of a chunk that are free, by index. Their untypeds have been made.
pub struct FreePages {
    /// Frames that are mapped in the window.
    pub frames: BitSet<{ CHUNK_PAGES as usize / 64 }>,
    /// Untypeds with no children.
    pub empty: BitSet<{ CHUNK_PAGES as usize / 64 }>,
    pub count: u32,
}

/// It begins as all zeros.
#[repr(C)]
pub struct Header {
    /// For a frame in use, its references; for a page of the heap, its blocks.
    words: [AtomicU32; CHUNK_PAGES as usize],
    /// The account that each of those counts against.
    accounts: [AtomicU16; CHUNK_PAGES as usize],
    /// The page allocator's lock guards it.
    pub free: UnsafeCell<FreePages>,
    /// The indices of the pages whose untypeds have yet to be made.
    pub unmade: Atomic<(u32, u32)>,
}

const _: () = assert!(size_of::<Header>() as u64 <= PAGE_BYTES);

/// A page, counted through all chunks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct PageNumber(pub u32);

impl PageNumber {
    #[inline(always)]
    pub fn new(chunk: Chunk, index: u32) -> Self {
        Self(chunk.0 * CHUNK_PAGES + index)
    }

    /// The page that has become what is at `place`, which may also be a slot that boot has filled.
    #[inline(always)]
    pub fn of(place: Place) -> Option<Self> {
        place.index().checked_sub(FIRST_SLOT).map(Self)
    }

    /// The page that is seen at `address` in the window.
    #[inline(always)]
    pub fn at(address: u64) -> Self {
        Self(((address - SMALL_WINDOW) / PAGE_BYTES) as u32)
    }

    #[inline(always)]
    pub fn chunk(self) -> Chunk {
        Chunk(self.0 / CHUNK_PAGES)
    }

    #[inline(always)]
    pub fn index(self) -> u32 {
        self.0 % CHUNK_PAGES
    }

    #[inline(always)]
    pub fn address(self) -> u64 {
        SMALL_WINDOW + u64::from(self.0) * PAGE_BYTES
    }

    /// The slot for what it becomes.
    #[inline(always)]
    pub fn object(self) -> Place {
        Place::at(FIRST_SLOT + self.0)
    }

    pub fn untyped(self) -> Place {
        Place::at(FIRST_SLOT + chunks::limit() * LEAF_SLOTS + self.0)
    }

    /// That of the pair which it begins.
    pub fn pair_untyped(self) -> Place {
        Place::at(FIRST_SLOT + (2 * chunks::limit() + self.chunk().0) * LEAF_SLOTS + self.index() / 2)
    }

    #[inline(always)]
    pub fn word(self) -> &'static AtomicU32 {
        &self.chunk().header().words[self.index() as usize]
    }

    #[inline(always)]
    pub fn account(self) -> &'static AtomicU16 {
        &self.chunk().header().accounts[self.index() as usize]
    }

    /// Makes the untypeds of the pair which it begins.
    pub fn split_pair(self) {
        let (pair, page) = (self.pair_untyped().cap::<Untyped>(), Blueprint::Untyped { size_bits: PAGE_BITS });
        pair.retype(page, self.untyped().destination(), 2).expect("the pair has no children");
    }
}

/// The entries of the directory that chunks use.
pub fn leaves() -> Range<u32> {
    FIRST_PAGE_LEAF..FIRST_PAGE_LEAF + (2 + u32::from(HAS_PAIRS)) * chunks::limit()
}

impl Chunk {
    /// Only for a chunk that is cut, and for as long as it is.
    #[inline(always)]
    pub fn header(self) -> &'static Header {
        // SAFETY: the page is mapped there while the chunk is cut, which it stays while any of its pages is in use or on
        // the allocator's lists.
        unsafe { &*core::ptr::with_exposed_provenance(PageNumber::new(self, HEADER_INDEX).address() as usize) }
    }

    fn make(self, blueprint: Blueprint, to: quoll_sel4::Destination, count: u32) {
        self.untyped().cap::<Untyped>().retype(blueprint, to, count).expect("the chunk has room");
    }

    /// Cuts a chunk that has no children and is `length` pages long. The first to be cut also gives the windows their
    /// directories. Returns how many pages it has to give.
    pub fn cut_into_pages(self, length: u32, is_first: bool) -> u32 {
        let first = PageNumber::new(self, 0);
        for place in [first.object(), first.untyped()] {
            self.make(Blueprint::CNode { slot_bits: LEAF_BITS }, slots::leaf_destination(place), 1);
        }
        if HAS_PAIRS {
            self.make(Blueprint::CNode { slot_bits: LEAF_BITS - 1 }, first.object().destination(), 1);
            slots::add_short_leaf(first.pair_untyped(), first.object(), LEAF_BITS - 1);
        }
        let [table, header] = [TABLE_INDEX, HEADER_INDEX].map(|index| PageNumber::new(self, index));
        self.make(Blueprint::PageTable(TableLevel::Table), table.object().destination(), 1);
        self.make(Blueprint::SmallPage, header.object().destination(), 1);
        let mut next = FIRST_INDEX;
        for address in vspace::window_directories().filter(|_| is_first) {
            let directory = PageNumber::new(self, next).object();
            self.make(Blueprint::PageTable(TableLevel::Directory), directory.destination(), 1);
            vspace::add_window_table(directory.cap(), TableLevel::Directory, address);
            next += 1;
        }
        vspace::add_window_table(table.object().cap(), TableLevel::Table, first.address());
        vspace::map_in_window(header.object().cap(), header.address());
        self.header().unmade.set((next, length));
        length - next
    }

    /// Makes the untypeds of its next few pages, and returns their indices. One thread at a time may call it.
    pub fn make_pages(self) -> Range<u32> {
        /// The kernel takes no interrupt while it makes them.
        const BATCH: u32 = if HAS_PAIRS { 4 } else { 16 };
        let (start, end) = self.header().unmade.get();
        let (first, count) = (PageNumber::new(self, start), BATCH.min(end - start));
        if HAS_PAIRS {
            self.make(Blueprint::Untyped { size_bits: PAGE_BITS + 1 }, first.pair_untyped().destination(), count / 2);
            (first.0..first.0 + count).step_by(2).map(PageNumber).for_each(PageNumber::split_pair);
        } else {
            self.make(Blueprint::Untyped { size_bits: PAGE_BITS }, first.untyped().destination(), count);
        }
        self.header().unmade.set((start + count, end));
        start..start + count
    }
}
