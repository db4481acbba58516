//! File systems whose files and directories are made when they are asked for, as `/proc` and `/sys` are.

use alloc::string::String;

use crate::children::FIRST_POSITION;
use crate::prelude::*;
use crate::{
    Caching, Dentry, Entry, File, FileOps, FileSystem, Inode, InodeOps, NewInode, Seeking, Superblock, Target,
    Transfer, Tree,
};

/// A directory.
pub trait View: Send + Sync + 'static {
    /// Its first entry from `position` on, with the position that it keeps while it exists.
    fn next(&self, caller: &dyn Caller, position: u64) -> Option<(u64, Vec<u8>)>;

    fn find(&self, caller: &dyn Caller, name: &[u8]) -> Option<Node>;

    /// Gives `visit` each entry from `position` on, until it returns false. A long directory need not make its nodes.
    fn list(&self, caller: &dyn Caller, position: u64, visit: &mut Visitor<'_>) {
        let mut entries = core::iter::successors(self.next(caller, position), |(at, _)| self.next(caller, at + 1));
        entries
            .all(|(at, name)| self.find(caller, &name).is_none_or(|node| visit(at, &name, node.mode & linux::S_IFMT)));
    }
}

/// It is given an entry's position, name and kind.
pub type Visitor<'a> = dyn FnMut(u64, &[u8], u32) -> bool + 'a;

type Reader = Box<dyn Fn(&dyn Caller) -> Result<Vec<u8>> + Send + Sync>;
pub type Writer = Box<dyn Fn(&dyn Caller, &[u8]) -> Result + Send + Sync>;
type Finder = Box<dyn Fn(&dyn Caller) -> Result<Target> + Send + Sync>;

struct Text {
    read: Reader,
    write: Option<Writer>,
}

enum Content {
    Directory(Box<dyn View>),
    Text(Arc<Text>),
    Link(Finder),
}

/// What an entry is. It is root's, unless it is given another owner.
pub struct Node {
    mode: u32,
    pub owner: (u32, u32),
    /// How many directories it holds, if that is told.
    pub subdirectories: u32,
    content: Content,
}

impl Node {
    fn new(mode: u32, content: Content) -> Self {
        Self { mode, owner: (0, 0), subdirectories: 0, content }
    }

    pub fn directory(mode: u32, view: impl View) -> Self {
        Self::new(linux::S_IFDIR | mode, Content::Directory(Box::new(view)))
    }

    pub fn text(
        mode: u32,
        read: impl Fn(&dyn Caller) -> Result<Vec<u8>> + Send + Sync + 'static,
        write: Option<Writer>,
    ) -> Self {
        Self::new(linux::S_IFREG | mode, Content::Text(Arc::new(Text { read: Box::new(read), write })))
    }

    /// A link whose target is found when it is followed.
    pub fn link(find: impl Fn(&dyn Caller) -> Result<Target> + Send + Sync + 'static) -> Self {
        Self::new(linux::S_IFLNK | 0o777, Content::Link(Box::new(find)))
    }

    fn into_inode(self, superblock: &Arc<Superblock>, number: u64, kind: &'static Kind) -> Arc<Inode> {
        let new = NewInode { mode: self.mode, owner: self.owner, ..NewInode::default() };
        let inode = Inode::new(superblock, number, new, Box::new(Generated { content: self.content, kind }));
        inode.links.add(1 + self.subdirectories);
        inode
    }
}

/// One such file system.
pub struct Kind {
    pub name: &'static str,
    pub magic: u32,
    /// Only names that never come or go may be cached, and only those can be mounted on.
    pub caching: Caching,
    /// What making a file in it fails with.
    pub refusal: Error,
    /// Whether a file that cannot be written cannot be opened for writing either.
    pub refuses_writers: bool,
}

impl Kind {
    pub fn tree(&'static self, root: impl View) -> Arc<Tree> {
        Tree::new(Node::directory(0o555, root).into_inode(&Superblock::new(Arc::new(self)), 1, self))
    }

    /// Puts an entry of `parent` in the cache, as looking it up would.
    pub fn cache(&'static self, parent: &Arc<Dentry>, name: &[u8], node: Node) -> Arc<Dentry> {
        parent.put_found(name, node.into_inode(&parent.inode.superblock, number_of(&parent.inode, name), self))
    }
}

impl FileSystem for &'static Kind {
    fn name(&self) -> &'static str {
        self.name
    }

    fn magic(&self) -> u32 {
        self.magic
    }

    fn caching(&self) -> Caching {
        self.caching
    }
}

struct Generated {
    content: Content,
    kind: &'static Kind,
}

/// The same path has the same number each time.
fn number_of(directory: &Inode, name: &[u8]) -> u64 {
    crate::children::hash_from(directory.number, name) >> 16
}

impl InodeOps for Generated {
    fn lookup(&self, directory: &Inode, caller: &dyn Caller, name: &[u8]) -> Result<Option<Arc<Inode>>> {
        let Content::Directory(view) = &self.content else { return Ok(None) };
        Ok(view
            .find(caller, name)
            .map(|node| node.into_inode(&directory.superblock, number_of(directory, name), self.kind)))
    }

    fn list(
        &self,
        directory: &Inode,
        caller: &dyn Caller,
        position: u64,
        visit: &mut dyn FnMut(Entry<'_>) -> bool,
    ) -> Result {
        let Content::Directory(view) = &self.content else { return Ok(()) };
        view.list(caller, position - FIRST_POSITION, &mut |at, name, kind| {
            visit(Entry { name, number: number_of(directory, name), kind, next_position: FIRST_POSITION + at + 1 })
        });
        Ok(())
    }

    fn create(&self, _: &Inode, _: Option<&[u8]>, _: NewInode<'_>) -> Result<Arc<Inode>> {
        Err(self.kind.refusal)
    }

    fn target(&self, caller: &dyn Caller) -> Result<Target> {
        let Content::Link(find) = &self.content else { bail!(EINVAL, "the file is not a symbolic link") };
        find(caller)
    }

    fn open(&self, flags: u32) -> Result<Box<dyn FileOps>> {
        let Content::Text(text) = &self.content else { bail!(ENXIO, "this kind of file cannot be opened") };
        let is_refused =
            self.kind.refuses_writers && text.write.is_none() && flags & linux::O_ACCMODE != linux::O_RDONLY;
        ensure!(!is_refused, EACCES, "the file is generated");
        Ok(Box::new(TextFile { text: text.clone(), contents: Mutex::default() }))
    }

    fn check_change(&self) -> Result {
        bail!(EPERM, "the file is generated")
    }
}

/// An entry of a directory that always has the same ones.
pub enum Fixed {
    Directory(&'static [(&'static str, Fixed)]),
    Text(&'static str),
    Computed(fn() -> String),
    /// The same, and root may write it.
    Setting(fn() -> String, fn(&[u8]) -> Result),
    Link(&'static str),
    Made(fn() -> Node),
}

pub struct Table(pub &'static [(&'static str, Fixed)]);

impl View for Table {
    fn next(&self, _: &dyn Caller, position: u64) -> Option<(u64, Vec<u8>)> {
        self.0.get(position as usize).map(|(name, _)| (position, name.as_bytes().into()))
    }

    fn find(&self, _: &dyn Caller, name: &[u8]) -> Option<Node> {
        Some(match self.0.iter().find(|entry| entry.0.as_bytes() == name)?.1 {
            Fixed::Directory(entries) => Node::directory(0o555, Self(entries)),
            Fixed::Made(make) => make(),
            Fixed::Link(target) => Node::link(move |_| Ok(Target::Text(target.into()))),
            Fixed::Text(text) => Node::text(0o444, move |_| Ok(text.into()), None),
            Fixed::Computed(compute) => Node::text(0o444, move |_| Ok(compute().into()), None),
            Fixed::Setting(get, set) => {
                Node::text(0o644, move |_| Ok(get().into()), Some(Box::new(move |_, text| set(text))))
            }
        })
    }
}

/// Opens such a file for a file system that has inodes of its own.
pub fn open_text(
    read: impl Fn(&dyn Caller) -> Result<Vec<u8>> + Send + Sync + 'static,
    write: Writer,
) -> Box<dyn FileOps> {
    let text = Arc::new(Text { read: Box::new(read), write: Some(write) });
    Box::new(TextFile { text, contents: Mutex::default() })
}

struct TextFile {
    text: Arc<Text>,
    /// Made anew by each read from the start.
    contents: Mutex<Option<Arc<Vec<u8>>>>,
}

impl FileOps for TextFile {
    fn read(&self, transfer: &mut Transfer<'_, '_>) -> Result {
        let contents = match self.contents.get().filter(|_| transfer.offset > 0) {
            Some(known) => known,
            None => Arc::new(sys::ensure_heap_room().and_then(|()| (self.text.read)(transfer.caller))?),
        };
        self.contents.set(Some(contents.clone()));
        let rest = contents.get(transfer.offset as usize..).unwrap_or(&[]);
        transfer.buffer.put(rest).map(|count| transfer.offset += count as u64)
    }

    fn write(&self, transfer: &mut Transfer<'_, '_>) -> Result {
        let write = self.text.write.as_ref().ok_or(err!(EACCES, "the file is generated"))?;
        let text = transfer.buffer.peek_vec(PAGE_BYTES as usize)?;
        write(transfer.caller, &text).map(|()| transfer.buffer.skip(text.len()))
    }

    fn seeking(&self, _: &File) -> Seeking {
        Seeking::Within(0)
    }
}
