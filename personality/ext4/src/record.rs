//! Blocks in memory, and the records in them. Every record of ext4 starts at a multiple of four bytes.

use core::ops::{Deref, DerefMut};

use crate::prelude::*;

/// Bytes that are aligned for any record.
#[derive(Clone)]
pub struct Block(Vec<u64>);

impl Block {
    pub fn zeroed(bytes: usize) -> Self {
        Self(vec![0; bytes / size_of::<u64>()])
    }

    pub fn read(disk: &dyn crate::Disk, offset: u64, bytes: usize) -> Result<Self> {
        let mut block = Self::zeroed(bytes);
        disk.read(offset, &mut [&mut block]).map(|()| block)
    }
}

impl Deref for Block {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        self.0.as_bytes()
    }
}

impl DerefMut for Block {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u8] {
        self.0.as_mut_bytes()
    }
}

pub trait Record: FromBytes + IntoBytes + Immutable + KnownLayout + Copy {}

impl<T: FromBytes + IntoBytes + Immutable + KnownLayout + Copy> Record for T {}

/// The record at `at`. It is all zeros if it does not fit or is not aligned, so any offset from a disk can be tried.
#[inline]
pub fn get<T: Record>(bytes: &[u8], at: usize) -> T {
    match T::ref_from_prefix(bytes.get(at..).unwrap_or_default()) {
        Ok((&record, _)) => record,
        Err(_) => T::new_zeroed(),
    }
}

/// The offset must have been checked.
#[inline]
pub fn put<T: Record>(bytes: &mut [u8], at: usize, record: T) {
    all_mut(&mut bytes[at..])[0] = record;
}

/// As many records as fit.
#[inline]
pub fn all<T: Record>(bytes: &[u8]) -> &[T] {
    <[T]>::ref_from_prefix(bytes).map_or(&[], |(records, _)| records)
}

#[inline]
pub fn all_mut<T: Record>(bytes: &mut [u8]) -> &mut [T] {
    <[T]>::mut_from_prefix(bytes).map_or(&mut [], |(records, _)| records)
}

/// Many numbers are kept in two halves, since the format has grown.
pub fn join(low: u32, high: impl Into<u64>) -> u64 {
    u64::from(low) | high.into() << 32
}

pub fn join_short(low: u16, high: u16) -> u32 {
    u32::from(low) | u32::from(high) << 16
}

pub fn halves(value: u64) -> (u32, u32) {
    (value as u32, (value >> 32) as u32)
}

pub fn short_halves(value: u32) -> (u16, u16) {
    (value as u16, (value >> 16) as u16)
}
