//! A table of file descriptors.

use core::ops::RangeInclusive;

use crate::prelude::*;
use crate::{File, locks};

/// No limit can be raised above this.
pub const MAX_DESCRIPTORS: u64 = 1 << 20;

#[derive(Clone)]
struct Entry {
    file: Arc<File>,
    close_on_exec: bool,
}

#[derive(Clone, Default)]
struct Table {
    entries: Vec<Option<Entry>>,
    /// A bit for each entry that is in use.
    used: Vec<u64>,
    /// Every word of `used` below this is full.
    first_open_word: usize,
}

/// Whoever uses it last must [close all](Self::close_all) its files.
#[derive(Default)]
pub struct Descriptors(Mutex<Table>);

const NOT_OPEN: Error = err!(EBADF, "the descriptor is not open");

impl Table {
    /// A negative descriptor is far beyond any table.
    #[inline(always)]
    fn entry(&mut self, fd: Fd) -> Result<&mut Entry> {
        self.entries.get_mut(fd.0 as usize).and_then(Option::as_mut).ok_or(NOT_OPEN)
    }

    #[inline]
    fn lowest_free(&mut self, from: usize, limit: u64) -> Result<Fd> {
        while self.used.get(self.first_open_word) == Some(&u64::MAX) {
            self.first_open_word += 1;
        }
        let mut index = from.max(self.first_open_word * 64);
        while let Some(run @ 1..) = self.used.get(index / 64).map(|word| (word >> (index % 64)).trailing_ones()) {
            index += run as usize;
        }
        ensure!((index as u64) < limit, EMFILE, "RLIMIT_NOFILE is reached");
        Ok(Fd(index as i32))
    }

    #[inline]
    fn put(&mut self, fd: Fd, entry: Entry) -> Result<Option<Entry>> {
        let index = fd.0 as usize;
        if let Some(more @ 1..) = (index + 1).checked_sub(self.entries.len()) {
            self.entries.try_reserve(more).map_err(|_| abi::error::NO_MEMORY)?;
            self.entries.resize(index + 1, None);
            self.used.resize(index / 64 + 1, 0);
        }
        self.used[index / 64] |= 1 << (index % 64);
        Ok(self.entries[index].replace(entry))
    }

    #[inline]
    fn take(&mut self, fd: Fd) -> Result<Entry> {
        let index = fd.0 as usize;
        let entry = self.entries.get_mut(index).and_then(Option::take).ok_or(NOT_OPEN)?;
        self.used[index / 64] &= !(1 << (index % 64));
        self.first_open_word = self.first_open_word.min(index / 64);
        Ok(entry)
    }

    fn first_open(&self, from: usize) -> Option<usize> {
        let bits = |word: usize| self.used[word] & u64::MAX << if word == from / 64 { from % 64 } else { 0 };
        (from / 64..self.used.len())
            .find(|&word| bits(word) != 0)
            .map(|word| 64 * word + bits(word).trailing_zeros() as usize)
    }
}

/// The caller of whatever may close a file must hold no lock.
impl Descriptors {
    pub fn duplicate(&self) -> Self {
        Self(self.0.get().into())
    }

    #[inline(always)]
    pub fn get(&self, fd: Fd) -> Result<Arc<File>> {
        self.0.lock().entry(fd).map(|entry| entry.file.clone())
    }

    /// No open descriptor is as high as this.
    pub fn capacity(&self) -> usize {
        self.0.lock().used.len().max(1) * 64
    }

    pub fn lowest_free(&self, from: usize, limit: u64) -> Result<Fd> {
        self.0.lock().lowest_free(from, limit)
    }

    #[inline]
    pub fn add(&self, file: Arc<File>, from: usize, close_on_exec: bool, limit: u64) -> Result<Fd> {
        let mut table = self.0.lock();
        let fd = table.lowest_free(from, limit)?;
        table.put(fd, Entry { file, close_on_exec }).map(|_| fd)
    }

    /// Closes what was at `fd`, which must be below the limit.
    pub fn put(&self, fd: Fd, file: Arc<File>, close_on_exec: bool) -> Result {
        let old = self.0.lock().put(fd, Entry { file, close_on_exec })?;
        old.into_iter().for_each(|old| self.release(old));
        Ok(())
    }

    #[inline]
    fn release(&self, Entry { file, .. }: Entry) {
        if !file.has(linux::O_PATH) {
            locks::release_all(file.inode(), locks::Holder::of_table(self));
            file.ops.descriptor_closed(locks::Holder::of_table(self));
        }
        file.release();
    }

    pub fn close(&self, fd: Fd) -> Result {
        let entry = self.0.lock().take(fd);
        entry.map(|entry| self.release(entry))
    }

    pub fn closes_on_exec(&self, fd: Fd) -> Result<bool> {
        self.0.lock().entry(fd).map(|entry| entry.close_on_exec)
    }

    pub fn set_close_on_exec(&self, fd: Fd, close: bool) -> Result {
        self.0.lock().entry(fd).map(|entry| entry.close_on_exec = close)
    }

    /// The open descriptors in `range`. The lock is held for one at a time.
    pub fn within(&self, range: RangeInclusive<usize>) -> impl Iterator<Item = Fd> {
        let from = |start: usize| self.0.lock().first_open(start);
        let open = core::iter::successors(from(*range.start()), move |&index| from(index + 1));
        open.take_while(move |index| range.contains(index)).map(|index| Fd(index as i32))
    }

    pub fn close_for_exec(&self) {
        let closing = self.within(0..=usize::MAX).filter(|&fd| self.closes_on_exec(fd).unwrap_or(false));
        closing.for_each(|fd| _ = self.close(fd));
    }

    pub fn close_all(&self) {
        self.0.take().entries.into_iter().flatten().for_each(|entry| self.release(entry));
    }
}
