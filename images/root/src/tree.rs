//! A file system in memory, and its conversion to and from the root archive.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use quoll_protocol::archive::{self, Archive, Entry, Kind};

/// The time of files that have none of their own. It is fixed so that images repeat.
const DEFAULT_MTIME_S: i64 = 1_767_225_600;
/// Linux's limit on the symbolic links that one look-up follows.
const MAX_LINKS: u32 = 40;

/// A file of any kind. All belong to root.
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

/// Nodes by their absolute path, which passes through directories only. A relative path starts at the root.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tree(BTreeMap<PathBuf, Node>);

impl Default for Tree {
    fn default() -> Self {
        Self(BTreeMap::from([("/".into(), Node::directory(0o755))]))
    }
}

impl Tree {
    /// Puts `node` at `path`, making missing parents and following links among them. It replaces a file or a link,
    /// but a directory, or a link to one, is never replaced: another directory merges with it, as in dpkg.
    pub fn insert(&mut self, path: impl AsRef<Path>, node: Node) -> Result<()> {
        let path = path.as_ref();
        if self.get(path).is_some_and(Node::is_directory) {
            ensure!(!matches!(node.content, Content::File(_)), "{} is a directory in the guest", path.display());
            return Ok(());
        }
        let (Some(parent), Some(name)) = (path.parent(), path.file_name()) else {
            bail!("{} names no file", path.display());
        };
        let place = self.resolve(parent)?.join(name);
        let valid = place.iter().skip(1).all(|name| archive::is_valid_name(name.as_bytes()));
        ensure!(valid, "{}: a name has at most {} bytes", path.display(), archive::MAX_NAME_BYTES);
        for ancestor in place.ancestors().skip(1).collect::<Vec<_>>().into_iter().rev() {
            let node = self.0.entry(ancestor.into()).or_insert_with(|| Node::directory(0o755));
            ensure!(node.is_directory(), "{} is not a directory in the guest", ancestor.display());
        }
        self.0.insert(place, node);
        Ok(())
    }

    /// What `path` leads to, through any links.
    pub fn get(&self, path: impl AsRef<Path>) -> Option<&Node> {
        self.0.get(&self.resolve(path.as_ref()).ok()?)
    }

    /// Everything below `directory`, by its path from there. Parents come first.
    pub fn below(&self, directory: impl AsRef<Path>) -> impl Iterator<Item = (&Path, &Node)> {
        let top = self.resolve(directory.as_ref()).unwrap_or_default();
        let after = self.0.range(top.clone()..).skip_while({
            let top = top.clone();
            move |(path, _)| **path == top
        });
        after.map_while(move |(path, node)| Some((path.strip_prefix(&top).ok()?, node)))
    }

    /// Copies what is below `directory` in `other` to the same paths below this tree's root.
    pub fn merge(&mut self, other: &Self, directory: impl AsRef<Path>) -> Result<()> {
        other.below(directory).try_for_each(|(path, node)| self.insert(path, node.clone()))
    }

    /// The size of all contents.
    pub fn size_bytes(&self) -> u64 {
        self.0.values().map(|node| node.data().len() as u64).sum()
    }

    /// The path with no link in it that names the same place. The place need not exist.
    fn resolve(&self, path: &Path) -> Result<PathBuf> {
        let mut place = PathBuf::from("/");
        let mut links = 0;
        self.walk(&mut place, path, &mut links).with_context(|| format!("{}: too many links", path.display()))?;
        Ok(place)
    }

    fn walk(&self, place: &mut PathBuf, path: &Path, links: &mut u32) -> Option<()> {
        for component in path.components() {
            match component {
                Component::CurDir => {}
                Component::ParentDir => _ = place.pop(),
                _ => place.push(component),
            }
            if let Some(Node { content: Content::Symlink(target), .. }) = self.0.get(place) {
                *links = Some(*links + 1).filter(|&count| count <= MAX_LINKS)?;
                place.pop();
                self.walk(place, target, links)?;
            }
        }
        Some(())
    }

    /// The root archive of this tree and an encoded job.
    pub fn to_archive(&self, job: &[u8]) -> Vec<u8> {
        let indices: HashMap<&Path, u32> = self.0.keys().map(PathBuf::as_path).zip(0..).collect();
        let entries = self.0.iter().map(|(path, node)| Entry {
            parent: path.parent().map_or(archive::ROOT, |parent| indices[parent]),
            name: path.file_name().unwrap_or_default().as_bytes(),
            kind: match node.content {
                Content::Directory => Kind::Directory,
                Content::File(_) => Kind::File(node.data()),
                Content::Symlink(_) => Kind::Symlink(node.data()),
            },
            mode: node.mode,
            uid: 0,
            gid: 0,
            mtime_s: node.mtime_s,
        });
        let mut bytes = Vec::new();
        archive::write(&entries.collect::<Vec<_>>(), job, |piece| bytes.extend_from_slice(piece));
        bytes
    }

    /// The tree that [`Self::to_archive`] was given. It copies no file.
    pub fn from_archive(bytes: &'static [u8]) -> Result<Self> {
        let archive = Archive::parse(bytes).map_err(|error| anyhow!("the archive is damaged: {error:?}"))?;
        let mut nodes: Vec<(PathBuf, Node)> = Vec::new();
        for entry in archive.entries() {
            let parent = nodes.get(entry.parent as usize).map_or(Path::new("/"), |(path, _)| path);
            let content = match entry.kind {
                Kind::Directory => Content::Directory,
                Kind::File(data) => Content::File(data.into()),
                Kind::Symlink(target) => Content::Symlink(OsStr::from_bytes(target).into()),
                Kind::HardLink(file) => nodes[file as usize].1.content.clone(),
            };
            let node = Node { content, mode: entry.mode, mtime_s: entry.mtime_s };
            nodes.push((parent.join(OsStr::from_bytes(entry.name)), node));
        }
        Ok(Self(nodes.into_iter().collect()))
    }
}
