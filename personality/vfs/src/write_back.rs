//! Getting changes to their devices: when they are due, when too many pages are dirty, and when a program asks.
//!
//! One thread, the *flusher*, does the first two. Whoever dirties pages faster than that writes some back itself, so that it
//! pays for them at its own priority.

use alloc::collections::BTreeMap;

use sys::{DIRTY_PAGES, Uncharged};

use crate::prelude::*;
use crate::{Inode, Superblock};

/// So many inodes are given to their file system at once.
const BATCH_INODES: usize = 64;
/// So many pages are written by a thread that has too many, or that needs memory.
const BATCH_PAGES: u64 = 256;

/// Those that keep their files on a device, and have not been closed.
static STORED: Mutex<Vec<Weak<Superblock>>> = Mutex::new(Vec::new());

/// A superblock's dirty inodes, by number and address. One that has lost its names is not kept alive for its changes.
pub(crate) type DirtyInodes = BTreeMap<(u64, usize), (Weak<Inode>, Option<Arc<Inode>>)>;

pub(crate) fn stored() -> impl Iterator<Item = Arc<Superblock>> {
    STORED.get().into_iter().filter_map(|superblock| superblock.upgrade())
}

impl Inode {
    fn key(&self) -> (u64, usize) {
        (self.number, core::ptr::from_ref(self).addr())
    }

    #[inline(never)]
    pub(crate) fn list_as_dirty(&self) {
        if self.backlog.get().is_some_and(|backlog| !backlog.is_listed.get()) {
            self.relist(true);
            schedule();
        }
    }

    /// Unless `is_dirty`, it only follows the loss or the gain of its names.
    pub(crate) fn relist(&self, is_dirty: bool) {
        let Some(backlog) = self.backlog.get().filter(|backlog| is_dirty || backlog.is_listed.get()) else { return };
        let (mut dirty, _uncharged) = (self.superblock.dirty.lock(), Uncharged::begin());
        if is_dirty || backlog.is_listed.get() {
            backlog.is_listed.set(true);
            let kept = (!self.is_removed.get()).then(|| backlog.this.upgrade()).flatten();
            dirty.insert(self.key(), (backlog.this.clone(), kept));
        }
    }

    /// Whoever calls it has a reference, or is dropping the last.
    pub(crate) fn unlist_if(&self, is_clean: impl FnOnce() -> bool) {
        let Some(backlog) = self.backlog.get().filter(|backlog| backlog.is_listed.get()) else { return };
        let mut dirty = self.superblock.dirty.lock();
        // Whoever changes it from now on lists it again.
        backlog.is_listed.set(false);
        if is_clean() {
            dirty.remove(&self.key());
        } else {
            backlog.is_listed.set(true);
        }
    }
}

impl mm::Owner for Inode {
    fn dirtied(self: Arc<Self>, is_by_mapping: bool) {
        if is_by_mapping {
            self.note_modification();
        }
        self.list_as_dirty();
    }

    fn throttle(self: Arc<Self>) -> Result {
        flusher::hurry();
        // A real-time thread is held up only if it has used up a share of its own.
        let limit = mm::background_pages() * if Waiter::current().realtime_priority() > 0 { 3 } else { 2 };
        let before = DIRTY_PAGES.get();
        if before > limit {
            self.superblock.system.write_back(core::slice::from_ref(&self), 0..u64::MAX, BATCH_PAGES)?;
            if DIRTY_PAGES.get() + BATCH_PAGES / 2 > before {
                write_some();
            }
        }
        Ok(())
    }
}

impl Superblock {
    /// Like [`Self::new`], for a file system that keeps its files on a device.
    pub fn stored(system: Arc<dyn crate::FileSystem>, device: Option<u32>) -> Arc<Self> {
        let superblock = Self::on_device(system, device);
        STORED.lock().push(Arc::downgrade(&superblock));
        superblock
    }

    /// Gives the file system each inode that is dirty now, until `is_enough`. `max_pages` are written of each batch.
    fn write_back_until(&self, max_pages: u64, is_enough: impl Fn() -> bool) -> Result {
        let (mut from, mut result) = ((0, 0), Ok(()));
        let Some(last) = self.dirty.lock().last_key_value().map(|(&key, _)| key) else { return Ok(()) };
        while from <= last && !is_enough() {
            let next = |_| {
                let dirty = self.dirty.lock();
                let (&key, (inode, _)) = dirty.range(from..).next()?;
                from = (key.0, key.1 + 1);
                Some(inode.upgrade())
            };
            let found: Vec<_> = (0..BATCH_INODES).map_while(next).collect();
            if found.is_empty() {
                break;
            }
            let inodes: Vec<_> = found.into_iter().flatten().collect();
            result = result.and(self.system.write_back(&inodes, 0..u64::MAX, max_pages));
            for inode in inodes {
                result = result.and(inode.save());
                inode.unlist_if(|| inode.is_saved.get() && !inode.pages().is_some_and(|pages| pages.is_dirty()));
            }
        }
        result
    }

    /// Gives the device all that has been changed so far. It need not last yet.
    pub fn write_back(&self) -> Result {
        self.write_back_until(u64::MAX, || false)
    }

    fn flush(&self) -> Result {
        let written = self.write_back();
        self.system.commit().and(written)
    }

    /// Makes all that has been changed so far last. It fails too if changes have been lost since it was last called.
    pub fn sync(&self) -> Result {
        let (flushed, mut failures) = (self.flush(), self.failures.lock());
        let seen = failures.reported.into();
        failures.report(&seen).and(flushed)
    }

    /// Leaves the device clean, and free for another use. Changes that cannot be written are given up.
    pub fn close(&self) -> Result {
        let _remounting = self.remounting.lock();
        let Some(_) = stored().find(|superblock| core::ptr::eq(&**superblock, self)) else { return Ok(()) };
        self.is_read_only.set(true);
        let result = self.write_back().and(self.system.close());
        drop(self.dirty.take());
        STORED.lock().retain(|other| !core::ptr::eq(other.as_ptr(), self));
        let (lost, reported) = (self.failures.get(), self.failures.lock().reported.into());
        result.and({ lost }.report(&reported))
    }
}

/// As `sync` does, which reports nothing.
pub fn sync_all() {
    stored().for_each(|superblock| _ = superblock.flush());
}

/// Closes every file system, the last to be opened first, and tells `report` of each that has failed.
pub fn close_all(report: impl Fn(&Superblock, Error)) {
    for superblock in stored().collect::<Vec<_>>().into_iter().rev() {
        superblock.close().unwrap_or_else(|error| report(&superblock, error));
    }
}

/// Returns whether it has made any pages clean.
fn write_some() -> bool {
    let before = DIRTY_PAGES.get();
    let is_enough = || DIRTY_PAGES.get() + BATCH_PAGES / 2 <= before;
    stored().for_each(|superblock| _ = superblock.write_back_until(BATCH_PAGES, is_enough));
    DIRTY_PAGES.get() < before
}

/// A [shrinker](mm::reclaim::Shrinker), which frees what file systems cache for themselves, or else makes pages clean.
pub fn shrink() -> bool {
    stored().any(|superblock| superblock.system.shrink()) || DIRTY_PAGES.get() > 0 && write_some()
}

/// Frees all that file systems cache for themselves, and can read again.
pub fn drop_caches() {
    stored().for_each(|superblock| while superblock.system.shrink() {});
}

pub use flusher::{schedule, start};

#[cfg(target_os = "none")]
#[path = "flusher.rs"]
mod flusher;

/// On the host, nothing is written before a test asks.
#[cfg(not(target_os = "none"))]
mod flusher {
    pub fn start() {}

    pub fn schedule() {}

    pub fn hurry() {}
}
