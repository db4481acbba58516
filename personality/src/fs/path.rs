//! From a path to the file that it names, and back.

use super::{Inode, May, Target, Volume};
use crate::prelude::*;
use crate::process::Credentials;

/// With its NUL.
pub const MAX_PATH_BYTES: usize = 4096;
const MAX_NAME_BYTES: usize = 255;
const MAX_LINKS: u32 = 40;

/// Where a thread's paths start, and what its new files may not allow.
#[derive(Clone)]
pub struct Directories {
    pub root: RefCell<Rc<Inode>>,
    pub current: RefCell<Rc<Inode>>,
    pub umask: Cell<u32>,
}

impl Default for Directories {
    fn default() -> Self {
        Self { root: super::root().into(), current: super::root().into(), umask: Cell::new(0o022) }
    }
}

/// The last part of a path, and the directory that it is to be in.
pub struct Last<'a> {
    pub directory: Rc<Inode>,
    /// Empty if the path is only slashes.
    pub name: &'a [u8],
    pub ends_in_slash: bool,
}

impl Last<'_> {
    /// Whether the name is not that of an entry.
    pub fn is_dots(&self) -> bool {
        matches!(self.name, b"" | b"." | b"..")
    }
}

/// The following of one path.
pub struct Walk<'a> {
    thread: &'a Thread,
    pub who: Rc<Credentials>,
    directories: Rc<Directories>,
    links_left: u32,
}

impl<'a> Walk<'a> {
    pub fn new(thread: &'a Thread) -> Self {
        Self { thread, who: thread.credentials(), directories: thread.directories(), links_left: MAX_LINKS }
    }

    /// The entry, if there is one, without following it.
    #[inline]
    pub fn entry(&self, directory: &Rc<Inode>, name: &[u8]) -> Result<Option<Rc<Inode>>> {
        ensure!(directory.is_directory(), ENOTDIR, "part of the path is not a directory");
        directory.check(&self.who, May::EXECUTE)?;
        ensure!(name.len() <= MAX_NAME_BYTES, ENAMETOOLONG, "a name in the path is too long");
        Ok(match name {
            b".." if !Rc::ptr_eq(directory, &self.directories.root.borrow()) => {
                directory.parent().or(Some(directory.clone()))
            }
            b"" | b"." | b".." => Some(directory.clone()),
            _ => directory.child(self.thread, name),
        })
    }

    pub fn existing(&self, directory: &Rc<Inode>, name: &[u8]) -> Result<Rc<Inode>> {
        self.entry(directory, name)?.ok_or(err!(ENOENT, "there is no such file"))
    }

    pub fn target_of(&mut self, link: &Inode) -> Result<Target> {
        self.links_left = self.links_left.checked_sub(1).ok_or(err!(ELOOP, "the path has too many symbolic links"))?;
        link.target(self.thread)
    }

    #[inline]
    fn step(&mut self, directory: Rc<Inode>, name: &[u8], follow: bool) -> Result<Rc<Inode>> {
        let inode = self.existing(&directory, name)?;
        if !follow || !inode.is_link() {
            return Ok(inode);
        }
        match self.target_of(&inode)? {
            Target::Inode(inode) => Ok(inode),
            Target::Path(path) => self.resolve(Some(directory), &path, true),
        }
    }

    /// A relative path starts at `start`, or else at the working directory.
    pub fn last<'p>(&mut self, start: Option<Rc<Inode>>, path: &'p [u8]) -> Result<Last<'p>> {
        let mut directory = match path.first() {
            None => bail!(ENOENT, "the path is empty"),
            Some(b'/') => self.directories.root.borrow().clone(),
            Some(_) => start.unwrap_or_else(|| self.directories.current.borrow().clone()),
        };
        let mut names = path.split(|&byte| byte == b'/').filter(|name| !name.is_empty());
        let mut name = names.next().unwrap_or(&[]);
        for next in names {
            directory = self.step(directory, core::mem::replace(&mut name, next), true)?;
        }
        Ok(Last { directory, name, ends_in_slash: path.ends_with(b"/") })
    }

    /// `follow` says whether a link at the end is followed.
    pub fn resolve(&mut self, start: Option<Rc<Inode>>, path: &[u8], follow: bool) -> Result<Rc<Inode>> {
        let Last { directory, name, ends_in_slash } = self.last(start, path)?;
        let inode = self.step(directory, name, follow || ends_in_slash)?;
        ensure!(!ends_in_slash || inode.is_directory(), ENOTDIR, "the path ends in a slash");
        Ok(inode)
    }
}

pub fn resolve(thread: &Thread, start: Option<Rc<Inode>>, path: &[u8], follow: bool) -> Result<Rc<Inode>> {
    Walk::new(thread).resolve(start, path, follow)
}

pub fn resolve_last<'p>(thread: &Thread, start: Option<Rc<Inode>>, path: &'p [u8]) -> Result<Last<'p>> {
    Walk::new(thread).last(start, path)
}

/// The path that `/proc` shows for a file.
pub fn path_of(thread: &Thread, inode: &Rc<Inode>) -> Vec<u8> {
    let root = thread.directories().root.borrow().clone();
    let line = core::iter::successors(Some(inode.clone()), |inode| inode.parent())
        .take_while(|inode| !Rc::ptr_eq(inode, &root));
    let names: Vec<_> = line.filter_map(|inode| inode.place.borrow().1.clone()).collect();
    let mut path = match inode.volume {
        Volume::Pipes => format!("pipe:[{}]", inode.number.get()).into(),
        Volume::Sockets => format!("socket:[{}]", inode.number.get()).into(),
        Volume::Anonymous => names.concat(),
        _ if names.is_empty() => b"/".to_vec(),
        _ => names.iter().rev().flat_map(|name| b"/".iter().chain(name.iter())).copied().collect(),
    };
    if inode.links.get() == 0 {
        path.extend(b" (deleted)");
    }
    path
}
