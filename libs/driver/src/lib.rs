//! What drivers and servers share: the regions that `system.xml` maps for them, and virtio's transport and queues.
//!
//! The `unsafe` of device access is here, so that a driver has little or none of its own.

#![no_std]
#![cfg(target_os = "none")]
#![allow(unsafe_code)]

mod region;
pub mod virtio;

pub use region::{Region, board, uart};

/// Declares a function that returns the [`Region`] which `system.xml` maps with these `setvar_vaddr` and `setvar_size`.
/// Call it once.
#[macro_export]
macro_rules! region {
    ($name:ident: $vaddr:ident, $size:ident) => {
        quoll_pd::setvar!($vaddr, $size);

        #[allow(unsafe_code)]
        fn $name() -> $crate::Region {
            assert!($vaddr.is_set() && $size.is_set(), concat!("system.xml does not map ", stringify!($name)));
            // SAFETY: the image maker mapped that much there, for good, and apart from the program's own memory.
            unsafe { $crate::Region::new($vaddr.address(), $size.get() as usize) }
        }
    };
}
