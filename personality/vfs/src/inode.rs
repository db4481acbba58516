//! A file apart from its names: what kind it is, whose, and what its file system does with it.

use core::any::Any;

use abi::file::{NewInode, Times};
use abi::time::Timespec;
use mm::Pages;

use crate::inotify::Watches;
use crate::locks::Locks;
use crate::pipe::Pipe;
use crate::prelude::*;
use crate::stored::{Backlog, Storage};
use crate::xattr::Attributes;
use crate::{Caching, FileOps, Path, Superblock};

/// Where a link leads.
pub enum Target {
    Text(Vec<u8>),
    /// Straight to a file, as the links of `/proc` do.
    Path(Path),
}

/// One entry of a listing.
pub struct Entry<'a> {
    pub name: &'a [u8],
    pub number: u64,
    /// One of `S_IF*`.
    pub kind: u32,
    pub next_position: u64,
}

/// What becomes of the entry that has the new name of a move.
#[derive(Clone, Copy)]
pub enum Displaced<'a> {
    Nothing,
    Removed(&'a Inode),
    Exchanged(&'a Inode),
}

const UNCHANGEABLE: Error = err!(EPERM, "the directory's entries cannot be changed");

/// A file system's part of an inode. Any method may wait for a device.
///
/// Before it asks for a change to a directory, the VFS has checked permissions and locked the directory. Afterwards it
/// counts the links, sets the times and changes the name cache.
pub trait InodeOps: Any + Send + Sync {
    /// For a directory, unless its names are [pinned](Caching::Pinned).
    fn lookup(&self, _directory: &Inode, _caller: &dyn Caller, _name: &[u8]) -> Result<Option<Arc<Inode>>> {
        Ok(None)
    }

    /// Likewise. It gives `visit` each entry from `position` on, which is at least 2, until that returns false.
    fn list(
        &self,
        _directory: &Inode,
        _caller: &dyn Caller,
        _position: u64,
        _visit: &mut dyn FnMut(Entry<'_>) -> bool,
    ) -> Result {
        Ok(())
    }

    /// Makes a file in this directory. One with no name is for `O_TMPFILE`.
    fn create(&self, _directory: &Inode, _name: Option<&[u8]>, _new: NewInode<'_>) -> Result<Arc<Inode>> {
        Err(UNCHANGEABLE)
    }

    fn link(&self, _name: &[u8], _inode: &Inode) -> Result {
        Err(UNCHANGEABLE)
    }

    /// Takes away the name of a file or of an empty directory.
    fn unlink(&self, _name: &[u8], _inode: &Inode) -> Result {
        Err(UNCHANGEABLE)
    }

    /// Moves this directory's entry `name`, which is `inode`'s, to `new_name` in `to`. That may displace another.
    fn rename(&self, _name: &[u8], _inode: &Inode, _to: &Inode, _new_name: &[u8], _old: Displaced<'_>) -> Result {
        Err(UNCHANGEABLE)
    }

    fn target(&self, _caller: &dyn Caller) -> Result<Target> {
        bail!(EINVAL, "the file is not a symbolic link")
    }

    /// The page cache of a regular file. The VFS reads, writes and maps it.
    fn pages(&self) -> Option<&Arc<Pages>> {
        None
    }

    /// Opens a regular file that has no page cache.
    fn open(&self, _flags: u32) -> Result<Box<dyn FileOps>> {
        bail!(ENXIO, "this kind of file cannot be opened")
    }

    /// Its size, and the bytes that it takes.
    fn sizes(&self) -> (u64, u64) {
        self.pages().map_or((0, 0), |pages| (pages.size(), pages.stored_bytes()))
    }

    /// May refuse a change of its mode or owner.
    fn check_change(&self) -> Result {
        Ok(())
    }

    fn attributes(&self) -> Option<&dyn Attributes> {
        None
    }

    /// For an inode that is [kept on a device](Inode::stored).
    fn storage(&self) -> Option<&dyn Storage> {
        None
    }
}

/// What few inodes need.
#[derive(Default)]
pub(crate) struct Rare {
    pub locks: Locks,
    pub watches: Watches,
    pub pipe: OnceBox<Arc<Pipe>>,
    /// The socket that is bound to it.
    pub socket: Mutex<Option<Weak<dyn Any + Send + Sync>>>,
    /// Whether it may be given a name although it has none.
    pub is_linkable: Atomic<bool>,
}

pub struct Inode {
    pub number: u64,
    pub superblock: Arc<Superblock>,
    pub mode: Atomic<u32>,
    /// User and group.
    pub owner: Atomic<(u32, u32)>,
    pub links: Atomic<u32>,
    /// What a device file stands for.
    pub device: u32,
    pub times: Mutex<Times>,
    pub ops: Box<dyn InodeOps>,
    /// It is held while a directory's entries change, and while a regular file's contents do.
    pub(crate) changing: Mutex<()>,
    /// How many entries a directory with pinned names has.
    pub(crate) entries: Atomic<i64>,
    /// How many have it open for writing or, if negative, are running it.
    pub(crate) writers: Atomic<i64>,
    /// Absent unless it can be sealed, or has been.
    pub(crate) seals: Atomic<Option<u32>>,
    pub(crate) is_removed: Atomic<bool>,
    /// Whether it is kept on a device, whose file system has been given its mode, owner and times.
    pub(crate) is_saved: Atomic<bool>,
    pub(crate) backlog: OnceBox<Backlog>,
    pub(crate) rare: OnceBox<Rare>,
}

/// Linux's `stat`.
#[derive(Default, IntoBytes, Immutable)]
#[repr(C)]
pub struct Stat {
    pub device: u64,
    pub number: u64,
    pub mode: u32,
    pub links: u32,
    pub user: u32,
    pub group: u32,
    /// What a device file stands for.
    pub special_device: u64,
    padding: u64,
    pub size: u64,
    pub block_bytes: u64,
    pub sectors: u64,
    pub accessed: Timespec,
    pub modified: Timespec,
    pub changed: Timespec,
    unused: u64,
}

pub fn now() -> Timespec {
    Timespec::from_ns(time::realtime_ns())
}

impl Inode {
    /// It has no name yet.
    pub fn new(superblock: &Arc<Superblock>, number: u64, new: NewInode<'_>, ops: Box<dyn InodeOps>) -> Arc<Self> {
        let now = now();
        Self::with_times(superblock, number, new, Times { accessed: now, modified: now, changed: now }, ops)
    }

    #[inline]
    pub(crate) fn with_times(
        superblock: &Arc<Superblock>,
        number: u64,
        new: NewInode<'_>,
        times: Times,
        ops: Box<dyn InodeOps>,
    ) -> Arc<Self> {
        Arc::new(Self {
            number,
            superblock: superblock.clone(),
            mode: new.mode.into(),
            owner: new.owner.into(),
            links: u32::from(new.mode & linux::S_IFMT == linux::S_IFDIR).into(),
            device: new.device,
            times: times.into(),
            ops,
            changing: Mutex::default(),
            entries: Atomic::zero(),
            writers: Atomic::zero(),
            seals: Atomic::zero(),
            is_removed: Atomic::zero(),
            is_saved: Atomic::zero(),
            backlog: OnceBox::new(),
            rare: OnceBox::new(),
        })
    }

    /// One of `S_IF*`.
    #[inline]
    pub fn kind(&self) -> u32 {
        self.mode.get() & linux::S_IFMT
    }

    #[inline]
    pub fn is_directory(&self) -> bool {
        self.kind() == linux::S_IFDIR
    }

    #[inline]
    pub fn is_link(&self) -> bool {
        self.kind() == linux::S_IFLNK
    }

    #[inline]
    pub fn pages(&self) -> Option<&Arc<Pages>> {
        self.ops.pages()
    }

    pub fn of_kind<T: InodeOps>(&self) -> Option<&T> {
        (&*self.ops as &dyn Any).downcast_ref()
    }

    /// Notes whether it lives on with no name.
    pub(crate) fn set_removed(&self, is_removed: bool) {
        if self.is_removed.replace(is_removed) != is_removed {
            self.superblock.removed_files.add(if is_removed { 1 } else { u32::MAX });
            self.relist(false);
        }
    }

    pub(crate) fn rare(&self) -> &Rare {
        self.rare.get_or_init(Box::default)
    }

    pub fn bound_socket(&self) -> Option<Arc<dyn Any + Send + Sync>> {
        self.rare.get()?.socket.lock().as_ref()?.upgrade()
    }

    pub fn bind_socket(&self, socket: Weak<dyn Any + Send + Sync>) {
        self.rare().socket.set(Some(socket));
    }

    #[inline]
    pub fn stat(&self) -> Stat {
        let (mode, (user, group), times) = (self.mode.get(), self.owner.get(), self.times.get());
        let (size, stored_bytes) = match mode & linux::S_IFMT {
            linux::S_IFDIR if self.superblock.caching == Caching::Pinned => (20 * (self.entries.get() as u64 + 2), 0),
            linux::S_IFCHR | linux::S_IFBLK | linux::S_IFIFO | linux::S_IFSOCK => (0, 0),
            _ => self.ops.sizes(),
        };
        Stat {
            device: self.superblock.device.into(),
            number: self.number,
            mode,
            links: self.links.get(),
            user,
            group,
            special_device: self.device.into(),
            size,
            block_bytes: PAGE_BYTES,
            sectors: stored_bytes / 512,
            accessed: times.accessed,
            modified: times.modified,
            changed: times.changed,
            ..Stat::default()
        }
    }

    pub fn note_modification(&self) {
        let (now, mut times) = (now(), self.times.lock());
        (times.modified, times.changed) = (now, now);
        drop(times);
        self.note_unsaved();
    }

    pub fn note_change(&self) {
        let now = now();
        self.times.lock().changed = now;
        self.note_unsaved();
    }
}

impl Drop for Inode {
    fn drop(&mut self) {
        if let Some(storage) = self.storage() {
            self.unlist_if(|| true);
            storage.release(self);
        }
        self.set_removed(false);
        if self.is_watched() {
            self.end_watches();
        }
    }
}
