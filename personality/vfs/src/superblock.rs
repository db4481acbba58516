//! An instance of a file system, however often it is mounted.

use alloc::string::String;
use core::ops::Range;

use crate::prelude::*;
use crate::stored::Failures;
use crate::write_back::DirtyInodes;
use crate::{Dentry, Inode};

/// What the name cache keeps of a file system's names.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Caching {
    /// All of them: the cache is the only place where they are, and it lists the directories too.
    Pinned,
    /// Those that have been looked up, until memory is short.
    Cached,
    /// The same, but the file system is asked each time whether a name is still that inode's.
    Checked,
    /// None, because they come and go by themselves.
    Never,
}

/// What `statfs` tells.
#[derive(Default)]
pub struct Usage {
    /// A page, unless it is given.
    pub block_bytes: Option<u64>,
    pub blocks: u64,
    pub free_blocks: u64,
    /// How many of those only root may have.
    pub kept_blocks: u64,
    pub inodes: u64,
    pub free_inodes: u64,
}

pub trait FileSystem: Send + Sync {
    /// As `/proc/mounts` shows it.
    fn name(&self) -> &'static str;

    /// As `statfs` gives it.
    fn magic(&self) -> u32;

    fn caching(&self) -> Caching;

    fn usage(&self) -> Usage {
        Usage::default()
    }

    /// Its own options, each with a comma before it.
    fn options(&self) -> String {
        String::new()
    }

    /// Takes the options of a remount, or none of them.
    fn reconfigure(&self, options: &str) -> Result {
        ensure!(options.is_empty(), EINVAL, "the file system has no such option");
        Ok(())
    }

    /// Whether it can be mounted for writing.
    fn is_writable(&self) -> bool {
        true
    }

    // The rest are for one that [keeps its files on a device](Superblock::stored).

    /// Gives the device up to about `max_pages` of these files' dirty pages in `range`, and waits for that and for those
    /// that others have given it. Changes that are lost are [noted](Inode::note_failure) too.
    fn write_back(&self, _files: &[Arc<Inode>], _range: Range<u64>, _max_pages: u64) -> Result {
        Ok(())
    }

    /// Makes all that has been written back and saved last.
    fn commit(&self) -> Result {
        Ok(())
    }

    /// The same when nobody has asked. It may `pause` to see whether a program's next `fsync` does the work.
    fn commit_unasked(&self, _pause: fn()) -> Result {
        self.commit()
    }

    /// Before it is written, and once all has been written back for it to be read-only.
    fn set_writable(&self, _is_writable: bool) -> Result {
        Ok(())
    }

    /// Its last mount has gone, or the machine is about to stop. All has been written back.
    fn close(&self) -> Result {
        self.commit()
    }

    /// Frees some of what it caches for itself. Returns whether there was any.
    fn shrink(&self) -> bool {
        false
    }
}

pub struct Superblock {
    /// Its `st_dev`.
    pub device: u32,
    pub system: Arc<dyn FileSystem>,
    pub caching: Caching,
    pub(crate) is_read_only: Atomic<bool>,
    /// It is held while a name moves between two of its directories, so that no two such moves make a loop.
    pub(crate) renaming: Mutex<()>,
    /// How many of its files have no name and are still in use. Their end will change it.
    pub(crate) removed_files: Atomic<u32>,
    last_number: Atomic<u64>,
    pub(crate) dirty: Mutex<DirtyInodes>,
    pub(crate) failures: Mutex<Failures>,
    /// It is held while it becomes read-only or writable.
    pub(crate) remounting: Mutex<()>,
}

impl Superblock {
    pub fn new(system: Arc<dyn FileSystem>) -> Arc<Self> {
        Self::on_device(system, None)
    }

    pub(crate) fn on_device(system: Arc<dyn FileSystem>, device: Option<u32>) -> Arc<Self> {
        static LAST_MINOR: Atomic<u32> = Atomic::zero();
        Arc::new(Self {
            device: device.unwrap_or_else(|| abi::device::number(0, LAST_MINOR.add(1) % 0xf_ffff + 1)),
            caching: system.caching(),
            is_read_only: (!system.is_writable()).into(),
            system,
            renaming: Mutex::default(),
            removed_files: Atomic::zero(),
            last_number: Atomic::zero(),
            dirty: Mutex::default(),
            failures: Mutex::default(),
            remounting: Mutex::default(),
        })
    }

    /// For a file system whose inodes have no numbers of their own.
    pub fn new_number(&self) -> u64 {
        self.last_number.add(1) + 1
    }

    pub fn is_read_only(&self) -> bool {
        self.is_read_only.get()
    }

    /// Whether another thread may be moving a name between two of its directories.
    pub fn is_renaming(&self) -> bool {
        self.renaming.is_locked() && !self.renaming.is_owned()
    }

    /// For a file system that has found damage. Files that are open cannot be written either.
    pub fn force_read_only(&self) {
        self.is_read_only.set(true);
    }
}

/// The names of a file system. They are forgotten when its last mount goes.
pub struct Tree {
    pub root: Arc<Dentry>,
}

impl Tree {
    pub fn new(root: Arc<Inode>) -> Arc<Self> {
        if root.superblock.caching == Caching::Pinned {
            root.links.add(1);
        }
        Arc::new(Self { root: Dentry::unnamed(root, &[]) })
    }

    pub fn superblock(&self) -> &Arc<Superblock> {
        &self.root.inode.superblock
    }
}

impl Drop for Tree {
    fn drop(&mut self) {
        let root = self.root.clone();
        sync::defer(move || {
            root.forget_all();
            // The failure is its device's to report, when that is used again.
            _ = root.inode.superblock.close();
        });
    }
}
