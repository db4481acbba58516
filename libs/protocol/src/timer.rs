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
pub const NOTIFIED_DELAY_MS: u64 = 50;
