//! RAM in chunks the size of a large page, from which everything else is cut. It never uses the heap, which calls it.

use quoll_protocol::handover;
use quoll_sel4::kind::{Frame, Untyped};
use quoll_sel4::{Blueprint, LARGE_PAGE_BITS};

use super::bit_set::BitSet;
use super::slots::{LEAF_SLOTS, Place};
use super::{LARGE_PAGE_BYTES, LARGE_WINDOW, WINDOW_BYTES, clearing, handover, pages, realtime, vspace};
use crate::prelude::*;

pub const MAX_CHUNKS: usize = (WINDOW_BYTES / LARGE_PAGE_BYTES) as usize;
/// The last chunks are not cleared ahead, so that the heap never finds them all in the hands of a lower thread.
const NEVER_CLEARED_AHEAD: u64 = 2;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Chunk(pub u32);

pub type ChunkSet = BitSet<{ MAX_CHUNKS / 64 }>;

/// The free chunks.
struct Pool {
    /// With no children, and cleared.
    clean: ChunkSet,
    /// With no children.
    dirty: ChunkSet,
    /// Large frames, mapped in the window.
    large: ChunkSet,
    /// How many have yet to be cut from the hand-over's untypeds.
    uncut: u32,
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
static WHOLE: Atomic<u32> = Atomic::zero();
static FREE: Atomic<u64> = Atomic::zero();
static CLEAN: Atomic<u64> = Atomic::zero();

fn untypeds() -> &'static [handover::Untyped] {
    &handover().untypeds[..handover().untyped_count as usize]
}

fn chunks_in(untyped: &handover::Untyped) -> u64 {
    (1 << untyped.size_bits) / LARGE_PAGE_BYTES
}

/// No chunk has this number or a higher one.
pub fn limit() -> u32 {
    handover::chunk_count(handover().ram_bytes).min(MAX_CHUNKS as u32)
}

pub fn init() {
    let whole = untypeds().iter().map(chunks_in).sum::<u64>().min(limit().into());
    FIRST_SLOT.set((handover().leaves - handover::empty_leaves(handover().ram_bytes)) * LEAF_SLOTS);
    WHOLE.set(whole as u32);
    POOL.lock().uncut = whole as u32;
    FREE.set(whole);
}

/// Makes short chunks of the untypeds that are smaller than a whole one but have `least_pages`, the largest first.
/// Each comes with its length in pages, and must never be given back.
pub fn make_short(least_pages: u32) -> impl Iterator<Item = (Chunk, u32)> {
    let sized = untypeds().iter().rev().filter(|untyped| chunks_in(untyped) == 0);
    let sized = sized.map(|untyped| (Place::at(untyped.cap), (1 << untyped.size_bits) / PAGE_BYTES as u32));
    (WHOLE.get()..limit()).map(Chunk).zip(sized.filter(move |&(_, pages)| pages >= least_pages)).map(
        |(chunk, (source, pages))| {
            chunk.untyped().path().move_from(source.path()).expect("the slot is empty");
            (chunk, pages)
        },
    )
}

/// How many are in the pool.
#[inline]
pub fn free_count() -> u64 {
    FREE.get()
}

/// How many of the free ones have been cleared.
pub fn clean_count() -> u64 {
    CLEAN.get()
}

/// Frees chunks whose pages are all free until `count` are in the pool, if it can.
fn gather(count: u64) {
    while free_count() < count && pages::release_empty_chunk() {}
}

/// Makes `chunk` of the next part of the hand-over's untypeds.
fn cut(chunk: Chunk) {
    let mut source = SOURCE.lock();
    while source.cut == chunks_in(&untypeds()[source.index]) {
        *source = Source { index: source.index + 1, cut: 0 };
    }
    source.cut += 1;
    let untyped = Place::at(untypeds()[source.index].cap).cap::<Untyped>();
    let blueprint = Blueprint::Untyped { size_bits: LARGE_PAGE_BITS };
    untyped.retype(blueprint, chunk.untyped().destination(), 1).expect("boot gave childless untypeds");
}

impl Pool {
    fn pop_clean(&mut self) -> Option<Taken> {
        self.clean.pop().inspect(|_| _ = CLEAN.sub(1)).map(Chunk).map(Taken::Clean)
    }

    fn pop_large(&mut self) -> Option<Taken> {
        self.large.pop().map(Chunk).map(Taken::Large)
    }

    fn pop_other(&mut self) -> Option<Taken> {
        self.dirty.pop().map(Chunk).map(Taken::Dirty).or_else(|| self.pop_large()).or_else(|| {
            self.uncut = self.uncut.checked_sub(1)?;
            Some(Taken::Uncut(Chunk(WHOLE.get() - 1 - self.uncut)))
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
                cut(chunk);
                chunk
            }
        }
    }

    fn into_clean(self) -> Chunk {
        let needs_clearing = matches!(self, Self::Dirty(_) | Self::Large(_));
        let chunk = self.into_untyped();
        if needs_clearing {
            // The kernel does it when the smallest object is made of it for a moment.
            let (untyped, scratch) = (chunk.untyped().cap::<Untyped>(), chunk.large_frame());
            untyped.retype(Blueprint::Endpoint, scratch.destination(), 1).expect("the chunk has no children");
            scratch.path().delete().expect("an owned slot can be emptied");
        }
        chunk
    }
}

fn take_above(left: u64, choose: impl FnOnce(&mut Pool) -> Option<Taken>) -> Option<Taken> {
    gather(left + 1);
    let mut pool = POOL.lock();
    let taken = (free_count() > left).then(|| choose(&mut pool)).flatten()?;
    FREE.sub(1);
    Some(taken)
}

/// Has the kernel clear one more of the free chunks. Returns whether there was one.
pub fn clear_one() -> bool {
    // Once all RAM has been used, the only ones are those whose pages are free.
    gather(clean_count() + 1);
    let Some(taken) = take_above(NEVER_CLEARED_AHEAD, Pool::pop_other) else { return false };
    let chunk = taken.into_clean();
    let mut pool = POOL.lock();
    pool.clean.insert(chunk.0);
    CLEAN.add(1);
    FREE.add(1);
    true
}

/// A cleared chunk. The caller has the kernel clear it, unless more than `clean_left` are ready or there is no other.
pub fn take_clean(clean_left: u64) -> Option<Chunk> {
    let choose = |pool: &mut Pool| {
        let ready = (clean_count() > clean_left).then(|| pool.pop_clean()).flatten();
        ready.or_else(|| pool.pop_other()).or_else(|| pool.pop_clean())
    };
    take_above(0, choose).map(Taken::into_clean)
}

/// A chunk that is a large frame, mapped in the window, and whether it is known to hold only zeros.
pub fn take_large() -> Option<(Chunk, bool)> {
    // Making one would keep real-time threads waiting for some 130,000 instructions.
    let may_make = !quoll_sel4::abi::CLEANS_NEW_FRAMES || realtime::highest() == 0;
    let ready = |pool: &mut Pool| (clean_count() > clearing::kept_above(0)).then(|| pool.pop_clean())?;
    let make = |pool: &mut Pool| pool.pop_other().or_else(|| ready(pool));
    gather(clean_count() + 1);
    match take_above(0, |pool| pool.pop_large().or_else(|| may_make.then(|| make(pool))?))? {
        Taken::Large(chunk) => Some((chunk, false)),
        other => {
            let chunk = other.into_untyped();
            let (untyped, frame) = (chunk.untyped().cap::<Untyped>(), chunk.large_frame());
            untyped.retype(Blueprint::LargePage, frame.destination(), 1).expect("the chunk has no children");
            vspace::map_in_window(frame.cap::<Frame>(), chunk.large_address());
            Some((chunk, true))
        }
    }
}

impl Chunk {
    pub fn untyped(self) -> Place {
        Place::at(FIRST_SLOT.get() + 2 * self.0)
    }

    /// The slot is free for other uses while the chunk is no large frame.
    pub fn large_frame(self) -> Place {
        Place::at(self.untyped().index() + 1)
    }

    pub fn large_address(self) -> u64 {
        LARGE_WINDOW + u64::from(self.0) * LARGE_PAGE_BYTES
    }

    fn revoked(self) -> Self {
        self.untyped().path().revoke().expect("an untyped can be revoked");
        self
    }

    fn give_back(self, set: impl FnOnce(&mut Pool) -> &mut ChunkSet) {
        let mut pool = POOL.lock();
        set(&mut pool).insert(self.0);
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
