//! Who has the kernel clear a chunk, which takes some 300,000 instructions.
//!
//! While there are real-time threads, a share of chunks is kept cleared for each of their priorities. A thread takes from
//! its own share and from those below it, and a thread of low priority fills them up again. One that holds a lock may
//! borrow from the shares above, so that nobody waits for the clearing, and makes that good before its call returns.

use super::chunks::{self, Chunk, HEAP_RESERVE};
use super::{Server, realtime};
use crate::prelude::*;

/// One for each of frames, page tables, spare memory and the heap, which may all run out in one call.
const SHARE: u64 = 4;
/// Lower priorities than so many have none.
const MAX_SHARES: u64 = 8;
/// How many the heap may borrow. A call that needs more is a long one, and clears the rest as it goes.
const MAX_LOAN: u64 = 2;

static CLEARER: OnceBox<&'static Waiter> = OnceBox::new();

/// How many cleared chunks are kept for the real-time priorities above this one.
fn kept_above(priority: u8) -> u64 {
    SHARE * realtime::levels_above(priority).min(MAX_SHARES)
}

fn kept_from_current() -> u64 {
    kept_above(realtime::effective_priority())
}

fn fill_to(count: impl Fn() -> u64) {
    while chunks::clean_count() < count() && chunks::clear_one() {}
}

/// Fills the shares of higher threads, for which this one may be keeping the clearer from running.
fn repay() {
    fill_to(kept_from_current);
}

/// Call it when a cleared chunk has been taken, or memory has become free.
pub fn review() {
    if realtime::highest() > 0 && chunks::clean_count() < kept_above(0) {
        CLEARER.get().inspect(|clearer| clearer.wake());
    }
}

/// Fills every share now, and keeps them filled.
pub fn start() -> Result {
    static STARTING: Mutex<()> = Mutex::new(());
    let starting = STARTING.lock();
    if CLEARER.get().is_none() {
        let clearer = Server::spawn(realtime::ORDINARY_PRIORITY, |_| {
            loop {
                let ticket = Waiter::prepare_to_sleep();
                fill_to(|| kept_above(0));
                _ = ticket.sleep(Sleep::Killable);
            }
        })?;
        CLEARER.get_or_init(|| Box::new(&clearer.waiter));
    }
    drop(starting);
    fill_to(|| kept_above(0));
    Ok(())
}

/// A chunk that is cleared, if more than `clean_left` are, and otherwise one that the caller clears.
fn take(free_left: u64, clean_left: u64) -> Option<Chunk> {
    let chunk = chunks::take_clean(free_left, clean_left)?;
    if chunks::clean_count() < kept_from_current() {
        sync::defer_without_heap(repay);
    }
    review();
    Some(chunk)
}

/// For a caller that holds no lock which an unrelated thread may need.
pub fn take_for_frames() -> Option<Chunk> {
    repay();
    take(HEAP_RESERVE + realtime::kept_chunks(), kept_from_current())
}

/// For a caller that holds an allocator's lock.
pub fn take_for_objects() -> Option<Chunk> {
    take(HEAP_RESERVE + realtime::kept_chunks(), 0)
}

/// For a caller that may hold any lock but the heap's.
pub fn take_for_heap() -> Option<Chunk> {
    take(HEAP_RESERVE, kept_from_current().saturating_sub(MAX_LOAN))
}

/// For a caller that holds the heap's lock, so that no other finds the last chunk gone and the heap not yet grown.
pub fn take_from_reserve() -> Option<Chunk> {
    take(0, 0)
}
