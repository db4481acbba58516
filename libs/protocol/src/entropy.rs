//! The protocol of an entropy driver, which has one call. It never waits for its device.

/// Takes a seed. The reply is [`crate::reply::OK`] with [`SEED_WORDS`] random words, or else one of the labels below.
pub const SEED: u64 = 0;
pub const SEED_WORDS: usize = 4;

/// The device has yet to give enough. Call again.
pub const NOT_READY: u64 = 2;
/// The board has no such device.
pub const ABSENT: u64 = 3;
