//! The bands of seL4's priorities, and which real-time priorities are in use.

use super::clearing;
use crate::prelude::*;

/// The highest of ordinary threads.
pub const ORDINARY_PRIORITY: u8 = 100;
/// That of the personality's own threads when they work for ordinary ones.
pub const SYSTEM_PRIORITY: u8 = 110;
/// Real-time priority 1 is one above this.
pub const BASE_PRIORITY: u8 = 130;
/// How many priorities Linux has, with 0 for ordinary threads.
pub const LEVELS: usize = 100;

/// How far an ordinary thread is below [`ORDINARY_PRIORITY`].
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd)]
pub enum Rank {
    /// It mostly sleeps, or has no rival.
    Waking,
    /// It has its turn.
    First,
    /// It runs when that one cannot.
    Second,
    Waiting,
    /// It was made while others waited, and has yet to be given its place among them.
    Newborn,
}

sync::word!(Rank: |rank| rank as u64, |word| match word {
    0 => Self::Waking,
    1 => Self::First,
    2 => Self::Second,
    3 => Self::Waiting,
    _ => Self::Newborn,
});

/// How many threads have each as their policy's.
static USERS: Mutex<[u16; LEVELS]> = Mutex::new([0; LEVELS]);
static HIGHEST: Atomic<u8> = Atomic::zero();
/// A bit for each that has users, the lower half first.
static IN_USE: [Atomic<u64>; 2] = [const { Atomic::zero() }; _];
static IS_THROTTLED: Atomic<bool> = Atomic::zero();

/// seL4's priority for one of Linux's. While they are throttled, real-time threads keep their order below the others,
/// with room for the timers of the highest. Four pairs of neighbours then have to share one.
#[inline]
pub fn kernel_priority(priority: u8, rank: Rank) -> u8 {
    match priority {
        0 => ORDINARY_PRIORITY - rank as u8,
        _ if is_throttled() => priority - 1 - (priority + 12) / 25,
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

fn in_use() -> u128 {
    u128::from(IN_USE[1].get()) << u64::BITS | u128::from(IN_USE[0].get())
}

/// Whether a thread has it as its policy's.
#[inline]
pub fn is_in_use(priority: u8) -> bool {
    IN_USE[usize::from(priority / 64)].get() >> (priority % 64) & 1 != 0
}

/// How many priorities above this one are in use.
pub(super) fn levels_above(priority: u8) -> u64 {
    if priority < highest() { (in_use() >> (priority + 1)).count_ones().into() } else { 0 }
}

/// The real-time priority of the current thread, or that of the highest which waits for one of its locks.
pub(super) fn effective_priority() -> u8 {
    let current = Waiter::current();
    current.realtime_priority().max(current.priority().saturating_sub(BASE_PRIORITY))
}

/// Notes that a thread's policy has gone from one priority to another.
pub fn moved(from: u8, to: u8) {
    let mut users = USERS.lock();
    users[usize::from(from)] = users[usize::from(from)].saturating_sub(1);
    users[usize::from(to)] += u16::from(to > 0);
    let bit = |priority: u8| u128::from(users[usize::from(priority)] > 0) << priority;
    let levels = in_use() & !(1 << from) | bit(from) | bit(to);
    IN_USE[0].set(levels as u64);
    IN_USE[1].set((levels >> u64::BITS) as u64);
    HIGHEST.set(levels.checked_ilog2().unwrap_or(0) as u8);
}

/// Does now the clearing of RAM that a real-time thread would otherwise have to wait for.
pub fn prepare_memory() -> Result {
    clearing::start()
}

pub(super) const MAX_KEPT_CHUNKS: u64 = 2;

/// How many chunks' worth of RAM the current thread must leave for those above it.
#[inline(always)]
pub(super) fn kept_chunks() -> u64 {
    match (highest(), Waiter::current().realtime_priority()) {
        (highest, own) if own >= highest => 0,
        (_, 1..) => 1,
        (_, 0) => MAX_KEPT_CHUNKS,
    }
}
