//! An open file, and what each kind of file does when it is used.

use core::any::Any;

use super::owner::Owner;
use super::{Content, Inode, Volume, locks};
use crate::call::{Events, WaitQueue};
use crate::kernel;
use crate::memory::{Access, Buffer, Flags, Pages};
use crate::prelude::*;

/// One read or write.
pub struct Transfer<'a, 'b> {
    pub thread: &'a Thread,
    pub file: &'a Rc<File>,
    pub offset: u64,
    pub buffer: &'a mut Buffer<'b>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Seeking {
    Refused,
    /// It succeeds, and the offset stays 0.
    Ignored,
    /// Its end is here.
    Within(u64),
}

/// A kind of open file. It is closed when dropped.
///
/// A read or write moves what it can and fails with `EAGAIN` where it would have to wait. The caller does the waiting,
/// and reports a transfer that fails after some bytes as a short one.
pub trait FileOps: Any {
    fn read(&self, _transfer: &mut Transfer<'_, '_>) -> Result {
        bail!(EINVAL, "the file cannot be read")
    }

    fn write(&self, _transfer: &mut Transfer<'_, '_>) -> Result {
        bail!(EINVAL, "the file cannot be written")
    }

    fn seeking(&self, _file: &File) -> Seeking {
        Seeking::Refused
    }

    fn poll(&self, _thread: &Thread) -> Events {
        Events::IN | Events::OUT
    }

    /// Woken whenever `poll` may have more to report. A file that is always ready has none.
    fn queue(&self) -> Option<&WaitQueue> {
        None
    }

    /// How long a transfer in this direction waits before it fails with `EAGAIN`.
    fn timeout_ns(&self, _direction: Events) -> Option<u64> {
        None
    }

    /// Whether a read that has failed with `EAGAIN`, and has filled `buffer` so far, is to wait.
    fn awaits_more(&self, buffer: &Buffer<'_>) -> bool {
        buffer.done() == 0
    }

    fn ioctl(&self, _thread: &Thread, _file: &Rc<File>, _request: u32, _argument: UserAddr) -> Result<u64> {
        bail!(ENOTTY, "the file has no such request")
    }

    /// Called whenever a descriptor for it is closed.
    fn descriptor_closed(&self, _table: locks::Holder) {}

    /// Called whenever its status flags may have changed.
    fn flags_changed(&self) {}

    /// What `mmap` maps, and whether a shared mapping may write to it.
    fn pages(&self, _file: &File) -> Result<(Rc<Pages>, bool)> {
        bail!(ENODEV, "the file cannot be mapped")
    }

    /// May refuse a mapping that is about to be made. Returns the flags that it must have.
    fn restrict_mapping(&self, _thread: &Thread, _bytes: u64, _access: Access) -> Result<Flags> {
        Ok(Flags::empty())
    }

    fn mapped(&self, _range: core::ops::Range<u64>) {}
}

pub struct File {
    pub inode: Rc<Inode>,
    /// The access mode and the status flags.
    pub flags: Cell<u32>,
    pub offset: Cell<u64>,
    pub ops: Box<dyn FileOps>,
    pub(super) owner: core::cell::OnceCell<Rc<Owner>>,
}

impl File {
    pub fn new(inode: Rc<Inode>, flags: u32, ops: Box<dyn FileOps>) -> Result<Rc<Self>> {
        kernel::ensure_heap_room()?;
        if flags & linux::O_PATH == 0 {
            inode.report(linux::IN_OPEN);
        }
        Ok(Rc::new(Self { inode, flags: flags.into(), offset: Cell::new(0), ops, owner: Default::default() }))
    }

    /// One that can be read and written, and that `/proc` shows as `name`. Only `O_NONBLOCK` is taken from `flags`.
    pub fn anonymous(thread: &Thread, name: &str, flags: u32, ops: impl FileOps) -> Result<Rc<Self>> {
        let inode = Inode::unnamed(thread, Volume::Anonymous, 0o600, Some(name.as_bytes()), Content::Nothing);
        Self::new(inode, linux::O_RDWR | flags & linux::O_NONBLOCK, Box::new(ops))
    }

    #[inline(always)]
    pub fn has(&self, flag: u32) -> bool {
        self.flags.get() & flag != 0
    }

    #[inline(always)]
    pub fn can_read(&self) -> bool {
        matches!(self.flags.get() & linux::O_ACCMODE, linux::O_RDONLY | linux::O_RDWR)
    }

    #[inline(always)]
    pub fn can_write(&self) -> bool {
        matches!(self.flags.get() & linux::O_ACCMODE, linux::O_WRONLY | linux::O_RDWR)
    }

    pub fn set_flag(&self, flag: u32, on: bool) {
        self.flags.update(|flags| if on { flags | flag } else { flags & !flag });
        self.ops.flags_changed();
    }

    pub fn of_kind<T: FileOps>(&self) -> Option<&T> {
        (&*self.ops as &dyn Any).downcast_ref()
    }

    pub fn seek(&self, distance: i64, whence: u32) -> Result<u64> {
        ensure!(whence <= linux::SEEK_HOLE, EINVAL, "there is no such way to seek");
        let end = match self.ops.seeking(self) {
            Seeking::Refused => bail!(ESPIPE, "the file is a stream"),
            Seeking::Ignored => return Ok(0),
            Seeking::Within(end) => end,
        };
        let offset = match (whence, self.inode.regular()) {
            (linux::SEEK_SET, _) => Some(distance),
            (linux::SEEK_CUR, _) => distance.checked_add_unsigned(self.offset.get()),
            (linux::SEEK_END, _) => distance.checked_add_unsigned(end),
            (_, Some(regular)) => Some(regular.next_extent(distance as u64, whence == linux::SEEK_DATA)? as i64),
            _ => None,
        };
        self.offset
            .set(offset.and_then(|offset| offset.try_into().ok()).ok_or(err!(EINVAL, "the offset is out of range"))?);
        Ok(self.offset.get())
    }
}

impl Drop for File {
    fn drop(&mut self) {
        locks::release_all(&self.inode, locks::Holder::of_file(self));
        if !self.has(linux::O_PATH) {
            self.inode.report(if self.can_write() { linux::IN_CLOSE_WRITE } else { linux::IN_CLOSE_NOWRITE });
        }
    }
}
