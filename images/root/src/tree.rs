//! A file system in memory.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};
use std::ops::Bound;
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use quoll_protocol::archive;

/// The time of files that have none of their own. It is fixed so that images repeat.
const DEFAULT_MTIME_S: i64 = 1_767_225_600;
/// Linux's limit on the symbolic links that one look-up follows.
const MAX_LINKS: u32 = 40;

/// A file of any kind.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Node {
    pub content: Content,
    pub mode: u32,
    pub mtime_s: i64,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Content {
    Directory,
    File(Cow<'static, [u8]>),
    Symlink(PathBuf),
}

impl Node {
    pub fn directory(mode: u32) -> Self {
        Self { content: Content::Directory, mode, mtime_s: DEFAULT_MTIME_S }
    }

    pub fn file(mode: u32, data: impl Into<Cow<'static, [u8]>>) -> Self {
        Self { content: Content::File(data.into()), mode, mtime_s: DEFAULT_MTIME_S }
    }

    pub fn symlink(target: impl Into<PathBuf>) -> Self {
        Self { content: Content::Symlink(target.into()), mode: 0o777, mtime_s: DEFAULT_MTIME_S }
    }

    pub fn is_directory(&self) -> bool {
        self.content == Content::Directory
    }

    /// A file's contents, or a link's target.
    pub fn data(&self) -> &[u8] {
        match &self.content {
            Content::Directory => &[],
            Content::File(data) => data,
            Content::Symlink(target) => target.as_os_str().as_bytes(),
        }
    }
}

/// The default is root.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Owner {
    pub uid: u32,
    pub gid: u32,
}

#[derive(Clone, Debug)]
pub(crate) struct Inode {
    pub node: Node,
    pub owner: Owner,
    /// How many names it has. Only a regular file has more than one.
    pub links: u32,
}

/// Nodes by their paths. A relative path starts at the root.
#[derive(Clone, Debug)]
pub struct Tree {
    /// Indices of `inodes`, by an absolute path that passes through directories only.
    pub(crate) names: BTreeMap<PathBuf, usize>,
    pub(crate) inodes: Vec<Inode>,
}

impl Default for Tree {
    fn default() -> Self {
        let root = Inode { node: Node::directory(0o755), owner: Owner::default(), links: 1 };
        Self { names: BTreeMap::from([("/".into(), 0)]), inodes: vec![root] }
    }
}

impl PartialEq for Tree {
    fn eq(&self, other: &Self) -> bool {
        self.entries() == other.entries()
    }
}

impl Eq for Tree {}

impl Tree {
    /// Puts `node` at `path`, making missing parents and following links among them. It replaces a file or a link,
    /// but a directory, or a link to one, is never replaced: another directory merges with it, as in dpkg.
    pub fn insert(&mut self, path: impl AsRef<Path>, node: Node) -> Result<()> {
        self.insert_owned(path, node, Owner::default())
    }

    pub fn insert_owned(&mut self, path: impl AsRef<Path>, node: Node, owner: Owner) -> Result<()> {
        let path = path.as_ref();
        if !matches!(node.content, Content::File(_)) && self.get(path).is_some_and(Node::is_directory) {
            return Ok(());
        }
        let place = self.make_place(path)?;
        let number = self.new_inode(node, owner);
        self.name(place, number);
        Ok(())
    }

    /// Gives the regular file that `existing` leads to another name.
    pub fn hard_link(&mut self, existing: impl AsRef<Path>, path: impl AsRef<Path>) -> Result<()> {
        let number = self.number(existing.as_ref()).filter(|&number| !self.inodes[number].node.is_directory());
        let number = number.with_context(|| format!("{} is no file in the guest", existing.as_ref().display()))?;
        let place = self.make_place(path.as_ref())?;
        self.name(place, number);
        Ok(())
    }

    /// Removes the name `path`, and everything below it. A link is not followed.
    pub fn remove(&mut self, path: impl AsRef<Path>) {
        let Some(place) = self.place(path.as_ref()).ok().filter(|place| place.parent().is_some()) else { return };
        let doomed = self.names.range(place.clone()..).take_while(|(name, _)| name.starts_with(&place));
        for name in doomed.map(|(name, _)| name.clone()).collect::<Vec<_>>() {
            self.names.remove(&name).into_iter().for_each(|number| self.inodes[number].links -= 1);
        }
    }

    /// What `path` leads to, through any links.
    pub fn get(&self, path: impl AsRef<Path>) -> Option<&Node> {
        Some(&self.inodes[self.number(path.as_ref())?].node)
    }

    /// The same with its owner, to change. The change shows under each of its names.
    pub fn get_mut(&mut self, path: impl AsRef<Path>) -> Option<(&mut Node, &mut Owner)> {
        let number = self.number(path.as_ref())?;
        let Inode { node, owner, .. } = &mut self.inodes[number];
        Some((node, owner))
    }

    pub fn owner(&self, path: impl AsRef<Path>) -> Option<Owner> {
        Some(self.inodes[self.number(path.as_ref())?].owner)
    }

    /// The target of `path`, if that is a symbolic link.
    pub fn read_link(&self, path: impl AsRef<Path>) -> Option<&Path> {
        self.link_at(&self.place(path.as_ref()).ok()?)
    }

    /// Everything below `directory`, by its path from there. Parents come first.
    pub fn below(&self, directory: impl AsRef<Path>) -> impl Iterator<Item = (&Path, &Node)> {
        self.numbers_below(directory.as_ref()).map(|(path, number)| (path, &self.inodes[number].node))
    }

    /// The names in `directory`, in order.
    pub fn list(&self, directory: impl AsRef<Path>) -> impl Iterator<Item = &Path> {
        self.below(directory).map(|(path, _)| path).filter(|path| path.components().count() == 1)
    }

    /// Copies what is below `directory` in `other` to the same paths below this tree's root.
    pub fn merge(&mut self, other: &Self, directory: impl AsRef<Path>) -> Result<()> {
        let mut first_names = HashMap::new();
        for (path, number) in other.numbers_below(directory.as_ref()) {
            let Inode { node, owner, .. } = &other.inodes[number];
            match *first_names.entry(number).or_insert(path) {
                first if first != path => self.hard_link(first, path)?,
                _ => self.insert_owned(path, node.clone(), *owner)?,
            }
        }
        Ok(())
    }

    /// Every node once, however many names it has.
    pub fn nodes(&self) -> impl Iterator<Item = &Node> {
        self.inodes.iter().filter(|inode| inode.links > 0).map(|inode| &inode.node)
    }

    /// The size of all contents.
    pub fn size_bytes(&self) -> u64 {
        self.nodes().map(|node| node.data().len() as u64).sum()
    }

    /// The path with no link in it that names the same place. The place need not exist.
    pub fn resolve(&self, path: &Path) -> Result<PathBuf> {
        let mut place = PathBuf::from("/");
        let mut links = 0;
        self.walk(&mut place, path, &mut links).with_context(|| format!("{}: too many links", path.display()))?;
        Ok(place)
    }

    /// The same, but a link at the path's end is not followed.
    pub(crate) fn place(&self, path: &Path) -> Result<PathBuf> {
        match path.parent().zip(path.file_name()) {
            Some((parent, name)) => Ok(self.resolve(parent)?.join(name)),
            None => self.resolve(path),
        }
    }

    /// Checks that `path` can name a new node, and makes its missing parents.
    fn make_place(&mut self, path: &Path) -> Result<PathBuf> {
        ensure!(!self.get(path).is_some_and(Node::is_directory), "{} is a directory in the guest", path.display());
        ensure!(path.file_name().is_some(), "{} names no file", path.display());
        let place = self.place(path)?;
        let valid = place.iter().skip(1).all(|name| archive::is_valid_name(name.as_bytes()));
        ensure!(valid, "{}: a name has at most {} bytes", path.display(), archive::MAX_NAME_BYTES);
        for ancestor in place.ancestors().skip(1).collect::<Vec<_>>().into_iter().rev() {
            match self.names.get(ancestor) {
                Some(&number) if self.inodes[number].node.is_directory() => {}
                Some(_) => bail!("{} is not a directory in the guest", ancestor.display()),
                None => {
                    let number = self.new_inode(Node::directory(0o755), Owner::default());
                    self.name(ancestor.into(), number);
                }
            }
        }
        Ok(place)
    }

    pub(crate) fn new_inode(&mut self, node: Node, owner: Owner) -> usize {
        self.inodes.push(Inode { node, owner, links: 0 });
        self.inodes.len() - 1
    }

    pub(crate) fn name(&mut self, place: PathBuf, number: usize) {
        self.inodes[number].links += 1;
        if let Some(replaced) = self.names.insert(place, number) {
            self.inodes[replaced].links -= 1;
        }
    }

    fn number(&self, path: &Path) -> Option<usize> {
        self.names.get(&self.resolve(path).ok()?).copied()
    }

    fn numbers_below<'a>(&'a self, directory: &Path) -> impl Iterator<Item = (&'a Path, usize)> + use<'a> {
        // A loop of links leads to a name that nothing has.
        let top = self.resolve(directory).unwrap_or("\0".into());
        let after = self.names.range((Bound::Excluded(top.clone()), Bound::Unbounded));
        after.map_while(move |(path, &number)| Some((path.strip_prefix(&top).ok()?, number)))
    }

    fn link_at(&self, place: &Path) -> Option<&Path> {
        match &self.inodes[*self.names.get(place)?].node.content {
            Content::Symlink(target) => Some(target),
            _ => None,
        }
    }

    fn walk(&self, place: &mut PathBuf, path: &Path, links: &mut u32) -> Option<()> {
        for component in path.components() {
            match component {
                Component::CurDir => {}
                Component::ParentDir => _ = place.pop(),
                _ => place.push(component),
            }
            if let Some(target) = self.link_at(place) {
                *links = Some(*links + 1).filter(|&count| count <= MAX_LINKS)?;
                place.pop();
                self.walk(place, target, links)?;
            }
        }
        Some(())
    }
}
