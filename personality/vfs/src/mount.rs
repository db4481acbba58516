//! A place where a file system, or a part of one, is seen.

use alloc::collections::BTreeMap;

use crate::prelude::*;
use crate::{Dentry, Path, Superblock, Tree};

bitflags::bitflags! {
    /// What belongs to one mount, and not to its file system. The values are those of `MS_*`.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct MountFlags: u32 {
        const READ_ONLY = linux::MS_RDONLY;
        const NO_SETUID = linux::MS_NOSUID;
        const NO_DEVICES = linux::MS_NODEV;
        const NO_EXECUTION = linux::MS_NOEXEC;
        const NO_ACCESS_TIMES = linux::MS_NOATIME;
        const NO_DIRECTORY_ACCESS_TIMES = linux::MS_NODIRATIME;
        /// Only the first access after a change is noted.
        const RELATIVE_ACCESS_TIMES = linux::MS_RELATIME;
    }
}

sync::word!(MountFlags: |flags| flags.bits().into(), |word| Self::from_bits_retain(word as u32));

pub struct Mount {
    pub id: u32,
    pub tree: Arc<Tree>,
    pub root: Arc<Dentry>,
    /// What it was mounted from, as `/proc/mounts` shows it.
    pub source: Arc<[u8]>,
    pub flags: Atomic<MountFlags>,
    /// How many files are open for writing through it.
    pub(crate) writers: Atomic<u32>,
    /// What it covers.
    pub(crate) point: Mutex<Option<Path>>,
    /// By the addresses of the dentries that they cover.
    pub(crate) children: Mutex<BTreeMap<usize, Arc<Mount>>>,
}

impl Mount {
    /// It covers nothing yet.
    pub fn new(tree: Arc<Tree>, root: Arc<Dentry>, source: &[u8], flags: MountFlags) -> Arc<Self> {
        static LAST_ID: Atomic<u32> = Atomic::zero();
        let (id, (writers, point, children)) = (LAST_ID.add(1).wrapping_add(1), Default::default());
        Arc::new(Self { id, tree, root, source: source.into(), flags: flags.into(), writers, point, children })
    }

    pub fn superblock(&self) -> &Arc<Superblock> {
        self.tree.superblock()
    }

    #[inline]
    pub fn has(&self, flag: MountFlags) -> bool {
        self.flags.get().contains(flag)
    }

    #[inline]
    pub fn is_read_only(&self) -> bool {
        self.has(MountFlags::READ_ONLY) || self.superblock().is_read_only()
    }

    #[inline]
    pub fn ensure_writable(&self) -> Result {
        ensure!(!self.is_read_only(), EROFS, "the file system is mounted read-only");
        Ok(())
    }

    pub fn point(&self) -> Option<Path> {
        self.point.get()
    }

    pub fn root_path(self: &Arc<Self>) -> Path {
        Path { mount: self.clone(), dentry: self.root.clone() }
    }

    /// The mount that covers one of its dentries.
    pub(crate) fn child_on(&self, dentry: &Arc<Dentry>) -> Option<Arc<Self>> {
        self.children.lock().get(&Arc::as_ptr(dentry).addr()).cloned()
    }

    /// Nothing may cover `point` yet.
    pub(crate) fn attach(self: &Arc<Self>, point: &Path) {
        self.point.set(Some(point.clone()));
        point.dentry.mounts.add(1);
        point.mount.children.lock().insert(Arc::as_ptr(&point.dentry).addr(), self.clone());
    }

    pub(crate) fn detach(&self) {
        if let Some(point) = self.point.take() {
            let _this = point.mount.children.lock().remove(&Arc::as_ptr(&point.dentry).addr());
            point.dentry.mounts.sub(1);
        }
    }
}
