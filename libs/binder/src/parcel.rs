//! The data of a call or a reply, as it is written. The layout is Android's: each value begins at a multiple of four.

#![allow(unsafe_code)]

use std::marker::PhantomData;
use std::os::fd::{AsRawFd, BorrowedFd, OwnedFd};
use std::ptr::NonNull;

use quoll_protocol::binder::{FlatObject, Transaction, kind};
use zerocopy::IntoBytes;

use crate::{Binder, Encode, Reader};

/// It is written in place in a connection's window for as long as it fits and has no objects.
pub struct Parcel<'a> {
    base: *mut u8,
    length: usize,
    capacity: usize,
    own: Option<Box<Own>>,
    /// Invariant, so that two parcels cannot be swapped.
    window: PhantomData<&'a mut &'a ()>,
}

#[derive(Default)]
struct Own {
    words: Vec<u32>,
    offsets: Vec<u64>,
    /// What the objects name, which must live until the parcel has been sent.
    binders: Vec<Binder>,
    files: Vec<OwnedFd>,
}

impl Parcel<'_> {
    pub(crate) fn new() -> Self {
        // SAFETY: it has no room.
        unsafe { Self::in_window(NonNull::<u32>::dangling().as_ptr().cast(), 0) }
    }

    /// # Safety
    /// `capacity` bytes at `base`, both multiples of four, must be writable while the parcel lives.
    #[inline(always)]
    pub(crate) unsafe fn in_window(base: *mut u8, capacity: usize) -> Self {
        Self { base, length: 0, capacity, own: None, window: PhantomData }
    }

    /// Its length, if it is still in its window.
    #[inline(always)]
    pub(crate) fn length_in_window(&self) -> Option<usize> {
        self.own.is_none().then_some(self.length)
    }

    #[inline(always)]
    pub fn write<T: Encode + ?Sized>(&mut self, value: &T) {
        value.encode(self);
    }

    #[inline(always)]
    pub fn write_word(&mut self, word: u32) {
        // SAFETY: the room is aligned, and four bytes long.
        unsafe { self.extend(4).cast::<u32>().write(word) }
    }

    /// Writes the bytes with no length before them.
    #[inline(always)]
    pub fn write_raw(&mut self, bytes: &[u8]) {
        let padded = bytes.len().next_multiple_of(4);
        let to = self.extend(padded);
        // SAFETY: the room is aligned, and `padded` bytes long.
        unsafe {
            if padded != bytes.len() {
                to.add(padded - 4).cast::<u32>().write(0);
            }
            copy(bytes.as_ptr(), to, bytes.len());
        }
    }

    /// Writes the size of what `fields` writes before it, as AIDL does for a parcelable.
    pub fn write_sized(&mut self, fields: impl FnOnce(&mut Self)) {
        let start = self.length;
        self.write_word(0);
        fields(self);
        // SAFETY: that word has been written, and a parcel never shrinks.
        unsafe { self.base.add(start).cast::<u32>().write((self.length - start) as u32) }
    }

    #[inline(always)]
    fn extend(&mut self, bytes: usize) -> *mut u8 {
        if self.capacity - self.length < bytes {
            self.make_own(bytes);
        }
        self.length += bytes;
        self.base.wrapping_add(self.length - bytes)
    }

    /// Moves it to private memory with room for `more` bytes.
    #[cold]
    fn make_own(&mut self, more: usize) -> &mut Own {
        let needed = self.length + more;
        let moves = self.own.is_none() || needed > self.capacity;
        let own = self.own.get_or_insert_default();
        if moves {
            let mut words = vec![0u32; needed.max(2 * self.length).max(256).div_ceil(4)];
            // SAFETY: both have that many bytes.
            unsafe { copy(self.base, words.as_mut_ptr().cast(), self.length) };
            own.words = words;
            (self.base, self.capacity) = (own.words.as_mut_ptr().cast(), own.words.len() * 4);
        }
        own
    }

    /// An object never lies in a window, where the other side could change what it names.
    fn write_object(&mut self, object: FlatObject) -> &mut Own {
        let at = self.length as u64;
        self.make_own(size_of::<FlatObject>()).offsets.push(at);
        self.write_raw(object.as_bytes());
        self.make_own(0)
    }

    pub(crate) fn write_binder(&mut self, binder: &Binder) {
        self.write_object(binder.flatten()).binders.push(binder.clone());
    }

    /// If the process has no descriptor left for the parcel's copy, sending the parcel fails.
    pub(crate) fn write_descriptor(&mut self, fd: BorrowedFd<'_>) {
        let copy = fd.try_clone_to_owned().ok();
        let value = u64::from(copy.as_ref().map_or(-1, AsRawFd::as_raw_fd) as u32);
        self.write_object(FlatObject { kind: kind::DESCRIPTOR, value, ..FlatObject::default() }).files.extend(copy);
    }

    fn offsets(&self) -> &[u64] {
        self.own.as_ref().map_or(&[], |own| &own.offsets)
    }

    /// It is valid until the parcel changes.
    pub(crate) fn transaction(&self) -> Transaction {
        Transaction {
            data: self.base as u64,
            data_size: self.length as u64,
            offsets: self.offsets().as_ptr() as u64,
            offsets_size: size_of_val(self.offsets()) as u64,
            ..Transaction::default()
        }
    }

    pub(crate) fn reader(&self) -> Reader<'_> {
        // SAFETY: the parcel holds its data, and what its objects name.
        unsafe { Reader::new(self.base, self.length, self.offsets()) }
    }
}

/// A short copy uses no vector register: the kernel would have to switch those on every call.
///
/// # Safety
/// As for [`std::ptr::copy_nonoverlapping`].
#[inline(always)]
pub(crate) unsafe fn copy(from: *const u8, to: *mut u8, bytes: usize) {
    #[cfg(target_arch = "aarch64")]
    if bytes <= 1024 {
        // SAFETY: it moves pieces of 32 bytes, and then one piece for each lower bit of the count.
        return unsafe {
            std::arch::asm!(
                "b 3f",
                "2: ldp {a}, {b}, [{from}, #16]", "stp {a}, {b}, [{to}, #16]",
                "ldp {a}, {b}, [{from}], #32", "stp {a}, {b}, [{to}], #32",
                "3: subs {left}, {left}, #32", "b.hs 2b",
                "tbz {left}, #4, 4f", "ldp {a}, {b}, [{from}], #16", "stp {a}, {b}, [{to}], #16",
                "4: tbz {left}, #3, 5f", "ldr {a}, [{from}], #8", "str {a}, [{to}], #8",
                "5: tbz {left}, #2, 6f", "ldr {a:w}, [{from}], #4", "str {a:w}, [{to}], #4",
                "6: tbz {left}, #1, 7f", "ldrh {a:w}, [{from}], #2", "strh {a:w}, [{to}], #2",
                "7: tbz {left}, #0, 8f", "ldrb {a:w}, [{from}]", "strb {a:w}, [{to}]",
                "8:",
                from = inout(reg) from => _, to = inout(reg) to => _, left = inout(reg) bytes => _,
                a = out(reg) _, b = out(reg) _,
                options(nostack),
            )
        };
    }
    // SAFETY: the caller's promise.
    unsafe { std::ptr::copy_nonoverlapping(from, to, bytes) }
}
