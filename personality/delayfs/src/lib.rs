//! `delay`: a read-only view of a directory, as if it were on a slow device. It is for trying how programs, and the
//! system, behave while they wait. It is also the smallest example of a file system that fills the caches.
//!
//! `mount -t delay -o ms=1000,lookup_ms=0 DIRECTORY POINT` delays the first read of each page and the first lookup of
//! each name. What is mounted below the directory is not shown.

#![no_std]
#![cfg(target_os = "none")]

extern crate alloc;

use alloc::string::String;

use mm::{Buffer, PageRead, PageSource, Pages};
use sync::prelude::*;
use time::{Alarm, Deadline, Listener, Timeout};
use vfs::mounting::Request;
use vfs::{Caching, Caller, Entry, FileSystem, Inode, InodeOps, NewInode, Path, Superblock, Target, Tree};

const MAGIC: u32 = u32::from_be_bytes(*b"dlay");
const MILLISECOND_NS: u64 = 1_000_000;

#[derive(Clone, Copy)]
struct Delays {
    read_ms: u32,
    lookup_ms: u32,
}

impl FileSystem for Delays {
    fn name(&self) -> &'static str {
        "delay"
    }

    fn magic(&self) -> u32 {
        MAGIC
    }

    fn caching(&self) -> Caching {
        Caching::Cached
    }

    fn options(&self) -> String {
        format!(",ms={},lookup_ms={}", self.read_ms, self.lookup_ms)
    }

    fn is_writable(&self) -> bool {
        false
    }
}

pub fn mount(request: &Request<'_>) -> Result<Arc<Tree>> {
    let mut delays = Delays { read_ms: 1000, lookup_ms: 0 };
    for option in request.options.split(',').filter(|option| !option.is_empty()) {
        match option.split_once('=').map(|(name, value)| (name, value.parse())) {
            Some(("ms", Ok(ms))) => delays.read_ms = ms,
            Some(("lookup_ms", Ok(ms))) => delays.lookup_ms = ms,
            _ => bail!(EINVAL, "an option is unknown, or has a bad value"),
        }
    }
    let original = vfs::resolve(request.caller, None, request.source, true)?;
    ensure!(original.inode().is_directory(), ENOTDIR, "the source is not a directory");
    ensure!(original.inode().superblock.caching == Caching::Pinned, EINVAL, "the source is not in memory");
    Ok(Tree::new(Node::make(&Superblock::new(Arc::new(delays)), original, delays)))
}

struct Node {
    original: Path,
    delays: Delays,
    pages: Option<Arc<Pages>>,
}

impl Node {
    fn make(superblock: &Arc<Superblock>, original: Path, delays: Delays) -> Arc<Inode> {
        let like = original.inode().clone();
        let device = |pages: &Arc<Pages>| Box::new(Device { original: pages.clone(), read_ms: delays.read_ms });
        let pages = like.pages().map(|pages| Pages::cached_from(device(pages), pages.size()));
        let new = NewInode { mode: like.mode.get(), owner: like.owner.get(), device: like.device, target: &[] };
        let inode = Inode::new(superblock, like.number, new, Box::new(Self { original, delays, pages }));
        inode.links.set(like.links.get());
        inode.times.set(like.times.get());
        inode
    }
}

impl InodeOps for Node {
    fn lookup(&self, directory: &Inode, caller: &dyn Caller, name: &[u8]) -> Result<Option<Arc<Inode>>> {
        if self.delays.lookup_ms > 0 {
            let deadline = Deadline::after(u64::from(self.delays.lookup_ms) * MILLISECOND_NS);
            let _timeout = Timeout::new(&deadline, 0);
            Waiter::sleep_until(Sleep::Killable, || deadline.has_passed())?;
        }
        let found = self.original.dentry.lookup(caller, name)?;
        Ok(found.map(|dentry| Self::make(&directory.superblock, self.original.with(dentry), self.delays)))
    }

    fn list(&self, _: &Inode, caller: &dyn Caller, position: u64, visit: &mut dyn FnMut(Entry<'_>) -> bool) -> Result {
        self.original.list(caller, position, visit)
    }

    fn target(&self, caller: &dyn Caller) -> Result<Target> {
        self.original.inode().ops.target(caller)
    }

    fn pages(&self) -> Option<&Arc<Pages>> {
        self.pages.as_ref()
    }

    fn sizes(&self) -> (u64, u64) {
        let stat = self.original.inode().stat();
        (self.pages.as_ref().map_or(stat.size, |pages| pages.size()), 512 * stat.sectors)
    }
}

struct Device {
    original: Arc<Pages>,
    read_ms: u32,
}

/// A read on its way. It holds itself until its alarm comes.
struct Reading {
    original: Arc<Pages>,
    request: Mutex<Option<(PageRead, Arc<Self>)>>,
    alarm: Alarm,
}

impl PageSource for Device {
    fn read(&self, request: PageRead) {
        let reading =
            Arc::new(Reading { original: self.original.clone(), request: Mutex::default(), alarm: Alarm::default() });
        reading.request.set(Some((request, reading.clone())));
        let deadline = Deadline::after(u64::from(self.read_ms) * MILLISECOND_NS);
        reading.alarm.set(Arc::<Reading>::downgrade(&reading), deadline, Waiter::current().realtime_priority());
    }
}

impl Listener for Reading {
    fn expired(self: Arc<Self>) {
        let Some((request, _)) = self.request.take() else { return };
        let mut offset = request.range.start;
        let fill =
            |piece: sys::Bytes| self.original.read(&mut offset, &mut Buffer::in_frame(piece.first(piece.clear())));
        if request.pieces(request.range.clone()).try_for_each(fill).is_ok() {
            request.finish();
        }
    }
}
