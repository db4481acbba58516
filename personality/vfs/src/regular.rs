//! Regular files, which are read, written and mapped through the page cache.

use core::ops::Range;

use abi::page_end;
use abi::signal::Signal;
use linux::{F_SEAL_FUTURE_WRITE, F_SEAL_GROW, F_SEAL_SEAL, F_SEAL_SHRINK, F_SEAL_WRITE};
use mm::Pages;
use sync::MutexGuard;

use crate::prelude::*;
use crate::{File, FileOps, Inode, May, MountFlags, Path, Seeking, Transfer, open_path};

const MAX_BYTES: u64 = i64::MAX as u64;
const BEYOND_FILE_SYSTEM: Error = err!(EFBIG, "the file system cannot hold so large a file");
const ANY_WRITE: u32 = F_SEAL_WRITE | F_SEAL_FUTURE_WRITE;

/// The first offset from `offset` on that has data, or that is in a hole.
pub(crate) fn next_extent(inode: &Inode, pages: &Pages, offset: u64, data: bool) -> Result<u64> {
    let size = pages.size();
    let mut starts = core::iter::successors(Some(offset), |&at| Some(page_end(at + 1)));
    let found = match (inode.storage(), data) {
        _ if offset >= size => None,
        (Some(storage), _) => {
            inode.write_back(offset..u64::MAX)?;
            Some(storage.next_extent(offset, data)?.min(size)).filter(|&at| !data || at < size)
        }
        (None, true) => pages.next_data(offset),
        (None, false) => starts.find(|&at| at >= size || !pages.is_resident(at)).map(|at| at.min(size)),
    };
    found.ok_or(err!(ENXIO, "the file ends before that"))
}

fn too_large(caller: &dyn Caller) -> Error {
    caller.raise(Signal::XFSZ);
    err!(EFBIG, "RLIMIT_FSIZE is reached")
}

impl Inode {
    #[inline]
    pub fn lock_contents(&self) -> Result<MutexGuard<'_, ()>> {
        Ok(self.changing.lock_or(Sleep::Killable)?)
    }

    #[inline]
    pub fn seals(&self) -> u32 {
        self.seals.get().unwrap_or(F_SEAL_SEAL)
    }

    pub fn allow_sealing(&self) {
        self.seals.set(Some(0));
    }

    pub fn add_seals(&self, seals: u32) -> Result {
        ensure!(seals & !(F_SEAL_SEAL | F_SEAL_SHRINK | F_SEAL_GROW | ANY_WRITE) == 0, EINVAL, "there is no such seal");
        let _changing = self.lock_contents()?;
        self.check_seal(F_SEAL_SEAL)?;
        let is_new_write_seal = seals & !self.seals() & F_SEAL_WRITE != 0;
        let is_mapped = || self.pages().is_some_and(|pages| pages.is_mapped_writable());
        ensure!(!is_new_write_seal || !is_mapped(), EBUSY, "the file is mapped for writing");
        self.seals.set(Some(self.seals() | seals));
        Ok(())
    }

    #[inline]
    fn check_seal(&self, seals: u32) -> Result {
        ensure!(self.seals() & seals == 0, EPERM, "the file is sealed");
        Ok(())
    }

    fn check_growth(&self, caller: &dyn Caller, pages: &Pages, size: u64) -> Result {
        if size <= pages.size() {
            return Ok(());
        }
        self.check_seal(F_SEAL_GROW)?;
        match self.storage() {
            _ if size > caller.limit(linux::RLIMIT_FSIZE) => Err(too_large(caller)),
            Some(storage) if size > storage.max_bytes() => Err(BEYOND_FILE_SYSTEM),
            _ => Ok(()),
        }
    }

    fn note_write(&self, caller: &dyn Caller) {
        self.note_modification();
        if self.mode.get() & (linux::S_ISUID | linux::S_ISGID) != 0 && !caller.can(linux::CAP_FSETID) {
            self.drop_privileges();
            self.note_unsaved();
            _ = self.save();
        }
    }

    /// Locks the contents for a write of at least a byte, which it checks and may shorten.
    #[inline(always)]
    pub(crate) fn begin_write(
        &self,
        pages: &Pages,
        max_bytes: u64,
        transfer: &mut Transfer<'_, '_>,
    ) -> Result<MutexGuard<'_, ()>> {
        let changing = self.lock_contents()?;
        if transfer.appends() {
            transfer.offset = pages.size();
        }
        let Transfer { caller, offset, buffer, .. } = transfer;
        let limit = caller.limit(linux::RLIMIT_FSIZE);
        match limit.min(max_bytes).saturating_sub(*offset) {
            0 if *offset == MAX_BYTES => return Err(err!(EINVAL, "the write would end past the last offset")),
            0 if *offset >= limit => return Err(too_large(*caller)),
            0 => return Err(BEYOND_FILE_SYSTEM),
            room => buffer.limit(room as usize),
        }
        let grows = *offset + buffer.remaining() as u64 > pages.size();
        self.check_seal(ANY_WRITE | if grows { F_SEAL_GROW } else { 0 })?;
        self.note_write(*caller);
        Ok(changing)
    }
}

impl Path {
    pub fn truncate(&self, caller: &dyn Caller, size: u64) -> Result {
        let inode = self.inode();
        let pages = inode.pages().ok_or(err!(EINVAL, "the file is not a regular one"))?;
        ensure!(inode.writers.get() >= 0, ETXTBSY, "the program is running");
        let changing = inode.lock_contents()?;
        inode.check_growth(caller, pages, size)?;
        inode.check_seal(if size < pages.size() { F_SEAL_SHRINK } else { 0 })?;
        match inode.storage() {
            Some(storage) => storage.set_size(size)?,
            None => pages.set_size(size),
        }
        drop(changing);
        inode.note_write(caller);
        self.report(linux::IN_MODIFY);
        Ok(())
    }

    pub fn allocate(&self, caller: &dyn Caller, mode: u32, range: Range<u64>) -> Result {
        const PUNCH_HOLE: u32 = linux::FALLOC_FL_PUNCH_HOLE | linux::FALLOC_FL_KEEP_SIZE;
        let inode = self.inode();
        let pages = inode.pages().ok_or(err!(ENODEV, "the file is not a regular one"))?;
        ensure!(range.end <= MAX_BYTES, EFBIG, "no file can be so large");
        let changing = inode.lock_contents()?;
        match (mode, inode.storage()) {
            (_, Some(storage)) => {
                inode.check_growth(
                    caller,
                    pages,
                    if mode & linux::FALLOC_FL_KEEP_SIZE == 0 { range.end } else { 0 },
                )?;
                storage.allocate(mode, range)?;
            }
            (0 | linux::FALLOC_FL_KEEP_SIZE, None) => {
                inode.check_growth(caller, pages, range.end)?;
                pages.allocate(range.clone())?;
                if mode == 0 && range.end > pages.size() {
                    pages.set_size(range.end);
                }
            }
            (PUNCH_HOLE, None) => inode.check_seal(ANY_WRITE).and_then(|()| pages.punch_hole(range))?,
            _ => bail!(EOPNOTSUPP, "a file in memory does not have that mode"),
        }
        drop(changing);
        inode.note_write(caller);
        self.report(linux::IN_MODIFY);
        Ok(())
    }
}

/// Counts someone as a writer of a file, or with a step of -1 as running it, until it is dropped.
pub(crate) struct Use(pub Path, i64);

impl Use {
    pub fn new(path: &Path, step: i64) -> Result<Self> {
        let counted = path.inode().writers.try_update(|writers| (writers.signum() != -step).then_some(writers + step));
        counted.map_err(|_| err!(ETXTBSY, "a program cannot run and be written at once"))?;
        path.mount.writers.add((step > 0).into());
        let counted = Self(path.clone(), step);
        // The mount may have just become read-only, and not have seen this writer.
        if step > 0 { path.mount.ensure_writable().map(|()| counted) } else { Ok(counted) }
    }
}

impl Drop for Use {
    fn drop(&mut self) {
        self.0.inode().writers.sub(self.1);
        self.0.mount.writers.sub((self.1 > 0).into());
    }
}

/// It holds a [`Use`] if it is a writer, and otherwise needs no memory.
pub(crate) struct RegularFile<T>(T);

impl RegularFile<()> {
    #[inline]
    pub fn open(path: &Path, writes: bool) -> Result<Box<dyn FileOps>> {
        Ok(if writes { Box::new(RegularFile(Use::new(path, 1)?)) } else { Box::new(Self(())) })
    }
}

#[inline]
pub(crate) fn pages_of(file: &File) -> &Arc<Pages> {
    file.inode().pages().expect("only files with a page cache are opened as regular ones")
}

pub(crate) fn ioctl(caller: &dyn Caller, file: &File, request: u32, argument: UserAddr) -> Result<u64> {
    ensure!(request == linux_raw_sys::ioctl::FIONREAD, ENOTTY, "the file has no such request");
    caller.write(argument, &(pages_of(file).size().wrapping_sub(file.offset.get()) as i32)).map(|()| 0)
}

impl<T: Send + Sync + 'static> FileOps for RegularFile<T> {
    fn read(&self, transfer: &mut Transfer<'_, '_>) -> Result {
        if !transfer.file.has(linux::O_NOATIME) {
            transfer.file.path.note_access();
        }
        pages_of(transfer.file).read(&mut transfer.offset, transfer.buffer)
    }

    fn write(&self, transfer: &mut Transfer<'_, '_>) -> Result {
        let (inode, pages) = (transfer.file.inode(), pages_of(transfer.file));
        if transfer.buffer.remaining() == 0 {
            return Ok(());
        }
        let _changing = inode.begin_write(pages, MAX_BYTES, transfer)?;
        pages.write(&mut transfer.offset, transfer.buffer)
    }

    fn cache<'a>(&self, file: &'a File) -> Option<&'a Pages> {
        Some(pages_of(file))
    }

    fn seeking(&self, file: &File) -> Seeking {
        Seeking::Within(pages_of(file).size())
    }

    fn ioctl(&self, caller: &dyn Caller, file: &Arc<File>, request: u32, argument: UserAddr) -> Result<u64> {
        ioctl(caller, file, request, argument)
    }

    fn pages(&self, file: &File) -> Result<(Arc<Pages>, bool)> {
        file.path.note_access();
        Ok((pages_of(file).clone(), file.inode().seals() & ANY_WRITE == 0))
    }
}

/// Opens a new file that has no name, for reading and writing. It can be run all the same.
pub fn open_unnamed(path: Path) -> Result<Arc<File>> {
    File::new(path, linux::O_RDWR | linux::O_LARGEFILE, Box::new(RegularFile(())))
}

/// A file that is being run, and so cannot be written.
pub struct Executable {
    pub file: Arc<File>,
    pub pages: Arc<Pages>,
    _running: Use,
}

impl Executable {
    pub fn open(caller: &dyn Caller, path: Path) -> Result<Arc<Self>> {
        ensure!(!path.inode().is_link(), ELOOP, "the file is a symbolic link");
        let pages = path.inode().pages().cloned().ok_or(err!(EACCES, "the file is not a regular one"))?;
        path.check(&caller.credentials(), May::EXECUTE).map_err(|_| err!(EACCES, "the file may not be executed"))?;
        let running = Use::new(&path, -1)?;
        Ok(Arc::new(Self { file: open_path(caller, path, linux::O_RDONLY)?, pages, _running: running }))
    }

    /// The user and group that it runs as, where it sets them.
    pub fn ids_to_run_as(&self) -> (Option<u32>, Option<u32>) {
        if self.file.path.mount.has(MountFlags::NO_SETUID) { (None, None) } else { self.file.inode().ids_to_run_as() }
    }
}
