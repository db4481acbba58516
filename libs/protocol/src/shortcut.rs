//! The shortcut: the [direct path](crate::direct) for programs that speak to `/dev/binder` themselves.
//!
//! The gate serves a `BINDER_WRITE_READ` without the personality if it only frees, calls or replies, and what it sends
//! is small and has no objects. The sender's gate copies that into the connection's window, and the receiver's gate
//! copies it on into its process's *receive area*, where the sender cannot change it. A looper *listens* in the gate.
//!
//! The gate can stop at any command. It then makes the request of the personality, which goes on from `write_consumed`.

use core::sync::atomic::AtomicU64;

use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::binder::{Transaction, WriteRead, flag};
use crate::direct::{self, LINKS};

/// The size of a buffer in the receive area, and so the most that a call or a reply can hold.
pub const BUFFER_BYTES: u64 = 1024;
/// The first buffer is not one: its first word has a bit for each that is in use.
pub const RECEIVE_BYTES: u64 = 64 * BUFFER_BYTES;
#[deprecated = "it is `RECEIVE_BYTES`"]
pub const POCKET_BYTES: u64 = RECEIVE_BYTES;
pub const WINDOW_BYTES: u64 = 4096;
/// The least room for notices that the gate works with.
pub const MIN_READ_BYTES: u64 = 96;

/// The flags that a call may have, and those that a reply may.
pub const CALL_FLAGS: u32 = flag::ACCEPT_DESCRIPTORS;
pub const REPLY_FLAGS: u32 = flag::ACCEPT_DESCRIPTORS | flag::STATUS_CODE;

pub fn can_carry(transaction: &Transaction, flags: u32) -> bool {
    transaction.data_size <= BUFFER_BYTES && transaction.offsets_size == 0 && transaction.flags & !flags == 0
}

pub fn can_answer(io: &WriteRead) -> bool {
    io.read_consumed == 0 && io.read_size >= MIN_READ_BYTES
}

/// The bit of the buffer at `address`, in the receive area at `area`.
pub fn buffer_bit(area: u64, address: u64) -> Option<u64> {
    let number = address.wrapping_sub(area).rotate_right(BUFFER_BYTES.ilog2());
    (1..64).contains(&number).then(|| 1 << number)
}

/// What a badge points to.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Card {
    pub direct: direct::Card,
    pub cookie: u64,
}

/// A window holds the code and the flags, then the length with [`ANSWERED`] for a reply, and from here on the data.
pub const DATA_OFFSET: u64 = 16;
pub const ANSWERED: u64 = 1 << 63;

/// In [`Grant::listens`]: wait for a call.
pub const LISTEN: u64 = 1;
/// In [`Grant::listens`]: take one call if it waits already.
pub const POLL: u64 = 2;
#[deprecated = "it is `POLL`"]
pub const GLANCE: u64 = POLL;

#[repr(C)]
pub struct Link {
    /// One more than the handle, or 0 if the link leads nowhere.
    pub key: AtomicU64,
    pub window: AtomicU64,
    /// The service's effective user.
    pub euid: AtomicU64,
}

/// What the broker lets the gate do for one thread.
#[repr(C)]
pub struct Grant {
    /// One more than the descriptor of the device. It is 0 while the thread has any business with the broker.
    pub descriptor: AtomicU64,
    /// The broker clears it, and wakes the thread, when it has work for a looper.
    pub listens: AtomicU64,
    pub receive_area: AtomicU64,
    #[deprecated = "it is `receive_area`"]
    pub pocket: AtomicU64,
    pub links: [Link; LINKS],
    /// The flags of the thread's last call, for when the broker takes it over.
    pub call_flags: AtomicU64,
    /// Not zero while the gate runs the shortcut, on a stack at the end of the thread's page.
    pub is_inside: AtomicU64,
    /// The program's condition flags meanwhile, and its registers by their numbers.
    pub flags: AtomicU64,
    pub x: [AtomicU64; 30],
}
