//! The labels of replies to protected calls.

pub const OK: u64 = 0;
/// The call's label or one of its words means nothing to the server.
pub const INVALID: u64 = 1;
/// The server faulted during the call and has been restarted. Every call of these protocols can safely be made again.
pub const RESTARTED: u64 = 2;
