//! A file as it is reached: a name, and the mount through which it is seen.

use crate::inode::now;
use crate::prelude::*;
use crate::{Dentry, Inode, Mount, MountFlags};

#[derive(Clone)]
pub struct Path {
    /// Dropped before its mount.
    pub dentry: Arc<Dentry>,
    pub mount: Arc<Mount>,
}

impl PartialEq for Path {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.dentry, &other.dentry) && Arc::ptr_eq(&self.mount, &other.mount)
    }
}

impl Path {
    #[inline(always)]
    pub fn inode(&self) -> &Arc<Inode> {
        &self.dentry.inode
    }

    /// Another name in the same mount.
    #[inline]
    pub fn with(&self, dentry: Arc<Dentry>) -> Self {
        Self { dentry, mount: self.mount.clone() }
    }

    pub fn is_mount_root(&self) -> bool {
        Arc::ptr_eq(&self.dentry, &self.mount.root)
    }

    /// Goes into whatever is mounted here.
    #[inline]
    pub fn follow_mounts(&mut self) {
        while let Some(mount) = (self.dentry.mounts.get() > 0).then(|| self.mount.child_on(&self.dentry)).flatten() {
            *self = Self { dentry: mount.root.clone(), mount };
        }
    }

    /// The directory above it, with its own name there, unless it is `root` or nothing is above it.
    pub(crate) fn above(&self, root: &Self) -> Option<(Self, Arc<[u8]>)> {
        let mut at = self.clone();
        while at != *root && at.is_mount_root() {
            at = at.mount.point()?;
        }
        let (parent, name) = (at != *root).then(|| at.dentry.place())?;
        Some((Self { dentry: parent?, mount: at.mount }, name))
    }

    /// Its text, and whether that starts at `root`. If not, it starts at the top of the tree that it is in.
    pub fn text_from(&self, root: &Self) -> (Vec<u8>, bool) {
        let (mut at, mut names) = (self.clone(), Vec::new());
        while let Some((parent, name)) = at.above(root) {
            at = parent;
            names.push(name);
        }
        let mut covered = core::iter::successors(Some(at), |at| at.mount.point().filter(|_| at.is_mount_root()));
        let text = names.iter().rev().flat_map(|name| b"/".iter().chain(name.iter())).copied();
        (if names.is_empty() { b"/".to_vec() } else { text.collect() }, covered.any(|at| at == *root))
    }

    /// What `/proc` shows for it.
    pub fn text_for(&self, caller: &dyn Caller) -> Vec<u8> {
        let mut text = match self.dentry.place() {
            (None, name) if !self.is_mount_root() => crate::pseudo::text_of(self.inode(), &name),
            _ => self.text_from(&caller.root()).0,
        };
        if self.dentry.is_unlinked() || self.inode().links.get() == 0 {
            text.extend(b" (deleted)");
        }
        text
    }

    #[inline]
    pub fn note_access(&self) {
        let flags = self.mount.flags.get();
        let mut times = self.inode().times.lock();
        if flags.contains(MountFlags::RELATIVE_ACCESS_TIMES) && times.accessed > times.modified.max(times.changed) {
            return;
        }
        let is_off = flags.contains(MountFlags::NO_ACCESS_TIMES)
            || flags.contains(MountFlags::NO_DIRECTORY_ACCESS_TIMES) && self.inode().is_directory();
        if !is_off && !self.mount.is_read_only() {
            times.accessed = now();
            drop(times);
            self.inode().note_unsaved();
        }
    }
}
