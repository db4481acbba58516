//! The name cache. A dentry is one name of an inode, in the tree of its file system.

use crate::absent::Stamp;
use crate::children::{Child, Children, Name};
use crate::prelude::*;
use crate::{Caching, Inode, name_cache};

pub struct Dentry {
    pub inode: Arc<Inode>,
    /// Its directory and its name there, which it keeps once it has been removed.
    place: Mutex<(Option<Arc<Dentry>>, Name)>,
    /// Only a directory has them.
    children: Option<Box<Mutex<Children>>>,
    /// How many mounts cover it.
    pub(crate) mounts: Atomic<u32>,
    is_unlinked: Atomic<bool>,
    /// That of its file system.
    caching: Caching,
    /// Whether it has been looked up since the clock's hand passed.
    pub(crate) was_used: Atomic<bool>,
}

impl Dentry {
    fn new(inode: Arc<Inode>, parent: Option<Arc<Self>>, name: Name) -> Arc<Self> {
        let caching = inode.superblock.caching;
        let children = (inode.is_directory() && caching != Caching::Never).then(Box::default);
        Arc::new(Self {
            inode,
            place: (parent, name).into(),
            children,
            mounts: Atomic::zero(),
            is_unlinked: Atomic::zero(),
            caching,
            was_used: Atomic::zero(),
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
        match (self.caching, self.cached(name)) {
            (Caching::Pinned, found) => Ok(found),
            (Caching::Cached, Some(found)) => {
                found.was_used.set(true);
                Ok(Some(found))
            }
            _ => self.ask_file_system(caller, name),
        }
    }

    /// It holds no lock while it asks, because that may wait for a device.
    #[inline(never)]
    fn ask_file_system(self: &Arc<Self>, caller: &dyn Caller, name: &[u8]) -> Result<Option<Arc<Self>>> {
        let new = |inode: Arc<Inode>| Self::new(inode, Some(self.clone()), name.into());
        let Some(children) = &self.children else {
            return Ok(self.inode.ops.lookup(&self.inode, caller, name)?.map(new));
        };
        let _uncharged = sys::Uncharged::begin();
        loop {
            let (changes, stamp) = {
                let mut children = children.lock();
                // While it is being changed, the file system may have a name that the cache has yet to hear of.
                let is_steady = self.caching == Caching::Cached && !self.inode.changing.is_locked();
                (children.changes, is_steady.then(|| *children.stamp.get_or_insert_with(Stamp::new)))
            };
            if stamp.is_some_and(|stamp| stamp.lacks(name)) {
                return Ok(None);
            }
            let answer = self.inode.ops.lookup(&self.inode, caller, name)?;
            if answer.is_none() && self.caching == Caching::Cached {
                stamp.inspect(|stamp| stamp.note_absent(name));
                return Ok(None);
            }
            // The answer may show a change that is being made, and that the cache has yet to hear of.
            let is_own = self.inode.changing.is_owned();
            let changing = (!is_own).then(|| self.inode.changing.lock_or(Sleep::Killable)).transpose()?;
            let mut children = children.lock();
            let known = children.get(name).map(|known| known.dentry.clone());
            let is_right = |known: &Arc<Self>| match self.caching {
                Caching::Checked => {
                    known.mounts.get() > 0 || answer.as_ref().is_some_and(|inode| Arc::ptr_eq(inode, &known.inode))
                }
                _ => true,
            };
            if let Some(known) = known.as_ref().filter(|known| is_right(known)) {
                return Ok(Some(known.clone()));
            }
            if children.changes != changes {
                continue;
            }
            known.as_ref().inspect(|_| drop(children.remove(name))).inspect(|known| known.is_unlinked.set(true));
            let found = answer.map(new).inspect(|dentry| children.insert(dentry.place().1, dentry.clone()));
            drop((children, changing));
            found.iter().for_each(name_cache::add);
            if !is_own {
                name_cache::trim();
            }
            return Ok(found);
        }
    }

    /// Call it with no lock held, once this directory has gained an entry.
    #[inline]
    pub(crate) fn trim_cache(&self) {
        if self.caching != Caching::Pinned {
            name_cache::trim();
        }
    }

    /// Takes it out of its directory, unless anyone but the caller uses it. Returns whether it is in none now.
    pub(crate) fn evict(self: &Arc<Self>) -> bool {
        let (Some(parent), name) = self.place() else { return true };
        let Some(mut children) = parent.children.as_ref().map(|children| children.lock()) else { return true };
        if !children.get(&name).is_some_and(|child| Arc::ptr_eq(&child.dentry, self)) {
            return self.is_unlinked() || Arc::strong_count(self) == 1;
        }
        // One reference is the directory's.
        Arc::strong_count(self) == 2 && !self.inode.is_watched() && children.remove(&name).is_some()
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
        children.note_change();
        children.insert(name, child.clone());
        old
    }

    pub(crate) fn take(&self, name: &[u8]) -> Option<Arc<Self>> {
        let mut children = self.children.as_ref()?.lock();
        children.note_change();
        children.remove(name)
    }

    /// Counts an entry for `inode` that this directory has gained, or lost if `step` is -1.
    pub(crate) fn count_entry(&self, inode: &Inode, step: i64) {
        self.inode.entries.add(step);
        // A directory with one link is one whose file system does not count them.
        if inode.is_directory() && self.inode.links.get() != 1 {
            self.inode.links.add(step as u32);
        }
    }

    /// Notes that its name has been taken away.
    pub(crate) fn mark_unlinked(&self) {
        self.is_unlinked.set(true);
        self.inode.links.update(|links| if self.inode.is_directory() { 0 } else { links.saturating_sub(1) });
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
        if let Some(mut children) = self.children.as_ref().map(|children| children.lock()) {
            children.note_change();
            children.insert(name, child.clone());
        }
        if matches!(self.caching, Caching::Cached | Caching::Checked) {
            name_cache::add(&child);
        }
        child
    }

    /// Adds an entry that only the cache has, to be mounted on. It is not listed, and it hides one that the device has. The
    /// inode is of a file system in memory.
    pub fn graft(self: &Arc<Self>, name: &[u8], inode: Arc<Inode>) -> Arc<Self> {
        self.take(name);
        inode.links.add(1);
        self.put_found(name, inode)
    }

    /// Removes an entry, with no checks.
    pub fn detach(&self, name: &[u8]) -> Option<Arc<Self>> {
        let child = self.take(name)?;
        self.count_entry(&child.inode, -1);
        child.mark_unlinked();
        Some(child)
    }

    /// For the root of a file system that is mounted nowhere. A directory and its entries hold one another.
    pub(crate) fn forget_all(self: &Arc<Self>) {
        let mut directory = self.clone();
        loop {
            directory = match directory.child_at_or_after(0) {
                Some(child) => directory
                    .take(&child.name)
                    .filter(|child| child.child_at_or_after(0).is_some())
                    .unwrap_or(directory),
                None if Arc::ptr_eq(&directory, self) => return,
                None => directory.parent().unwrap_or_else(|| self.clone()),
            };
        }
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
