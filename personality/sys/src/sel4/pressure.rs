//! How much memory is left, and what a thread does when it is little.
//!
//! A thread that takes memory mostly holds locks, so it cannot wait for a victim to die. It takes a little of the
//! reserve instead, and has memory freed before its call or fault returns. Only one that goes deeper is refused.

use abi::error::NO_MEMORY;

use super::account::{self, AccountId};
use super::cutting::CHUNK_PAGES;
use super::{clearing, realtime, slots};
use crate::prelude::*;

/// Memory is short once fewer pages are free.
const RESERVE_PAGES: u64 = 1024;
/// How much of that may become frames and kernel objects.
const OVERDRAFT_PAGES: u64 = 256;
/// The last of it is for the heap, whose allocations cannot fail. No call takes half of this between two checks.
const HEAP_RESERVE_PAGES: u64 = 512;
/// With so many free, no thread has to ask more.
const PLENTY_PAGES: u64 = RESERVE_PAGES + realtime::MAX_KEPT_CHUNKS * CHUNK_PAGES as u64;

/// With those that the free chunks would give.
static FREE_PAGES: Atomic<u64> = Atomic::zero();
static RELIEF: OnceBox<fn()> = OnceBox::new();

/// What has too little memory.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shortage {
    Machine,
    /// One of those that the current thread's pages count against is over its limit.
    Account(AccountId),
}

#[inline(always)]
pub fn free_pages() -> u64 {
    FREE_PAGES.get()
}

#[inline(always)]
pub(super) fn take(pages: u64) {
    FREE_PAGES.sub(pages);
}

#[inline(always)]
pub(super) fn give_back(pages: u64) {
    FREE_PAGES.add(pages);
}

/// The last pages are for the highest real-time threads, so that they go on while others run out of memory.
pub fn reserved_pages() -> u64 {
    RESERVE_PAGES + realtime::kept_chunks() * u64::from(CHUNK_PAGES)
}

/// As the current thread sees it.
pub fn shortage() -> Option<Shortage> {
    let is_low = free_pages() < reserved_pages() || slots::are_low();
    account::exceeded_by(0).map(Shortage::Account).or(is_low.then_some(Shortage::Machine))
}

/// Whether so much of the reserve has been taken that a cache must not grow any more within a call.
#[inline]
pub fn is_memory_low() -> bool {
    free_pages() < (RESERVE_PAGES - OVERDRAFT_PAGES + HEAP_RESERVE_PAGES) / 2
}

/// The one that the current thread would meet first.
pub fn nearest_shortage() -> Shortage {
    let room_pages = free_pages().saturating_sub(reserved_pages());
    account::fullest_within(room_pages).map_or(Shortage::Machine, Shortage::Account)
}

/// `relieve` is called for a program's thread that holds no lock, and ends its [`shortage`] if it can.
pub fn set_relief(relieve: fn()) {
    RELIEF.get_or_init(|| Box::new(relieve));
}

fn settle() {
    clearing::repay();
    if account::works_for_program() && shortage().is_some() {
        RELIEF.get().inspect(|relieve| relieve());
    }
}

/// Has the current thread make good what it has borrowed, before its call returns.
#[cold]
pub(super) fn settle_later() {
    sync::defer_without_heap(settle);
}

/// Whether the current thread may go on, if that needs `least` free pages.
#[inline(always)]
fn ensure_free(least: impl FnOnce() -> u64) -> Result {
    #[cold]
    fn note() {
        if free_pages() <= reserved_pages() {
            settle_later();
        }
    }
    if free_pages() > PLENTY_PAGES {
        return Ok(());
    }
    note();
    if free_pages() > least() { Ok(()) } else { Err(NO_MEMORY) }
}

/// Call it before a page is taken for a frame or a kernel object.
#[inline(always)]
pub(super) fn ensure_page() -> Result {
    ensure_free(|| reserved_pages() - OVERDRAFT_PAGES)
}

/// Whether a large page can be taken with no shortage.
pub(super) fn has_chunk_to_spare() -> bool {
    free_pages() > reserved_pages() + u64::from(CHUNK_PAGES) && account::has_room_for(CHUNK_PAGES)
}

/// Fails when the heap must not grow. What a running program cannot do without asks this first.
#[inline]
pub fn ensure_heap_can_grow() -> Result {
    ensure_free(|| HEAP_RESERVE_PAGES)
}
