//! The timer class: protected calls that give each client one deadline, and the date.
//!
//! Time is in ticks of the physical counter, which every thread can read. A reply's label is one of [`crate::reply`].

/// `[deadline_ticks]` → `[]`. Replaces the caller's deadline. Once the counter has reached it, at once if it has
/// already, the driver notifies the channel and forgets it. A notification may also be spurious, or come for a deadline
/// that has been replaced: read the counter, then set the next deadline again.
pub const SET_DEADLINE: u64 = 0;
/// `[]` → `[seconds]`: when the counter was 0, in seconds since 1970 (UTC).
pub const BOOT_DATE: u64 = 1;

/// The deadline that cancels.
pub const NEVER: u64 = u64::MAX;

/// A client above the driver's priority cannot call it. It notifies instead, which sets its deadline this far ahead.
pub const NOTIFIED_DELAY_MS: u64 = 10;

// What follows gives a deadline of its own to each of the personality's timer threads, and to some real-time threads of
// programs. The personality puts a thread's notification in the driver's CNode, and gives the thread the driver's
// endpoint with the number of a *sleeper* as its badge.

/// From a sleeper, `[deadline_ns]` → `[]`. Replaces its deadline, at which its notification is signalled.
pub const SLEEP: u64 = 3;

pub const SLEEPERS: usize = 191;
/// The driver's slots for the sleepers' notifications begin here.
pub const SLEEPER_SLOTS: u64 = 301;

// The driver still answers the requests that were for raising and guarding a personality of one thread.

#[deprecated = "it is the same as `SET_DEADLINE`"]
pub const SET_URGENT_DEADLINE: u64 = 2;
#[deprecated = "a call is served at its caller's priority"]
pub const HURRY: u64 = 4;
#[deprecated = "a program can stall only its own server"]
pub const GUARD: u64 = 5;
#[deprecated = "there is no guard"]
pub const GUARD_PERIOD_MS: u64 = 250;
#[deprecated = "there is no guard"]
pub const SPARE_TIME_SLOT: u64 = 299;
#[deprecated = "the driver has no hold on the personality"]
pub const PERSONALITY_SLOT: u64 = 300;
#[deprecated = "a call is served at its caller's priority"]
pub const RAISED_PRIORITY: u8 = 230;
