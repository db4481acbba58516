//! The framebuffer class: a driver shows the pixels that its one client draws.
//!
//! The region `screen` starts with the pixels, in the board's format; the rest of it is the driver's. The client draws,
//! puts the [`Rect`]s that it changed in the ring `damage`, and notifies the channel if the ring says so. The driver
//! takes a rectangle out only once it is on the display, so an empty ring means that the frame is shown, and that the
//! client can draw again without tearing.

use core::ops::Range;

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use crate::board::Screen;

/// In pixels from the top left.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Rect {
    pub x: u16,
    pub y: u16,
    pub width: u16,
    pub height: u16,
}

impl Rect {
    pub const EMPTY: Self = Self { x: 0, y: 0, width: 0, height: 0 };
    /// Covers any screen.
    pub const ALL: Self = Self { x: 0, y: 0, width: u16::MAX, height: u16::MAX };

    /// From its edges, of which `right` and `bottom` lie outside it.
    pub fn between(left: u16, top: u16, right: u16, bottom: u16) -> Self {
        Self { x: left, y: top, width: right.saturating_sub(left), height: bottom.saturating_sub(top) }
    }

    pub fn is_empty(self) -> bool {
        self.width == 0 || self.height == 0
    }

    pub fn right(self) -> u16 {
        self.x.saturating_add(self.width)
    }

    pub fn bottom(self) -> u16 {
        self.y.saturating_add(self.height)
    }

    /// The smallest rectangle that holds both.
    pub fn union(self, other: Self) -> Self {
        if self.is_empty() || other.is_empty() {
            return if self.is_empty() { other } else { self };
        }
        let (right, bottom) = (self.right().max(other.right()), self.bottom().max(other.bottom()));
        Self::between(self.x.min(other.x), self.y.min(other.y), right, bottom)
    }

    /// The part that is on the screen.
    pub fn clip(self, screen: &Screen) -> Self {
        let limit = |edge: u16, size: u32| u32::from(edge).min(size) as u16;
        let rect =
            Self::between(self.x, self.y, limit(self.right(), screen.width), limit(self.bottom(), screen.height));
        if rect.is_empty() { Self::EMPTY } else { rect }
    }

    /// For each row of the part that is on the screen, the indices of its pixels.
    pub fn rows(self, screen: &Screen) -> impl Iterator<Item = Range<usize>> + use<> {
        let (rect, width) = (self.clip(screen), screen.width as usize);
        (rect.y..rect.bottom()).map(move |y| {
            let start = usize::from(y) * width + usize::from(rect.x);
            start..start + usize::from(rect.width)
        })
    }

    /// As one word of a message: the same eight bytes.
    pub fn to_word(self) -> u64 {
        zerocopy::transmute!(self)
    }

    pub fn from_word(word: u64) -> Self {
        zerocopy::transmute!(word)
    }
}
