//! The labels of replies to protected calls.

pub const OK: u64 = 0;
/// The call's label or one of its words means nothing to the server.
pub const INVALID: u64 = 1;
/// The server faulted during the call and has been restarted. The caller's runtime makes the call again, and passes this
/// on only if that keeps happening. It is the largest label, so as to be no protocol's own.
pub const RESTARTED: u64 = 0xf_ffff;
