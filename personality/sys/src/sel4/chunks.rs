//! RAM in chunks the size of a large page, from which everything else is cut. It never uses the heap, which calls it.

use quoll_sel4::kind::{Frame, Untyped};
use quoll_sel4::{Blueprint, Destination, LARGE_PAGE_BITS};

use super::chunk_set::ChunkSet;
use super::slots::Place;
use super::{LARGE_PAGE_BYTES, LARGE_WINDOW, WINDOW_BYTES, clearing, frames, handover, realtime, vspace};
use crate::prelude::*;

pub const MAX_CHUNKS: usize = (WINDOW_BYTES / LARGE_PAGE_BYTES) as usize;
/// Only the heap may take the last chunks, so that the personality can always go on to free some.
pub const HEAP_RESERVE: u64 = 2;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Chunk(pub u16);

/// The free chunks.
struct Pool {
    /// With no children, and cleared.
    clean: ChunkSet,
    /// With no children.
    dirty: ChunkSet,
    /// Large frames, mapped in the window.
    large: ChunkSet,
    /// How many have yet to be cut from the hand-over's untypeds.
    uncut: u16,
}

/// What a chunk is as it leaves the pool.
enum Taken {
    Clean(Chunk),
    Dirty(Chunk),
    Large(Chunk),
    Uncut(Chunk),
}

/// The hand-over's untyped that is being cut, and how many chunks have come from it.
struct Source {
    index: usize,
    cut: u64,
}

static POOL: Mutex<Pool> =
    Mutex::new(Pool { clean: ChunkSet::new(), dirty: ChunkSet::new(), large: ChunkSet::new(), uncut: 0 });
/// It is held while the kernel clears a whole untyped.
static SOURCE: Mutex<Source> = Mutex::new(Source { index: 0, cut: 0 });
/// Each chunk has two slots from here on: its untyped, and the large frame that may be made of it.
static FIRST_SLOT: Atomic<u32> = Atomic::zero();
static TOTAL: Atomic<u16> = Atomic::zero();
static FREE: Atomic<u64> = Atomic::zero();
static CLEAN: Atomic<u64> = Atomic::zero();

fn chunks_in(source: usize) -> u64 {
    (1 << handover().untypeds[source].size_bits) / LARGE_PAGE_BYTES
}

pub fn init() {
    let all: u64 = (0..handover().untyped_count as usize).map(chunks_in).sum();
    // One has gone to the spare memory.
    let total = (all - 1).min(MAX_CHUNKS as u64);
    FIRST_SLOT.set(Place::take_run(2 * total as u32).expect("there are slots at start-up").index());
    TOTAL.set(total as u16);
    POOL.lock().uncut = total as u16;
    FREE.set(total);
}

pub fn total() -> usize {
    TOTAL.get().into()
}

#[inline]
pub fn free_count() -> u64 {
    FREE.get()
}

/// How many of the free ones have been cleared.
pub fn clean_count() -> u64 {
    CLEAN.get()
}

/// Frees chunks that hold no frame until `count` are free, if it can.
#[inline]
fn has_free(count: u64) -> bool {
    while free_count() < count && frames::release_empty_chunk() {}
    free_count() >= count
}

#[inline]
pub fn has_reserve() -> bool {
    has_free(HEAP_RESERVE)
}

/// Puts the next chunk of the hand-over's untypeds at `to`.
pub fn cut(to: Destination) {
    let mut source = SOURCE.lock();
    while source.cut == chunks_in(source.index) {
        *source = Source { index: source.index + 1, cut: 0 };
    }
    source.cut += 1;
    let untyped = Place::at(handover().untypeds[source.index].cap).cap::<Untyped>();
    untyped.retype(Blueprint::Untyped { size_bits: LARGE_PAGE_BITS }, to, 1).expect("boot gave childless untypeds");
}

impl Pool {
    fn pop_clean(&mut self) -> Option<Taken> {
        self.clean.pop().inspect(|_| _ = CLEAN.sub(1)).map(Taken::Clean)
    }

    fn pop_other(&mut self) -> Option<Taken> {
        self.dirty.pop().map(Taken::Dirty).or_else(|| self.large.pop().map(Taken::Large)).or_else(|| {
            self.uncut = self.uncut.checked_sub(1)?;
            Some(Taken::Uncut(Chunk(TOTAL.get() - 1 - self.uncut)))
        })
    }
}

impl Taken {
    /// With no children. The kernel clears it at its first use, if need be.
    fn into_untyped(self) -> Chunk {
        match self {
            Self::Clean(chunk) | Self::Dirty(chunk) => chunk,
            Self::Large(chunk) => chunk.revoked(),
            Self::Uncut(chunk) => {
                cut(chunk.untyped().destination());
                chunk
            }
        }
    }

    fn into_clean(self) -> Chunk {
        let needs_clearing = matches!(self, Self::Dirty(_) | Self::Large(_));
        let chunk = self.into_untyped();
        if needs_clearing {
            super::spare::clear(chunk.untyped(), chunk.large_frame());
        }
        chunk
    }
}

fn take_above(reserve: u64, choose: impl FnOnce(&mut Pool) -> Option<Taken>) -> Option<Taken> {
    has_free(reserve + 1);
    let mut pool = POOL.lock();
    let taken = (free_count() > reserve).then(|| choose(&mut pool)).flatten()?;
    FREE.sub(1);
    Some(taken)
}

/// Has the kernel clear one more of the free chunks. Returns whether there was one.
pub fn clear_one() -> bool {
    // Once all RAM has been used, the only ones are those whose frames are free.
    has_free(clean_count() + 1);
    // It is not counted as free meanwhile, so the heap's reserve must do without it.
    let Some(taken) = take_above(HEAP_RESERVE, Pool::pop_other) else { return false };
    let chunk = taken.into_clean();
    let mut pool = POOL.lock();
    pool.clean.insert(chunk);
    CLEAN.add(1);
    FREE.add(1);
    true
}

/// A cleared chunk, unless that would leave fewer than `free_left` free. The caller has the kernel clear it, unless more
/// than `clean_left` are ready or there is no other.
pub fn take_clean(free_left: u64, clean_left: u64) -> Option<Chunk> {
    if clean_count() <= clean_left {
        has_free(clean_count() + 1);
    }
    let choose = |pool: &mut Pool| {
        let ready = (clean_count() > clean_left).then(|| pool.pop_clean()).flatten();
        ready.or_else(|| pool.pop_other()).or_else(|| pool.pop_clean())
    };
    take_above(free_left, choose).map(Taken::into_clean)
}

/// A chunk that is a large frame, mapped in the window, and whether it is known to hold only zeros.
pub fn take_large() -> Option<(Chunk, bool)> {
    // Making one would keep real-time threads waiting for some 130,000 instructions.
    let may_make = !quoll_sel4::abi::CLEANS_NEW_FRAMES || realtime::highest() == 0;
    let choose = |pool: &mut Pool| pool.large.pop().map(Taken::Large).or_else(|| may_make.then(|| pool.pop_other())?);
    match take_above(HEAP_RESERVE + realtime::kept_chunks(), choose)? {
        Taken::Large(chunk) => Some((chunk, false)),
        other => {
            let chunk = other.into_untyped();
            chunk.map_large(chunk.large_address());
            Some((chunk, true))
        }
    }
}

impl Chunk {
    pub fn untyped(self) -> Place {
        Place::at(FIRST_SLOT.get() + 2 * u32::from(self.0))
    }

    pub fn large_frame(self) -> Place {
        Place::at(self.untyped().index() + 1)
    }

    pub fn large_address(self) -> u64 {
        LARGE_WINDOW + u64::from(self.0) * LARGE_PAGE_BYTES
    }

    /// Makes it a large frame at `address`, until it is given back as an untyped.
    pub fn map_large(self, address: u64) {
        let untyped = self.untyped().cap::<Untyped>();
        untyped.retype(Blueprint::LargePage, self.large_frame().destination(), 1).expect("the chunk has no children");
        vspace::map_in_window(self.large_frame().cap::<Frame>(), address);
    }

    fn revoked(self) -> Self {
        self.untyped().path().revoke().expect("an untyped can be revoked");
        self
    }

    fn give_back(self, set: impl FnOnce(&mut Pool) -> &mut ChunkSet) {
        let mut pool = POOL.lock();
        set(&mut pool).insert(self);
        FREE.add(1);
        drop(pool);
        clearing::review();
    }

    /// Frees a chunk from [`take_large`].
    pub fn give_back_large(self) {
        self.give_back(|pool| &mut pool.large);
    }

    /// Frees any other, and destroys what was made of it.
    pub fn give_back_untyped(self) {
        self.revoked().give_back(|pool| &mut pool.dirty);
    }
}
