//! Frames of RAM, counted by reference and mapped in the personality's windows.

use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

use abi::error::NO_MEMORY;
use quoll_protocol::handover::Region;
use quoll_ring::{Item, Ring};
use quoll_sel4::Blueprint;
use quoll_sel4::kind::{self, Untyped};

use super::chunk_set::ChunkSet;
use super::chunks::{self, Chunk, MAX_CHUNKS};
use super::slots::{self, FIRST_FRAME_LEAF, LEAF_SLOTS, Place};
use super::{LARGE_PAGE_BYTES, SMALL_WINDOW, clearing, handover, realtime, vspace};
use crate::Bytes;
use crate::prelude::*;

const FIRST_SLOT: u32 = FIRST_FRAME_LEAF * LEAF_SLOTS;
/// How many frames one call makes. The kernel takes no interrupt meanwhile.
const BATCH: u32 = if quoll_sel4::abi::CLEANS_NEW_FRAMES { 8 } else { 16 };
const NONE: u32 = u32::MAX;
/// Set beside a frame's count once the instruction cache has been made to agree with it.
const SYNCED: u32 = 1 << 31;

/// A chunk that is cut into small frames.
#[derive(Clone, Copy)]
struct ChunkState {
    first_free: u32,
    /// How many of its frames are in use, or have yet to be made.
    used: u32,
}

/// The frames that have been used and given back.
struct FreeLists {
    chunks: Vec<ChunkState>,
    with_free: ChunkSet,
    all_free: ChunkSet,
}

/// For each frame, its references while in use, and otherwise the next free frame of its chunk. A large frame has the
/// word of its first small one.
static WORDS: Late<Vec<AtomicU32>> = Late::new();
static LISTS: Mutex<FreeLists> =
    Mutex::new(FreeLists { chunks: Vec::new(), with_free: ChunkSet::new(), all_free: ChunkSet::new() });
/// The next frame of the newest chunk that has yet to be mapped. It still holds zeros.
static FRESH: Mutex<Option<u32>> = Mutex::new(None);
static FREE: Atomic<u64> = Atomic::zero();
/// For each chunk, how many of its leaf and its table in the window have been made.
static PREPARED: Mutex<[u8; MAX_CHUNKS]> = Mutex::new([0; MAX_CHUNKS]);

pub fn init() {
    const { assert!(MAX_CHUNKS as u32 <= FIRST_FRAME_LEAF) };
    WORDS.init((0..chunks::total() * LEAF_SLOTS as usize).map(|_| AtomicU32::new(0)).collect());
    let chunks = vec![ChunkState { first_free: NONE, used: 0 }; chunks::total()];
    LISTS.lock().chunks = chunks;
}

#[inline]
pub fn free_count() -> u64 {
    FREE.get()
}

/// Each has a slot, and is kept for the next time that its chunk is cut up.
pub fn window_tables() -> usize {
    PREPARED.get().iter().filter(|&&made| made == 2).count()
}

fn chunk_of(number: u32) -> Chunk {
    Chunk((number / LEAF_SLOTS) as u16)
}

impl FreeLists {
    #[inline(always)]
    fn pop(&mut self) -> Option<u32> {
        let chunk = self.with_free.first()?;
        let state = &mut self.chunks[usize::from(chunk.0)];
        let number = state.first_free;
        *state = ChunkState { first_free: WORDS[number as usize].load(Relaxed), used: state.used + 1 };
        if state.first_free == NONE {
            self.with_free.remove(chunk);
        }
        if state.used == 1 {
            self.all_free.remove(chunk);
        }
        Some(number)
    }

    /// Returns whether all the frames of its chunk are now free.
    #[inline(always)]
    fn push(&mut self, number: u32, word: &AtomicU32) -> bool {
        let chunk = chunk_of(number);
        let state = &mut self.chunks[usize::from(chunk.0)];
        word.store(state.first_free, Relaxed);
        if state.first_free == NONE {
            self.with_free.insert(chunk);
        }
        *state = ChunkState { first_free: number, used: state.used - 1 };
        if state.used == 0 {
            self.all_free.insert(chunk);
        }
        state.used == 0
    }
}

/// A frame's number, and whether it is known to hold only zeros.
#[inline]
fn take() -> Result<(u32, bool)> {
    if realtime::highest() > 0 {
        ensure_none_kept()?;
    }
    let reused = LISTS.lock().pop();
    let number = reused.map_or_else(take_fresh, Ok)?;
    WORDS[number as usize].store(1, Relaxed);
    FREE.sub(1);
    Ok((number, reused.is_none()))
}

/// The last frames are for the highest real-time threads, so that they go on while others run out of memory.
#[inline(never)]
fn ensure_none_kept() -> Result {
    let unusable = (chunks::HEAP_RESERVE + realtime::kept_chunks()) * LARGE_PAGE_BYTES;
    if realtime::kept_chunks() == 0 || super::free_frame_bytes() > unusable { Ok(()) } else { Err(NO_MEMORY) }
}

#[cold]
fn take_fresh() -> Result<u32> {
    loop {
        let mut fresh = FRESH.lock();
        if let Some(number) = *fresh {
            *fresh = Some(number + 1).filter(|next| !next.is_multiple_of(LEAF_SLOTS));
            let place = Place::at(FIRST_SLOT + number);
            if number.is_multiple_of(BATCH) {
                let untyped = chunk_of(number).untyped().cap::<Untyped>();
                untyped.retype(Blueprint::SmallPage, place.destination(), BATCH).expect("the chunk has room");
            }
            drop(fresh);
            vspace::map_in_window(place.cap(), address_of(number));
            return Ok(number);
        }
        drop(fresh);
        add_chunk()?;
    }
}

fn add_chunk() -> Result {
    // Clearing a chunk outlasts a timeslice, so ordinary threads take turns. Otherwise a crowd would hold one each.
    static ADDING: Mutex<()> = Mutex::new(());
    let _turn = (sync::Waiter::current().realtime_priority() == 0).then(|| ADDING.lock());
    if FRESH.lock().is_some() {
        return Ok(());
    }
    let chunk = clearing::take_for_frames().ok_or(NO_MEMORY)?;
    prepare(chunk).inspect_err(|_| chunk.give_back_untyped())?;
    LISTS.lock().chunks[usize::from(chunk.0)] = ChunkState { first_free: NONE, used: LEAF_SLOTS };
    let mut fresh = FRESH.lock();
    if fresh.is_none() {
        *fresh = Some(u32::from(chunk.0) * LEAF_SLOTS);
        FREE.add(LEAF_SLOTS.into());
    } else {
        // Another thread was quicker.
        drop(fresh);
        chunk.give_back_untyped();
    }
    Ok(())
}

/// Gives a chunk slots for its frames and a place in the window.
fn prepare(chunk: Chunk) -> Result {
    let index = usize::from(chunk.0);
    let made = PREPARED.lock()[index];
    if made == 0 {
        slots::add_leaf(FIRST_FRAME_LEAF + u32::from(chunk.0))?;
        PREPARED.lock()[index] = 1;
    }
    if made < 2 {
        vspace::add_window_table(address_of(u32::from(chunk.0) * LEAF_SLOTS))?;
        PREPARED.lock()[index] = 2;
    }
    Ok(())
}

/// Gives back a chunk whose small frames are all free, if there is one.
#[cold]
pub fn release_empty_chunk() -> bool {
    let mut lists = LISTS.lock();
    let Some(chunk) = lists.all_free.pop() else { return false };
    lists.with_free.remove(chunk);
    FREE.sub(LEAF_SLOTS.into());
    drop(lists);
    chunk.give_back_untyped();
    true
}

#[inline(always)]
fn address_of(number: u32) -> u64 {
    SMALL_WINDOW + u64::from(number) * PAGE_BYTES
}

/// A small frame: either RAM, or a page of a region that `system.xml` offers to programs.
#[derive(PartialEq, Eq)]
pub struct Frame(pub(super) Place);

impl Frame {
    /// Does now whatever long work the next few frames need. It is for a caller that will take them under a lock.
    #[inline]
    pub fn prepare() {
        if free_count() == 0 {
            _ = add_chunk();
        }
    }

    pub fn zeroed() -> Result<Self> {
        let (number, zeroed) = take()?;
        let frame = Self(Place::at(FIRST_SLOT + number));
        if !zeroed {
            frame.bytes().clear();
        }
        Ok(frame)
    }

    /// A frame with old contents, all of which the caller must overwrite before a program sees it.
    pub fn dirty() -> Result<Self> {
        take().map(|(number, _)| Self(Place::at(FIRST_SLOT + number)))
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
    fn word(&self) -> Option<&AtomicU32> {
        self.number().map(|number| &WORDS[number as usize])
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
        // SAFETY: the frame is in the window while it is borrowed. Its user has one end at a time.
        unsafe { Ring::at(bytes.address().cast_mut(), bytes.length()) }
    }

    pub fn is_shared(&self) -> bool {
        self.word().is_none_or(|word| word.load(Acquire) & !SYNCED > 1)
    }

    /// Makes the frame's contents visible to instruction fetches, unless they were and have not `changed`.
    pub fn sync_instructions(&self, changed: bool) {
        if self.word().is_some_and(|word| word.fetch_or(SYNCED, AcqRel) & SYNCED == 0 || changed) {
            self.0.cap::<kind::Frame>().unify_instruction(0..PAGE_BYTES).expect("the frame is in the window");
        }
    }
}

impl Clone for Frame {
    #[inline]
    fn clone(&self) -> Self {
        self.word().inspect(|word| _ = word.fetch_add(1, Relaxed));
        Self(self.0)
    }
}

impl Drop for Frame {
    #[inline]
    fn drop(&mut self) {
        let Some(number) = self.number() else { return };
        let word = &WORDS[number as usize];
        if word.fetch_sub(1, AcqRel) & !SYNCED == 1 {
            give_back(number, word);
        }
    }
}

#[inline(never)]
fn give_back(number: u32, word: &AtomicU32) {
    FREE.add(1);
    if LISTS.lock().push(number, word) {
        clearing::review();
    }
}

#[derive(PartialEq, Eq)]
pub struct LargeFrame(pub(super) Chunk);

impl LargeFrame {
    fn take() -> Option<(Self, bool)> {
        let (chunk, zeroed) = chunks::take_large()?;
        let frame = Self(chunk);
        frame.count().store(1, Relaxed);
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

    fn count(&self) -> &AtomicU32 {
        &WORDS[usize::from(self.0.0) * LEAF_SLOTS as usize]
    }

    #[inline(always)]
    pub fn bytes(&self) -> Bytes {
        // SAFETY: a large frame is in the window while it is in use.
        unsafe { Bytes::new(self.0.large_address(), LARGE_PAGE_BYTES) }
    }

    pub fn is_shared(&self) -> bool {
        self.count().load(Acquire) > 1
    }
}

impl Clone for LargeFrame {
    fn clone(&self) -> Self {
        self.count().fetch_add(1, Relaxed);
        Self(self.0)
    }
}

impl Drop for LargeFrame {
    fn drop(&mut self) {
        if self.count().fetch_sub(1, AcqRel) == 1 {
            self.0.give_back_large();
        }
    }
}
