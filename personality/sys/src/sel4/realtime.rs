//! The bands of seL4's priorities, and which real-time priorities are in use.

use super::{chunks, spare};
use crate::prelude::*;

/// That of ordinary threads, which take turns.
pub const ORDINARY_PRIORITY: u8 = 100;
/// That of the personality's own threads when they work for ordinary ones.
pub const SYSTEM_PRIORITY: u8 = 110;
/// Real-time priority 1 is one above this.
const BASE_PRIORITY: u8 = 130;
/// How many priorities Linux has, with 0 for ordinary threads.
pub const LEVELS: usize = 100;

/// How many threads have each as their policy's.
static USERS: Mutex<[u16; LEVELS]> = Mutex::new([0; LEVELS]);
static HIGHEST: Atomic<u8> = Atomic::zero();
static IS_THROTTLED: Atomic<bool> = Atomic::zero();

/// seL4's priority for one of Linux's. While they are throttled, real-time threads keep their order below the others,
/// with room for the timers of the highest.
#[inline]
pub fn kernel_priority(priority: u8) -> u8 {
    match priority {
        0 => ORDINARY_PRIORITY,
        _ if is_throttled() => priority - 1,
        _ => BASE_PRIORITY + priority,
    }
}

pub fn is_throttled() -> bool {
    IS_THROTTLED.get()
}

/// The caller then sets each thread's priority anew.
pub fn set_throttled(is_throttled: bool) {
    IS_THROTTLED.set(is_throttled);
}

/// The highest priority that a thread has as its policy's, or 0.
#[inline(always)]
pub fn highest() -> u8 {
    HIGHEST.get()
}

/// Notes that a thread's policy has gone from one priority to another.
pub fn moved(from: u8, to: u8) {
    let mut users = USERS.lock();
    users[usize::from(from)] = users[usize::from(from)].saturating_sub(1);
    users[usize::from(to)] += u16::from(to > 0);
    if to > highest() || users[usize::from(highest())] == 0 {
        HIGHEST.set(users.iter().rposition(|&count| count > 0).unwrap_or(0) as u8);
    }
}

/// Does now the clearing of RAM that a real-time thread would otherwise have to wait for.
pub fn prepare_memory() -> Result {
    spare::clear_odd_untypeds()?;
    chunks::start_clearing()
}

/// How many chunks' worth of RAM the current thread must leave for those above it.
#[inline(always)]
pub(super) fn kept_chunks() -> u64 {
    match (highest(), Waiter::current().realtime_priority()) {
        (highest, own) if own >= highest => 0,
        (_, 1..) => 1,
        (_, 0) => 2,
    }
}
