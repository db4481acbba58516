//! The name cache. A dentry is one name of an inode, in the tree of its file system.

use crate::children::{Child, Children, Name};
use crate::prelude::*;
use crate::{Caching, Inode};

pub struct Dentry {
    pub inode: Arc<Inode>,
    /// Its directory and its name there, which it keeps once it has been removed.
    place: Mutex<(Option<Arc<Dentry>>, Name)>,
    /// Only a directory has them.
    children: Option<Box<Mutex<Children>>>,
    /// How many mounts cover it.
    pub(crate) mounts: Atomic<u32>,
    is_unlinked: Atomic<bool>,
}

impl Dentry {
    fn new(inode: Arc<Inode>, parent: Option<Arc<Self>>, name: Name) -> Arc<Self> {
        let children = (inode.is_directory() && inode.superblock.caching != Caching::Never).then(Box::default);
        Arc::new(Self {
            inode,
            place: (parent, name).into(),
            children,
            mounts: Atomic::zero(),
            is_unlinked: Atomic::zero(),
        })
    }

    /// One that is in no directory. `name` is what `/proc` shows.
    pub fn unnamed(inode: Arc<Inode>, name: &[u8]) -> Arc<Self> {
        Self::new(inode, None, name.into())
    }

    /// One that seems to have been removed from this directory.
    pub fn orphan(self: &Arc<Self>, inode: Arc<Inode>, name: &[u8]) -> Arc<Self> {
        let dentry = Self::new(inode, Some(self.clone()), name.into());
        dentry.is_unlinked.set(true);
        dentry.inode.set_removed(true);
        dentry
    }

    pub fn parent(&self) -> Option<Arc<Self>> {
        self.place.lock().0.clone()
    }

    pub fn place(&self) -> (Option<Arc<Self>>, Arc<[u8]>) {
        self.place.get()
    }

    pub fn is_unlinked(&self) -> bool {
        self.is_unlinked.get()
    }

    pub fn is_within(self: &Arc<Self>, ancestor: &Arc<Self>) -> bool {
        core::iter::successors(Some(self.clone()), |dentry| dentry.parent())
            .any(|dentry| Arc::ptr_eq(&dentry, ancestor))
    }

    /// The entry with this name, if the cache has it.
    #[inline]
    pub fn cached(&self, name: &[u8]) -> Option<Arc<Self>> {
        self.children.as_ref()?.lock().get(name).map(|child| child.dentry.clone())
    }

    /// The entry with this name, which is neither `.` nor `..`.
    #[inline]
    pub fn lookup(self: &Arc<Self>, caller: &dyn Caller, name: &[u8]) -> Result<Option<Arc<Self>>> {
        match self.cached(name) {
            None if self.inode.superblock.caching != Caching::Pinned => self.ask_file_system(caller, name),
            found => Ok(found),
        }
    }

    /// It holds no lock while it asks, because that may wait for a device.
    #[inline(never)]
    fn ask_file_system(self: &Arc<Self>, caller: &dyn Caller, name: &[u8]) -> Result<Option<Arc<Self>>> {
        loop {
            let version = self.children.as_ref().map(|children| children.lock().version);
            let Some(inode) = self.inode.ops.lookup(&self.inode, caller, name)? else { return Ok(None) };
            let name = Name::from(name);
            let dentry = Self::new(inode, Some(self.clone()), name.clone());
            let Some(mut children) = self.children.as_ref().map(|children| children.lock()) else {
                return Ok(Some(dentry));
            };
            match children.get(&name) {
                Some(known) => return Ok(Some(known.dentry.clone())),
                // The name may have been removed since the answer was given.
                None if Some(children.version) != version => continue,
                None => children.insert(name, dentry.clone()),
            }
            return Ok(Some(dentry));
        }
    }

    pub(crate) fn child_at_or_after(&self, position: u64) -> Option<Child> {
        self.children.as_ref()?.lock().at_or_after(position).cloned()
    }

    /// Puts `child` at `name` in one step, and returns what was there. It counts no links.
    pub(crate) fn put(self: &Arc<Self>, name: &[u8], child: &Arc<Self>) -> Option<Arc<Self>> {
        let name = Name::from(name);
        child.place.set((Some(self.clone()), name.clone()));
        let mut children = self.children.as_ref()?.lock();
        let old = children.remove(&name);
        children.insert(name, child.clone());
        old
    }

    pub(crate) fn take(&self, name: &[u8]) -> Option<Arc<Self>> {
        self.children.as_ref()?.lock().remove(name)
    }

    /// Counts an entry for `inode` that this directory has gained, or lost if `step` is -1.
    pub(crate) fn count_entry(&self, inode: &Inode, step: i64) {
        self.inode.entries.add(step);
        if inode.is_directory() {
            self.inode.links.add(step as u32);
        }
    }

    /// Notes that its name has been taken away.
    pub(crate) fn mark_unlinked(&self) {
        self.is_unlinked.set(true);
        self.inode.links.update(|links| if self.inode.is_directory() { 0 } else { links - 1 });
        self.inode.set_removed(self.inode.links.get() == 0);
    }

    /// Adds an entry, with no checks. The name must be free.
    pub fn attach(self: &Arc<Self>, name: &[u8], inode: Arc<Inode>) -> Arc<Self> {
        self.count_entry(&inode, 1);
        inode.links.add(1);
        self.put_found(name, inode)
    }

    /// The same for an entry that its file system has already.
    pub(crate) fn put_found(self: &Arc<Self>, name: &[u8], inode: Arc<Inode>) -> Arc<Self> {
        let name = Name::from(name);
        let child = Self::new(inode, Some(self.clone()), name.clone());
        self.children.as_ref().inspect(|children| children.lock().insert(name, child.clone()));
        child
    }

    /// Removes an entry, with no checks.
    pub fn detach(&self, name: &[u8]) -> Option<Arc<Self>> {
        let child = self.take(name)?;
        self.count_entry(&child.inode, -1);
        child.mark_unlinked();
        Some(child)
    }

    /// Drops the entries below it that `is_unwanted` chooses, from the leaves up. Returns whether there were any.
    fn forget(self: &Arc<Self>, is_unwanted: impl Fn(&Arc<Self>) -> bool) -> bool {
        let (mut trail, mut directory, mut position, mut has_dropped) = (Vec::new(), self.clone(), 0, false);
        loop {
            let child = match directory.child_at_or_after(position) {
                Some(child) if child.dentry.child_at_or_after(0).is_some() => {
                    let below = child.dentry.clone();
                    trail.push((core::mem::replace(&mut directory, below), child));
                    position = 0;
                    continue;
                }
                Some(child) => child,
                None => {
                    let Some((above, child)) = trail.pop() else { return has_dropped };
                    directory = above;
                    child
                }
            };
            position = child.position + 1;
            let Some(mut children) = directory.children.as_ref().map(|children| children.lock()) else { continue };
            let gone = is_unwanted(&child.dentry).then(|| children.remove(&child.name));
            drop(children);
            has_dropped |= gone.is_some();
        }
    }

    /// For the root of a file system that is mounted nowhere. A directory and its entries hold one another.
    pub(crate) fn forget_all(self: &Arc<Self>) {
        self.forget(|_| true);
    }

    /// For the root of a file system that can look its names up again.
    pub(crate) fn forget_unused(self: &Arc<Self>) -> bool {
        // One reference is the directory's, and one is the walk's.
        self.forget(|dentry| Arc::strong_count(dentry) == 2 && !dentry.inode.is_watched())
    }
}

impl Drop for Dentry {
    /// Removed directories may form a chain of any length, which must not be dropped by recursion.
    fn drop(&mut self) {
        let mut next = self.place.get_mut().0.take();
        while let Some(mut parent) = next.and_then(Arc::into_inner) {
            next = parent.place.get_mut().0.take();
        }
    }
}
