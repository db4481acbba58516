//! The data of a call or a reply, as it is read.
//!
//! It may lie in a window that its writer can still change, so each byte is read once and no reference to it is made.

#![allow(unsafe_code)]

use std::os::fd::{BorrowedFd, OwnedFd};

use quoll_protocol::binder::{FlatObject, kind};
use zerocopy::IntoBytes;

use crate::parcel::copy;
use crate::{Binder, Decode, Error, Result};

pub struct Reader<'a> {
    base: *const u8,
    position: usize,
    length: usize,
    /// Only what lies at one of these is an object, whatever other bytes look like.
    offsets: &'a [u64],
}

impl<'a> Reader<'a> {
    /// # Safety
    /// `length` bytes at `base`, a multiple of four, must be readable while the reader lives. So long, too, the objects
    /// at `offsets` must not change, and what they name must exist.
    #[inline(always)]
    pub(crate) unsafe fn new(base: *const u8, length: usize, offsets: &'a [u64]) -> Self {
        Self { base, position: 0, length: length & !3, offsets }
    }

    #[inline(always)]
    pub fn read<T: Decode>(&mut self) -> Result<T> {
        T::decode(self)
    }

    #[inline(always)]
    pub fn remaining(&self) -> usize {
        self.length - self.position
    }

    #[inline(always)]
    fn advance(&mut self, bytes: usize) -> Result<*const u8> {
        if bytes > self.remaining() {
            return Err(Error::NOT_ENOUGH_DATA);
        }
        let at = self.base.wrapping_add(self.position);
        self.position += (bytes + 3) & !3;
        Ok(at)
    }

    #[inline(always)]
    pub fn read_word(&mut self) -> Result<u32> {
        // SAFETY: the word is aligned, and in the data.
        self.advance(4).map(|at| unsafe { at.cast::<u32>().read_volatile() })
    }

    /// Fills `to` with what [`crate::Parcel::write_raw`] wrote.
    #[inline(always)]
    pub fn read_raw(&mut self, to: &mut [u8]) -> Result {
        // SAFETY: that many bytes are in the data.
        self.advance(to.len()).map(|at| unsafe { copy(at, to.as_mut_ptr(), to.len()) })
    }

    #[inline(always)]
    pub(crate) fn read_array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let (from, mut bytes) = (self.advance(N)?, std::mem::MaybeUninit::<[u8; N]>::uninit());
        // SAFETY: that many bytes are in the data, and they fill the array.
        unsafe {
            copy(from, bytes.as_mut_ptr().cast(), N);
            Ok(bytes.assume_init())
        }
    }

    /// Reads what [`crate::Parcel::write_sized`] wrote, and skips the fields that `fields` does not know.
    pub fn read_sized<T>(&mut self, fields: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let bytes = (self.read_word()? as usize).checked_sub(4).ok_or(Error::BAD_VALUE)?;
        let position = self.position;
        self.advance(bytes)?;
        fields(&mut Self { position, length: self.position, ..*self })
    }

    /// The object, and whether the broker has seen it as one.
    fn read_object(&mut self) -> Result<(FlatObject, bool)> {
        let (is_listed, mut object) =
            (self.offsets.binary_search(&(self.position as u64)).is_ok(), FlatObject::default());
        self.read_raw(object.as_mut_bytes()).map(|()| (object, is_listed))
    }

    pub(crate) fn read_binder(&mut self) -> Result<Option<Binder>> {
        match self.read_object()? {
            (FlatObject { kind: kind::BINDER, value: 0, .. }, _) => Ok(None),
            // SAFETY: the parcel holds an object of this process's.
            (FlatObject { kind: kind::BINDER, value, .. }, true) => Ok(Some(unsafe { Binder::of_pointer(value) })),
            (FlatObject { kind: kind::HANDLE, value, .. }, true) => Binder::of_handle(value as u32).map(Some),
            _ => Err(Error::BAD_TYPE),
        }
    }

    pub(crate) fn read_descriptor(&mut self) -> Result<OwnedFd> {
        match self.read_object()? {
            (FlatObject { kind: kind::DESCRIPTOR, value, .. }, true) if value as i32 >= 0 => {
                // SAFETY: the parcel keeps it open.
                Ok(unsafe { BorrowedFd::borrow_raw(value as i32) }.try_clone_to_owned()?)
            }
            _ => Err(Error::BAD_TYPE),
        }
    }

    /// All the descriptors in it.
    pub(crate) fn descriptors(&self) -> impl Iterator<Item = i32> {
        self.offsets.iter().filter_map(|&at| {
            let position = (at as usize).min(self.length);
            let (object, _) = Self { position, ..*self }.read_object().ok()?;
            (object.kind == kind::DESCRIPTOR).then_some(object.value as i32)
        })
    }
}
