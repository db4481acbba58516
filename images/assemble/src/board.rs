//! The machines that Quoll runs on.

/// A size of QEMU's `virt` machine, with a screen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Board {
    pub name: &'static str,
    pub ram_bytes: u64,
    pub screen: Screen,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Screen {
    pub width: u32,
    pub height: u32,
    /// 32 for XRGB8888, 16 for RGB565.
    pub bits_per_pixel: u32,
}

impl Board {
    pub const QEMU_VIRT: Self =
        Self { name: "qemu-virt", ram_bytes: 1 << 30, screen: Screen { width: 540, height: 960, bits_per_pixel: 32 } };
    /// The limits of the first Android developer phone.
    pub const ADP1: Self =
        Self { name: "adp1", ram_bytes: 128 << 20, screen: Screen { width: 320, height: 480, bits_per_pixel: 16 } };
    /// The first is the default.
    pub const ALL: &[Self] = &[Self::QEMU_VIRT, Self::ADP1];

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|board| board.name == name)
    }
}
