//! Windows: what a program sees of their devices, and the calls that the personality makes to the system server for them.
//!
//! A window is [`size_bytes`] of memory that its program and the system server share:
//!
//! | Offset | Holds |
//! |---|---|
//! | 0 | The control page: a `quoll-ring` ring of [`Event`](crate::input::Event)s, from the server to the program. |
//! | [`PIXELS_OFFSET`] | The pixels, as the [`Screen`] of [`IOCTL_INFO`] describes them. |
//!
//! | The program | The personality |
//! |---|---|
//! | `open` | Takes a free slot (or fails with `ENOSPC`), asks for the [`AREA`], allocates zeroed pages, maps all of them read-write in the server at [`slot_address`], then calls [`OPEN`]. |
//! | `mmap(MAP_SHARED)` | Maps the same pages, from the offset given. |
//! | `ioctl` | Makes the call of the same name, if there is one. |
//! | `poll` | Calls [`POLL`]: `POLLIN` if it says 1. When the server notifies the channel, polls again for those who wait. |
//! | The last `close` | Calls [`CLOSE`], and only then unmaps the pages from the server. |
//!
//! No call blocks. A reply's label is one of [`crate::reply`].

use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::board::Screen;
use crate::framebuffer::Rect;

/// What a window is for, which decides its place. Every window is opaque and as wide as the screen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// It lies between the bars that are open when it opens.
    App,
    StatusBar,
    NavigationBar,
    /// It has no pixels. Its program decides which window is in front, and gets the home and back keys.
    Manager,
    /// Like an app's, but it hides the bars. This is what lies behind `/dev/fb0` and `/dev/input/event0`.
    FullScreen,
}

impl Role {
    /// In the order of their numbers.
    pub const ALL: [Self; 5] = [Self::App, Self::StatusBar, Self::NavigationBar, Self::Manager, Self::FullScreen];

    pub fn from_word(word: u64) -> Option<Self> {
        Self::ALL.into_iter().find(|&role| role as u64 == word)
    }

    /// Whether such windows take turns in front. Of each other role there is at most one, which only root can open.
    pub const fn is_stacked(self) -> bool {
        matches!(self, Self::App | Self::FullScreen)
    }

    /// Its device's name in `/dev`.
    pub const fn device(self) -> &'static str {
        match self {
            Self::App => "window",
            Self::StatusBar => "status-bar",
            Self::NavigationBar => "navigation-bar",
            Self::Manager => "window-manager",
            Self::FullScreen => "fb0",
        }
    }
}

/// In `/dev`, and root's. It is mapped like a full-screen window, whose pixels are a copy of the screen when it was opened.
pub const SCREENSHOT_DEVICE: &str = "screenshot";

/// In `/dev`, and root's. Each [`Event`](crate::input::Event) that is written to it is dispatched like one from the touch
/// driver, with the time of the write. [`IOCTL_INFO`] gives the screen, on which a touch must lie.
pub const INJECTOR_DEVICE: &str = "input-injector";

pub const CONTROL_BYTES: usize = 0x1000;
pub const PIXELS_OFFSET: usize = CONTROL_BYTES;

/// A window's size, in whole pages.
pub const fn size_bytes(shape: &Screen) -> usize {
    (PIXELS_OFFSET + shape.size_bytes()).next_multiple_of(0x1000)
}

/// `_IOR('Q', 1, Screen)`: the window's size and pixel format.
pub const IOCTL_INFO: u32 = ioctl(2, 1, size_of::<Screen>());
/// `_IOW('Q', 2, Rect)`: these pixels have changed. A window is not seen before its first one. The server may read the
/// pixels at any time until it sends `SHOWN`, which it does only while the window is visible.
pub const IOCTL_PRESENT: u32 = ioctl(1, 2, size_of::<Rect>());
/// `_IOW('Q', 3, u32)`: unless 0, the back key goes to this window while it has the focus, and not to the manager.
pub const IOCTL_CLAIM_BACK: u32 = ioctl(1, 3, size_of::<u32>());
/// `_IOR('Q', 4, [Listed; SLOTS])`, for the manager: the stacked windows that have presented. Returns how many.
pub const IOCTL_LIST: u32 = ioctl(2, 4, size_of::<[Listed; SLOTS]>());
/// `_IOW('Q', 5, Arrangement)`, for the manager.
pub const IOCTL_ARRANGE: u32 = ioctl(1, 5, size_of::<Arrangement>());
/// `_IOW('Q', 6, u32)`, for the manager: presses and releases this key.
pub const IOCTL_PRESS: u32 = ioctl(1, 6, size_of::<u32>());

const fn ioctl(direction: u32, number: u32, argument_bytes: usize) -> u32 {
    direction << 30 | (argument_bytes as u32) << 16 | (b'Q' as u32) << 8 | number
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Listed {
    /// Never 0 and never used again. A newer window has a higher one.
    pub id: u64,
    /// Who opened it.
    pub pid: i32,
    pub uid: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Arrangement {
    /// The stack, from the front. Ids of no open window are skipped, and windows that are left out are hidden.
    pub ids: [u64; SLOTS],
    /// The window that gets input while it is in front, or 0 to pause whichever is.
    pub focus: u64,
}

/// How many windows can be open.
pub const SLOTS: usize = 24;

/// Where a window lies in the system server. Nothing else is in that gigabyte, and boot makes no page tables for it.
pub const fn slot_address(slot: usize) -> usize {
    0x20_0000_0000 + slot * 0x100_0000
}

/// `[role]` → `[rect]`: where on the screen such a window would open now, as [`Rect::to_word`] gives it.
pub const AREA: u64 = 0;
/// `[slot, role]` → `[]`
pub const OPEN: u64 = 1;
/// `[slot, rect]` → `[]`. The server clips the rectangle.
pub const PRESENT: u64 = 2;
/// `[slot]` → `[ready]`: 1 if the window has events. After a 0, the server notifies the channel when it gets one.
pub const POLL: u64 = 3;
/// `[slot]` → `[]`
pub const CLOSE: u64 = 4;
/// `[slot, claimed]` → `[]`
pub const CLAIM_BACK: u64 = 5;
/// `[focus, ranks, ranks, ranks]` → `[]`. The focus is a slot, or any other number for none. Each slot has a byte of the
/// ranks: the highest is in front, and 0 is hidden.
pub const ARRANGE: u64 = 6;
/// `[key]` → `[]`
pub const PRESS: u64 = 7;
/// `[time_ticks, rest]` → `[]`: the two words of an input event. The server puts in the time.
pub const INJECT: u64 = 8;
/// `[slot, role]` → `[]`: in place of [`OPEN`], copies the screen into the slot, and makes no window.
pub const CAPTURE: u64 = 9;
