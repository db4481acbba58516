//! A directory's entries, and reading them.

use alloc::collections::BTreeMap;

use hashbrown::HashMap;

use super::{Content, File, FileOps, Inode, Seeking, Transfer};
use crate::prelude::*;

/// The positions below this are those of `.` and `..`.
const FIRST_POSITION: u64 = 2;

pub(super) type Name = Rc<[u8]>;

#[derive(Default)]
pub struct Directory {
    by_name: RefCell<HashMap<Name, (Rc<Inode>, u64)>>,
    /// An entry keeps its position, so a listing neither repeats nor skips those that stay while it is read.
    by_position: RefCell<BTreeMap<u64, Name>>,
    added: Cell<u64>,
}

impl Directory {
    pub fn count(&self) -> usize {
        self.by_name.borrow().len()
    }

    #[inline]
    pub fn get(&self, name: &[u8]) -> Option<Rc<Inode>> {
        self.by_name.borrow().get(name).map(|(inode, _)| inode.clone())
    }
}

impl Inode {
    pub fn new_directory(volume: super::Volume, mode: u32) -> Rc<Self> {
        Self::new(volume, linux::S_IFDIR | mode, Content::Directory(Directory::default()))
    }

    /// Adds an entry, with no checks. The name must be free.
    pub fn attach(self: &Rc<Self>, name: &[u8], inode: &Rc<Self>) {
        let Ok(directory) = self.directory() else { return };
        let (name, position) =
            (Rc::<[u8]>::from(name), FIRST_POSITION + directory.added.replace(directory.added.get() + 1));
        directory.by_name.borrow_mut().insert(name.clone(), (inode.clone(), position));
        directory.by_position.borrow_mut().insert(position, name.clone());
        inode.place.replace((Some(self.clone()), Some(name)));
        match inode.is_directory() {
            true => self.links.update(|links| links + 1),
            false => inode.has_aliases.update(|has| has || inode.links.get() > 0),
        }
        inode.links.update(|links| links + 1);
    }

    /// Removes an entry, with no checks.
    pub fn detach(&self, name: &[u8]) -> Option<Rc<Self>> {
        let directory = self.directory().ok()?;
        let (inode, position) = directory.by_name.borrow_mut().remove(name)?;
        directory.by_position.borrow_mut().remove(&position);
        self.links.update(|links| links - u32::from(inode.is_directory()));
        inode.links.update(|links| links - 1);
        Some(inode)
    }

    /// Gives `visit` each entry from `position` on, with the position after it, until it returns false.
    pub fn list(
        self: &Rc<Self>,
        thread: &Thread,
        position: u64,
        mut visit: impl FnMut(&[u8], &Self, u64) -> bool,
    ) -> Result {
        ensure!(self.is_directory(), ENOTDIR, "the file is not a directory");
        ensure!(self.links.get() > 0, ENOENT, "the directory has been removed");
        let parent = self.parent().unwrap_or_else(|| self.clone());
        let mut dots =
            [(&b"."[..], self), (b"..", &parent)].into_iter().zip(1..).skip(position.min(FIRST_POSITION) as usize);
        if !dots.all(|((name, inode), next)| visit(name, inode, next)) {
            return Ok(());
        }
        match &self.content {
            Content::View(view) => {
                let names = view.names(thread).into_iter().map(|(at, name)| (FIRST_POSITION + at, name));
                let entries = names
                    .filter(|&(at, _)| at >= position)
                    .filter_map(|(at, name)| Some((at, self.child(thread, &name)?, name)));
                _ = { entries }.all(|(at, inode, name)| visit(&name, &inode, at + 1));
            }
            _ => {
                let directory = self.directory()?;
                let by_name = directory.by_name.borrow();
                _ = directory
                    .by_position
                    .borrow()
                    .range(position..)
                    .all(|(at, name)| visit(name, &by_name[name].0, at + 1));
            }
        }
        Ok(())
    }

    /// The entry with this name, which is neither `.` nor `..`.
    #[inline]
    pub fn child(self: &Rc<Self>, thread: &Thread, name: &[u8]) -> Option<Rc<Self>> {
        let (child, is_new) = match &self.content {
            Content::Directory(directory) => (directory.get(name)?, false),
            Content::View(view) => (view.find(thread, name)?, true),
            _ => return None,
        };
        if is_new || child.has_aliases.get() {
            self.adopt(&child, name, is_new);
        }
        Some(child)
    }

    #[cold]
    fn adopt(self: &Rc<Self>, child: &Self, name: &[u8], is_new: bool) {
        child.place.replace((Some(self.clone()), Some(name.into())));
        if is_new {
            // The same path has the same number each time.
            let mix = |number: u64, &byte: &u8| (number ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
            child.number.set(name.iter().fold(self.number.get(), mix) >> 16);
            child.links.update(|links| links + 1);
        }
    }
}

/// An open directory.
pub struct Listing;

impl FileOps for Listing {
    fn read(&self, _: &mut Transfer<'_, '_>) -> Result {
        bail!(EISDIR, "the file is a directory")
    }

    fn seeking(&self, _: &File) -> Seeking {
        Seeking::Within(0)
    }
}
