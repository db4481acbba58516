//! A table of file descriptors.

use core::ops::RangeInclusive;

use super::{File, locks};
use crate::prelude::*;

/// No limit can be raised above this.
pub const MAX_DESCRIPTORS: u64 = 1 << 20;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, FromBytes, IntoBytes, Immutable)]
#[repr(transparent)]
pub struct Fd(pub i32);

impl Fd {
    /// A negative one is far beyond any table.
    fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone)]
struct Entry {
    file: Rc<File>,
    close_on_exec: bool,
}

#[derive(Default)]
pub struct Descriptors {
    entries: RefCell<Vec<Option<Entry>>>,
    /// A bit for each entry that is in use.
    used: RefCell<Vec<u64>>,
    /// Every word of `used` below this is full.
    first_open_word: Cell<usize>,
}

const NOT_OPEN: Error = err!(EBADF, "the descriptor is not open");

impl Descriptors {
    pub fn duplicate(&self) -> Self {
        Self { entries: self.entries.clone(), used: self.used.clone(), first_open_word: self.first_open_word.clone() }
    }

    #[inline(always)]
    pub fn get(&self, fd: Fd) -> Result<Rc<File>> {
        self.entries.borrow().get(fd.index()).and_then(|entry| Some(entry.as_ref()?.file.clone())).ok_or(NOT_OPEN)
    }

    /// No open descriptor is as high as this.
    pub fn capacity(&self) -> usize {
        self.used.borrow().len().max(1) * 64
    }

    pub fn lowest_free(&self, from: usize, limit: u64) -> Result<Fd> {
        let used = self.used.borrow();
        let is_full = |word: usize| used.get(word) == Some(&u64::MAX);
        while is_full(self.first_open_word.get()) {
            self.first_open_word.update(|word| word + 1);
        }
        let mut index = from.max(self.first_open_word.get() * 64);
        while let Some(run @ 1..) = used.get(index / 64).map(|word| (word >> (index % 64)).trailing_ones()) {
            index += run as usize;
        }
        ensure!((index as u64) < limit, EMFILE, "RLIMIT_NOFILE is reached");
        Ok(Fd(index as i32))
    }

    pub fn add(&self, file: Rc<File>, from: usize, close_on_exec: bool, limit: u64) -> Result<Fd> {
        let fd = self.lowest_free(from, limit)?;
        self.put(fd, file, close_on_exec).map(|()| fd)
    }

    /// Closes what was at `fd`, which must be below the limit.
    pub fn put(&self, fd: Fd, file: Rc<File>, close_on_exec: bool) -> Result {
        let (mut entries, mut used, index) = (self.entries.borrow_mut(), self.used.borrow_mut(), fd.index());
        if let Some(more @ 1..) = (index + 1).checked_sub(entries.len()) {
            entries.try_reserve(more).map_err(|_| crate::error::NO_MEMORY)?;
            entries.resize(index + 1, None);
            used.resize(index / 64 + 1, 0);
        }
        used[index / 64] |= 1 << (index % 64);
        let old = entries[index].replace(Entry { file, close_on_exec });
        drop((entries, used));
        old.into_iter().for_each(|old| self.release(old));
        Ok(())
    }

    fn release(&self, entry: Entry) {
        if !entry.file.has(linux::O_PATH) {
            locks::release_all(&entry.file.inode, locks::Holder::of_table(self));
            entry.file.ops.descriptor_closed(locks::Holder::of_table(self));
        }
    }

    pub fn close(&self, fd: Fd) -> Result {
        let index = fd.index();
        let entry = self.entries.borrow_mut().get_mut(index).and_then(Option::take).ok_or(NOT_OPEN)?;
        self.used.borrow_mut()[index / 64] &= !(1 << (index % 64));
        self.first_open_word.update(|word| word.min(index / 64));
        self.release(entry);
        Ok(())
    }

    pub fn closes_on_exec(&self, fd: Fd) -> Result<bool> {
        self.entries.borrow().get(fd.index()).and_then(|entry| Some(entry.as_ref()?.close_on_exec)).ok_or(NOT_OPEN)
    }

    pub fn set_close_on_exec(&self, fd: Fd, close: bool) -> Result {
        self.entries.borrow_mut().get_mut(fd.index()).and_then(Option::as_mut).ok_or(NOT_OPEN)?.close_on_exec = close;
        Ok(())
    }

    /// The open descriptors in `range`.
    pub fn within(&self, range: RangeInclusive<usize>) -> Vec<Fd> {
        let entries = self.entries.borrow();
        range
            .take_while(|&index| index < entries.len())
            .filter(|&index| entries[index].is_some())
            .map(|index| Fd(index as i32))
            .collect()
    }

    pub fn close_for_exec(&self) {
        let closing = self.within(0..=usize::MAX).into_iter().filter(|&fd| self.closes_on_exec(fd).unwrap_or(false));
        closing.for_each(|fd| _ = self.close(fd));
    }
}

impl Drop for Descriptors {
    fn drop(&mut self) {
        self.entries.take().into_iter().flatten().for_each(|entry| self.release(entry));
    }
}
