//! Making files, and giving, moving and taking away their names. Each operation is in one transaction.
//!
//! The caller has checked permissions, that a new name is free, and that no directory moves into itself. It keeps others
//! from changing the same directories meanwhile.

use crate::directory::Found;
use crate::features::Features;
use crate::mapping::Place;
use crate::prelude::*;
use crate::{Flags, Metadata, NewInode, Volume};

const MAX_LINKS: u16 = 65_000;
/// The count of a directory that has had more.
const MANY_LINKS: u16 = 1;
const INHERITED: Flags = Flags::SYNCHRONOUS.union(Flags::NO_DUMP).union(Flags::NO_ACCESS_TIME);
const TOO_MANY_LINKS: Error = err!(EMLINK, "the file has too many links");

/// A directory's inode, and a name in it.
pub type Name<'a> = (u32, &'a [u8]);

impl Inode {
    /// Counts a directory that this one has gained, or lost.
    fn count_subdirectory(&mut self, is_gained: bool) {
        self.fields.links = match (self.fields.links, is_gained) {
            (MANY_LINKS, _) | (MAX_LINKS.., true) => MANY_LINKS,
            (links, true) => links + 1,
            (links, false) => links.saturating_sub(1).max(2),
        };
    }

    fn ensure_room_for_subdirectory(&self, layout: &Layout) -> Result {
        let can_be_many = layout.has(Features::DIR_NLINK) && self.flags().contains(Flags::INDEXED);
        if self.fields.links < MAX_LINKS || can_be_many { Ok(()) } else { Err(TOO_MANY_LINKS) }
    }
}

impl State {
    /// The inode that an entry of `directory` leads to.
    fn load_named(&mut self, directory: &Inode, entry: &Found) -> Result<Inode> {
        let inode = self.load(entry.inode)?;
        let is_above = [directory.number(), crate::ROOT_INODE].contains(&entry.inode);
        ensure!(inode.fields.links > 0 && !is_above, EUCLEAN, "a name leads to an inode that cannot have it");
        Ok(inode)
    }

    fn existing(&mut self, directory: &Inode, name: &[u8]) -> Result<(Found, Inode)> {
        let entry = self.find_entry(directory, name)?.ok_or(err!(ENOENT, "there is no such file"))?;
        self.load_named(directory, &entry).map(|inode| (entry, inode))
    }

    fn fill(&mut self, inode: &mut Inode, parent: &Inode, new: NewInode<'_>) -> Result {
        inode.set_size(new.target.len() as u64);
        if inode.has_mapping() {
            inode.start_mapping(&self.layout);
            inode.set_flag(parent.flags() & INHERITED, true);
        }
        match inode.kind() {
            linux::S_IFDIR => self.start_directory(inode, parent)?,
            linux::S_IFLNK if inode.has_mapping() => {
                let block = self.add_block(inode, 0, Kind::LinkTarget(inode.owner))?;
                self.cache.change(block)[..new.target.len()].copy_from_slice(new.target);
            }
            linux::S_IFLNK => inode.fields.map.as_mut_bytes()[..new.target.len()].copy_from_slice(new.target),
            linux::S_IFCHR | linux::S_IFBLK => inode.set_device(new.device),
            _ => {}
        }
        Ok(())
    }

    fn create(&mut self, parent: &mut Inode, name: Option<&[u8]>, new: NewInode<'_>) -> Result<Inode> {
        let is_directory = new.mode & linux::S_IFMT == linux::S_IFDIR;
        ensure!(new.target.len() < self.layout.block_bytes(), ENAMETOOLONG, "the link's target is longer than a block");
        self.ensure_free_inode()?;
        if is_directory {
            parent.ensure_room_for_subdirectory(&self.layout)?;
        }
        let room = name.map(|name| self.make_room(parent, name)).transpose()?;
        if is_directory || new.target.len() >= size_of_val(&parent.fields.map) {
            self.ensure_room(1)?;
        }
        let mut inode = self.allocate_inode(parent.number(), new.mode)?;
        inode.set_owner(new.owner);
        self.fill(&mut inode, parent, new)?;
        if let Some((name, room)) = name.zip(room) {
            self.add_entry(parent, room, name, &inode)?;
            inode.fields.links = 1 + u16::from(is_directory);
            parent.note_modification(self.now());
        } else {
            self.add_orphan(&inode);
        }
        if is_directory {
            parent.count_subdirectory(true);
        }
        self.store(&inode).map(|()| inode)
    }

    /// Fails if the inode's name cannot go.
    fn ensure_removable(&mut self, inode: &Inode) -> Result {
        ensure!(!inode.is_directory() || self.is_empty(inode)?, ENOTEMPTY, "the directory is not empty");
        Ok(())
    }

    /// Counts a name that the inode has lost, and stores it.
    fn drop_link(&mut self, mut inode: Inode) -> Result {
        inode.fields.links = if inode.is_directory() { 0 } else { inode.fields.links - 1 };
        inode.note_change(self.now());
        if inode.fields.links == 0 {
            self.add_orphan(&inode);
        }
        self.store(&inode)
    }

    /// Notes in a file that it has moved to the directory `to`.
    fn note_move(&mut self, mut inode: Inode, parent: Option<Found>, to: &Inode) -> Result {
        parent.map_or(Ok(()), |entry| self.retarget(&inode, &entry, to))?;
        inode.note_change(self.now());
        self.store(&inode)
    }

    /// The entry `..` that has to change if `inode` moves between these two.
    fn parent_to_change(&mut self, inode: &Inode, from: &Inode, to: &Inode) -> Result<Option<Found>> {
        let changes = inode.is_directory() && from.number() != to.number();
        ensure!(inode.number() != to.number(), EUCLEAN, "a directory has two names");
        let entry = changes.then(|| self.find_parent(inode)).transpose()?;
        ensure!(
            entry.as_ref().is_none_or(|entry| entry.inode == from.number()),
            EUCLEAN,
            "a directory has two parents"
        );
        Ok(entry)
    }

    /// Notes that its entries have changed. `step` is 1 if it has gained a directory, and -1 if it has lost one.
    fn note_entries(&mut self, directory: u32, step: i8) -> Result {
        self.update(directory, |state, directory| {
            if step != 0 {
                directory.count_subdirectory(step > 0);
            }
            directory.note_modification(state.now());
            Ok(())
        })
    }

    fn rename(&mut self, (from, name): Name<'_>, (to, new_name): Name<'_>, exchanges: bool) -> Result {
        let (old_parent, mut new_parent) = (self.load(from)?, self.load(to)?);
        let (source_entry, source) = self.existing(&old_parent, name)?;
        let replaced = self.find_entry(&new_parent, new_name)?;
        let other = replaced.as_ref().map(|entry| self.load_named(&new_parent, entry)).transpose()?;
        ensure!(other.is_some() || !exchanges, ENOENT, "there is nothing to exchange with");
        if other.is_some_and(|other| other.number() == source.number()) {
            return Ok(());
        }
        let other_is_directory = other.is_some_and(|other| other.is_directory());
        let arrivals = i8::from(source.is_directory()) - i8::from(other_is_directory);
        let departures = i8::from(source.is_directory()) - i8::from(other_is_directory && exchanges);
        match (arrivals, departures) {
            (1, _) if from != to => new_parent.ensure_room_for_subdirectory(&self.layout)?,
            (_, -1) if from != to => old_parent.ensure_room_for_subdirectory(&self.layout)?,
            _ => {}
        }
        let source_parent = self.parent_to_change(&source, &old_parent, &new_parent)?;
        match replaced.zip(other) {
            Some((entry, other)) if exchanges => {
                let other_parent = self.parent_to_change(&other, &new_parent, &old_parent)?;
                self.retarget(&new_parent, &entry, &source)?;
                self.retarget(&old_parent, &source_entry, &other)?;
                self.note_move(other, other_parent, &old_parent)?;
            }
            Some((entry, other)) => {
                self.ensure_removable(&other)?;
                self.retarget(&new_parent, &entry, &source)?;
                self.remove_entry(&old_parent, source_entry)?;
                self.drop_link(other)?;
            }
            None => {
                let room = self.update(to, |state, to| state.make_room(to, new_name))?;
                new_parent = self.load(to)?;
                self.add_entry(&new_parent, room, new_name, &source)?;
                // In the same directory, the new entry may have moved the old one.
                let entry = if from == to { self.find_entry(&new_parent, name)? } else { Some(source_entry) };
                self.remove_entry(&old_parent, entry.ok_or(err!(EUCLEAN, "a directory's index has lost a name"))?)?;
            }
        }
        self.note_move(source, source_parent, &new_parent)?;
        if from == to {
            return self.note_entries(to, arrivals - departures);
        }
        self.note_entries(from, -departures).and_then(|()| self.note_entries(to, arrivals))
    }
}

impl Volume {
    /// The name is neither `.` nor `..`.
    pub fn lookup(&self, (directory, name): Name<'_>) -> Result<Option<Metadata>> {
        self.read(|state| {
            let directory = state.load(directory)?;
            let Some(entry) = state.find_entry(&directory, name)? else { return Ok(None) };
            Ok(Some(state.load_named(&directory, &entry)?.metadata(&state.layout)))
        })
    }

    /// Gives `visit` each entry from `position` on, until it returns false. No lock is held meanwhile.
    pub fn list(&self, directory: u32, position: u64, mut visit: impl FnMut(crate::Entry<'_>) -> bool) -> Result {
        let mut next = Some(position);
        while let Some(position) = next {
            let batch =
                self.read(|state| state.load(directory).and_then(|directory| state.list(&directory, position)))?;
            next = batch.next_position;
            if !batch.entries().all(&mut visit) {
                break;
            }
        }
        Ok(())
    }

    /// A file with no name is an orphan until it is [linked](Self::link) or [deleted](Self::delete).
    pub fn create(&self, directory: u32, name: Option<&[u8]>, new: NewInode<'_>) -> Result<Metadata> {
        self.change(|state| {
            let inode = state.update(directory, |state, parent| state.create(parent, name, new))?;
            Ok(inode.metadata(&state.layout))
        })
    }

    /// The file is not a directory.
    pub fn link(&self, (directory, name): Name<'_>, number: u32) -> Result {
        self.change(|state| {
            let mut inode = state.load(number)?;
            if inode.fields.links >= MAX_LINKS {
                return Err(TOO_MANY_LINKS);
            }
            state.update(directory, |state, directory| {
                let room = state.make_room(directory, name)?;
                directory.note_modification(state.now());
                state.add_entry(directory, room, name, &inode)
            })?;
            inode.fields.links += 1;
            inode.note_change(state.now());
            state.release_orphan(&mut inode)?;
            state.store(&inode)
        })
    }

    /// Takes away the name of a file or of an empty directory. With its last, it is an orphan until it is
    /// [deleted](Self::delete).
    pub fn unlink(&self, (directory, name): Name<'_>) -> Result {
        self.change(|state| {
            state.update(directory, |state, directory| {
                let (entry, inode) = state.existing(directory, name)?;
                state.ensure_removable(&inode)?;
                state.remove_entry(directory, entry)?;
                if inode.is_directory() {
                    directory.count_subdirectory(false);
                }
                directory.note_modification(state.now());
                state.drop_link(inode)
            })
        })
    }

    /// A file that has the new name loses it, as with [`Self::unlink`].
    pub fn rename(&self, from: Name<'_>, to: Name<'_>) -> Result {
        self.change(|state| state.rename(from, to, false))
    }

    pub fn exchange(&self, one: Name<'_>, other: Name<'_>) -> Result {
        self.change(|state| state.rename(one, other, true))
    }

    pub fn link_target(&self, number: u32) -> Result<Vec<u8>> {
        const BAD_TARGET: Error = err!(EUCLEAN, "a symbolic link's target is malformed");
        self.read(|state| {
            let inode = state.load(number)?;
            ensure!(inode.kind() == linux::S_IFLNK, EINVAL, "the file is not a symbolic link");
            let bytes = match inode.has_mapping().then(|| state.find(&inode, 0)).transpose()?.map(|run| run.place) {
                None => inode.fields.map.as_bytes(),
                Some(Place::Written(block)) => state.cache.get(block, Kind::LinkTarget(inode.owner), |_| Ok(()))?,
                Some(_) => return Err(BAD_TARGET),
            };
            let target = bytes.get(..inode.size() as usize).filter(|target| !target.is_empty() && !target.contains(&0));
            target.map(Vec::from).ok_or(BAD_TARGET)
        })
    }
}
