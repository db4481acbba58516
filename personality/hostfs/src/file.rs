//! The contents and the attributes of a file of the host's.

use alloc::collections::btree_map::Entry;
use core::any::Any;

use abi::time::Timespec;
use mm::{PageRead, PageSource};
use vfs::{Change, Storage};

use super::client::MAX_PIECES;
use super::node::Node;
use super::prelude::*;

// What a change of attributes is to set.
const MODE: u32 = 1;
const USER: u32 = 2;
const GROUP: u32 = 4;
const SIZE: u32 = 8;
/// For the time of access. The bit for that of modification is the next. It is the host's own unless it is also given.
const TIME: u32 = 0x10;
const GIVEN_TIME: u32 = 0x80;

/// The fids with which a regular file is open. The open files keep them.
#[derive(Default)]
pub(crate) struct Handles {
    /// By access mode.
    open: Mutex<[Weak<Fid>; 3]>,
    created: Mutex<Option<Arc<Fid>>>,
}

impl Handles {
    pub fn keep_for_first_open(&self, fid: Option<Arc<Fid>>) {
        fid.as_ref().inspect(|fid| self.open.lock()[linux::O_RDWR as usize] = Arc::downgrade(fid));
        self.created.set(fid);
    }

    fn find(&self, access: u32) -> Option<Arc<Fid>> {
        let open = self.open.lock();
        open[access as usize].upgrade().or_else(|| open[linux::O_RDWR as usize].upgrade())
    }

    fn for_transfer(&self, direction: Events) -> Result<Arc<Fid>> {
        let access = if direction == Events::IN { linux::O_RDONLY } else { linux::O_WRONLY };
        self.find(access).ok_or(err!(EIO, "the file is no longer open on the host"))
    }

    /// Moves all of `pieces`, or as much as the file has. Returns how much that is.
    fn transfer_all(&self, direction: Events, offset: u64, mut pieces: Vec<Bytes>) -> Result<usize> {
        let (fid, mut done) = (self.for_transfer(direction)?, 0);
        while !pieces.is_empty() {
            let mut count = fid.transfer(direction, offset + done as u64, &pieces)?;
            if count == 0 {
                break;
            }
            done += count;
            pieces.retain_mut(|piece| {
                (*piece, count) = (piece.skip(count), count.saturating_sub(piece.length()));
                piece.length() > 0
            });
        }
        Ok(done)
    }
}

pub(crate) struct Source(pub Arc<Handles>);

impl PageSource for Source {
    fn read(&self, request: PageRead) {
        let range = request.range.clone();
        if let Ok(count) = self.0.transfer_all(Events::IN, range.start, request.pieces(range.clone()).collect()) {
            request.pieces(range.start + count as u64..range.end).for_each(|rest| _ = rest.clear());
            request.finish();
        }
    }

    fn max_read_pages(&self) -> usize {
        MAX_PIECES
    }

    fn reserve(&self, _: Range<u64>) -> Result<bool> {
        Ok(false)
    }
}

impl Node {
    /// Its fid, unless another file has taken its name on the host.
    pub fn checked_fid(&self) -> Result<Arc<Fid>> {
        let fid = self.fid();
        ensure!(fid.attributes()?.number == self.seen.get().number, ESTALE, "the file has lost its name on the host");
        Ok(fid)
    }

    /// Takes over what the host has said.
    pub fn follow(&self, inode: &Inode, mut now: Attributes) {
        let version = |attributes: &Attributes| (attributes.size, attributes.times.modified, attributes.times.changed);
        if let Some(pages) =
            self.pages.as_ref().filter(|pages| version(&now) != version(&self.seen.get()) || now.size != pages.size())
        {
            // The answer may be older than a write that has been made from here since.
            let _changing = self.changing.lock();
            let Some(again) = self.fid().attributes().ok().filter(|again| again.number == now.number) else { return };
            now = again;
            pages.set_size(now.size);
            pages.invalidate(0..u64::MAX);
        }
        self.seen.set(now);
        inode.mode.set(inode.kind() | now.mode & !linux::S_IFMT);
        inode.owner.set(self.system.folder.translate(now.owner));
        inode.links.set(now.links);
        inode.times.set(now.times);
    }

    fn set_attributes(&self, which: u32, [mode, user, group]: [u32; 3], size: u64, times: [Timespec; 2]) -> Result {
        let fid = self.checked_fid()?;
        fid.client.call(fid.message(Kind::SetAttr).with([which, mode, user, group]).with(size).with(times))
    }

    pub fn write_back(&self, inode: &Inode, mut range: Range<u64>, mut max_pages: u64) -> Result {
        let Some(pages) = self.pages.as_ref().filter(|pages| pages.is_dirty()) else { return Ok(()) };
        let (_changing, mut result) = (self.changing.lock(), Ok(()));
        while let Some(write) = (max_pages > 0).then(|| pages.take_dirty(range.clone())).flatten() {
            (range.start, max_pages) =
                (write.end(), max_pages.saturating_sub((write.end() - write.range.start) / PAGE_BYTES));
            let written =
                self.handles.transfer_all(Events::OUT, write.range.start, write.pieces(write.range.clone()).collect());
            let written = written.map(drop).inspect_err(|&error| inode.note_failure(error));
            // There may be no fid to try again with.
            write.finish(written.map_err(|_| err!(EIO, "the host has not taken the pages")));
            result = result.and(written);
        }
        result
    }
}

impl Storage for Node {
    fn is_shared(&self) -> bool {
        true
    }

    fn refresh(&self, inode: &Inode) {
        let now = self.fid().attributes().ok().filter(|now| now.number == inode.number);
        now.into_iter().for_each(|now| self.follow(inode, now));
    }

    fn open(&self, flags: u32) -> Result<Option<Arc<dyn Any + Send + Sync>>> {
        let access = (flags & linux::O_ACCMODE).min(linux::O_RDWR);
        if let Some(fid) = self.handles.created.take().or_else(|| self.handles.find(access)) {
            return Ok(Some(fid));
        }
        let new = self.fid().open(access)?;
        let place = &mut self.handles.open.lock()[access as usize];
        let fid = place.upgrade().unwrap_or(new);
        *place = Arc::downgrade(&fid);
        Ok(Some(fid))
    }

    fn change(&self, change: Change) -> Result {
        let none = [Timespec::default(); 2];
        match change {
            Change::Mode(mode) => {
                let is_directory = self.seen.get().mode & linux::S_IFMT == linux::S_IFDIR;
                let is_privileged = mode & (linux::S_ISUID | linux::S_ISGID) != 0 && !is_directory;
                ensure!(!is_privileged, EPERM, "a program on the host cannot be made to run as someone else");
                self.set_attributes(MODE, [mode, 0, 0], 0, none)
            }
            Change::Owner(user, group) => {
                let which = user.map_or(0, |_| USER) | group.map_or(0, |_| GROUP);
                let (user, group) = self.system.folder.translate((user.unwrap_or(0), group.unwrap_or(0)));
                self.set_attributes(which, [0, user, group], 0, none)
            }
            Change::Times(times) => {
                let bits = times.map(|time| match u32::try_from(time.parts()) {
                    Ok(linux::UTIME_OMIT) => 0,
                    Ok(linux::UTIME_NOW) => TIME,
                    _ => TIME | GIVEN_TIME,
                });
                self.set_attributes(bits[0] | bits[1] << 1, [0; 3], 0, times)
            }
        }
    }

    fn set_size(&self, size: u64) -> Result {
        let _changing = self.changing.lock();
        self.set_attributes(SIZE, [0; 3], size, [Timespec::default(); 2])?;
        self.pages.iter().for_each(|pages| pages.set_size(size));
        Ok(())
    }

    fn transfer(&self, _: &Inode, direction: Events, offset: u64, pieces: &[Bytes]) -> Result<usize> {
        let fid = self.handles.for_transfer(direction)?;
        let Some(pages) = self.pages.as_ref().filter(|_| direction == Events::OUT) else {
            return fid.transfer(direction, offset, pieces);
        };
        let _changing = self.changing.lock();
        let count = fid.transfer(direction, offset, pieces)?;
        if offset + count as u64 > pages.size() {
            pages.set_size(offset + count as u64);
        }
        pages.invalidate(offset..offset + count as u64);
        Ok(count)
    }

    fn sync(&self, _: &Inode, is_data_only: bool) -> Result {
        let open = self.handles.find(linux::O_WRONLY).or_else(|| self.handles.find(linux::O_RDONLY));
        let fid = open.map_or_else(|| self.fid().open(linux::O_RDONLY), Ok)?;
        fid.client.call(fid.message(Kind::Fsync).with(u32::from(is_data_only)))
    }

    fn release(&self, inode: &Inode) {
        if let Entry::Occupied(known) = self.system.inodes.lock().entry(inode.number)
            && core::ptr::eq(known.get().as_ptr(), inode)
        {
            known.remove();
        }
    }
}
