//! What a component may know about the board: the contents of the region `board`.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

#[derive(Clone, Copy, Debug, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct BoardInfo {
    /// Padded with NULs.
    pub name: [u8; 20],
    pub screen: Screen,
    pub ram_bytes: u64,
}

impl BoardInfo {
    /// A name that is too long is cut short.
    pub fn new(name: &str, ram_bytes: u64, screen: Screen) -> Self {
        Self { name: core::array::from_fn(|at| name.as_bytes().get(at).copied().unwrap_or(0)), screen, ram_bytes }
    }
}

/// The shape of a pixel buffer. Rows follow each other from the top with no gap, and pixels are little-endian.
#[derive(Clone, Copy, Debug, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Screen {
    pub width: u32,
    pub height: u32,
    /// 32 for XRGB8888, 16 for RGB565.
    pub bits_per_pixel: u32,
}

impl Screen {
    pub const fn pixel_bytes(&self) -> usize {
        self.bits_per_pixel as usize / 8
    }

    pub const fn row_bytes(&self) -> usize {
        self.width as usize * self.pixel_bytes()
    }

    pub const fn size_bytes(&self) -> usize {
        self.row_bytes() * self.height as usize
    }
}
