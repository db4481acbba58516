//! Reading and writing a file that is kept on a device: through the page cache, or past it.

use core::any::Any;
use core::ops::Range;

use mm::{Access, Buffer, Pages};
use sys::Bytes;

use crate::prelude::*;
use crate::regular::{self, Use};
use crate::stored::Storage;
use crate::{File, FileOps, Inode, Path, Seeking, Transfer};

/// What the offsets, lengths and addresses of `O_DIRECT` are multiples of.
pub const SECTOR_BYTES: usize = 512;
/// So many pages of a buffer are given to the device at once.
const MAX_PINNED_PAGES: usize = 256;

const NOT_STORED: Error = err!(EINVAL, "the file is not on a device");

impl Inode {
    /// Reads for an open file, which need not be this inode's: a block device's is its node's.
    pub fn read_stored(&self, Transfer { file, offset, buffer, .. }: &mut Transfer<'_, '_>) -> Result {
        let (storage, pages) = self.stored_pages().ok_or(NOT_STORED)?;
        match file.has(linux::O_DIRECT) || storage.is_shared() {
            true => self.transfer_directly((storage, pages), Events::IN, offset, buffer),
            false => pages.read(offset, buffer),
        }
    }

    /// Likewise. `begin` has the contents locked and checks the write. One that must last and does not counts as none.
    pub fn write_stored<G>(
        &self,
        transfer: &mut Transfer<'_, '_>,
        seen_failures: &Atomic<u32>,
        begin: impl FnOnce(&mut Transfer<'_, '_>) -> Result<G>,
    ) -> Result {
        let (storage, pages) = self.stored_pages().ok_or(NOT_STORED)?;
        if transfer.buffer.remaining() == 0 {
            return Ok(());
        }
        let changing = begin(transfer)?;
        let Transfer { file, offset, buffer, flags, .. } = transfer;
        let is_synced = file.has(linux::O_DSYNC) || *flags & (linux::RWF_DSYNC | linux::RWF_SYNC) != 0;
        let (start, before) = (*offset, is_synced.then(|| buffer.clone()));
        let written = match file.has(linux::O_DIRECT) || storage.is_shared() {
            true => self.transfer_directly((storage, pages), Events::OUT, offset, buffer),
            false => pages.write(offset, buffer),
        };
        drop(changing);
        if let Some(before) = before.filter(|_| *offset > start) {
            let is_data_only = !file.has(linux::__O_SYNC) && *flags & linux::RWF_SYNC == 0;
            // What a longer file shows before the write has to last too.
            let range = if *offset == pages.size() { 0..*offset } else { start..*offset };
            self.sync(range, is_data_only, seen_failures).inspect_err(|_| (*offset, **buffer) = (start, before))?;
        }
        written
    }

    #[inline(never)]
    fn transfer_directly(
        &self,
        (storage, pages): (&dyn Storage, &Pages),
        direction: Events,
        offset: &mut u64,
        buffer: &mut Buffer<'_>,
    ) -> Result {
        const MISALIGNED: Error = err!(EINVAL, "O_DIRECT needs whole sectors");
        let (is_read, alignment) = (direction == Events::IN, if storage.is_shared() { 1 } else { SECTOR_BYTES });
        let is_over = |offset: u64| is_read && !storage.is_shared() && offset >= pages.size();
        if !is_over(*offset) && !(*offset as usize | buffer.remaining()).is_multiple_of(alignment) {
            return Err(MISALIGNED);
        }
        while buffer.remaining() > 0 && !is_over(*offset) {
            ensure!(!Waiter::current().pending().has(sync::Pending::KILLED), EINTR, "the thread has been killed");
            let pinned = buffer.pin(if is_read { Access::WRITE } else { Access::READ }, MAX_PINNED_PAGES)?;
            let pieces: Vec<Bytes> = pinned.iter().map(|pinned| pinned.bytes).collect();
            if !pieces.iter().all(|piece| piece.length().is_multiple_of(alignment)) {
                return Err(MISALIGNED);
            }
            let wanted: usize = pieces.iter().map(|piece| piece.length()).sum();
            if pages.is_dirty() {
                self.write_back(*offset..*offset + wanted as u64)?;
            }
            let count = storage.transfer(self, direction, *offset, &pieces)?;
            let before = buffer.done();
            for piece in &pieces {
                let piece = piece.first(count - (buffer.done() - before));
                if !is_read || buffer.put_pinned(piece).is_err() {
                    buffer.skip(piece.length());
                }
            }
            *offset += count as u64;
            if count == 0 || count < wanted && !storage.is_shared() {
                break;
            }
        }
        Ok(())
    }
}

/// An open regular file.
pub(crate) struct StoredFile {
    writer: Option<Use>,
    seen_failures: Atomic<u32>,
    _handle: Option<Arc<dyn Any + Send + Sync>>,
}

impl StoredFile {
    pub fn open(path: &Path, storage: &dyn Storage, flags: u32) -> Result<Box<dyn FileOps>> {
        let writer = (flags & linux::O_ACCMODE != linux::O_RDONLY).then(|| Use::new(path, 1)).transpose()?;
        Ok(Box::new(Self { writer, seen_failures: path.inode().seen_failures(), _handle: storage.open(flags)? }))
    }
}

impl Drop for StoredFile {
    /// Others are to see what was written through a mapping, and the handle is needed for that.
    fn drop(&mut self) {
        let inode = self.writer.as_ref().map(|writer| writer.0.inode());
        if let Some(inode) = inode.filter(|inode| {
            inode.stored_pages().is_some_and(|(storage, pages)| storage.is_shared() && pages.is_dirty())
        }) {
            _ = inode.write_back(0..u64::MAX);
        }
    }
}

impl FileOps for StoredFile {
    fn read(&self, transfer: &mut Transfer<'_, '_>) -> Result {
        if !transfer.file.has(linux::O_NOATIME) {
            transfer.file.path.note_access();
        }
        transfer.file.inode().read_stored(transfer)
    }

    fn write(&self, transfer: &mut Transfer<'_, '_>) -> Result {
        let inode = transfer.file.inode();
        let (storage, pages) = inode.stored_pages().ok_or(NOT_STORED)?;
        inode.write_stored(transfer, &self.seen_failures, |transfer| {
            // Damage, or the machine's end, may have come since it was opened.
            ensure!(!inode.superblock.is_read_only(), EROFS, "the file system has become read-only");
            if transfer.appends() {
                storage.refresh(inode);
            } else {
                ensure!(!storage.is_append_only(), EPERM, "the file can only be appended to");
            }
            inode.begin_write(pages, storage.max_bytes(), transfer)
        })
    }

    fn sync(&self, file: &File, range: Range<u64>, is_data_only: bool) -> Result {
        file.inode().sync(range, is_data_only, &self.seen_failures)
    }

    fn cache<'a>(&self, file: &'a File) -> Option<&'a Pages> {
        let (storage, pages) = file.inode().stored_pages()?;
        (!file.has(linux::O_DIRECT) && !storage.is_shared()).then_some(pages)
    }

    fn seeking(&self, file: &File) -> Seeking {
        Seeking::Within(regular::pages_of(file).size())
    }

    fn ioctl(&self, caller: &dyn Caller, file: &Arc<File>, request: u32, argument: UserAddr) -> Result<u64> {
        regular::ioctl(caller, file, request, argument)
    }

    fn pages(&self, file: &File) -> Result<(Arc<Pages>, bool)> {
        file.inode().refresh();
        file.path.note_access();
        Ok((regular::pages_of(file).clone(), !file.inode().storage().is_some_and(Storage::is_append_only)))
    }
}
