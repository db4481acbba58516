//! A file apart from its names: what kind it is, whose, and what it holds.

use core::cell::OnceCell;

use super::locks::Locks;
use super::pipe::Pipe;
use super::{Directory, Regular, Target, Text, View};
use crate::prelude::*;
use crate::socket::Socket;
use crate::time::{self, Timespec};

/// What programs see as a mounted file system. The value is `st_dev`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Volume {
    Root = 1,
    Devices,
    Terminals,
    Proc,
    Sys,
    Pipes,
    Sockets,
    Anonymous,
    /// Files of `memfd_create`.
    Memory,
    /// POSIX's message queues.
    Queues,
}

pub type Pointer = Box<dyn Fn(&Thread) -> Result<Target>>;

pub enum Content {
    Regular(Regular),
    Directory(Directory),
    Symlink(Box<[u8]>),
    Fifo(Rc<Pipe>),
    /// Its number, as `st_rdev` has it.
    Device(u32),
    /// The socket that is bound to it.
    Socket(Weak<Socket>),
    /// A directory whose entries are made when they are asked for.
    View(Box<dyn View>),
    /// A link whose target is found when it is followed.
    Pointer(Pointer),
    Text(Rc<Text>),
    Nothing,
}

pub struct Inode {
    pub number: Cell<u64>,
    pub volume: Volume,
    pub mode: Cell<u32>,
    /// User and group.
    pub owner: Cell<(u32, u32)>,
    pub links: Cell<u32>,
    pub accessed: Cell<Timespec>,
    pub modified: Cell<Timespec>,
    pub changed: Cell<Timespec>,
    pub content: Content,
    /// The directory and name by which it was last known.
    pub(super) place: RefCell<(Option<Rc<Inode>>, Option<super::directory::Name>)>,
    /// Whether it has ever had two names.
    pub(super) has_aliases: Cell<bool>,
    /// Whether it may be given a name although it has none.
    pub(super) linkable: Cell<bool>,
    pub(super) locks: OnceCell<Box<Locks>>,
}

/// Linux's `stat`.
#[derive(Default, IntoBytes, Immutable)]
#[repr(C)]
pub struct Stat {
    pub volume: u64,
    pub number: u64,
    pub mode: u32,
    pub links: u32,
    pub user: u32,
    pub group: u32,
    pub device: u64,
    padding: u64,
    pub size: u64,
    pub block_bytes: u64,
    pub sectors: u64,
    pub accessed: Timespec,
    pub modified: Timespec,
    pub changed: Timespec,
    unused: u64,
}

static LAST_NUMBER: Global<Cell<u64>> = Global::new(Cell::new(0));

fn now() -> Timespec {
    Timespec::from_ns(time::realtime_ns())
}

impl Inode {
    /// It is root's, and has no name.
    pub fn new(volume: Volume, mode: u32, content: Content) -> Rc<Self> {
        LAST_NUMBER.update(|number| number + 1);
        let now = now();
        Rc::new(Self {
            number: LAST_NUMBER.clone(),
            volume,
            mode: mode.into(),
            owner: Cell::default(),
            links: Cell::new((mode & linux::S_IFMT == linux::S_IFDIR).into()),
            accessed: now.into(),
            modified: now.into(),
            changed: now.into(),
            content,
            place: RefCell::default(),
            has_aliases: Cell::new(false),
            linkable: Cell::new(false),
            locks: OnceCell::new(),
        })
    }

    /// One of the thread's that is in no directory and never will be. `name` is what `/proc` shows, if not its number.
    pub fn unnamed(thread: &Thread, volume: Volume, mode: u32, name: Option<&[u8]>, content: Content) -> Rc<Self> {
        let (inode, credentials) = (Self::new(volume, mode, content), thread.credentials());
        inode.owner.set((credentials.user.file, credentials.group.file));
        inode.links.set((volume != Volume::Memory).into());
        inode.place.replace((None, name.map(Rc::from)));
        inode
    }

    /// One of `S_IF*`.
    #[inline]
    pub fn kind(&self) -> u32 {
        self.mode.get() & linux::S_IFMT
    }

    pub fn is_directory(&self) -> bool {
        self.kind() == linux::S_IFDIR
    }

    pub fn is_link(&self) -> bool {
        self.kind() == linux::S_IFLNK
    }

    /// The entries of a directory that can be changed.
    pub fn directory(&self) -> Result<&Directory> {
        match &self.content {
            Content::Directory(directory) => Ok(directory),
            Content::View(_) => bail!(EPERM, "the directory's entries cannot be changed"),
            _ => bail!(ENOTDIR, "the file is not a directory"),
        }
    }

    #[inline]
    pub fn regular(&self) -> Option<&Regular> {
        if let Content::Regular(regular) = &self.content { Some(regular) } else { None }
    }

    pub fn parent(&self) -> Option<Rc<Self>> {
        self.place.borrow().0.clone()
    }

    pub fn target(&self, thread: &Thread) -> Result<Target> {
        match &self.content {
            Content::Symlink(path) => Ok(Target::Path(path.to_vec())),
            Content::Pointer(find) => find(thread),
            _ => bail!(EINVAL, "the file is not a symbolic link"),
        }
    }

    #[inline]
    pub fn stat(&self) -> Stat {
        let (size, stored_bytes, device) = match &self.content {
            Content::Regular(regular) => (regular.pages.size(), regular.pages.stored_bytes(), 0),
            Content::Directory(directory) => (20 * (directory.count() as u64 + 2), 0, 0),
            Content::Symlink(target) => (target.len() as u64, 0, 0),
            Content::Device(number) => (0, 0, *number),
            _ => (0, 0, 0),
        };
        Stat {
            volume: self.volume as u64,
            number: self.number.get(),
            mode: self.mode.get(),
            links: self.links.get(),
            user: self.owner.get().0,
            group: self.owner.get().1,
            device: device.into(),
            size,
            block_bytes: PAGE_BYTES,
            sectors: stored_bytes / 512,
            accessed: self.accessed.get(),
            modified: self.modified.get(),
            changed: self.changed.get(),
            ..Stat::default()
        }
    }

    /// As Linux's `relatime` does, it notes only the first access after a change.
    #[inline]
    pub fn note_access(&self) {
        if self.accessed.get() <= self.modified.get().max(self.changed.get()) {
            self.accessed.set(now());
        }
    }

    pub fn note_modification(&self) {
        self.note_change();
        self.modified.set(self.changed.get());
    }

    pub fn note_change(&self) {
        self.changed.set(now());
    }
}

impl Drop for Inode {
    /// Removed directories may form a chain of any length, which must not be dropped by recursion.
    fn drop(&mut self) {
        if self.links.get() == 0 {
            self.report_own(linux::IN_DELETE_SELF);
        }
        let mut next = self.place.get_mut().0.take();
        while let Some(mut parent) = next.and_then(Rc::into_inner) {
            next = parent.place.get_mut().0.take();
        }
    }
}
