//! The direct path: a Binder call that is one IPC from a client's thread to a service's.
//!
//! A service's *servers* are threads that receive on its *port*. A client's thread asks the broker for a *connection*
//! to one object, and gets a capability for that port and a *window* of memory that the two processes share. The
//! capability's badge is the address of a [`Card`] in the service's read-only buffer.
//!
//! The broker *takes over* a call that needs more than that: when the client gets a signal, or the server makes a call
//! of its own or replies with objects. The client then reads the reply from `/dev/binder`, and the server writes it there.

use zerocopy::{FromBytes, Immutable, IntoBytes};

/// Makes the thread a server. Takes the most servers that there may be, and gives the address of the gate's `serve`.
pub const BECOME_SERVER: u32 = 0xc008_6240;
/// Takes and gives a [`Connect`].
pub const CONNECT: u32 = 0xc018_6241;
/// A notice, which asks for one more server.
pub const SPAWN_SERVER: u32 = crate::binder::notice::code(64, 0);

// Slots in a thread's CSpace.
pub const PORT_SLOT: u64 = 6;
pub const REPLY_SLOT: u64 = 7;
pub const FIRST_LINK_SLOT: u64 = 8;
/// How many connections a thread can have at a time.
pub const LINKS: usize = 8;

#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Connect {
    pub handle: u32,
    /// Which of the thread's links is to hold it, in place of the one before.
    pub link: u32,
    /// Where the window has been mapped. The client unmaps it.
    pub window: u64,
    /// The address of the gate's `call`.
    pub call: u64,
}

/// Who calls what. It is valid until the server has replied.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Card {
    /// The pointer with which the service sent the object.
    pub object: u64,
    pub window: u64,
    pub pid: i32,
    pub euid: u32,
}

/// A window holds a [`Header`], the call's data, and from the next multiple of [`DATA_OFFSET`] on the reply's.
pub const WINDOW_BYTES: usize = 1 << 20;
pub const DATA_OFFSET: usize = 16;

/// The client writes it, and the server writes it again once the reply is whole.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Header {
    /// The call's code, or the reply's status.
    pub code: u32,
    /// The length of the data, with [`Self::ANSWERED`] for a reply.
    pub length: u32,
}

impl Header {
    pub const ANSWERED: u32 = 1 << 31;
}

/// What the gate's `call` returns. It takes a link's slot, and changes x0 to x7.
pub mod called {
    /// Or, if the header does not say so, the kernel has found that the connection is gone.
    pub const REPLIED: u64 = 0;
    /// Unless the header says that it has been answered, no server has seen the call.
    pub const INTERRUPTED: u64 = 1;
    pub const TAKEN_OVER: u64 = 2;
    // The slot comes back if the thread has a real-time priority, which only the broker can lend.
}

/// What the gate's `serve` returns instead of a card. It ends the last call, waits for the next, and changes x0 to x7.
pub mod served {
    /// The reply to the last call is to be written to `/dev/binder`.
    pub const TAKEN_OVER: u64 = 0;
    pub const CLOSED: u64 = 1;
}
