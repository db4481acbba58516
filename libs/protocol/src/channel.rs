//! How a Linux program uses a channel that `system.xml` offers it, as `/dev/channel/ID`.
//!
//! | Call | Does |
//! |---|---|
//! | `write` | Notifies the other end once, whatever the bytes are. |
//! | `poll` | `POLLIN` if the other end has notified since this open file was last read. |
//! | `read` | Waits for that, and gives the number of notifications as a `u64`. Some may have been merged on the way. |
//! | `ioctl(`[`IOCTL_CALL`]`)` | Makes a protected call, and replaces the [`Call`] with the reply. |
//!
//! What `system.xml` does not allow on the channel fails with `EPERM`.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

/// As many as Microkit allows.
pub const MAX_WORDS: usize = 64;
/// Labels have 20 bits, and the last is reserved.
pub const MAX_LABEL: u64 = 0xf_fffe;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Call {
    pub label: u64,
    pub count: u64,
    pub words: [u64; MAX_WORDS],
}

/// `_IOWR('Q', 16, Call)`
pub const IOCTL_CALL: u32 = 3 << 30 | (size_of::<Call>() as u32) << 16 | (b'Q' as u32) << 8 | 16;
