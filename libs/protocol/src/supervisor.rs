//! The calls that a protection domain makes on its log channel. The runtime makes them; programs do not.

/// `[length_bytes, text...]` → `[]`: one line for the console.
pub const LOG: u64 = 0;
/// `[entry, stack_top, passive, name...]` → `[restarted]`: a PD's first act, each time that it starts. It tells the
/// supervisor what to call it and how to restart it.
pub const START: u64 = 1;

pub const MAX_LINE_BYTES: usize = 504;
/// A name is padded with NULs to this size.
pub const NAME_BYTES: usize = 64;
