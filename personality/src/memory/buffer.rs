//! The memory that a read fills or a write empties, and how far the transfer has come.

use super::{Access, AddressSpace};
use crate::kernel::Bytes;
use crate::prelude::*;

/// The most that one call moves, as on Linux.
const MAX_TRANSFER_BYTES: usize = 0x7fff_f000;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct IoVec {
    pub base: UserAddr,
    pub length: usize,
}

#[derive(Clone)]
enum Place<'a> {
    User { space: &'a AddressSpace, current: IoVec, rest: &'a [IoVec] },
    Frame(Bytes),
}

/// Each `put` and `take` moves as much as both sides have, and returns how much. It fails only if it moved nothing.
#[derive(Clone)]
pub struct Buffer<'a> {
    place: Place<'a>,
    done: usize,
    total: usize,
}

impl<'a> Buffer<'a> {
    #[inline]
    pub fn new(space: &'a AddressSpace, base: UserAddr, length: usize) -> Self {
        let place = Place::User { space, current: IoVec { base, length }, rest: &[] };
        Self { place, done: 0, total: length.min(MAX_TRANSFER_BYTES) }
    }

    pub fn vectored(space: &'a AddressSpace, vectors: &'a [IoVec]) -> Self {
        let total = vectors.iter().fold(0usize, |total, vector| total.saturating_add(vector.length));
        let place = Place::User { space, current: IoVec::new_zeroed(), rest: vectors };
        Self { place, done: 0, total: total.min(MAX_TRANSFER_BYTES) }
    }

    /// For moving data between two files.
    pub fn in_frame(bytes: Bytes) -> Self {
        Self { place: Place::Frame(bytes), done: 0, total: bytes.length() }
    }

    pub fn done(&self) -> usize {
        self.done
    }

    pub fn remaining(&self) -> usize {
        self.total - self.done
    }

    /// Lets at most `bytes` more be moved.
    pub fn limit(&mut self, bytes: usize) {
        self.total = self.done + self.remaining().min(bytes);
    }

    /// Counts up to `bytes` as moved.
    #[inline]
    pub fn skip(&mut self, bytes: usize) {
        let mut left = bytes.min(self.remaining());
        self.done += left;
        let Place::User { current, rest, .. } = &mut self.place else { return };
        while let Some(next) = (left > current.length).then(|| rest.split_off_first()).flatten() {
            left -= current.length;
            *current = *next;
        }
        *current = IoVec { base: current.base + left, length: current.length - left };
    }

    #[inline]
    fn next(&mut self, access: Access) -> Result<Bytes> {
        match &mut self.place {
            Place::Frame(bytes) => Ok(bytes.skip(self.done)),
            Place::User { space, current, rest } => {
                while let Some(next) = (current.length == 0).then(|| rest.split_off_first()).flatten() {
                    *current = *next;
                }
                Ok(space.bytes(current.base, access)?.first(current.length))
            }
        }
    }

    /// Gives `copy` each piece of the next `bytes`, with its offset among them.
    #[inline(always)]
    fn transfer(&mut self, bytes: usize, access: Access, mut copy: impl FnMut(Bytes, usize) -> usize) -> Result<usize> {
        let bytes = bytes.min(self.remaining());
        if let Place::User { space, current, .. } = &mut self.place
            && let Some(piece) = space.whole(current.base, bytes, access).filter(|_| bytes <= current.length)
        {
            *current = IoVec { base: current.base + bytes, length: current.length - bytes };
            self.done += bytes;
            return Ok(copy(piece.first(bytes), 0));
        }
        self.transfer_pieces(bytes, access, copy)
    }

    #[inline(never)]
    fn transfer_pieces(
        &mut self,
        bytes: usize,
        access: Access,
        mut copy: impl FnMut(Bytes, usize) -> usize,
    ) -> Result<usize> {
        let mut moved = 0;
        while moved < bytes {
            let count = match self.next(access) {
                Ok(piece) => copy(piece.first(bytes - moved), moved),
                Err(error) if moved == 0 => return Err(error),
                Err(_) => break,
            };
            self.skip(count);
            moved += count;
        }
        Ok(moved)
    }

    pub fn put(&mut self, from: &[u8]) -> Result<usize> {
        self.transfer(from.len(), Access::WRITE, |piece, at| piece.write(&from[at..]))
    }

    #[inline(always)]
    pub fn put_shared(&mut self, from: Bytes) -> Result<usize> {
        self.transfer(from.length(), Access::WRITE, move |piece, at| piece.copy_from(from.skip(at)))
    }

    pub fn put_zeros(&mut self, bytes: usize) -> Result<usize> {
        self.transfer(bytes, Access::WRITE, |piece, _| piece.clear())
    }

    pub fn take(&mut self, to: &mut [u8]) -> Result<usize> {
        self.transfer(to.len(), Access::READ, |piece, at| piece.read(&mut to[at..]))
    }

    #[inline(always)]
    pub fn take_shared(&mut self, to: Bytes) -> Result<usize> {
        self.transfer(to.length(), Access::READ, move |piece, at| to.skip(at).copy_from(piece))
    }

    /// Copies up to `max_bytes`, and does not count them as moved.
    pub fn peek_vec(&self, max_bytes: usize) -> Result<Vec<u8>> {
        self.clone().take_vec(max_bytes)
    }

    /// Puts all of `value`, or fails with nothing counted as moved.
    pub fn put_whole<T: IntoBytes + Immutable + ?Sized>(&mut self, value: &T) -> Result {
        let mut trial = self.clone();
        ensure!(trial.put(value.as_bytes())? == size_of_val(value), EFAULT, "the buffer is not all writable");
        *self = trial;
        Ok(())
    }

    /// Takes up to `max_bytes`.
    pub fn take_vec(&mut self, max_bytes: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; self.remaining().min(max_bytes)];
        let count = self.take(&mut bytes)?;
        bytes.truncate(count);
        Ok(bytes)
    }
}
