//! Who has the kernel clear a chunk, which takes some 300,000 instructions.
//!
//! While there are real-time threads, a share of chunks is kept cleared for each of their priorities. A thread takes from
//! its own share and from those below it, and a thread of low priority fills them up again. One that holds a lock may
//! borrow from the shares above, so that nobody waits for the clearing, and makes that good before its call returns.

use super::chunks::{self, Chunk};
use super::{Server, pressure, realtime};
use crate::prelude::*;

/// In chunks.
const SHARE: u64 = 4;
/// Lower priorities than so many have none.
const MAX_SHARES: u64 = 8;
/// How many may be borrowed. A call that needs more is a long one, and clears the rest as it goes.
const MAX_LOAN: u64 = 2;

static CLEARER: OnceBox<&'static Waiter> = OnceBox::new();

/// How many cleared chunks are kept for the real-time priorities above this one.
pub fn kept_above(priority: u8) -> u64 {
    SHARE * realtime::levels_above(priority).min(MAX_SHARES)
}

fn kept_from_current() -> u64 {
    kept_above(realtime::effective_priority())
}

fn fill_to(count: impl Fn() -> u64) {
    while chunks::clean_count() < count() && chunks::clear_one() {}
}

/// Fills the shares of higher threads, for which this one may be keeping the clearer from running.
pub fn repay() {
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
        CLEARER.get_or_init(|| Box::new(clearer.waiter));
    }
    drop(starting);
    fill_to(|| kept_above(0));
    Ok(())
}

/// Whether a thread that takes memory may hold a lock which an unrelated thread needs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Taker {
    Unlocked,
    Locked,
}

/// Clearing a chunk outlasts a timeslice, so threads of one kind and share take turns. Otherwise a crowd would hold one each.
static TURNS: [[Mutex<()>; MAX_SHARES as usize + 2]; 2] = [const { [const { Mutex::new(()) }; _] }; _];

/// Gives a cleared chunk to `use_it`, if one `is_needed` still when the caller's turn has come. Returns false if it is,
/// and there is none.
pub fn take(taker: Taker, is_needed: impl Fn() -> bool, use_it: impl FnOnce(Chunk)) -> bool {
    if taker == Taker::Unlocked {
        repay();
    }
    let share = match realtime::effective_priority() {
        0 => 0,
        priority => 1 + realtime::levels_above(priority).min(MAX_SHARES),
    };
    let turn = TURNS[taker as usize][share as usize].lock();
    if !is_needed() {
        return true;
    }
    let loan = if taker == Taker::Locked { MAX_LOAN } else { 0 };
    let Some(chunk) = chunks::take_clean(kept_from_current().saturating_sub(loan)) else {
        drop(turn);
        // Another thread may be at work on the last.
        TURNS.iter().flatten().for_each(|turn| drop(turn.lock()));
        return !is_needed();
    };
    use_it(chunk);
    if chunks::clean_count() < kept_from_current() {
        pressure::settle_later();
    }
    review();
    true
}
