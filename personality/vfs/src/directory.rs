//! Reading a directory.

use crate::children::FIRST_POSITION;
use crate::prelude::*;
use crate::{Caching, Entry, File, FileOps, Inode, Path, Seeking, Transfer};

impl<'a> Entry<'a> {
    pub fn of(name: &'a [u8], inode: &Inode, position: u64) -> Self {
        Self { name, number: inode.number, kind: inode.kind(), next_position: position + 1 }
    }
}

impl Path {
    /// Gives `visit` each entry from `position` on, until it returns false. No lock is held meanwhile.
    pub fn list(&self, caller: &dyn Caller, position: u64, visit: &mut dyn FnMut(Entry<'_>) -> bool) -> Result {
        let inode = self.inode();
        ensure!(inode.is_directory(), ENOTDIR, "the file is not a directory");
        ensure!(inode.links.get() > 0, ENOENT, "the directory has been removed");
        let parent = self.dentry.parent().unwrap_or_else(|| self.dentry.clone());
        let dots = [Entry::of(b".", inode, 0), Entry::of(b"..", &parent.inode, 1)];
        if !dots.into_iter().skip(position.min(FIRST_POSITION) as usize).all(&mut *visit) {
            return Ok(());
        }
        let position = position.max(FIRST_POSITION);
        if inode.superblock.caching != Caching::Pinned {
            return inode.ops.list(inode, caller, position, visit);
        }
        let from = |position: u64| self.dentry.child_at_or_after(position);
        let mut children = core::iter::successors(from(position), |child| from(child.position + 1));
        children.all(|child| visit(Entry::of(&child.name, &child.dentry.inode, child.position)));
        Ok(())
    }
}

impl File {
    /// Like [`Path::list`] from the file's offset, which moves past each entry that `visit` takes.
    pub fn list(&self, caller: &dyn Caller, mut visit: impl FnMut(&Entry<'_>) -> bool) -> Result {
        let moving = self.moving.lock_or(Sleep::Killable)?;
        self.path.list(caller, self.offset.get(), &mut |entry| {
            visit(&entry).then(|| self.offset.set(entry.next_position)).is_some()
        })?;
        drop(moving);
        self.path.note_access();
        self.path.report(linux::IN_ACCESS);
        Ok(())
    }
}

/// An open directory.
pub(crate) struct Listing;

impl FileOps for Listing {
    fn read(&self, _: &mut Transfer<'_, '_>) -> Result {
        bail!(EISDIR, "the file is a directory")
    }

    fn seeking(&self, _: &File) -> Seeking {
        Seeking::Within(0)
    }
}
