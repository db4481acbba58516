//! Regular files.

use linux::{F_SEAL_FUTURE_WRITE, F_SEAL_GROW, F_SEAL_SEAL, F_SEAL_SHRINK, F_SEAL_WRITE};

use super::{Content, File, FileOps, Inode, May, Seeking, Transfer, Volume, open_inode};
use crate::memory::{Pages, page_end};
use crate::prelude::*;
use crate::signal::{self, Signal};

const MAX_BYTES: u64 = i64::MAX as u64;

pub struct Regular {
    pub pages: Rc<Pages>,
    /// How many have it open for writing or, if negative, are running it.
    writers: Rc<Cell<i32>>,
    seals: Cell<u32>,
}

impl Regular {
    pub fn new(pages: Pages) -> Self {
        Self { pages: Rc::new(pages), writers: Rc::default(), seals: Cell::new(F_SEAL_SEAL) }
    }

    pub fn seals(&self) -> u32 {
        self.seals.get()
    }

    pub fn add_seals(&self, seals: u32) -> Result {
        let known = F_SEAL_SEAL | F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_WRITE | F_SEAL_FUTURE_WRITE;
        ensure!(seals & !known == 0, EINVAL, "there is no such seal");
        self.check_seal(F_SEAL_SEAL)?;
        let is_new_write_seal = seals & !self.seals() & F_SEAL_WRITE != 0;
        ensure!(!is_new_write_seal || !self.pages.is_mapped_writable(), EBUSY, "the file is mapped for writing");
        self.seals.update(|old| old | seals);
        Ok(())
    }

    fn check_seal(&self, seals: u32) -> Result {
        ensure!(self.seals() & seals == 0, EPERM, "the file is sealed");
        Ok(())
    }

    fn check_growth(&self, thread: &Thread, size: u64) -> Result {
        if size <= self.pages.size() {
            return Ok(());
        }
        self.check_seal(F_SEAL_GROW)?;
        if size > thread.process.limit(linux::RLIMIT_FSIZE) { Err(too_large(thread)) } else { Ok(()) }
    }

    /// The first offset from `offset` on that has data, or that is in a hole.
    pub(super) fn next_extent(&self, offset: u64, data: bool) -> Result<u64> {
        let size = self.pages.size();
        let mut starts = core::iter::successors(Some(offset), |&at| Some(page_end(at + 1)));
        let found = match data {
            _ if offset >= size => None,
            true => self.pages.next_data(offset),
            false => starts.find(|&at| at >= size || !self.pages.has_data(at)).map(|at| at.min(size)),
        };
        found.ok_or(err!(ENXIO, "the file ends before that"))
    }
}

fn too_large(thread: &Thread) -> Error {
    signal::raise(thread, Signal::XFSZ);
    err!(EFBIG, "RLIMIT_FSIZE is reached")
}

impl Inode {
    fn note_write(&self, thread: &Thread) {
        self.note_modification();
        if self.mode.get() & (linux::S_ISUID | linux::S_ISGID) != 0 && !thread.can(linux::CAP_FSETID) {
            self.drop_privileges();
        }
    }

    pub fn truncate(&self, thread: &Thread, size: u64) -> Result {
        let regular = self.regular().ok_or(err!(EINVAL, "the file is not a regular one"))?;
        ensure!(regular.writers.get() >= 0, ETXTBSY, "the program is running");
        regular.check_growth(thread, size)?;
        regular.check_seal(if size < regular.pages.size() { F_SEAL_SHRINK } else { 0 })?;
        regular.pages.set_size(size);
        self.note_write(thread);
        self.report(linux::IN_MODIFY);
        Ok(())
    }

    pub fn allocate(&self, thread: &Thread, mode: u32, range: core::ops::Range<u64>) -> Result {
        const PUNCH_HOLE: u32 = linux::FALLOC_FL_PUNCH_HOLE | linux::FALLOC_FL_KEEP_SIZE;
        let regular = self.regular().ok_or(err!(ENODEV, "the file is not a regular one"))?;
        ensure!(range.end <= MAX_BYTES, EFBIG, "no file can be so large");
        match mode {
            0 | linux::FALLOC_FL_KEEP_SIZE => {
                regular.check_growth(thread, range.end)?;
                regular.pages.allocate(range.clone())?;
                if mode == 0 && range.end > regular.pages.size() {
                    regular.pages.set_size(range.end);
                }
            }
            PUNCH_HOLE => {
                regular.check_seal(F_SEAL_WRITE | F_SEAL_FUTURE_WRITE).and_then(|()| regular.pages.punch_hole(range))?
            }
            _ => bail!(EOPNOTSUPP, "a file in memory does not have that mode"),
        }
        self.note_write(thread);
        self.report(linux::IN_MODIFY);
        Ok(())
    }
}

/// Counts someone as a writer of a file, or as running it, until it is dropped.
struct Use(Rc<Cell<i32>>, i32);

impl Use {
    fn new(regular: &Regular, step: i32) -> Result<Self> {
        ensure!(regular.writers.get().signum() != -step, ETXTBSY, "a program cannot run and be written at once");
        regular.writers.update(|writers| writers + step);
        Ok(Self(regular.writers.clone(), step))
    }
}

impl Drop for Use {
    fn drop(&mut self) {
        self.0.update(|writers| writers - self.1);
    }
}

pub(super) struct RegularFile {
    _writing: Option<Use>,
}

impl RegularFile {
    pub fn open(regular: &Regular, writes: bool) -> Result<Self> {
        Ok(Self { _writing: writes.then(|| Use::new(regular, 1)).transpose()? })
    }
}

fn contents(file: &File) -> &Regular {
    file.inode.regular().expect("only regular files are opened as such")
}

impl FileOps for RegularFile {
    fn read(&self, transfer: &mut Transfer<'_, '_>) -> Result {
        if !transfer.file.has(linux::O_NOATIME) {
            transfer.file.inode.note_access();
        }
        contents(transfer.file).pages.read(&mut transfer.offset, transfer.buffer)
    }

    fn write(&self, Transfer { thread, file, offset, buffer }: &mut Transfer<'_, '_>) -> Result {
        let regular = contents(file);
        if buffer.remaining() == 0 {
            return Ok(());
        }
        if file.has(linux::O_APPEND) {
            *offset = regular.pages.size();
        }
        match thread.process.limit(linux::RLIMIT_FSIZE).min(MAX_BYTES).saturating_sub(*offset) {
            0 => return Err(too_large(thread)),
            room => buffer.limit(room as usize),
        }
        let grows = *offset + buffer.remaining() as u64 > regular.pages.size();
        regular.check_seal(F_SEAL_WRITE | F_SEAL_FUTURE_WRITE | if grows { F_SEAL_GROW } else { 0 })?;
        file.inode.note_write(thread);
        regular.pages.write(offset, buffer)
    }

    fn seeking(&self, file: &File) -> Seeking {
        Seeking::Within(contents(file).pages.size())
    }

    fn ioctl(&self, thread: &Thread, file: &Rc<File>, request: u32, argument: UserAddr) -> Result<u64> {
        ensure!(request == linux_raw_sys::ioctl::FIONREAD, ENOTTY, "the file has no such request");
        thread.write(argument, &(contents(file).pages.size().wrapping_sub(file.offset.get()) as i32)).map(|()| 0)
    }

    fn pages(&self, file: &File) -> Result<(Rc<Pages>, bool)> {
        file.inode.note_access();
        Ok((contents(file).pages.clone(), contents(file).seals() & (F_SEAL_WRITE | F_SEAL_FUTURE_WRITE) == 0))
    }
}

/// An empty file with no name in any directory.
pub fn memory_file(thread: &Thread, name: &[u8], sealable: bool) -> Result<Rc<File>> {
    let regular = Regular::new(Pages::default());
    regular.seals.update(|seals| if sealable { 0 } else { seals });
    let inode = Inode::unnamed(thread, Volume::Memory, linux::S_IFREG | 0o777, Some(name), Content::Regular(regular));
    File::new(inode, linux::O_RDWR | linux::O_LARGEFILE, Box::new(RegularFile { _writing: None }))
}

/// A file that is being run, and so cannot be written.
pub struct Executable {
    pub file: Rc<File>,
    pub pages: Rc<Pages>,
    _running: Use,
}

impl Executable {
    pub fn open(thread: &Thread, inode: Rc<Inode>) -> Result<Rc<Self>> {
        ensure!(!inode.is_link(), ELOOP, "the file is a symbolic link");
        let regular = inode.regular().ok_or(err!(EACCES, "the file is not a regular one"))?;
        inode.check(&thread.credentials(), May::EXECUTE).map_err(|_| err!(EACCES, "the file may not be executed"))?;
        let (pages, running) = (regular.pages.clone(), Use::new(regular, -1)?);
        Ok(Rc::new(Self { file: open_inode(thread, inode, linux::O_RDONLY)?, pages, _running: running }))
    }
}
