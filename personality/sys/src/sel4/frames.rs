//! Frames of RAM, counted by reference and mapped in the personality's windows.

use core::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use core::sync::atomic::{AtomicU16, AtomicU32};

use quoll_protocol::handover::Region;
use quoll_ring::{Item, Ring};
use quoll_sel4::kind;

use super::account::{self, Charge};
use super::chunks::{self, Chunk, MAX_CHUNKS};
use super::clearing::Taker;
use super::cutting::{CHUNK_PAGES, PageNumber, USABLE_PAGES};
use super::pages::{self, Kind};
use super::slots::Place;
use super::{LARGE_PAGE_BYTES, SMALL_WINDOW, handover, pressure};
use crate::Bytes;
use crate::prelude::*;

/// Set beside a frame's count once the instruction cache has been made to agree with it.
const SYNCED: u32 = 1 << 31;

/// For each chunk that is a large frame, its references and the account that it counts against.
static LARGE: [(AtomicU32, AtomicU16); MAX_CHUNKS] = [const { (AtomicU32::new(0), AtomicU16::new(0)) }; _];

/// A small frame: either RAM, or a page of a region that `system.xml` offers to programs.
#[derive(PartialEq, Eq)]
pub struct Frame(pub(super) Place);

impl Frame {
    /// Does now whatever long work the next few frames need. It is for a caller that will take them under a lock.
    #[inline]
    pub fn prepare() {
        pages::prepare();
    }

    #[inline(always)]
    fn of_page(page: PageNumber, charge: Charge) -> Self {
        page.word().store(1, Relaxed);
        charge.store(page.account());
        Self(page.object())
    }

    /// One for a program, and whether it is known to hold only zeros.
    #[inline(always)]
    fn take() -> Result<(Self, bool)> {
        account::ensure_within_limits().and_then(|()| pressure::ensure_page())?;
        pages::take_frame(Taker::Unlocked).map(|(page, zeroed)| (Self::of_page(page, Charge::for_group(1)), zeroed))
    }

    /// One for the personality itself, which may be the last. It has old contents, and counts against nobody.
    pub(crate) fn from_reserve() -> Result<Self> {
        pages::take_frame(Taker::Locked).map(|(page, _)| Self::of_page(page, Charge::default()))
    }

    pub fn zeroed() -> Result<Self> {
        let (frame, zeroed) = Self::take()?;
        if !zeroed {
            frame.bytes().clear();
        }
        Ok(frame)
    }

    /// A frame with old contents, all of which the caller must overwrite before a program sees it.
    pub fn dirty() -> Result<Self> {
        Self::take().map(|(frame, _)| frame)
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
    fn number(&self) -> Option<PageNumber> {
        PageNumber::of(self.0)
    }

    #[inline(always)]
    fn word(&self) -> Option<&AtomicU32> {
        self.number().map(PageNumber::word)
    }

    /// The offered region that holds it, and its offset there.
    #[cold]
    pub(super) fn region(&self) -> Option<(&'static Region, u64)> {
        handover().regions[..handover().region_count as usize].iter().find_map(|region| {
            let index = self.0.index().checked_sub(region.first_frame).filter(|&index| index < region.frames)?;
            Some((region, u64::from(index) * PAGE_BYTES))
        })
    }

    /// Has it count against no account. It is for a cache that all may use, and that is given up when memory is short.
    pub fn uncharge(&self) {
        self.number().inspect(|page| drop(Charge::take(page.account(), 1)));
    }

    pub fn is_ram(&self) -> bool {
        self.number().is_some()
    }

    /// Empty for a device's registers, which a copy must not touch.
    #[inline(always)]
    pub fn bytes(&self) -> Bytes {
        let (address, length) = match self.number() {
            Some(page) => (page.address(), PAGE_BYTES),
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
        let Some(page) = self.number() else { return };
        if page.word().fetch_sub(1, AcqRel) & !SYNCED == 1 {
            give_back(page);
        }
    }
}

/// Frees a page that is a frame, with the charge that is stored for it.
#[inline(never)]
pub(super) fn give_back(page: PageNumber) {
    drop(Charge::take(page.account(), 1));
    pages::give_back(page, Kind::Frame);
}

#[derive(PartialEq, Eq)]
pub struct LargeFrame(pub(super) Chunk);

impl LargeFrame {
    fn take() -> Option<(Self, bool)> {
        let (chunk, zeroed) = pressure::has_chunk_to_spare().then(chunks::take_large)??;
        pressure::take(USABLE_PAGES.into());
        Charge::for_group(CHUNK_PAGES).store(&LARGE[chunk.0 as usize].1);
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
        &LARGE[self.0.0 as usize].0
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
            drop(Charge::take(&LARGE[self.0.0 as usize].1, CHUNK_PAGES));
            self.0.give_back_large();
            pressure::give_back(USABLE_PAGES.into());
        }
    }
}
