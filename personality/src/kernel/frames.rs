//! Frames of RAM, counted by reference and mapped in the personality's windows.

use quoll_protocol::handover::Region;
use quoll_ring::{Item, Ring};
use quoll_sel4::kind::{self, Untyped};
use quoll_sel4::{Blueprint, MAX_RETYPE_COUNT, abi};

use super::chunks::{self, Chunk, MAX_CHUNKS};
use super::slots::{self, FIRST_FRAME_LEAF, LEAF_SLOTS, Place};
use super::{Bytes, LARGE_PAGE_BYTES, Late, SMALL_WINDOW, handover, vspace};
use crate::error::NO_MEMORY;
use crate::prelude::*;

const FIRST_SLOT: u32 = FIRST_FRAME_LEAF * LEAF_SLOTS;
/// How many frames one call makes. The kernel takes no interrupt meanwhile.
const BATCH: u32 = if abi::CLEANS_NEW_FRAMES { 8 } else { MAX_RETYPE_COUNT / 4 };
const NONE: u32 = u32::MAX;
/// Set beside a frame's count once the instruction cache has been made to agree with it.
const SYNCED: u32 = 1 << 31;

#[derive(Default)]
struct ChunkState {
    /// How many of its small frames are in use, or the references to it as a large frame.
    used: Cell<u32>,
    /// Whether it is cut into small frames.
    small: Cell<bool>,
    has_leaf: Cell<bool>,
    has_table: Cell<bool>,
}

struct Frames {
    chunks: Vec<ChunkState>,
    /// For each frame, its references while in use, and otherwise the next free frame.
    words: Vec<Cell<u32>>,
    first_free: Cell<u32>,
    /// The next frame of the newest chunk that has yet to be mapped. It still holds zeros.
    fresh: Cell<Option<u32>>,
    free: Cell<u64>,
}

static FRAMES: Late<Frames> = Late::new();

pub fn init() {
    const { assert!(MAX_CHUNKS as u32 <= FIRST_FRAME_LEAF) };
    FRAMES.init(Frames {
        chunks: (0..chunks::total()).map(|_| ChunkState::default()).collect(),
        words: vec![Cell::new(0); chunks::total() * LEAF_SLOTS as usize],
        first_free: Cell::new(NONE),
        fresh: Cell::new(None),
        free: Cell::new(0),
    });
}

pub fn free_count() -> u64 {
    FRAMES.free.get()
}

/// Each has a slot, and is kept for the next time that its chunk is cut up.
pub fn window_tables() -> usize {
    FRAMES.chunks.iter().filter(|state| state.has_table.get()).count()
}

impl Frames {
    fn chunk_of(&self, number: u32) -> &ChunkState {
        &self.chunks[(number / LEAF_SLOTS) as usize]
    }

    /// A frame's number, and whether it is known to hold only zeros.
    #[inline]
    fn take(&self) -> Result<(u32, bool)> {
        let (number, zeroed) = match self.first_free.get() {
            NONE => (self.take_fresh()?, true),
            number => {
                self.first_free.set(self.words[number as usize].get());
                (number, false)
            }
        };
        self.words[number as usize].set(1);
        self.chunk_of(number).used.update(|used| used + 1);
        self.free.update(|free| free - 1);
        Ok((number, zeroed))
    }

    #[cold]
    fn take_fresh(&self) -> Result<u32> {
        let number = self.fresh.get().map_or_else(|| self.add_chunk(), Ok)?;
        self.fresh.set(Some(number + 1).filter(|next| !next.is_multiple_of(LEAF_SLOTS)));
        vspace::map_in_window(Place::at(FIRST_SLOT + number).cap(), address_of(number));
        Ok(number)
    }

    fn add_chunk(&self) -> Result<u32> {
        let chunk = chunks::take_untyped().ok_or(NO_MEMORY)?;
        let first = u32::from(chunk.0) * LEAF_SLOTS;
        self.prepare(first).inspect_err(|_| chunk.give_back_untyped())?;
        for number in (first..first + LEAF_SLOTS).step_by(BATCH as usize) {
            let to = Place::at(FIRST_SLOT + number).destination();
            let untyped = chunk.untyped().cap::<Untyped>();
            untyped.retype(Blueprint::SmallPage, to, BATCH).expect("the chunk has no children");
        }
        self.chunk_of(first).small.set(true);
        self.free.update(|free| free + u64::from(LEAF_SLOTS));
        Ok(first)
    }

    /// Gives a chunk slots for its frames and a place in the window.
    fn prepare(&self, first: u32) -> Result {
        let state = self.chunk_of(first);
        if !state.has_leaf.get() {
            slots::add_leaf(FIRST_FRAME_LEAF + first / LEAF_SLOTS)?;
            state.has_leaf.set(true);
        }
        if !state.has_table.get() {
            vspace::add_window_table(address_of(first))?;
            state.has_table.set(true);
        }
        Ok(())
    }
}

/// Gives back each chunk whose small frames are all free.
pub fn release_empty_chunks() {
    let is_empty = |state: &ChunkState| state.small.get() && state.used.get() == 0;
    if !FRAMES.chunks.iter().any(is_empty) {
        return;
    }
    let mut link = &FRAMES.first_free;
    while link.get() != NONE {
        let next = &FRAMES.words[link.get() as usize];
        if is_empty(FRAMES.chunk_of(link.get())) { link.set(next.get()) } else { link = next }
    }
    FRAMES.fresh.set(FRAMES.fresh.get().filter(|&number| !is_empty(FRAMES.chunk_of(number))));
    for (index, state) in FRAMES.chunks.iter().enumerate().filter(|(_, state)| is_empty(state)) {
        state.small.set(false);
        FRAMES.free.update(|free| free - u64::from(LEAF_SLOTS));
        Chunk(index as u16).give_back_untyped();
    }
}

#[inline(always)]
fn address_of(number: u32) -> u64 {
    SMALL_WINDOW + u64::from(number) * PAGE_BYTES
}

/// A small frame: either RAM, or a page of a region that `system.xml` offers to programs.
#[derive(PartialEq, Eq)]
pub struct Frame(pub(super) Place);

impl Frame {
    pub fn zeroed() -> Result<Self> {
        let (number, zeroed) = FRAMES.take()?;
        let frame = Self(Place::at(FIRST_SLOT + number));
        if !zeroed {
            frame.bytes().clear();
        }
        Ok(frame)
    }

    /// A frame with old contents, all of which the caller must overwrite before a program sees it.
    pub fn dirty() -> Result<Self> {
        FRAMES.take().map(|(number, _)| Self(Place::at(FIRST_SLOT + number)))
    }

    pub fn copy_of(page: Bytes) -> Result<Self> {
        assert!(page.length() >= PAGE_BYTES as usize);
        Self::dirty().inspect(|frame| _ = frame.bytes().copy_from(page))
    }

    /// The frames of an offered region of small pages.
    pub fn of_region(region: &Region) -> impl Iterator<Item = Self> + use<> {
        (region.first_frame..region.first_frame + region.frames).map(|index| Self(Place::at(index)))
    }

    #[inline(always)]
    fn number(&self) -> Option<u32> {
        self.0.index().checked_sub(FIRST_SLOT)
    }

    #[inline(always)]
    fn word(&self) -> Option<&Cell<u32>> {
        self.number().map(|number| &FRAMES.words[number as usize])
    }

    /// The offered region that holds it, and its offset there.
    #[cold]
    pub(super) fn region(&self) -> Option<(&'static Region, u64)> {
        handover().regions[..handover().region_count as usize].iter().find_map(|region| {
            let index = self.0.index().checked_sub(region.first_frame).filter(|&index| index < region.frames)?;
            Some((region, u64::from(index) * PAGE_BYTES))
        })
    }

    pub fn is_ram(&self) -> bool {
        self.number().is_some()
    }

    /// Empty for a device's registers, which a copy must not touch.
    #[inline(always)]
    pub fn bytes(&self) -> Bytes {
        let (address, length) = match self.number() {
            Some(number) => (address_of(number), PAGE_BYTES),
            None => match self.region() {
                Some((region, offset)) if region.cached != 0 => (region.vaddr + offset, PAGE_BYTES),
                _ => (SMALL_WINDOW, 0),
            },
        };
        // SAFETY: a frame of RAM is in the window while it is in use, and a region is always mapped. A read-only region
        // is mapped nowhere for writing, so no write is made on a program's behalf.
        unsafe { Bytes::new(address, length) }
    }

    /// The ring that fills a frame of RAM.
    pub fn ring<T: Item>(&self) -> Ring<'_, T> {
        let bytes = self.bytes();
        // SAFETY: the frame is in the window while it is borrowed. With one thread, no other end here is in use at once.
        unsafe { Ring::at(bytes.address().cast_mut(), bytes.length()) }
    }

    pub fn is_shared(&self) -> bool {
        self.word().is_none_or(|word| word.get() & !SYNCED > 1)
    }

    /// Makes the frame's contents visible to instruction fetches, unless they were and have not `changed`.
    pub fn sync_instructions(&self, changed: bool) {
        if self.word().is_some_and(|word| word.replace(word.get() | SYNCED) & SYNCED == 0 || changed) {
            self.0.cap::<kind::Frame>().unify_instruction(0..PAGE_BYTES).expect("the frame is in the window");
        }
    }
}

impl Clone for Frame {
    #[inline]
    fn clone(&self) -> Self {
        self.word().inspect(|word| word.update(|count| count + 1));
        Self(self.0)
    }
}

impl Drop for Frame {
    #[inline]
    fn drop(&mut self) {
        let Some(number) = self.number() else { return };
        let word = &FRAMES.words[number as usize];
        if word.get() & !SYNCED > 1 {
            return word.update(|count| count - 1);
        }
        word.set(FRAMES.first_free.replace(number));
        FRAMES.chunk_of(number).used.update(|used| used - 1);
        FRAMES.free.update(|free| free + 1);
    }
}

pub struct LargeFrame(pub(super) Chunk);

impl LargeFrame {
    fn take() -> Option<(Self, bool)> {
        let (chunk, zeroed) = chunks::take_large()?;
        let frame = Self(chunk);
        frame.count().set(1);
        Some((frame, zeroed))
    }

    pub fn zeroed() -> Option<Self> {
        let (frame, zeroed) = Self::take()?;
        if !zeroed {
            frame.bytes().clear();
        }
        Some(frame)
    }

    pub fn duplicate(&self) -> Option<Self> {
        Self::take().map(|(frame, _)| frame).inspect(|frame| _ = frame.bytes().copy_from(self.bytes()))
    }

    fn count(&self) -> &Cell<u32> {
        &FRAMES.chunks[usize::from(self.0.0)].used
    }

    #[inline(always)]
    pub fn bytes(&self) -> Bytes {
        // SAFETY: a large frame is in the window while it is in use.
        unsafe { Bytes::new(self.0.large_address(), LARGE_PAGE_BYTES) }
    }

    pub fn is_shared(&self) -> bool {
        self.count().get() > 1
    }
}

impl Clone for LargeFrame {
    fn clone(&self) -> Self {
        self.count().update(|count| count + 1);
        Self(self.0)
    }
}

impl Drop for LargeFrame {
    fn drop(&mut self) {
        if self.count().replace(self.count().get() - 1) == 1 {
            self.0.give_back_large();
        }
    }
}
