//! `/dev/binder`: version 8 of the protocol in Linux's `linux/android/binder.h`.

use zerocopy::{FromBytes, Immutable, IntoBytes};

pub const PROTOCOL_VERSION: u32 = 8;

const fn code(direction: u32, family: u8, number: u32, bytes: usize) -> u32 {
    direction << 30 | (bytes as u32) << 16 | (family as u32) << 8 | number
}

/// The size of the argument that follows a command or a notice.
pub const fn argument_bytes(code: u32) -> usize {
    (code >> 16 & 0x3fff) as usize
}

/// The requests of `ioctl`.
pub mod request {
    use super::code;

    pub const WRITE_READ: u32 = code(3, b'b', 1, 48);
    pub const SET_MAX_THREADS: u32 = code(1, b'b', 5, 4);
    pub const SET_CONTEXT_MANAGER: u32 = code(1, b'b', 7, 4);
    pub const THREAD_EXIT: u32 = code(1, b'b', 8, 4);
    pub const VERSION: u32 = code(3, b'b', 9, 4);
    pub const GET_NODE_DEBUG_INFO: u32 = code(3, b'b', 11, 24);
    pub const GET_NODE_INFO_FOR_REF: u32 = code(3, b'b', 12, 24);
    pub const SET_CONTEXT_MANAGER_EXT: u32 = code(1, b'b', 13, 24);
    pub const FREEZE: u32 = code(1, b'b', 14, 12);
    pub const GET_FROZEN_INFO: u32 = code(3, b'b', 15, 12);
    pub const ENABLE_ONEWAY_SPAM_DETECTION: u32 = code(1, b'b', 16, 4);
    pub const GET_EXTENDED_ERROR: u32 = code(3, b'b', 17, 12);
}

/// What a program writes: Linux's `BC_*`.
pub mod command {
    const fn code(number: u32, bytes: usize) -> u32 {
        super::code((bytes > 0) as u32, b'c', number, bytes)
    }

    pub const TRANSACTION: u32 = code(0, 64);
    pub const REPLY: u32 = code(1, 64);
    pub const FREE_BUFFER: u32 = code(3, 8);
    pub const INCREFS: u32 = code(4, 4);
    pub const ACQUIRE: u32 = code(5, 4);
    pub const RELEASE: u32 = code(6, 4);
    pub const DECREFS: u32 = code(7, 4);
    pub const INCREFS_DONE: u32 = code(8, 16);
    pub const ACQUIRE_DONE: u32 = code(9, 16);
    pub const REGISTER_LOOPER: u32 = code(11, 0);
    pub const ENTER_LOOPER: u32 = code(12, 0);
    pub const EXIT_LOOPER: u32 = code(13, 0);
    pub const REQUEST_DEATH_NOTIFICATION: u32 = code(14, 12);
    pub const CLEAR_DEATH_NOTIFICATION: u32 = code(15, 12);
    pub const DEAD_BINDER_DONE: u32 = code(16, 8);
    pub const TRANSACTION_SG: u32 = code(17, 72);
    pub const REPLY_SG: u32 = code(18, 72);
}

/// What a program reads: Linux's `BR_*`.
pub mod notice {
    pub(crate) const fn code(number: u32, bytes: usize) -> u32 {
        super::code(2 * (bytes > 0) as u32, b'r', number, bytes)
    }

    pub const OK: u32 = code(1, 0);
    pub const TRANSACTION: u32 = code(2, 64);
    pub const REPLY: u32 = code(3, 64);
    pub const DEAD_REPLY: u32 = code(5, 0);
    pub const TRANSACTION_COMPLETE: u32 = code(6, 0);
    pub const INCREFS: u32 = code(7, 16);
    pub const ACQUIRE: u32 = code(8, 16);
    pub const RELEASE: u32 = code(9, 16);
    pub const DECREFS: u32 = code(10, 16);
    pub const NOOP: u32 = code(12, 0);
    pub const SPAWN_LOOPER: u32 = code(13, 0);
    pub const DEAD_BINDER: u32 = code(15, 8);
    pub const CLEAR_DEATH_NOTIFICATION_DONE: u32 = code(16, 8);
    pub const FAILED_REPLY: u32 = code(17, 0);
    pub const FROZEN_REPLY: u32 = code(18, 0);
    pub const ONEWAY_SPAM_SUSPECT: u32 = code(19, 0);
}

/// The first word of an object in a transaction.
pub mod kind {
    const fn code([a, b, c]: [u8; 3]) -> u32 {
        u32::from_be_bytes([a, b, c, 0x85])
    }

    pub const BINDER: u32 = code(*b"sb*");
    pub const WEAK_BINDER: u32 = code(*b"wb*");
    pub const HANDLE: u32 = code(*b"sh*");
    pub const WEAK_HANDLE: u32 = code(*b"wh*");
    pub const DESCRIPTOR: u32 = code(*b"fd*");
    pub const DESCRIPTOR_ARRAY: u32 = code(*b"fda");
    pub const BUFFER: u32 = code(*b"pt*");
}

/// The flags of a [`Transaction`].
pub mod flag {
    pub const ONE_WAY: u32 = 0x01;
    /// The data is one status word.
    pub const STATUS_CODE: u32 = 0x08;
    /// The reply may carry descriptors.
    pub const ACCEPT_DESCRIPTORS: u32 = 0x10;
    pub const CLEAR_BUFFER: u32 = 0x20;
}

#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct WriteRead {
    pub write_size: u64,
    pub write_consumed: u64,
    pub write_buffer: u64,
    pub read_size: u64,
    pub read_consumed: u64,
    pub read_buffer: u64,
}

#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Transaction {
    /// A handle in the low half when written, and the object's pointer when read.
    pub target: u64,
    pub cookie: u64,
    pub code: u32,
    pub flags: u32,
    pub sender_pid: i32,
    pub sender_euid: u32,
    pub data_size: u64,
    pub offsets_size: u64,
    pub data: u64,
    pub offsets: u64,
}

/// An object, a handle or a descriptor.
#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct FlatObject {
    pub kind: u32,
    pub flags: u32,
    /// A pointer, or a handle or descriptor in the low half.
    pub value: u64,
    pub cookie: u64,
}

impl FlatObject {
    pub const ACCEPTS_DESCRIPTORS: u32 = 0x100;
}

/// More of the sender's memory, to be copied with the transaction.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct BufferObject {
    pub kind: u32,
    pub flags: u32,
    pub address: u64,
    pub length: u64,
    /// The index of the earlier buffer that points to this one, and where in it that pointer is.
    pub parent: u64,
    pub parent_offset: u64,
}

impl BufferObject {
    pub const HAS_PARENT: u32 = 1;
}

/// Descriptors that lie in an earlier buffer.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct DescriptorArray {
    pub kind: u32,
    pub padding: u32,
    pub count: u64,
    pub parent: u64,
    pub parent_offset: u64,
}
