//! The input class: whole touch and key events, in a ring from the driver to the system server, and in one from the
//! system server to each window.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

#[derive(Clone, Copy, Debug, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Event {
    /// The physical counter when it happened.
    pub time_ticks: u64,
    pub kind: Kind,
    /// For a key, Linux's `KEY_*` code. For [`Kind::STATE`], the [`State`].
    pub key: u16,
    /// For a touch, the place in pixels from the top left of the screen or window. A stroke may leave its window.
    pub x: i16,
    pub y: i16,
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
    /// The stroke and the key presses under way are over, and their ups will not come: the window has lost the focus,
    /// or the sender was restarted.
    pub const CANCEL: Self = Self(7);
    /// To a stacked window only: its state has changed. A reader that is behind gets only the latest.
    pub const STATE: Self = Self(8);
    /// To the manager only: a stacked window has first presented, or has closed.
    pub const WINDOWS: Self = Self(9);
}

/// Where a window is in its life. It opens stopped.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum State {
    /// Not on the screen.
    #[default]
    Stopped,
    /// On the screen, with no input.
    Paused,
    /// On the screen, with the focus.
    Resumed,
}

impl State {
    pub fn from_number(number: u16) -> Option<Self> {
        [Self::Stopped, Self::Paused, Self::Resumed].into_iter().find(|&state| state as u16 == number)
    }
}

// From Linux's input-event-codes.h.
pub const KEY_HOME: u16 = 102;
pub const KEY_BACK: u16 = 158;
pub const KEY_HOMEPAGE: u16 = 172;
