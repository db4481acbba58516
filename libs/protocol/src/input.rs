//! The input class: whole touch and key events, in a ring from the driver to the system server, and in one from the
//! system server to each window.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

#[derive(Clone, Copy, Debug, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Event {
    /// The physical counter when it happened.
    pub time_ticks: u64,
    pub kind: Kind,
    /// For a key, Linux's `KEY_*` code.
    pub key: u16,
    /// For a touch, the place in screen pixels from the top left.
    pub x: u16,
    pub y: u16,
}

impl Event {
    pub const fn new(kind: Kind, time_ticks: u64) -> Self {
        Self { time_ticks, kind, key: 0, x: 0, y: 0 }
    }
}

/// A reader skips kinds that it does not know.
#[derive(Clone, Copy, Debug, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(transparent)]
pub struct Kind(pub u16);

impl Kind {
    /// A stroke is one down, any number of moves, and one up.
    pub const DOWN: Self = Self(1);
    pub const MOVE: Self = Self(2);
    pub const UP: Self = Self(3);
    pub const KEY_DOWN: Self = Self(4);
    pub const KEY_UP: Self = Self(5);
    /// To a window only: all that it has presented is on the screen.
    pub const SHOWN: Self = Self(6);
    /// The sender was restarted. The stroke and the key presses under way are over, and their ups will not come.
    pub const CANCEL: Self = Self(7);
}
