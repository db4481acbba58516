//! The parts of the personality that need no kernel, and so are tested on the host.

#![no_std]

extern crate alloc;

pub mod call_sites;
pub mod elf;
pub mod evdev;
pub mod extents;
pub mod line_discipline;
pub mod range_map;

/// Bytes that can be read at any offset: a file.
pub trait ReadAt {
    fn size(&self) -> u64;

    /// Fills `to` from `offset`, as far as the bytes go, and returns how many there were.
    fn read_at(&self, offset: u64, to: &mut [u8]) -> usize;
}

impl ReadAt for [u8] {
    fn size(&self) -> u64 {
        self.len() as u64
    }

    fn read_at(&self, offset: u64, to: &mut [u8]) -> usize {
        let rest = self.get(offset as usize..).unwrap_or(&[]);
        let count = rest.len().min(to.len());
        to[..count].copy_from_slice(&rest[..count]);
        count
    }
}
