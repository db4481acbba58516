//! From the text of a path to the file that it names.

use crate::prelude::*;
use crate::{Dentry, May, Path, Target};

/// With its NUL.
pub const MAX_PATH_BYTES: usize = 4096;
const MAX_NAME_BYTES: usize = 255;
const MAX_LINKS: u32 = 40;

/// The last part of a path, and the directory that it is to be in.
pub struct Last<'a> {
    pub directory: Path,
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
    pub caller: &'a dyn Caller,
    pub who: Arc<Credentials>,
    links_left: u32,
}

const ABSENT: Error = err!(ENOENT, "there is no such file");
const SLASH: Error = err!(ENOTDIR, "the path ends in a slash");

impl<'a> Walk<'a> {
    pub fn new(caller: &'a dyn Caller) -> Self {
        Self { caller, who: caller.credentials(), links_left: MAX_LINKS }
    }

    #[inline(always)]
    fn check_search(&self, directory: &Path, name: &[u8]) -> Result {
        ensure!(directory.inode().is_directory(), ENOTDIR, "part of the path is not a directory");
        directory.inode().check(&self.who, May::EXECUTE)?;
        ensure!(name.len() <= MAX_NAME_BYTES, ENAMETOOLONG, "a name in the path is too long");
        Ok(())
    }

    /// The entry that the last part of a path names, if there is one. Neither a link nor a mount is followed.
    pub fn entry(&self, last: &Last<'_>) -> Result<Option<Arc<Dentry>>> {
        self.check_search(&last.directory, last.name)?;
        if last.is_dots() {
            Ok(Some(last.directory.dentry.clone()))
        } else {
            last.directory.dentry.lookup(self.caller, last.name)
        }
    }

    pub fn target_of(&mut self, link: &Dentry) -> Result<Target> {
        self.links_left = self.links_left.checked_sub(1).ok_or(err!(ELOOP, "the path has too many symbolic links"))?;
        link.inode.ops.target(self.caller)
    }

    #[inline(never)]
    fn go_up(&self, at: &mut Path) -> Result {
        if let Some((parent, _)) = at.above(&self.caller.root()) {
            let is_whole = Arc::ptr_eq(&parent.mount.root, &parent.mount.tree.root);
            ensure!(
                is_whole || parent.dentry.is_within(&parent.mount.root),
                ENOENT,
                "the directory has left its mount"
            );
            *at = parent;
        }
        at.follow_mounts();
        Ok(())
    }

    /// Moves `at` to its entry. If that is a link, and `stops_at_link`, it returns the link instead.
    #[inline(always)]
    fn enter(&self, at: &mut Path, name: &[u8], stops_at_link: bool) -> Result<Option<Arc<Dentry>>> {
        self.check_search(at, name)?;
        match name {
            b"" | b"." => {}
            b".." => self.go_up(at)?,
            _ => {
                let child = at.dentry.lookup(self.caller, name)?.ok_or(ABSENT)?;
                if stops_at_link && child.inode.is_link() {
                    return Ok(Some(child));
                }
                at.dentry = child;
                at.follow_mounts();
            }
        }
        Ok(None)
    }

    /// Moves `at` from the directory of `link` to where that leads. Links within links need no stack.
    #[inline(never)]
    fn follow(&mut self, at: &mut Path, link: Arc<Dentry>) -> Result {
        // The targets that are being followed, innermost last, each with how much of it is done.
        let (mut targets, mut link): (Vec<(Vec<u8>, usize)>, _) = (Vec::new(), Some(link));
        loop {
            match link.take().map(|link| self.target_of(&link)).transpose()? {
                Some(Target::Path(path)) => *at = path,
                Some(Target::Text(text)) if text.is_empty() => return Err(ABSENT),
                Some(Target::Text(text)) => {
                    if text[0] == b'/' {
                        *at = self.caller.root();
                    }
                    targets.push((text, 0));
                }
                None => {}
            }
            let Some((text, done)) = targets.last_mut() else { return Ok(()) };
            if let Some(rest) = text.get(*done..) {
                let name = rest.split(|&byte| byte == b'/').next().unwrap_or(&[]);
                *done += name.len() + 1;
                link = if name.is_empty() { None } else { self.enter(at, name, true)? };
            } else if targets.pop().is_some_and(|(text, _)| text.ends_with(b"/")) && !at.inode().is_directory() {
                return Err(SLASH);
            }
        }
    }

    #[inline]
    pub(crate) fn step(&mut self, at: &mut Path, name: &[u8], follow: bool) -> Result {
        self.enter(at, name, follow)?.map_or(Ok(()), |link| self.follow(at, link))
    }

    /// A relative path starts at `start`, or else at the working directory.
    #[inline]
    pub fn last<'p>(&mut self, start: Option<Path>, path: &'p [u8]) -> Result<Last<'p>> {
        let mut directory = match path.first() {
            None => bail!(ENOENT, "the path is empty"),
            Some(b'/') => self.caller.root(),
            Some(_) => start.unwrap_or_else(|| self.caller.working_directory()),
        };
        let mut names = path.split(|&byte| byte == b'/').filter(|name| !name.is_empty());
        let mut name = names.next().unwrap_or(&[]);
        for next in names {
            self.step(&mut directory, core::mem::replace(&mut name, next), true)?;
        }
        Ok(Last { directory, name, ends_in_slash: path.ends_with(b"/") })
    }

    /// `follow` says whether a link at the end is followed.
    pub fn resolve(&mut self, start: Option<Path>, path: &[u8], follow: bool) -> Result<Path> {
        let Last { directory: mut at, name, ends_in_slash } = self.last(start, path)?;
        self.step(&mut at, name, follow || ends_in_slash)?;
        if ends_in_slash && !at.inode().is_directory() { Err(SLASH) } else { Ok(at) }
    }
}

pub fn resolve(caller: &dyn Caller, start: Option<Path>, path: &[u8], follow: bool) -> Result<Path> {
    Walk::new(caller).resolve(start, path, follow)
}

pub fn resolve_last<'p>(caller: &dyn Caller, start: Option<Path>, path: &'p [u8]) -> Result<Last<'p>> {
    Walk::new(caller).last(start, path)
}
