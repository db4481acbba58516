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

// What follows lets real-time threads sleep without the personality, and keeps them from waiting for it while it is
// preempted. The personality puts capabilities in the driver's CNode, and gives each such thread the driver's endpoint
// with the number of a *sleeper* as its badge.

/// `[deadline_ticks]` → `[]`. A second deadline for the personality, at which it is also raised.
pub const SET_URGENT_DEADLINE: u64 = 2;
/// From a thread, `[deadline_ns]` → `[]`. Replaces the sleeper's deadline, at which its notification is signalled.
pub const SLEEP: u64 = 3;
/// From a thread, or from a driver that has news for one, `[]` → `[]`. Raises the personality.
pub const HURRY: u64 = 4;

/// `[]` → `[]`. Starts the guard of a passive personality, on a kernel with scheduling contexts.
///
/// The right to call includes the right to send, which lends no time. Such a message leaves a passive server unable to
/// run, and nobody is told. So the driver looks every [`GUARD_PERIOD_MS`], and binds a personality that it finds so to
/// the scheduling context in [`SPARE_TIME_SLOT`], for good.
pub const GUARD: u64 = 5;
pub const GUARD_PERIOD_MS: u64 = 250;
pub const SPARE_TIME_SLOT: u64 = PERSONALITY_SLOT - 1;

/// Above every Linux thread.
pub const RAISED_PRIORITY: u8 = 230;
pub const SLEEPERS: usize = 191;
/// The driver's slot for the personality's TCB. Those for the sleepers' notifications follow.
pub const PERSONALITY_SLOT: u64 = 300;
pub const SLEEPER_SLOTS: u64 = PERSONALITY_SLOT + 1;
