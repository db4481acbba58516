//! The numbers that differ between the two kernels.

#[cfg_attr(feature = "microkit", path = "microkit.rs")]
#[cfg_attr(not(feature = "microkit"), path = "bundled.rs")]
mod numbers;

pub use numbers::*;

pub const SYS_CALL: i64 = -1;
pub const SYS_REPLY_RECV: i64 = -2;

/// Where a protection domain's IPC buffer is mapped.
pub const IPC_BUFFER_ADDRESS: usize = 0xff_ffff_f000;
/// User addresses have this many bits on Microkit's kernel. The bundled kernel has more, which Quoll leaves unused.
pub const ADDRESS_BITS: u32 = 40;
