//! A disk or a partition as a file in `/dev`. It has a page cache of its own for as long as it is open.

use mm::{PageRead, PageSource, Pages};
use vfs::{
    Caching, Caller, File, FileOps, FileSystem, Inode, InodeOps, NewInode, Seeking, Storage, Superblock, Times,
    Transfer,
};

use crate::prelude::*;
use crate::{Claim, part_of};

// The requests of `ioctl`.
const BLKROGET: u32 = 0x125e;
const BLKRRPART: u32 = 0x125f;
const BLKGETSIZE: u32 = 0x1260;
const BLKFLSBUF: u32 = 0x1261;
const BLKSSZGET: u32 = 0x1268;
const BLKBSZGET: u32 = 0x8008_1270;
const BLKGETSIZE64: u32 = 0x8008_1272;
const BLKIOMIN: u32 = 0x1278;
const BLKIOOPT: u32 = 0x1279;
const BLKALIGNOFF: u32 = 0x127a;
const BLKPBSZGET: u32 = 0x127b;

const MOUNTED: Error = err!(EBUSY, "a file system is mounted from the disk");

/// The file system of the inodes that have those caches.
struct Caches;

pub(crate) fn superblock() -> &'static Arc<Superblock> {
    static SUPERBLOCK: OnceBox<Arc<Superblock>> = OnceBox::new();
    SUPERBLOCK.get_or_init(|| Box::new(Superblock::stored(Arc::new(Caches), None)))
}

impl FileSystem for Caches {
    fn name(&self) -> &'static str {
        "bdev"
    }

    fn magic(&self) -> u32 {
        linux::BDEVFS_MAGIC
    }

    fn caching(&self) -> Caching {
        Caching::Never
    }

    fn write_back(&self, files: &[Arc<Inode>], range: Range<u64>, max_pages: u64) -> Result {
        let each =
            files.iter().filter_map(|inode| Some(inode.of_kind::<Node>()?.write_back(inode, range.clone(), max_pages)));
        each.fold(Ok(()), Result::and)
    }

    fn commit(&self) -> Result {
        let open = crate::all().into_iter().filter(|device| device.cache.lock().is_some());
        open.map(|device| device.flush()).fold(Ok(()), Result::and)
    }
}

struct Source(Arc<Device>);

impl PageSource for Source {
    fn read(&self, request: PageRead) {
        let mut batch = Batch::new(&self.0, Operation::Read);
        batch.add(request.range.start, request.pieces(request.range.clone()));
        batch.then(|has_succeeded| request.end(has_succeeded));
    }

    fn max_read_pages(&self) -> usize {
        self.0.disk.driver.max_pieces()
    }

    fn reserve(&self, bytes: Range<u64>) -> Result<bool> {
        if self.0.is_mounted(bytes) { Err(MOUNTED) } else { Ok(false) }
    }
}

struct Node {
    device: Arc<Device>,
    pages: Arc<Pages>,
    /// It is held while any of its pages are on their way to the disk.
    writing: Mutex<()>,
}

impl Node {
    fn write_back(&self, inode: &Inode, mut range: Range<u64>, max_pages: u64) -> Result {
        /// So many runs of pages are written side by side.
        const RUNS: usize = 16;
        let mut pages = 0;
        while pages < max_pages {
            let (_writing, mut batch) = (self.writing.lock(), Batch::new(&self.device, Operation::Write));
            let next = |_| self.pages.take_dirty(range.clone()).inspect(|write| range.start = write.end());
            let writes: Vec<_> = (0..RUNS).map_while(next).collect();
            writes.iter().for_each(|write| batch.add(write.range.start, write.pieces(write.range.clone())));
            let (result, is_last) = (batch.wait(), writes.len() < RUNS);
            for write in writes {
                pages += (write.end() - write.range.start) / PAGE_BYTES;
                write.finish(result);
            }
            if is_last || result.is_err() {
                return result.inspect_err(|&error| inode.note_failure(error));
            }
        }
        Ok(())
    }
}

impl InodeOps for Node {
    fn pages(&self) -> Option<&Arc<Pages>> {
        Some(&self.pages)
    }

    fn storage(&self) -> Option<&dyn Storage> {
        Some(self)
    }
}

impl Storage for Node {
    fn transfer(&self, _: &Inode, direction: Events, offset: u64, pieces: &[Bytes]) -> Result<usize> {
        let wanted: u64 = pieces.iter().map(|piece| piece.length() as u64).sum();
        let (range, is_write) =
            (offset..self.device.size_bytes.clamp(offset, offset + wanted), direction == Events::OUT);
        if is_write && self.device.is_mounted(range.clone()) {
            return Err(MOUNTED);
        }
        let _writing = is_write.then(|| self.writing.lock());
        let mut batch = Batch::new(&self.device, if is_write { Operation::Write } else { Operation::Read });
        batch.add(offset, part_of(pieces, offset, range.clone()));
        let result = batch.wait();
        if is_write {
            self.pages.invalidate(range.clone());
        }
        result.map(|()| (range.end - range.start) as usize)
    }

    fn sync(&self, _: &Inode, _: bool) -> Result {
        self.device.flush()
    }
}

struct DeviceFile {
    device: Arc<Device>,
    inode: Arc<Inode>,
    seen_failures: Atomic<u32>,
    _claim: Option<Claim>,
}

pub(crate) fn open(number: u32, flags: u32) -> Result<Box<dyn FileOps>> {
    let device = crate::find(number)?;
    let writes = flags & linux::O_ACCMODE != linux::O_RDONLY;
    ensure!(!writes || !device.is_read_only(), EROFS, "the disk is read-only");
    let claim = (flags & linux::O_EXCL != 0).then(|| device.claim_as(false)).transpose()?;
    let make = || {
        let pages = Pages::cached_from(Box::new(Source(device.clone())), device.size_bytes);
        let (node, now) = (Node { device: device.clone(), pages, writing: Mutex::default() }, vfs::now());
        let new = NewInode { mode: linux::S_IFREG, ..NewInode::default() };
        (
            Inode::stored(
                superblock(),
                number.into(),
                new,
                Times { accessed: now, modified: now, changed: now },
                Box::new(node),
            ),
            0,
        )
    };
    let mut cache = device.cache.lock();
    let (inode, users) = cache.get_or_insert_with(make);
    *users += 1;
    let (inode, seen_failures) = (inode.clone(), inode.seen_failures());
    drop(cache);
    // A file system, or a user of the whole disk, may have changed it.
    inode.pages().inspect(|pages| pages.evict(0..u64::MAX));
    Ok(Box::new(DeviceFile { device, inode, seen_failures, _claim: claim }))
}

impl Drop for DeviceFile {
    fn drop(&mut self) {
        if self.inode.pages().is_some_and(|pages| pages.is_dirty()) {
            _ = self.inode.sync(0..u64::MAX, true, &self.seen_failures);
        }
        let _last = self.device.cache.lock().take_if(|(_, users)| {
            *users -= 1;
            *users == 0
        });
    }
}

impl FileOps for DeviceFile {
    fn read(&self, transfer: &mut Transfer<'_, '_>) -> Result {
        self.inode.read_stored(transfer)
    }

    fn write(&self, transfer: &mut Transfer<'_, '_>) -> Result {
        self.inode.write_stored(transfer, &self.seen_failures, |transfer| {
            let room = self.device.size_bytes.saturating_sub(transfer.offset);
            ensure!(room > 0, ENOSPC, "the disk ends before that");
            transfer.buffer.limit(room as usize);
            self.inode.lock_contents()
        })
    }

    fn sync(&self, _: &File, range: Range<u64>, _: bool) -> Result {
        self.inode.sync(range, true, &self.seen_failures)
    }

    fn seeking(&self, _: &File) -> Seeking {
        Seeking::Within(self.device.size_bytes)
    }

    fn pages(&self, _: &File) -> Result<(Arc<Pages>, bool)> {
        Ok((self.inode.pages().ok_or(vfs::device::ABSENT)?.clone(), true))
    }

    fn ioctl(&self, caller: &dyn Caller, _: &Arc<File>, request: u32, argument: UserAddr) -> Result<u64> {
        let give = |value: u64| caller.write(argument, &(value as u32));
        match request {
            BLKGETSIZE64 => caller.write(argument, &self.device.size_bytes),
            BLKGETSIZE => caller.write(argument, &(self.device.size_bytes / SECTOR_BYTES)),
            BLKSSZGET | BLKPBSZGET | BLKIOMIN => give(SECTOR_BYTES),
            BLKBSZGET => give(PAGE_BYTES),
            BLKIOOPT | BLKALIGNOFF => give(0),
            BLKROGET => give(self.device.is_read_only().into()),
            BLKFLSBUF | BLKRRPART => {
                ensure!(caller.can(linux::CAP_SYS_ADMIN), EACCES, "it needs CAP_SYS_ADMIN");
                self.inode.write_back(0..u64::MAX)?;
                self.inode.pages().inspect(|pages| pages.evict(0..u64::MAX));
                if request == BLKRRPART { self.device.rescan() } else { Ok(()) }
            }
            _ => bail!(ENOTTY, "the disk has no such request"),
        }
        .map(|()| 0)
    }
}
