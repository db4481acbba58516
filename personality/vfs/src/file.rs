//! An open file, and what each kind of file does when it is used.

use core::any::Any;
use core::ops::Range;

use mm::{Access, Buffer, Pages};
use sync::{Observation, Observer, Observers};

use crate::prelude::*;
use crate::socket::{HAS_MORE, HAS_WAITED, Socket};
use crate::{Inode, Path, locks, pseudo};

/// One read or write.
pub struct Transfer<'a, 'b> {
    pub caller: &'a dyn Caller,
    pub file: &'a File,
    pub offset: u64,
    pub buffer: &'a mut Buffer<'b>,
    /// What this one call asks for: `RWF_*`, [`crate::socket::HAS_WAITED`] and [`crate::socket::HAS_MORE`].
    pub flags: u32,
}

impl Transfer<'_, '_> {
    #[inline]
    pub(crate) fn appends(&self) -> bool {
        self.file.has(linux::O_APPEND) || self.flags & linux::RWF_APPEND != 0
    }

    /// The `MSG_*` flags that it stands for, on a socket.
    #[inline]
    pub fn message_flags(&self) -> u32 {
        use linux_raw_sys::net::{MSG_DONTWAIT, MSG_MORE};
        let waiting = if self.file.has(linux::O_NONBLOCK) { MSG_DONTWAIT } else { 0 };
        waiting | self.flags & HAS_WAITED | if self.flags & HAS_MORE != 0 { MSG_MORE } else { 0 }
    }

    pub fn ensure_holds(&self, bytes: usize) -> Result {
        ensure!(self.buffer.remaining() >= bytes, EINVAL, "the buffer is too small");
        Ok(())
    }
}

/// Who gets a signal for a file, as `F_SETOWN` has chosen.
pub trait Owner: Any + Send + Sync {
    fn signal_urgent_data(&self);
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Seeking {
    Refused,
    /// It succeeds, and the offset stays 0.
    Ignored,
    /// Its end is here.
    Within(u64),
}

/// A kind of open file. It is closed when dropped, which happens with no lock held.
///
/// A read or write moves what it can and fails with `EAGAIN` where it would have to wait. The caller does the waiting,
/// and reports a transfer that fails after some bytes as a short one.
pub trait FileOps: Any + Send + Sync {
    fn read(&self, _transfer: &mut Transfer<'_, '_>) -> Result {
        bail!(EINVAL, "the file cannot be read")
    }

    fn write(&self, _transfer: &mut Transfer<'_, '_>) -> Result {
        bail!(EINVAL, "the file cannot be written")
    }

    /// Its pages, if a read would only copy from them.
    fn cache<'a>(&self, _file: &'a File) -> Option<&'a Pages> {
        None
    }

    fn seeking(&self, _file: &File) -> Seeking {
        Seeking::Refused
    }

    fn poll(&self, _caller: &dyn Caller) -> Events {
        Events::IN | Events::OUT
    }

    /// Woken whenever `poll` may have more to report. A file that is always ready has none.
    fn queue<'a>(&'a self, _caller: &'a dyn Caller) -> Option<&'a WaitQueue> {
        None
    }

    /// Its queue, if those who wait to transfer in this direction are to be woken one at a time. Any of them must be able
    /// to use what comes, and they have no timeout.
    fn queue_for_turns(&self, _direction: Events) -> Option<&WaitQueue> {
        None
    }

    /// For those who take turns: whether a transfer may end its wait.
    fn is_ready(&self, caller: &dyn Caller, direction: Events) -> bool {
        self.poll(caller).intersects(direction | Events::ALWAYS)
    }

    /// How long a transfer in this direction waits before it fails with `EAGAIN`.
    fn timeout_ns(&self, _direction: Events) -> Option<u64> {
        None
    }

    /// Whether a read that has failed with `EAGAIN`, and has filled `buffer` so far, is to wait.
    fn awaits_more(&self, buffer: &Buffer<'_>) -> bool {
        buffer.done() == 0
    }

    fn ioctl(&self, _caller: &dyn Caller, _file: &Arc<File>, _request: u32, _argument: UserAddr) -> Result<u64> {
        bail!(ENOTTY, "the file has no such request")
    }

    /// Makes the changes in `range` last. A file in memory is as safe as it can be.
    fn sync(&self, file: &File, range: Range<u64>, is_data_only: bool) -> Result {
        let inode = file.inode();
        let is_kept = inode.superblock.caching != crate::Caching::Never;
        ensure!(is_kept && matches!(inode.kind(), linux::S_IFREG | linux::S_IFDIR), EINVAL, "the file is not stored");
        inode.sync(range, is_data_only, &inode.seen_failures())
    }

    /// Called whenever a descriptor for it is closed.
    fn descriptor_closed(&self, _table: locks::Holder) {}

    /// Called whenever its status flags may have changed.
    fn flags_changed(&self) {}

    /// What `mmap` maps, and whether a shared mapping may write to it.
    fn pages(&self, _file: &File) -> Result<(Arc<Pages>, bool)> {
        bail!(ENODEV, "the file cannot be mapped")
    }

    /// May refuse a mapping that is about to be made. Returns whether it must never be writable, and whether a child is to be without it.
    fn restrict_mapping(&self, _caller: &dyn Caller, _bytes: u64, _access: Access) -> Result<(bool, bool)> {
        Ok((false, false))
    }

    fn mapped(&self, _range: Range<u64>) {}

    /// Whether mapping it gives anonymous memory.
    fn maps_zeros(&self) -> bool {
        false
    }

    fn socket(&self) -> Option<&dyn Socket> {
        None
    }
}

pub struct File {
    pub ops: Box<dyn FileOps>,
    pub path: Path,
    /// The access mode and the status flags.
    pub flags: Atomic<u32>,
    pub offset: Atomic<u64>,
    pub owner: OnceBox<Arc<dyn Owner>>,
    /// It is held while a call moves the offset of a regular file or a directory.
    pub(crate) moving: Mutex<()>,
    is_regular: bool,
    /// Whether its last reference has gone where no lock is held.
    can_close: bool,
    /// What its locks know it by, or 0.
    pub(crate) lock_id: Atomic<usize>,
    /// Those who are told when it has been closed.
    closing: OnceBox<Arc<Observers>>,
}

/// What is left in a file that is closed later.
struct Closed;

impl FileOps for Closed {}

impl File {
    #[inline]
    pub fn new(path: Path, flags: u32, ops: Box<dyn FileOps>) -> Result<Arc<Self>> {
        sys::ensure_heap_room()?;
        if flags & linux::O_PATH == 0 {
            path.report(linux::IN_OPEN);
        }
        let (is_regular, (offset, owner, moving, lock_id, closing)) =
            (matches!(path.inode().kind(), linux::S_IFREG | linux::S_IFBLK), Default::default());
        Ok(Arc::new(Self {
            ops,
            path,
            flags: flags.into(),
            offset,
            owner,
            moving,
            is_regular,
            can_close: false,
            lock_id,
            closing,
        }))
    }

    /// One that can be read and written, and that `/proc` shows as `name`. Only `O_NONBLOCK` is taken from `flags`.
    pub fn anonymous(caller: &dyn Caller, name: &str, flags: u32, ops: impl FileOps) -> Result<Arc<Self>> {
        let path = pseudo::ANONYMOUS.make(caller, 0o600, name.as_bytes());
        Self::new(path, linux::O_RDWR | flags & linux::O_NONBLOCK, Box::new(ops))
    }

    /// Drops a reference for a thread that holds no lock. If it is the last, the file is closed at once, and not only
    /// when the call returns.
    #[inline]
    pub fn release(self: Arc<Self>) {
        if let Some(mut file) = Arc::into_inner(self) {
            file.can_close = true;
        }
    }

    #[inline(always)]
    pub fn inode(&self) -> &Arc<Inode> {
        self.path.inode()
    }

    /// Moves what can be moved without waiting for another program, at `offset` or else at the file's own.
    #[inline(always)]
    pub fn transfer(
        &self,
        caller: &dyn Caller,
        direction: Events,
        offset: Option<&mut u64>,
        buffer: &mut Buffer<'_>,
        flags: u32,
    ) -> Result {
        let before = buffer.done();
        buffer.load_ahead()?;
        let moves = self.is_regular && offset.is_none();
        let sleep = if before == 0 { Sleep::Interruptible } else { Sleep::Killable };
        let moving = moves.then(|| self.moving.lock_or(sleep)).transpose().map_err(|_| Error::RESTART_ALWAYS)?;
        let start = offset.as_deref().copied().unwrap_or_else(|| self.offset.get());
        let mut transfer = Transfer { caller, file: self, offset: start, buffer, flags };
        let result = if direction == Events::IN { self.ops.read(&mut transfer) } else { self.ops.write(&mut transfer) };
        match offset {
            Some(offset) => *offset = transfer.offset,
            None => self.offset.set(transfer.offset),
        }
        drop(moving);
        if buffer.done() > before {
            self.path.report(if direction == Events::IN { linux::IN_ACCESS } else { linux::IN_MODIFY });
        }
        result
    }

    #[inline(always)]
    pub fn has(&self, flag: u32) -> bool {
        self.flags.get() & flag != 0
    }

    #[inline(always)]
    pub fn can_read(&self) -> bool {
        matches!(self.flags.get() & (linux::O_ACCMODE | linux::O_PATH), linux::O_RDONLY | linux::O_RDWR)
    }

    #[inline(always)]
    pub fn can_write(&self) -> bool {
        matches!(self.flags.get() & (linux::O_ACCMODE | linux::O_PATH), linux::O_WRONLY | linux::O_RDWR)
    }

    pub fn set_flag(&self, flag: u32, on: bool) {
        self.flags.update(|flags| if on { flags | flag } else { flags & !flag });
        self.ops.flags_changed();
    }

    /// Has `observer` told of `INVALID` once it has been closed.
    pub(crate) fn observe_closing(&self, observer: &Arc<impl Observer + 'static>) -> Observation {
        self.closing.get_or_init(Box::default).add(observer)
    }

    pub fn of_kind<T: FileOps>(&self) -> Option<&T> {
        (&*self.ops as &dyn Any).downcast_ref()
    }

    pub fn seek(&self, distance: i64, whence: u32) -> Result<u64> {
        ensure!(whence <= linux::SEEK_HOLE, EINVAL, "there is no such way to seek");
        if whence >= linux::SEEK_END {
            self.inode().refresh();
        }
        let end = match self.ops.seeking(self) {
            Seeking::Refused => bail!(ESPIPE, "the file is a stream"),
            Seeking::Ignored => return Ok(0),
            Seeking::Within(end) => end,
        };
        let _moving = self.moving.lock_or(Sleep::Killable)?;
        let offset = match (whence, self.inode().pages()) {
            (linux::SEEK_SET, _) => Some(distance),
            (linux::SEEK_CUR, _) => distance.checked_add_unsigned(self.offset.get()),
            (linux::SEEK_END, _) => distance.checked_add_unsigned(end),
            (_, Some(pages)) => {
                Some(crate::regular::next_extent(self.inode(), pages, distance as u64, whence == linux::SEEK_DATA)?
                    as i64)
            }
            _ => None,
        };
        self.offset
            .set(offset.and_then(|offset| offset.try_into().ok()).ok_or(err!(EINVAL, "the offset is out of range"))?);
        Ok(self.offset.get())
    }
}

impl Drop for File {
    fn drop(&mut self) {
        let (flags, lock_id) = (self.flags.get(), self.lock_id.get());
        let closing = self.closing.get().cloned();
        let close = move |path: &Path| {
            closing.inspect(|observers| observers.tell(Events::INVALID));
            if lock_id != 0 {
                locks::release_all(path.inode(), locks::Holder(lock_id));
            }
            match flags & (linux::O_PATH | linux::O_ACCMODE) {
                linux::O_WRONLY | linux::O_RDWR => path.report(linux::IN_CLOSE_WRITE),
                linux::O_PATH.. => {}
                _ => path.report(linux::IN_CLOSE_NOWRITE),
            }
        };
        if self.can_close {
            return close(&self.path);
        }
        let (path, ops) = (self.path.clone(), core::mem::replace(&mut self.ops, Box::new(Closed)));
        sync::defer(move || {
            close(&path);
            drop(ops);
        });
    }
}
