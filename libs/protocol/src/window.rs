//! Windows: what an app sees of `/dev/window`, and the calls that the personality makes to the system server for it.
//!
//! A window is [`size_bytes`] of memory that the app and the system server share:
//!
//! | Offset | Holds |
//! |---|---|
//! | 0 | The control page: a `quoll-ring` ring of [`Event`](crate::input::Event)s, from the server to the app. |
//! | [`PIXELS_OFFSET`] | The pixels, as the board's [`Screen`] describes them. |
//!
//! The personality never looks inside it.
//!
//! | The app | The personality |
//! |---|---|
//! | `open` | Takes a free slot (or fails with `ENOSPC`), allocates zeroed pages, maps all of them read-write in the server at [`slot_address`], then calls [`OPEN`]. |
//! | `ioctl(`[`IOCTL_INFO`]`)` | Writes the [`Screen`] that [`INFO`] gave. |
//! | `mmap(MAP_SHARED)` | Maps the same pages, from the offset given. |
//! | `ioctl(`[`IOCTL_PRESENT`]`)` | Reads a [`Rect`] and calls [`PRESENT`]. |
//! | `poll` | Calls [`POLL`]: `POLLIN` if it says 1. When the server notifies the channel, polls again for those who wait. |
//! | The last `close` | Calls [`CLOSE`], and only then unmaps the pages from the server. |
//! | `read`, `write`; another `ioctl` | `EINVAL`; `ENOTTY`. |
//!
//! No call blocks. A reply's label is one of [`crate::reply`].

use crate::board::Screen;
use crate::framebuffer::Rect;

pub const DEVICE_PATH: &str = "/dev/window";

pub const CONTROL_BYTES: usize = 0x1000;
pub const PIXELS_OFFSET: usize = CONTROL_BYTES;

/// A window's size, in whole pages.
pub const fn size_bytes(screen: &Screen) -> usize {
    (PIXELS_OFFSET + screen.size_bytes()).next_multiple_of(0x1000)
}

/// `_IOR('Q', 1, Screen)`
pub const IOCTL_INFO: u32 = ioctl(2, 1, size_of::<Screen>());
/// `_IOW('Q', 2, Rect)`: these pixels have changed. A window's first one puts it in front. The server may read the
/// pixels at any time until it sends `SHOWN`, which it does only while the window is in front.
pub const IOCTL_PRESENT: u32 = ioctl(1, 2, size_of::<Rect>());

const fn ioctl(direction: u32, number: u32, argument_bytes: usize) -> u32 {
    direction << 30 | (argument_bytes as u32) << 16 | (b'Q' as u32) << 8 | number
}

/// How many windows can be open.
pub const SLOTS: usize = 16;

/// Where a window lies in the system server. Nothing else is in that gigabyte, and boot makes no page tables for it.
pub const fn slot_address(slot: usize) -> usize {
    0x20_0000_0000 + slot * 0x100_0000
}

/// `[]` → `[width, height, bits_per_pixel]`
pub const INFO: u64 = 0;
/// `[slot]` → `[]`
pub const OPEN: u64 = 1;
/// `[slot, rect]` → `[]`, with the rectangle as [`Rect::to_word`] gives it. The server clips it.
pub const PRESENT: u64 = 2;
/// `[slot]` → `[ready]`: 1 if the window has events. After a 0, the server notifies the channel when it gets one.
pub const POLL: u64 = 3;
/// `[slot]` → `[]`
pub const CLOSE: u64 = 4;
