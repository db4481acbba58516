//! A file of the host's as an inode, and the names in a directory.

use vfs::{Caller, Displaced, Entry, InodeOps, NewInode, Storage, Superblock, Target};

use super::file::{Handles, Source};
use super::prelude::*;
use super::system::System;
use crate::message::HEADER_BYTES;

/// The positions below this are those of `.` and `..`.
const FIRST_POSITION: u64 = 2;
const LAST_POSITION: u64 = i64::MAX as u64;
const LISTING_BYTES: usize = 4000;
// The flags of a file that is made, as 9P has them on every architecture.
const CREATE_NEW: u32 = linux::O_RDWR | 0o100 | 0o200;
const REMOVE_DIRECTORY: u32 = 0x200;

pub(crate) struct Node {
    pub system: Arc<System>,
    /// The server knows a file by its path, so this is for the name under which it was last found.
    fid: Mutex<Arc<Fid>>,
    /// What the host has last said.
    pub seen: Mutex<Attributes>,
    pub pages: Option<Arc<mm::Pages>>,
    pub handles: Arc<Handles>,
    /// It is held while its contents are changed on the host, and while the cache is made to agree with that.
    pub changing: Mutex<()>,
    /// The fid of a listing that has not reached its end.
    listing: Mutex<Option<Arc<Fid>>>,
}

fn node_of(inode: &Inode) -> Result<&Node> {
    inode.of_kind().ok_or(err!(EXDEV, "the file is on another file system"))
}

impl Node {
    pub fn make(
        system: &Arc<System>,
        superblock: &Arc<Superblock>,
        fid: Arc<Fid>,
        attributes: &Attributes,
    ) -> Arc<Inode> {
        let &Attributes { number, mode, owner, links, size, times, .. } = attributes;
        let (handles, changing, listing): (Arc<Handles>, _, _) = Default::default();
        let is_regular = mode & linux::S_IFMT == linux::S_IFREG;
        let pages = is_regular.then(|| mm::Pages::cached_from(Box::new(Source(handles.clone())), size));
        let node = Self {
            system: system.clone(),
            fid: fid.into(),
            seen: (*attributes).into(),
            pages,
            handles,
            changing,
            listing,
        };
        let new = NewInode { mode, owner: system.folder.translate(owner), ..NewInode::default() };
        let inode = Inode::stored(superblock, number, new, times, Box::new(node));
        inode.links.set(links);
        inode
    }

    pub fn fid(&self) -> Arc<Fid> {
        self.fid.get()
    }

    /// The inode of an entry of this directory. If `is_new`, a file that had the same number has gone.
    fn find(&self, directory: &Inode, name: &[u8], is_new: bool) -> Result<Arc<Inode>> {
        let fid = self.fid().walk(Some(name))?;
        let (attributes, mut inodes) = (fid.attributes()?, self.system.inodes.lock());
        let known = inodes.get(&attributes.number).and_then(Weak::upgrade);
        let is_same =
            |known: &Inode| !is_new && known.kind() == attributes.mode & linux::S_IFMT && known.links.get() > 0;
        let Some(inode) = known.as_ref().filter(|known| is_same(known)) else {
            let inode = Self::make(&self.system, &directory.superblock, fid, &attributes);
            inodes.insert(attributes.number, Arc::downgrade(&inode));
            drop(inodes);
            return Ok(inode);
        };
        drop(inodes);
        node_of(inode)?.fid.set(fid);
        node_of(inode)?.follow(inode, attributes);
        Ok(inode.clone())
    }

    /// Has the host make a file. Returns a fid with which a regular one is open, whatever its mode allows.
    fn make_on_host(&self, name: &[u8], new: NewInode<'_>) -> Result<Option<Arc<Fid>>> {
        let (fid, group) = (self.fid(), self.system.folder.translate((0, 0)).1);
        let (mode, named) = (new.mode & 0o1777, |kind: Kind| fid.message(kind).with_text(name));
        let message = match new.mode & linux::S_IFMT {
            linux::S_IFREG => {
                let open = fid.walk(None)?;
                fid.client.call(open.message(Kind::Create).with_text(name).with([CREATE_NEW, mode, group]))?;
                return Ok(Some(open));
            }
            linux::S_IFDIR => named(Kind::Mkdir).with([mode | new.mode & linux::S_ISGID, group]),
            linux::S_IFLNK => named(Kind::Symlink).with_text(new.target).with(group),
            kind @ (linux::S_IFIFO | linux::S_IFSOCK) => named(Kind::Mknod).with([kind | mode, 0, 0, group]),
            _ => bail!(EPERM, "a device cannot be made on the host"),
        };
        fid.client.call(message).map(|()| None)
    }
}

impl InodeOps for Node {
    fn lookup(&self, directory: &Inode, _: &dyn Caller, name: &[u8]) -> Result<Option<Arc<Inode>>> {
        match self.find(directory, name, false) {
            Err(error) if error.errno() == errno::ENOENT => Ok(None),
            found => found.map(Some),
        }
    }

    fn list(&self, _: &Inode, _: &dyn Caller, mut position: u64, visit: &mut dyn FnMut(Entry<'_>) -> bool) -> Result {
        if position >= LAST_POSITION {
            self.listing.set(None);
            return Ok(());
        }
        let fid = self
            .listing
            .take()
            .filter(|_| position > FIRST_POSITION)
            .map_or_else(|| self.fid().open(linux::O_RDONLY), Ok)?;
        let mut is_over = false;
        while !is_over {
            let message = fid.message(Kind::ReadDir).with(position - FIRST_POSITION).with(LISTING_BYTES as u32);
            is_over = fid.client.exchange(
                message,
                (&[], &[]),
                HEADER_BYTES + size_of::<u32>() + LISTING_BYTES,
                |fields| {
                    let entries = fields.entries()?;
                    for entry in &entries {
                        position = entry.next_offset.saturating_add(FIRST_POSITION).min(LAST_POSITION);
                        let own =
                            Entry { name: entry.name, number: entry.number, kind: entry.kind, next_position: position };
                        if !matches!(entry.name, b"." | b"..") && !visit(own) {
                            self.listing.set(Some(fid.clone()));
                            return Ok(true);
                        }
                    }
                    Ok(entries.is_empty() || position == LAST_POSITION)
                },
            )?;
        }
        Ok(())
    }

    fn create(&self, directory: &Inode, name: Option<&[u8]>, new: NewInode<'_>) -> Result<Arc<Inode>> {
        let name = name.ok_or(err!(EOPNOTSUPP, "the host cannot make a file with no name"))?;
        let open = self.make_on_host(name, new)?;
        let inode = self.find(directory, name, true)?;
        let node = node_of(&inode)?;
        node.handles.keep_for_first_open(open);
        // Only a host that runs as root can give it away.
        if new.owner != inode.owner.get()
            && node.change(vfs::Change::Owner(Some(new.owner.0), Some(new.owner.1))).is_ok()
        {
            inode.owner.set(new.owner);
        }
        // The VFS counts the new name.
        inode.links.update(|links| links.saturating_sub(1));
        Ok(inode)
    }

    fn link(&self, name: &[u8], inode: &Inode) -> Result {
        let (directory, file) = (self.fid(), node_of(inode)?.checked_fid()?);
        directory.client.call(directory.message(Kind::Link).with(file.number).with_text(name))
    }

    fn unlink(&self, name: &[u8], inode: &Inode) -> Result {
        let (fid, flags) = (self.fid(), if inode.is_directory() { REMOVE_DIRECTORY } else { 0 });
        fid.client.call(fid.message(Kind::UnlinkAt).with_text(name).with(flags))
    }

    fn rename(&self, name: &[u8], _: &Inode, to: &Inode, new_name: &[u8], old: Displaced<'_>) -> Result {
        ensure!(!matches!(old, Displaced::Exchanged(_)), EINVAL, "the host cannot exchange two names");
        let (from, to) = (self.fid(), node_of(to)?.fid());
        from.client.call(from.message(Kind::RenameAt).with_text(name).with(to.number).with_text(new_name))
    }

    fn target(&self, _: &dyn Caller) -> Result<Target> {
        let (fid, answer_bytes) = (self.fid(), HEADER_BYTES + size_of::<u16>() + vfs::MAX_PATH_BYTES);
        fid.client.exchange(fid.message(Kind::ReadLink), (&[], &[]), answer_bytes, |mut fields| {
            Ok(Target::Text(fields.text()?.into()))
        })
    }

    fn pages(&self) -> Option<&Arc<mm::Pages>> {
        self.pages.as_ref()
    }

    fn sizes(&self) -> (u64, u64) {
        let seen = self.seen.get();
        (self.pages.as_ref().map_or(seen.size, |pages| pages.size()), seen.stored_bytes)
    }

    fn storage(&self) -> Option<&dyn Storage> {
        Some(self)
    }
}
