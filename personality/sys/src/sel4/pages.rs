//! The allocator of pages, from which come frames, the heap, slots and every kernel object. It uses none of those.
//!
//! A free page stays what it last was, a frame or an empty untyped, until the other kind runs out. The lowest is taken
//! first, so that the higher chunks become wholly free. The callers ask [`pressure`] whether they may take one.

use abi::error::NO_MEMORY;
use quoll_sel4::Blueprint;
use quoll_sel4::kind::Untyped;

use super::chunks::{self, Chunk, ChunkSet};
use super::clearing::{self, Taker};
use super::cutting::{CHUNK_PAGES, FreePages, PageNumber, USABLE_PAGES};
use super::slots::Place;
use super::{pressure, vspace};
use crate::prelude::*;

/// A shorter untyped would give little more than it takes to cut it.
const LEAST_SHORT_CHUNK_PAGES: u32 = 32;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Frame,
    Empty,
}

struct Lists {
    /// For each kind, the chunks that have a free page of it.
    with_free: [ChunkSet; 2],
    all_free: ChunkSet,
}

static LISTS: Mutex<Lists> = Mutex::new(Lists { with_free: [const { ChunkSet::new() }; _], all_free: ChunkSet::new() });
/// The chunks that have pages whose untypeds have yet to be made. The lock is held while some are.
static UNMADE: Mutex<ChunkSet> = Mutex::new(ChunkSet::new());
/// How many pages of the chunks that are cut are free, made or not.
static FREE: Atomic<u64> = Atomic::zero();

pub fn init() {
    pressure::give_back(chunks::free_count() * u64::from(USABLE_PAGES));
    let mut is_first = true;
    for (chunk, length) in chunks::make_short(LEAST_SHORT_CHUNK_PAGES) {
        pressure::give_back(add(chunk, length, core::mem::take(&mut is_first)));
    }
    if is_first {
        let count = add(chunks::take_clean(0).expect("there is memory at start-up"), CHUNK_PAGES, true);
        pressure::take(u64::from(USABLE_PAGES) - count);
    }
}

fn add(chunk: Chunk, length: u32, is_first: bool) -> u64 {
    let count = chunk.cut_into_pages(length, is_first).into();
    let mut unmade = UNMADE.lock();
    unmade.insert(chunk.0);
    FREE.add(count);
    count
}

impl Lists {
    #[inline(always)]
    fn pages(&mut self, chunk: Chunk) -> (&mut FreePages, &mut Self) {
        // SAFETY: this lock guards them, and they are lent for no longer than it is.
        (unsafe { &mut *chunk.header().free.get() }, self)
    }

    #[inline(always)]
    fn pop(&mut self, kind: Kind) -> Option<PageNumber> {
        let chunk = Chunk(self.with_free[kind as usize].first()?);
        let (pages, lists) = self.pages(chunk);
        let set = if kind == Kind::Frame { &mut pages.frames } else { &mut pages.empty };
        let index = set.pop()?;
        if set.is_empty() {
            lists.with_free[kind as usize].remove(chunk.0);
        }
        if pages.count == USABLE_PAGES {
            lists.all_free.remove(chunk.0);
        }
        pages.count -= 1;
        FREE.sub(1);
        Some(PageNumber::new(chunk, index))
    }

    /// Returns whether all the pages of its chunk are now free.
    #[inline(always)]
    fn push(&mut self, page: PageNumber, kind: Kind) -> bool {
        let (pages, lists) = self.pages(page.chunk());
        let set = if kind == Kind::Frame { &mut pages.frames } else { &mut pages.empty };
        if set.is_empty() {
            lists.with_free[kind as usize].insert(page.chunk().0);
        }
        set.insert(page.index());
        pages.count += 1;
        if pages.count == USABLE_PAGES {
            lists.all_free.insert(page.chunk().0);
        }
        pages.count == USABLE_PAGES
    }

    fn pop_pair(&mut self, chunk: Chunk) -> Option<PageNumber> {
        let (pages, lists) = self.pages(chunk);
        let index = pages.frames.first_pair(&pages.empty)?;
        for (set, with_free) in [&mut pages.frames, &mut pages.empty].into_iter().zip(&mut lists.with_free) {
            (index..index + 2).for_each(|index| set.remove(index));
            if set.is_empty() {
                with_free.remove(chunk.0);
            }
        }
        lists.all_free.remove(chunk.0);
        pages.count -= 2;
        FREE.sub(2);
        Some(PageNumber::new(chunk, index))
    }
}

/// Makes the untypeds of a few more pages. Returns whether there were any to make.
fn make_more() -> bool {
    let mut unmade = UNMADE.lock();
    let Some(chunk) = unmade.first().map(Chunk) else { return false };
    let made = chunk.make_pages();
    if made.end == chunk.header().unmade.get().1 {
        unmade.remove(chunk.0);
    }
    let mut lists = LISTS.lock();
    made.for_each(|index| _ = lists.push(PageNumber::new(chunk, index), Kind::Empty));
    true
}

fn add_chunk(taker: Taker, is_needed: impl Fn() -> bool) -> bool {
    clearing::take(taker, is_needed, |chunk| _ = add(chunk, CHUNK_PAGES, false))
}

/// Does now whatever long work the next few pages need.
#[inline]
pub fn prepare() {
    /// A fault may need a frame, its tables, a leaf for its slot and some of the heap.
    const FEW: u64 = 8;
    if FREE.get() < FEW && chunks::free_count() > 0 {
        add_chunk(Taker::Unlocked, || FREE.get() < FEW);
    }
}

/// A page of the `wanted` kind if there is one, and what it is.
#[inline(never)]
fn take_any(wanted: Kind, taker: Taker) -> Result<(PageNumber, Kind)> {
    let pop = |kind| LISTS.lock().pop(kind).map(|page| (page, kind));
    loop {
        // A frame is undone only if no new page is left, since it may soon have to be made again.
        let other = || if wanted == Kind::Frame || make_more() { Kind::Empty } else { Kind::Frame };
        if let Some(found) = pop(wanted).or_else(|| pop(other())) {
            return Ok(found);
        }
        if !make_more() && !add_chunk(taker, || FREE.get() == 0) {
            return Err(NO_MEMORY);
        }
    }
}

/// A page that is a frame, mapped in the window, and whether it is known to hold only zeros.
#[inline(always)]
pub fn take_frame(taker: Taker) -> Result<(PageNumber, bool)> {
    let reused = LISTS.lock().pop(Kind::Frame);
    reused.map_or_else(|| make_frame(taker), |page| Ok((page, false))).inspect(|_| pressure::take(1))
}

#[inline(never)]
fn make_frame(taker: Taker) -> Result<(PageNumber, bool)> {
    let (page, kind) = take_any(Kind::Frame, taker)?;
    if kind == Kind::Empty {
        let untyped = page.untyped().cap::<Untyped>();
        untyped.retype(Blueprint::SmallPage, page.object().destination(), 1).expect("the page is empty");
        vspace::map_in_window(page.object().cap(), page.address());
    }
    Ok((page, kind == Kind::Empty))
}

pub fn revoke(untyped: Place) {
    untyped.path().revoke().expect("an untyped can be revoked");
}

/// A page whose untyped has no children.
pub fn take_empty() -> Result<PageNumber> {
    let (page, kind) = take_any(Kind::Empty, Taker::Locked)?;
    pressure::take(1);
    if kind == Kind::Frame {
        revoke(page.untyped());
    }
    Ok(page)
}

/// The first of a pair of pages, whose own untyped has no children.
pub fn take_pair() -> Result<PageNumber> {
    let pop_from = |kind: Kind| {
        let mut chunks = LISTS.lock().with_free[kind as usize].clone();
        core::iter::from_fn(|| chunks.pop()).find_map(|chunk| {
            let mut lists = LISTS.lock();
            lists.with_free[kind as usize].contains(chunk).then(|| lists.pop_pair(Chunk(chunk)))?
        })
    };
    loop {
        if let Some(first) = pop_from(Kind::Empty).or_else(|| pop_from(Kind::Frame)) {
            pressure::take(2);
            revoke(first.pair_untyped());
            return Ok(first);
        }
        let has_more = make_more() || add_chunk(Taker::Locked, || UNMADE.lock().is_empty());
        ensure!(has_more, ENOMEM, "no two free pages are neighbours");
    }
}

#[inline(always)]
pub fn give_back(page: PageNumber, kind: Kind) {
    pressure::give_back(1);
    let mut lists = LISTS.lock();
    FREE.add(1);
    let is_chunk_free = lists.push(page, kind);
    drop(lists);
    if is_chunk_free {
        clearing::review();
    }
}

/// Gives back a chunk whose pages are all free, if there is one.
#[cold]
pub fn release_empty_chunk() -> bool {
    let mut lists = LISTS.lock();
    let Some(chunk) = lists.all_free.pop() else { return false };
    lists.with_free.iter_mut().for_each(|set| set.remove(chunk));
    FREE.sub(USABLE_PAGES.into());
    drop(lists);
    Chunk(chunk).give_back_untyped();
    true
}
