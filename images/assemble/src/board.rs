//! The machines that Quoll runs on.

pub use quoll_protocol::board::Screen;

use crate::{Error, Result};

/// The least RAM that an image must leave for the personality to give out.
const MIN_FREE_BYTES: u64 = 4 << 20;

/// A size of QEMU's `virt` machine, with a screen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Board {
    pub name: &'static str,
    pub ram_bytes: u64,
    pub screen: Screen,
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

    /// The RAM that is left when a system has taken `used_bytes`.
    pub(crate) fn free_bytes(&self, used_bytes: u64) -> Result<u64> {
        self.ram_bytes.checked_sub(used_bytes).filter(|&free| free >= MIN_FREE_BYTES).ok_or_else(|| {
            let (needed, name, ram) =
                ((used_bytes + MIN_FREE_BYTES).div_ceil(1 << 20), self.name, self.ram_bytes >> 20);
            Error(format!("the image needs {needed} MiB of RAM, and the board {name} has {ram} MiB"))
        })
    }
}
