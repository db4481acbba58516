//! The serial class: a byte stream each way between a driver and its one client.
//!
//! Two `u8` rings of `quoll-ring`, each filling its region, and one channel:
//!
//! | Ring | Producer | Consumer |
//! |---|---|---|
//! | `output` | client | driver |
//! | `input` | driver | client |
//!
//! After writing or reading a ring, a side notifies the channel if the ring's `take_signal` says so. Before it sleeps
//! it calls `wait_for_items`, `wait_for_room` or `wait_until_empty`. A notification does not say which ring it is for,
//! and may be spurious.
//!
//! The driver takes bytes out of `output` only once the device has sent them, so an empty ring means that output has
//! *drained*. It leaves input in the device while `input` is full, so nothing is lost. Bytes are never translated, but
//! for [`crate::supervisor::FATAL`] on the console. With no device, or nobody at its other end, output is discarded and no input comes.

/// How much room a writer that has filled a ring should ask for: waking for less costs more than it moves.
pub const fn refill_room(capacity: usize) -> usize {
    capacity.div_ceil(2)
}
