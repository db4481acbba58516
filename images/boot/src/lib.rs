//! What the boot tasks of both kernels share: following the image maker's plan.

#![no_std]

mod console;
mod data;
mod memory;
mod space;
mod steps;

pub use memory::Memory;
pub use space::Space;
pub use steps::Builder;

/// A stack for a boot task, which the kernel gives none.
#[repr(C, align(16))]
pub struct Stack([u8; Self::BYTES]);

impl Stack {
    pub const BYTES: usize = 0x1_0000;
    pub const EMPTY: Self = Self([0; Self::BYTES]);
}
