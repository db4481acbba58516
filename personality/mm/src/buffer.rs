//! The memory that a read fills or a write empties, and how far the transfer has come.

use sys::Bytes;

use crate::Access;
#[cfg(target_os = "none")]
use crate::AddressSpace;
use crate::prelude::*;

/// The host has none, so a buffer there is always in a frame.
#[cfg(not(target_os = "none"))]
pub enum AddressSpace {}

#[cfg(not(target_os = "none"))]
impl AddressSpace {
    fn try_with_bytes<T>(&self, _: UserAddr, _: usize, _: Access, _: impl FnOnce(Bytes) -> T) -> Option<T> {
        match *self {}
    }

    fn with_bytes<T>(&self, _: UserAddr, _: Access, _: impl FnOnce(Bytes) -> T) -> Result<T> {
        match *self {}
    }

    fn pin(&self, _: UserAddr, _: Access) -> Result<Pinned> {
        match *self {}
    }

    fn load_ahead(&self, _: UserAddr, _: usize) -> Result {
        match *self {}
    }

    fn maps_device_files(&self) -> bool {
        match *self {}
    }
}

/// The most that one call moves, as on Linux.
const MAX_TRANSFER_BYTES: usize = 0x7fff_f000;
/// As much as a pipe or a socket takes at once by default.
pub(crate) const LOAD_AHEAD_BYTES: usize = 256 << 10;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct IoVec {
    pub base: UserAddr,
    pub length: usize,
}

/// Some bytes of a buffer, within one page. Their frame is not used for anything else meanwhile, even if it is unmapped.
pub struct Pinned {
    pub bytes: Bytes,
    #[cfg(target_os = "none")]
    pub(crate) _frames: (Option<sys::Frame>, Option<sys::LargeFrame>),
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

    /// Gives `copy` the next bytes that lie together, and returns how many it took.
    #[inline]
    fn with_next(&mut self, access: Access, copy: impl FnOnce(Bytes) -> usize) -> Result<usize> {
        match &mut self.place {
            Place::Frame(bytes) => Ok(copy(bytes.skip(self.done))),
            Place::User { space, current, rest } => {
                while let Some(next) = (current.length == 0).then(|| rest.split_off_first()).flatten() {
                    *current = *next;
                }
                space.with_bytes(current.base, access, |bytes| copy(bytes.first(current.length)))
            }
        }
    }

    /// Waits for the next pages that a device has yet to give. A signal can end this wait, and nobody else is held up
    /// by it, so it is done before the buffer is used under a lock.
    #[inline(always)]
    pub fn load_ahead(&self) -> Result {
        match &self.place {
            Place::User { space, .. } if space.maps_device_files() => self.load_vectors(),
            _ => Ok(()),
        }
    }

    #[cold]
    fn load_vectors(&self) -> Result {
        let Place::User { space, current, rest } = &self.place else { return Ok(()) };
        let mut left = self.remaining().min(LOAD_AHEAD_BYTES);
        for vector in core::iter::once(current).chain(*rest) {
            space.load_ahead(vector.base, vector.length.min(left))?;
            left = left.saturating_sub(vector.length);
        }
        Ok(())
    }

    /// Gives `copy` each piece of the next `bytes`, with its offset among them.
    #[inline(always)]
    fn transfer(&mut self, bytes: usize, access: Access, mut copy: impl FnMut(Bytes, usize) -> usize) -> Result<usize> {
        let bytes = bytes.min(self.remaining());
        if let Place::User { space, current, .. } = &mut self.place
            && bytes <= current.length
            && let Some(count) = space.try_with_bytes(
                current.base,
                bytes,
                access,
                #[inline(always)]
                |piece| copy(piece, 0),
            )
        {
            *current = IoVec { base: current.base + bytes, length: current.length - bytes };
            self.done += bytes;
            return Ok(count);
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
            let count = match self.with_next(access, |piece| copy(piece.first(bytes - moved), moved)) {
                Ok(count) => count,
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

    /// The next bytes in up to `max_pieces` pieces, for a device. They do not count as moved. It fails only if it has none.
    pub fn pin(&self, access: Access, max_pieces: usize) -> Result<Vec<Pinned>> {
        let (mut rest, mut all) =
            (self.clone(), Vec::with_capacity(max_pieces.min(self.remaining() / PAGE_BYTES as usize + 2)));
        while rest.remaining() > 0 && all.len() < max_pieces {
            let (pinned, length) = match &mut rest.place {
                Place::Frame(bytes) => {
                    let bytes = bytes.skip(rest.done).pages().next().unwrap_or_default();
                    (
                        Ok(Pinned {
                            bytes,
                            #[cfg(target_os = "none")]
                            _frames: (None, None),
                        }),
                        usize::MAX,
                    )
                }
                Place::User { space, current, rest } => {
                    while let Some(next) = (current.length == 0).then(|| rest.split_off_first()).flatten() {
                        *current = *next;
                    }
                    (space.pin(current.base, access), current.length)
                }
            };
            let mut pinned = match pinned {
                Err(_) if !all.is_empty() => break,
                pinned => pinned?,
            };
            pinned.bytes = pinned.bytes.first(length.min(rest.remaining()));
            rest.skip(pinned.bytes.length());
            all.push(pinned);
        }
        Ok(all)
    }

    /// Counts pinned bytes that a device has filled as moved. If a fork or a write-back has come between, the buffer's page
    /// is another by now, or has to be made dirty again.
    pub fn put_pinned(&mut self, from: Bytes) -> Result<usize> {
        self.transfer(from.length(), Access::WRITE, move |piece, at| match piece.starts_with(from.skip(at)) {
            true => piece.length(),
            false => piece.copy_from(from.skip(at)),
        })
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
