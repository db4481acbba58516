//! One mounted disk: its volume, the inodes that are in memory, and the room that has been set aside.

use alloc::collections::BTreeMap;
use alloc::string::String;
use core::fmt::Arguments;

use block::{Claim, Device};
use ext4::{Metadata, Obstacle, Volume};
use sys::Uncharged;
use vfs::mounting::Request;
use vfs::{Caching, FileSystem, Superblock, Tree, Usage};

use crate::prelude::*;
use crate::round;

/// The metadata of each disk may take this part of RAM.
const CACHE_SHARE: u64 = 32;
/// Room is set aside for so many blocks at once.
const CREDIT_BLOCKS: u64 = 256;
/// The options of Linux's that say what is always so here.
const OPTIONS: [&str; 7] = ["", "data=ordered", "errors=remount-ro", "barrier", "barrier=1", "delalloc", "user_xattr"];

static LOG: OnceBox<fn(Arguments<'_>)> = OnceBox::new();
/// By the number of the device.
static TREES: Mutex<BTreeMap<u32, Weak<Tree>>> = Mutex::new(BTreeMap::new());

/// `log` is told what is wrong with a disk.
pub fn set_log(log: fn(Arguments<'_>)) {
    LOG.get_or_init(|| Box::new(log));
}

fn log(line: Arguments<'_>) {
    LOG.get().inspect(|log| log(line));
}

struct Disk(Arc<Device>);

impl ext4::Disk for Disk {
    fn size_bytes(&self) -> u64 {
        self.0.size_bytes
    }

    fn is_writable(&self) -> bool {
        !self.0.is_read_only()
    }

    fn read(&self, offset: u64, to: &mut [&mut [u8]]) -> Result {
        self.0.read(offset, to)
    }

    fn write(&self, writes: &[(u64, &[u8])]) -> Result {
        self.0.write(writes)
    }

    fn flush(&self) -> Result {
        self.0.flush()
    }
}

#[derive(Default)]
pub(crate) struct Inodes {
    pub by_number: BTreeMap<u32, Weak<Inode>>,
    /// How many have left. What was read from the volume before one did may be out of date.
    pub departures: u64,
}

pub(crate) struct System {
    pub volume: Volume,
    pub device: Arc<Device>,
    claim: Mutex<Option<Claim>>,
    superblock: OnceBox<Weak<Superblock>>,
    pub inodes: Mutex<Inodes>,
    /// The blocks that the volume has set aside, and that no page has been promised.
    credit: Atomic<u64>,
    /// Once it is set, the volume frees the files that have no name, and nobody else changes anything.
    is_closing: Atomic<bool>,
    /// How many files are being freed.
    deletions: Atomic<u32>,
    deleted: WaitQueue,
    has_failed: Atomic<bool>,
    /// Whether a program has synced a file since the flusher last came.
    pub has_been_synced: Atomic<bool>,
    /// Whether an ordinary thread is committing or flushing for all of them.
    is_syncing: Atomic<bool>,
    sync_ended: WaitQueue,
}

/// A disk that has been opened.
pub struct Mounted {
    pub tree: Arc<Tree>,
    /// Why it is read-only, although that was not asked for.
    pub obstacle: Option<Obstacle>,
}

/// Opens the file system on a device, or finds it open. Nothing is written to one that is refused.
pub fn open(device: &Arc<Device>, is_read_only: bool) -> core::result::Result<Mounted, Obstacle> {
    if let Some(tree) = TREES.lock().get(&device.number).and_then(Weak::upgrade) {
        return Ok(Mounted { tree, obstacle: None });
    }
    let (claim, _uncharged) = (Some(device.claim()?).into(), Uncharged::begin());
    let options = ext4::Options { clock: vfs::now, cache_bytes: (sys::ram_bytes() / CACHE_SHARE) as usize };
    let volume = Volume::open(Arc::new(Disk(device.clone())), options)?;
    let obstacle = (!is_read_only).then(|| volume.make_writable().err()).flatten();
    let (superblock, inodes, credit, is_closing, deletions, deleted, has_failed) = Default::default();
    let device = device.clone();
    let system = Arc::new(System {
        volume,
        device,
        claim,
        superblock,
        inodes,
        credit,
        is_closing,
        deletions,
        deleted,
        has_failed,
        has_been_synced: Atomic::zero(),
        is_syncing: Atomic::zero(),
        sync_ended: WaitQueue::new(),
    });
    let root = system.volume.metadata(ext4::ROOT_INODE).inspect_err(|_| _ = system.close())?;
    let superblock = Superblock::stored(system.clone(), Some(system.device.number));
    system.superblock.get_or_init(|| Box::new(Arc::downgrade(&superblock)));
    if is_read_only || obstacle.is_some() {
        superblock.force_read_only();
    }
    let tree = Tree::new(system.add_inode(&mut system.inodes.lock(), &superblock, &root, 0));
    TREES.lock().insert(system.device.number, Arc::downgrade(&tree));
    Ok(Mounted { tree, obstacle })
}

fn check_options(options: &str) -> Result {
    ensure!(options.split(',').all(|option| OPTIONS.contains(&option)), EINVAL, "the file system has no such option");
    Ok(())
}

pub fn mount(request: &Request<'_>) -> Result<Arc<Tree>> {
    check_options(request.options)?;
    let source = vfs::resolve(request.caller, None, request.source, true)?;
    ensure!(source.inode().kind() == linux::S_IFBLK, ENOTBLK, "the source is not a block device");
    ensure!(!source.mount.has(vfs::MountFlags::NO_DEVICES), EACCES, "the mount allows no devices");
    let (device, is_read_only) = (block::find(source.inode().device)?, request.is_read_only()?);
    ensure!(is_read_only || !device.is_read_only(), EACCES, "the disk is read-only");
    match open(&device, is_read_only) {
        Ok(Mounted { tree, obstacle }) => {
            obstacle.inspect(|obstacle| log(format_args!("{} is read-only: {obstacle}", device.name)));
            Ok(tree)
        }
        Err(obstacle) => {
            log(format_args!("{} cannot be mounted: {obstacle}", device.name));
            Err(if let Obstacle::Failed(error) = obstacle {
                error
            } else {
                err!(EINVAL, "the disk has no file system that can be read")
            })
        }
    }
}

impl System {
    /// Uses the volume, whose cache counts against nobody. Once that has failed for good, the mount is read-only.
    #[inline]
    pub fn run<T>(&self, operation: impl FnOnce(&Volume) -> Result<T>) -> Result<T> {
        let _uncharged = Uncharged::begin();
        operation(&self.volume).inspect_err(|&error| self.check_health(error))
    }

    #[cold]
    fn check_health(&self, error: Error) {
        let failure =
            [errno::EIO, errno::EUCLEAN, errno::EROFS].contains(&error.errno()).then(|| self.volume.failure());
        if let Some(failure) = failure.flatten().filter(|_| !self.has_failed.replace(true)) {
            self.superblock().inspect(|superblock| superblock.force_read_only());
            log(format_args!("{} is read-only from now on: {}", self.device.name, Obstacle::Failed(failure)));
        }
    }

    fn superblock(&self) -> Option<Arc<Superblock>> {
        self.superblock.get()?.upgrade()
    }

    /// The same for an operation that changes something.
    #[inline]
    pub fn change<T>(&self, operation: impl FnOnce(&Volume) -> Result<T>) -> Result<T> {
        ensure!(!self.is_closing.get(), EROFS, "the file system is being closed");
        self.run(operation)
    }

    /// Tries `attempt` again if the disk seems full, once the room that pages have not needed after all is free. The caller
    /// must have no [round](round).
    #[inline]
    pub fn with_room<T>(&self, mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
        let mut has_written_back = false;
        loop {
            match attempt() {
                Err(error) if error.errno() == errno::ENOSPC && !core::mem::replace(&mut has_written_back, true) => {
                    self.superblock().inspect(|superblock| _ = superblock.write_back());
                    self.return_credit();
                }
                result => return result,
            }
        }
    }

    /// How many blocks are set aside for a page.
    pub fn blocks_of_page(&self) -> u64 {
        PAGE_BYTES.div_ceil(self.volume.block_bytes())
    }

    #[inline]
    pub fn reserve_page(&self) -> Result {
        let blocks = self.blocks_of_page();
        if self.credit.try_update(|credit| credit.checked_sub(blocks)).is_ok() {
            return Ok(());
        }
        match self.change(|volume| volume.reserve(blocks + CREDIT_BLOCKS)) {
            Ok(()) => Ok(_ = self.credit.add(CREDIT_BLOCKS)),
            Err(_) => self.change(|volume| volume.reserve(blocks)),
        }
    }

    /// It takes no lock.
    pub fn unreserve_pages(&self, pages: u64) {
        self.credit.add(pages * self.blocks_of_page());
    }

    pub fn return_credit(&self) {
        if let blocks @ 1.. = self.credit.take() {
            self.volume.unreserve(blocks);
        }
    }

    /// `parent` is the directory in which it has been found.
    pub fn add_inode(
        self: &Arc<Self>,
        inodes: &mut Inodes,
        superblock: &Arc<Superblock>,
        metadata: &Metadata,
        parent: u32,
    ) -> Arc<Inode> {
        let inode = Node::make(self, superblock, metadata, parent);
        inodes.by_number.insert(metadata.number, Arc::downgrade(&inode));
        inode
    }

    /// A test of whether a transaction has been made to last, with all that has been written by now.
    fn lasting_test(&self, transaction: u64) -> impl Fn() -> bool {
        let is_flushed = self.device.flush_test();
        move || self.volume.is_committed(transaction) && is_flushed()
    }

    /// Makes a transaction last, and all that has been written so far. A commit or a flush of another thread's may do it.
    pub fn sync(&self, transaction: u64) -> Result {
        let has_lasted = self.lasting_test(transaction);
        let sync = |volume: &Volume| {
            volume.commit(transaction)?;
            if has_lasted() { Ok(()) } else { volume.sync(transaction) }
        };
        if Waiter::current().realtime_priority() > 0 {
            return self.run(sync);
        }
        // Ordinary threads wait together. In a lock's queue, those that a commit has served would stand behind the next.
        let take_turn = || match has_lasted() {
            true => Some(false),
            false => (!self.is_syncing.replace(true)).then_some(true),
        };
        if self.sync_ended.wait_until(Events::IN, Sleep::Uninterruptible, take_turn) == Ok(false) {
            return Ok(());
        }
        let result = self.run(sync);
        self.is_syncing.set(false);
        self.sync_ended.wake(Events::IN);
        result
    }

    /// Frees a file that has lost its names and its last user.
    pub fn delete(&self, number: u32) {
        self.deletions.add(1);
        // If it fails the file stays an orphan, for the next mount to free.
        _ = self.change(|volume| volume.delete(number));
        self.deletions.sub(1);
        self.deleted.wake(Events::IN);
        vfs::write_back::schedule();
    }
}

impl FileSystem for System {
    fn name(&self) -> &'static str {
        "ext4"
    }

    fn magic(&self) -> u32 {
        linux::EXT4_SUPER_MAGIC
    }

    fn caching(&self) -> Caching {
        Caching::Cached
    }

    fn usage(&self) -> Usage {
        self.return_credit();
        let usage = self.volume.usage();
        Usage {
            block_bytes: Some(self.volume.block_bytes()),
            blocks: usage.blocks,
            free_blocks: usage.free_blocks,
            kept_blocks: usage.free_blocks - usage.available_blocks,
            inodes: usage.inodes.into(),
            free_inodes: usage.free_inodes.into(),
        }
    }

    fn options(&self) -> String {
        ",errors=remount-ro".into()
    }

    fn reconfigure(&self, options: &str) -> Result {
        check_options(options)
    }

    fn is_writable(&self) -> bool {
        !self.has_failed.get() && self.volume.obstacle().is_none()
    }

    fn write_back(&self, files: &[Arc<Inode>], range: Range<u64>, max_pages: u64) -> Result {
        round::write_back(self, files, range, max_pages)
    }

    fn commit(&self) -> Result {
        self.sync(self.volume.last_transaction())
    }

    fn commit_unasked(&self, pause: fn()) -> Result {
        let has_lasted = self.lasting_test(self.volume.last_transaction());
        if self.has_been_synced.take() && !has_lasted() {
            pause();
        }
        if has_lasted() { Ok(()) } else { self.commit() }
    }

    fn set_writable(&self, is_writable: bool) -> Result {
        let _uncharged = Uncharged::begin();
        self.is_closing.set(!is_writable);
        if is_writable {
            return self.volume.make_writable().map_err(|obstacle| {
                log(format_args!("{} stays read-only: {obstacle}", self.device.name));
                err!(EROFS, "the file system cannot be written")
            });
        }
        _ = self.deleted.wait_until(Events::IN, Sleep::Uninterruptible, || (self.deletions.get() == 0).then_some(()));
        self.volume.close()
    }

    fn close(&self) -> Result {
        let result = self.set_writable(false);
        result
            .inspect_err(|error| {
                log(format_args!("{} has not been left clean: {}", self.device.name, error.0.sentence))
            })
            .ok();
        drop(self.claim.take());
        result
    }

    fn shrink(&self) -> bool {
        self.volume.shrink()
    }
}
