//! An instance of a file system, however often it is mounted.

use alloc::string::String;

use crate::prelude::*;
use crate::{Dentry, Inode};

/// What the name cache keeps of a file system's names.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Caching {
    /// All of them: the cache is the only place where they are, and it lists the directories too.
    Pinned,
    /// Those that have been looked up, until memory is short.
    Cached,
    /// None, because they come and go by themselves.
    Never,
}

/// What `statfs` tells. Blocks are pages.
#[derive(Default)]
pub struct Usage {
    pub blocks: u64,
    pub free_blocks: u64,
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
}

impl Superblock {
    pub fn new(system: Arc<dyn FileSystem>) -> Arc<Self> {
        static LAST_MINOR: Atomic<u32> = Atomic::zero();
        Arc::new(Self {
            device: abi::device::number(0, LAST_MINOR.add(1) % 0xf_ffff + 1),
            caching: system.caching(),
            is_read_only: (!system.is_writable()).into(),
            system,
            renaming: Mutex::default(),
            removed_files: Atomic::zero(),
            last_number: Atomic::zero(),
        })
    }

    /// For a file system whose inodes have no numbers of their own.
    pub fn new_number(&self) -> u64 {
        self.last_number.add(1) + 1
    }

    pub fn is_read_only(&self) -> bool {
        self.is_read_only.get()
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
        sync::defer(move || root.forget_all());
    }
}
