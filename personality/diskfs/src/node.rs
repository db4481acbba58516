//! An inode of a disk, as the VFS uses it.

use alloc::collections::btree_map;
use core::any::Any;

use abi::time::Timespec;
use ext4::{Flags, Metadata, Volume};
use vfs::xattr::Attributes;
use vfs::{Caller, Change, Displaced, Entry, InodeOps, NewInode, Storage, Superblock, Target, Times};

use crate::file::Source;
use crate::prelude::*;

/// Linux's times are no finer than its tick, so no commit is made for less.
const TICK_NS: u128 = 4_000_000;
const FIXED: Flags = Flags::IMMUTABLE.union(Flags::APPEND_ONLY);

pub(crate) struct Node {
    pub file: Arc<File>,
    pub pages: Option<Arc<Pages>>,
    flags: Flags,
    /// For a directory, the one that it is in.
    parent: Atomic<u32>,
    /// Those that the volume has been given.
    saved_times: Mutex<Times>,
    target: OnceBox<Vec<u8>>,
}

fn node_of(inode: &Inode) -> Result<&Node> {
    inode.of_kind().ok_or(err!(EXDEV, "the file is on another file system"))
}

fn is_far(one: Timespec, other: Timespec) -> bool {
    let ns = |time: Timespec| i128::from(time.seconds()) * 1_000_000_000 + i128::from(time.parts());
    ns(one).abs_diff(ns(other)) >= TICK_NS
}

impl Node {
    pub fn make(system: &Arc<System>, superblock: &Arc<Superblock>, metadata: &Metadata, parent: u32) -> Arc<Inode> {
        let &Metadata { number, mode, owner, links, device, size, times, flags, .. } = metadata;
        let file = File::new(system, metadata);
        let pages =
            (mode & linux::S_IFMT == linux::S_IFREG).then(|| Pages::cached_from(Box::new(Source(file.clone())), size));
        let node =
            Self { file, pages, flags, parent: parent.into(), saved_times: times.into(), target: OnceBox::new() };
        let inode = Inode::stored(
            superblock,
            number.into(),
            NewInode { mode, owner, device, target: &[] },
            times,
            Box::new(node),
        );
        inode.links.set(links);
        inode
    }

    fn system(&self) -> &Arc<System> {
        &self.file.system
    }

    /// Fails if it has any of these flags of `chattr`.
    fn ensure_not(&self, flags: Flags) -> Result {
        ensure!(!self.flags.intersects(flags), EPERM, "the file is immutable, or can only be appended to");
        Ok(())
    }

    /// Changes this directory's entries, and with them the inodes `others`.
    fn change_entries<T>(&self, others: &[&Self], operation: impl Fn(&Volume) -> Result<T>) -> Result<T> {
        let result = self.system().with_room(|| self.system().change(&operation))?;
        self.file.note_contents();
        others.iter().for_each(|other| other.file.note_attributes());
        Ok(result)
    }

    fn contents(&self) -> Result<&Pages> {
        self.pages.as_deref().ok_or(err!(EINVAL, "the file is not a regular one"))
    }
}

impl InodeOps for Node {
    fn lookup(&self, directory: &Inode, _: &dyn Caller, name: &[u8]) -> Result<Option<Arc<Inode>>> {
        let (system, own) = (self.system(), self.file.number);
        // A directory that has been removed may have been freed too, when the machine was to stop.
        while directory.links.get() > 0 {
            let departures = system.inodes.lock().departures;
            let Some(metadata) = system.run(|volume| volume.lookup((own, name)))? else { break };
            let mut inodes = system.inodes.lock();
            match inodes.by_number.get(&metadata.number).map(Weak::upgrade) {
                None if inodes.departures == departures => {
                    return Ok(Some(system.add_inode(&mut inodes, &directory.superblock, &metadata, own)));
                }
                None => {}
                Some(None) => {
                    inodes.by_number.remove(&metadata.number);
                    inodes.departures += 1;
                }
                Some(Some(known)) => {
                    drop(inodes);
                    let is_elsewhere = known.is_directory() && node_of(&known)?.parent.get() != own;
                    // Unless it has just been moved away, the disk has a loop.
                    let is_still_here = || {
                        Ok::<bool, Error>(
                            system
                                .run(|volume| volume.lookup((own, name)))?
                                .is_some_and(|again| again.number == metadata.number),
                        )
                    };
                    let is_loop = is_elsewhere && !directory.superblock.is_renaming() && is_still_here()?;
                    let is_loop =
                        is_loop && !directory.superblock.is_renaming() && node_of(&known)?.parent.get() != own;
                    ensure!(!is_loop, EUCLEAN, "a directory has two names");
                    return Ok(Some(known));
                }
            }
        }
        Ok(None)
    }

    fn list(&self, _: &Inode, _: &dyn Caller, position: u64, visit: &mut dyn FnMut(Entry<'_>) -> bool) -> Result {
        self.system().run(|volume| {
            volume.list(self.file.number, position, |ext4::Entry { name, number, kind, next_position }| {
                visit(Entry { name, number: number.into(), kind, next_position })
            })
        })
    }

    fn create(&self, directory: &Inode, name: Option<&[u8]>, new: NewInode<'_>) -> Result<Arc<Inode>> {
        self.ensure_not(Flags::IMMUTABLE)?;
        let (system, own) = (self.system(), self.file.number);
        let metadata = self.change_entries(&[], |volume| volume.create(own, name, new))?;
        vfs::write_back::schedule();
        // The VFS counts the new name.
        let metadata = Metadata { links: metadata.links.saturating_sub(1), ..metadata };
        Ok(system.add_inode(&mut system.inodes.lock(), &directory.superblock, &metadata, own))
    }

    fn link(&self, name: &[u8], inode: &Inode) -> Result {
        let node = node_of(inode)?;
        self.ensure_not(Flags::IMMUTABLE).and(node.ensure_not(FIXED))?;
        if inode.links.get() == 0 {
            // A file that has been made with no name gets one only with its contents.
            inode.write_back(0..u64::MAX)?;
        }
        self.change_entries(&[node], |volume| volume.link((self.file.number, name), node.file.number))
    }

    fn unlink(&self, name: &[u8], inode: &Inode) -> Result {
        let node = node_of(inode)?;
        self.ensure_not(FIXED).and(node.ensure_not(FIXED))?;
        self.change_entries(&[node], |volume| volume.unlink((self.file.number, name)))
    }

    fn rename(&self, name: &[u8], inode: &Inode, to: &Inode, new_name: &[u8], old: Displaced<'_>) -> Result {
        let (moved, target) = (node_of(inode)?, node_of(to)?);
        let other = match old {
            Displaced::Nothing => None,
            Displaced::Removed(other) | Displaced::Exchanged(other) => Some(other),
        };
        self.ensure_not(FIXED).and(moved.ensure_not(FIXED)).and(target.ensure_not(Flags::IMMUTABLE))?;
        let displaced = other.map(node_of).transpose()?;
        let exchanged = other.filter(|_| matches!(old, Displaced::Exchanged(_)));
        if let Some(displaced) = displaced {
            target.ensure_not(FIXED).and(displaced.ensure_not(FIXED))?;
            // After a power cut the name must have the old contents or the new, even if the program has not synced.
            [inode]
                .into_iter()
                .chain(exchanged)
                .try_for_each(|inode| inode.write_back(0..u64::MAX).and_then(|()| inode.save()))?;
        }
        let (from, new) = ((self.file.number, name), (target.file.number, new_name));
        let rename =
            |volume: &Volume| if exchanged.is_some() { volume.exchange(from, new) } else { volume.rename(from, new) };
        self.change_entries(&[moved, displaced.unwrap_or(moved)], rename)?;
        target.file.note_contents();
        moved.parent.set(target.file.number);
        displaced.filter(|_| exchanged.is_some()).inspect(|other| other.parent.set(self.file.number));
        Ok(())
    }

    fn target(&self, _: &dyn Caller) -> Result<Target> {
        let read = || self.system().run(|volume| volume.link_target(self.file.number)).map(Box::new);
        self.target.get_or_try_init(read).map(|target| Target::Text(target.clone()))
    }

    fn pages(&self) -> Option<&Arc<Pages>> {
        self.pages.as_ref()
    }

    fn sizes(&self) -> (u64, u64) {
        let file = &self.file;
        if file.has_changed.get()
            && file.has_changed.take()
            && let Ok(metadata) = self.system().run(|volume| volume.metadata(file.number))
        {
            file.stored_bytes.set(metadata.stored_bytes);
            if self.pages.is_none() {
                file.recorded_size.set(metadata.size);
            }
        }
        let size = self.pages.as_ref().map_or(file.recorded_size.get(), |pages| pages.size());
        (size, file.stored_bytes.get() + file.reserved_pages.get() * PAGE_BYTES)
    }

    fn attributes(&self) -> Option<&dyn Attributes> {
        Some(self)
    }

    fn storage(&self) -> Option<&dyn Storage> {
        Some(self)
    }
}

impl Storage for Node {
    fn is_append_only(&self) -> bool {
        self.flags.contains(Flags::APPEND_ONLY)
    }

    fn open(&self, flags: u32) -> Result<Option<Arc<dyn Any + Send + Sync>>> {
        if flags & linux::O_ACCMODE != linux::O_RDONLY {
            self.ensure_not(if flags & linux::O_APPEND == 0 { FIXED } else { Flags::IMMUTABLE })?;
        }
        Ok(None)
    }

    fn change(&self, _: Change) -> Result {
        self.ensure_not(FIXED)
    }

    fn save(&self, inode: &Inode) -> Result {
        let (mode, owner, times) = (inode.mode.get(), inode.owner.get(), inode.times.get());
        self.system().change(|volume| volume.set_metadata(self.file.number, mode, owner, times))?;
        self.saved_times.set(times);
        self.file.note_attributes();
        Ok(())
    }

    fn max_bytes(&self) -> u64 {
        self.system().volume.max_file_bytes(self.flags)
    }

    fn set_size(&self, size: u64) -> Result {
        self.ensure_not(FIXED)?;
        self.file.set_size(self.contents()?, size)
    }

    fn allocate(&self, mode: u32, range: Range<u64>) -> Result {
        self.ensure_not(if mode & !linux::FALLOC_FL_KEEP_SIZE == 0 { Flags::IMMUTABLE } else { FIXED })?;
        self.file.allocate(self.contents()?, mode, range)
    }

    fn next_extent(&self, offset: u64, is_data: bool) -> Result<u64> {
        let mut found = u64::MAX;
        self.file.for_each_run(offset..self.contents()?.size(), |part, place| {
            found = if matches!(place, Place::Written(_)) == is_data { part.start } else { found };
            found == u64::MAX
        })?;
        Ok(found)
    }

    fn transfer(&self, inode: &Inode, direction: Events, offset: u64, pieces: &[Bytes]) -> Result<usize> {
        let (pages, wanted) = (self.contents()?, pieces.iter().map(|piece| piece.length()).sum::<usize>());
        let range = offset..offset + wanted as u64;
        if direction == Events::IN {
            return self.file.read_directly(pages, range, pieces).map(|count| count as usize);
        }
        if range.end > self.file.recorded_size.get() {
            // The size on the disk must not pass bytes that are not there yet.
            pages.zero_after_end(offset)?;
            inode.write_back(0..u64::MAX)?;
        }
        self.system().with_room(|| self.file.write_directly(pages, range.clone(), pieces)).map(|()| wanted)
    }

    fn sync(&self, inode: &Inode, is_data_only: bool) -> Result {
        let (file, times, saved) = (&self.file, inode.times.get(), self.saved_times.get());
        let have_moved = || {
            is_far(times.modified, saved.modified)
                || is_far(times.changed, saved.changed)
                || is_far(times.accessed, saved.accessed)
        };
        if !is_data_only
            && !inode.superblock.is_read_only()
            && (!self.system().volume.is_committed(file.transaction.get()) || have_moved())
        {
            inode.save()?;
        }
        self.system().has_been_synced.set(true);
        self.system().sync(if is_data_only { file.data_transaction.get() } else { file.transaction.get() })
    }

    fn release(&self, inode: &Inode) {
        let (system, number) = (self.system().clone(), self.file.number);
        let mut inodes = system.inodes.lock();
        inodes.departures += 1;
        if let btree_map::Entry::Occupied(known) = inodes.by_number.entry(number)
            && core::ptr::eq(known.get().as_ptr(), inode)
        {
            known.remove();
        }
        drop(inodes);
        if inode.links.get() == 0 {
            sync::defer(move || system.delete(number));
        }
    }
}

impl Attributes for Node {
    fn get(&self, name: &[u8]) -> Result<Vec<u8>> {
        self.system().run(|volume| volume.attribute(self.file.number, name))
    }

    fn set(&self, name: &[u8], value: Option<Vec<u8>>, flags: u32) -> Result {
        self.ensure_not(FIXED)?;
        let (system, file) = (self.system(), &self.file);
        system
            .with_room(|| system.change(|volume| volume.set_attribute(file.number, name, value.as_deref(), flags)))?;
        file.note_attributes();
        file.has_changed.set(true);
        Ok(())
    }

    fn names(&self) -> Result<Vec<Vec<u8>>> {
        self.system().run(|volume| volume.attribute_names(self.file.number))
    }
}
