//! The supervisor's calls. A protection domain's runtime makes `LOG`, `START` and `NAME`, on its log channel. Root's
//! programs make the others, on `/dev/channel/supervisor`.

/// `[length_bytes, text...]` → `[]`: one line for the console.
pub const LOG: u64 = 0;
/// `[entry, stack_top, passive, name...]` → `[start]`, which is one of [`start`]: a PD's first act, each time that it
/// starts. It tells the supervisor what to call it and how to restart it.
pub const START: u64 = 1;
/// `[name...]` → `[faults]`: how often that PD has faulted. An unknown name is [`crate::reply::INVALID`].
pub const FAULTS: u64 = 2;
/// The same, and makes it fault once more, at whatever instruction the timer's next notification finds it. One that is
/// then waiting faults when its next call, notification or interrupt has reached it or, unless it is passive, after the
/// same time again. Such a fault is not taken for part of a crash loop.
pub const CRASH: u64 = 3;
/// `[name...]` → `[]`: what to call a PD that never made the call [`START`], and now panics.
pub const NAME: u64 = 4;

/// A PD with no log channel is given one under this symbol when the image is made. It uses that only when it panics.
pub const PANIC_CHANNEL_SYMBOL: &str = "panic_channel";

pub mod start {
    pub const FIRST: u64 = 0;
    pub const AGAIN: u64 = 1;
    /// It keeps faulting. The runtime is to run none of its code, and to fail every call.
    pub const GIVEN_UP: u64 = 2;
}

/// A line on the console that starts so ends the run. The console driver lets no program write one.
pub const FATAL: &str = "quoll: fatal:";

/// Before its message, a panic logs lines that start so. The first goes on with an instruction of the handler, and all
/// with `OFFSET:WORD`, in hexadecimal, for each word above the handler's stack pointer that could be a return address.
pub const STACK: &str = "stack";

pub const MAX_LINE_BYTES: usize = 504;
/// A name is padded with NULs to this size.
pub const NAME_BYTES: usize = 64;
