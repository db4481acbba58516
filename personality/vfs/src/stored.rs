//! Inodes that are kept on a device, and what their file systems do for them.

use core::any::Any;
use core::ops::Range;

use abi::time::Timespec;
use mm::Pages;
use sys::Bytes;

use crate::prelude::*;
use crate::{Inode, InodeOps, NewInode, Superblock, Times};

/// What a program has asked for, and is allowed.
#[derive(Clone, Copy)]
pub enum Change {
    Mode(u32),
    Owner(Option<u32>, Option<u32>),
    /// Those of access and of modification, as `utimensat` takes them.
    Times([Timespec; 2]),
}

/// A file system's part of an inode that is kept on a device. Any method may wait for that.
///
/// The VFS keeps others from changing the file's contents during `set_size`, `allocate` and a `transfer` that writes.
pub trait Storage {
    /// Whether others may change it behind the caches. Reads and writes then go straight to the device, at any alignment.
    fn is_shared(&self) -> bool {
        false
    }

    /// Whether it can only be written at its end.
    fn is_append_only(&self) -> bool {
        false
    }

    /// Brings the inode up to date with what others have done.
    fn refresh(&self, _inode: &Inode) {}

    /// May refuse the flags of `open`. What it returns is kept for as long as the file is open.
    fn open(&self, _flags: u32) -> Result<Option<Arc<dyn Any + Send + Sync>>> {
        Ok(None)
    }

    /// May refuse a change, or pass it on. The VFS then makes it in the inode.
    fn change(&self, _change: Change) -> Result {
        Ok(())
    }

    /// Takes the inode's mode, owner and times, which have changed.
    fn save(&self, _inode: &Inode) -> Result {
        Ok(())
    }

    fn max_bytes(&self) -> u64 {
        i64::MAX as u64
    }

    fn set_size(&self, _size: u64) -> Result {
        bail!(EINVAL, "the file's size cannot be changed")
    }

    /// `mode` is that of `fallocate`.
    fn allocate(&self, _mode: u32, _range: Range<u64>) -> Result {
        bail!(EOPNOTSUPP, "the file system does not allocate ahead")
    }

    /// The first offset from `offset` on that has data, or that is in a hole. It need not be before the end.
    fn next_extent(&self, offset: u64, is_data: bool) -> Result<u64> {
        Ok(if is_data { offset } else { u64::MAX })
    }

    /// Moves bytes between the device and `pieces`, with the page cache left out. Returns how many. After a write, the cache
    /// must have the new size, and none of the old bytes.
    fn transfer(&self, inode: &Inode, direction: Events, offset: u64, pieces: &[Bytes]) -> Result<usize>;

    /// Makes what has been written back last, with all that is needed to find it. Unless `is_data_only`, its times too.
    fn sync(&self, inode: &Inode, is_data_only: bool) -> Result;

    /// The inode's last reference has gone. Locks may be held, so anything but short work has to be deferred.
    fn release(&self, _inode: &Inode) {}
}

/// The failures of write-back that a file or a file system has had.
#[derive(Clone, Copy, Default)]
pub(crate) struct Failures {
    count: u32,
    /// How many of them there were when the last was reported to anyone.
    pub reported: u32,
    pub last: Option<Error>,
}

impl Failures {
    pub fn add(&mut self, error: Error) {
        (self.count, self.last) = (self.count.wrapping_add(1), Some(error));
    }

    /// Fails if there has been one since `seen`, which it brings up to date.
    pub fn report(&mut self, seen: &Atomic<u32>) -> Result {
        self.reported = self.count;
        self.last.filter(|_| seen.replace(self.count) != self.count).map_or(Ok(()), Err)
    }
}

/// What the device has yet to be told of an inode.
pub(crate) struct Backlog {
    pub this: Weak<Inode>,
    /// Whether it is among its superblock's dirty inodes.
    pub is_listed: Atomic<bool>,
    /// It is held while the mode, owner and times are saved.
    saving: Mutex<()>,
    pub failures: Mutex<Failures>,
}

impl Inode {
    /// Like [`Self::new`], for one whose `ops` have [storage](InodeOps::storage).
    pub fn stored(
        superblock: &Arc<Superblock>,
        number: u64,
        new: NewInode<'_>,
        times: Times,
        ops: Box<dyn InodeOps>,
    ) -> Arc<Self> {
        let inode = Self::with_times(superblock, number, new, times, ops);
        let (this, (is_listed, saving, failures)) = (Arc::downgrade(&inode), Default::default());
        inode.pages().inspect(|pages| pages.set_owner(this.clone()));
        inode.backlog.get_or_init(|| Box::new(Backlog { this, is_listed, saving, failures }));
        inode.is_saved.set(true);
        inode
    }

    #[inline]
    pub(crate) fn storage(&self) -> Option<&dyn Storage> {
        self.backlog.get().and_then(|_| self.ops.storage())
    }

    #[inline]
    pub(crate) fn stored_pages(&self) -> Option<(&dyn Storage, &Arc<Pages>)> {
        Some((self.storage()?, self.pages()?))
    }

    /// For a file that others may have changed behind the caches.
    #[inline]
    pub fn refresh(&self) {
        self.storage().inspect(|storage| storage.refresh(self));
    }

    /// Its mode, owner or times have changed.
    #[inline]
    pub(crate) fn note_unsaved(&self) {
        if self.is_saved.get() {
            self.is_saved.set(false);
            self.list_as_dirty();
        }
    }

    /// Gives its file system the mode, owner and times, if they have changed.
    pub fn save(&self) -> Result {
        let (Some(storage), Some(backlog)) = (self.storage(), self.backlog.get()) else { return Ok(()) };
        let _saving = backlog.saving.lock();
        if self.is_saved.replace(true) { Ok(()) } else { storage.save(self) }
    }

    /// Notes that changes have been lost on their way to the device, for the next `fsync` to report.
    pub fn note_failure(&self, error: Error) {
        self.backlog.get().inspect(|backlog| backlog.failures.lock().add(error));
        self.superblock.failures.lock().add(error);
    }

    /// What a file that is opened now has seen of its failures. As on Linux, that is all but one that nobody has heard of.
    pub fn seen_failures(&self) -> Atomic<u32> {
        self.backlog.get().map_or(0, |backlog| backlog.failures.lock().reported).into()
    }

    /// Gives the device the dirty pages in `range`, and waits for that and for those that are on their way.
    pub fn write_back(&self, range: Range<u64>) -> Result {
        let this = self.backlog.get().and_then(|backlog| backlog.this.upgrade());
        this.map_or(Ok(()), |this| self.superblock.system.write_back(&[this], range, u64::MAX))
    }

    /// Makes the changes in `range` last. `seen` is from [`Self::seen_failures`].
    pub fn sync(&self, range: Range<u64>, is_data_only: bool, seen: &Atomic<u32>) -> Result {
        let (Some(storage), Some(backlog)) = (self.storage(), self.backlog.get()) else { return Ok(()) };
        let written = self.write_back(range).and_then(|()| storage.sync(self, is_data_only));
        backlog.failures.lock().report(seen).and(written)
    }
}
