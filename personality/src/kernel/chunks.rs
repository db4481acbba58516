//! RAM in chunks the size of a large page, from which everything else is cut. It never uses the heap, which calls it.

use quoll_sel4::kind::{Frame, Untyped};
use quoll_sel4::{Blueprint, Destination, LARGE_PAGE_BITS, abi};

use super::slots::Place;
use super::{LARGE_PAGE_BYTES, LARGE_WINDOW, WINDOW_BYTES, frames, handover, vspace};
use crate::prelude::*;

pub const MAX_CHUNKS: usize = (WINDOW_BYTES / LARGE_PAGE_BYTES) as usize;
/// Only the heap may take the last chunks, so that the personality can always go on to free some.
const HEAP_RESERVE: u64 = 2;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Chunk(pub u16);

struct Pool {
    /// Each chunk has two slots from here on: its untyped, and the large frame that may be made of it.
    first_slot: Cell<u32>,
    total: Cell<u16>,
    /// How many have been cut from the hand-over's untypeds.
    cut: Cell<u16>,
    source: Cell<usize>,
    cut_from_source: Cell<u64>,
    /// Free chunks with no children.
    untyped: Cell<Option<Chunk>>,
    /// Free chunks that are large frames, mapped in the window.
    large: Cell<Option<Chunk>>,
    next: [Cell<Option<Chunk>>; MAX_CHUNKS],
    free: Cell<u64>,
}

static POOL: Global<Pool> = Global::new(Pool {
    first_slot: Cell::new(0),
    total: Cell::new(0),
    cut: Cell::new(0),
    source: Cell::new(0),
    cut_from_source: Cell::new(0),
    untyped: Cell::new(None),
    large: Cell::new(None),
    next: [const { Cell::new(None) }; MAX_CHUNKS],
    free: Cell::new(0),
});

fn chunks_in(source: usize) -> u64 {
    (1 << handover().untypeds[source].size_bits) / LARGE_PAGE_BYTES
}

pub fn init() {
    let all: u64 = (0..handover().untyped_count as usize).map(chunks_in).sum();
    // One has gone to the spare memory.
    let total = (all - 1).min(MAX_CHUNKS as u64);
    let mut slots = (0..2 * total).map(|_| Place::take_new().expect("there are slots at start-up"));
    POOL.first_slot.set(slots.next().expect("there is no memory for programs").index());
    slots.for_each(drop);
    POOL.total.set(total as u16);
    POOL.free.set(total);
}

pub fn total() -> usize {
    POOL.total.get().into()
}

pub fn free_count() -> u64 {
    POOL.free.get()
}

#[inline]
pub fn has_reserve() -> bool {
    if free_count() < HEAP_RESERVE {
        frames::release_empty_chunks();
    }
    free_count() >= HEAP_RESERVE
}

/// Puts the next chunk of the hand-over's untypeds at `to`.
pub fn cut(to: Destination) {
    while POOL.cut_from_source.get() == chunks_in(POOL.source.get()) {
        POOL.source.update(|source| source + 1);
        POOL.cut_from_source.set(0);
    }
    POOL.cut_from_source.update(|count| count + 1);
    let source = Place::at(handover().untypeds[POOL.source.get()].cap).cap::<Untyped>();
    source.retype(Blueprint::Untyped { size_bits: LARGE_PAGE_BITS }, to, 1).expect("boot gave childless untypeds");
}

fn pop(list: &Cell<Option<Chunk>>) -> Option<Chunk> {
    let chunk = list.get()?;
    list.set(POOL.next[usize::from(chunk.0)].get());
    POOL.free.update(|free| free - 1);
    Some(chunk)
}

fn push(list: &Cell<Option<Chunk>>, chunk: Chunk) {
    POOL.next[usize::from(chunk.0)].set(list.replace(Some(chunk)));
    POOL.free.update(|free| free + 1);
}

fn take_above(reserve: u64) -> Option<Chunk> {
    if free_count() <= reserve {
        frames::release_empty_chunks();
    }
    if free_count() <= reserve {
        return None;
    }
    if POOL.untyped.get().is_none() && POOL.large.get().is_none() {
        let chunk = Chunk(POOL.cut.replace(POOL.cut.get() + 1));
        cut(chunk.untyped().destination());
        POOL.free.update(|free| free - 1);
        return Some(chunk);
    }
    pop(&POOL.untyped).or_else(|| pop(&POOL.large).inspect(|chunk| chunk.revoke()))
}

pub fn take_untyped() -> Option<Chunk> {
    take_above(HEAP_RESERVE)
}

/// A chunk that is a large frame, mapped in the window, and whether it is known to hold only zeros.
pub fn take_large() -> Option<(Chunk, bool)> {
    if let Some(chunk) = (free_count() > HEAP_RESERVE).then(|| pop(&POOL.large)).flatten() {
        return Some((chunk, false));
    }
    // Making one would keep real-time threads waiting for some 130,000 instructions.
    if abi::CLEANS_NEW_FRAMES && crate::process::urgency::any() {
        return None;
    }
    let chunk = take_untyped()?;
    chunk.map_large(chunk.large_address());
    Some((chunk, true))
}

/// Maps a chunk at `address` until it is given back as an untyped.
pub fn take_for_heap(address: u64) -> Option<Chunk> {
    take_above(0).inspect(|chunk| chunk.map_large(address))
}

impl Chunk {
    pub fn untyped(self) -> Place {
        Place::at(POOL.first_slot.get() + 2 * u32::from(self.0))
    }

    pub fn large_frame(self) -> Place {
        Place::at(self.untyped().index() + 1)
    }

    pub fn large_address(self) -> u64 {
        LARGE_WINDOW + u64::from(self.0) * LARGE_PAGE_BYTES
    }

    fn map_large(self, address: u64) {
        let untyped = self.untyped().cap::<Untyped>();
        untyped.retype(Blueprint::LargePage, self.large_frame().destination(), 1).expect("the chunk has no children");
        vspace::map_in_window(self.large_frame().cap::<Frame>(), address);
    }

    fn revoke(self) {
        self.untyped().path().revoke().expect("an untyped can be revoked");
    }

    /// Frees a chunk from [`take_large`].
    pub fn give_back_large(self) {
        push(&POOL.large, self);
    }

    /// Frees a chunk from [`take_untyped`], and destroys what was made of it.
    pub fn give_back_untyped(self) {
        self.revoke();
        push(&POOL.untyped, self);
    }
}
