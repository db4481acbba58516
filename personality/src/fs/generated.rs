//! Files and directories whose contents are made when they are asked for.

use alloc::string::String;

use super::{Content, File, FileOps, Inode, Seeking, Transfer, Volume};
use crate::prelude::*;

pub trait View {
    /// Its entries, each with a position that it keeps while it exists, in that order.
    fn names(&self, thread: &Thread) -> Vec<(u64, Vec<u8>)>;

    /// A new inode for the entry.
    fn find(&self, thread: &Thread, name: &[u8]) -> Option<Rc<Inode>>;
}

/// Where a link leads.
pub enum Target {
    Path(Vec<u8>),
    Inode(Rc<Inode>),
}

type Reader = Box<dyn Fn(&Thread) -> Result<Vec<u8>>>;
type Writer = Box<dyn Fn(&Thread, &[u8]) -> Result>;

pub struct Text {
    pub read: Reader,
    pub write: Option<Writer>,
}

/// An entry of a directory that always has the same ones.
pub enum Node {
    Directory(&'static [(&'static str, Node)]),
    Fixed(&'static str),
    Computed(fn() -> String),
    Link(&'static str),
}

impl Text {
    pub fn into_inode(self, volume: Volume, mode: u32) -> Rc<Inode> {
        Inode::new(volume, linux::S_IFREG | mode, Content::Text(Rc::new(self)))
    }
}

impl Inode {
    pub fn new_view(volume: Volume, mode: u32, view: impl View + 'static) -> Rc<Self> {
        Self::new(volume, linux::S_IFDIR | mode, Content::View(Box::new(view)))
    }

    pub fn new_symlink(volume: Volume, target: &str) -> Rc<Self> {
        Self::new(volume, linux::S_IFLNK | 0o777, Content::Symlink(target.as_bytes().into()))
    }

    pub fn new_pointer(volume: Volume, find: impl Fn(&Thread) -> Result<Target> + 'static) -> Rc<Self> {
        Self::new(volume, linux::S_IFLNK | 0o777, Content::Pointer(Box::new(find)))
    }
}

pub struct Table(pub Volume, pub &'static [(&'static str, Node)]);

impl View for Table {
    fn names(&self, _: &Thread) -> Vec<(u64, Vec<u8>)> {
        (0..).zip(self.1.iter().map(|(name, _)| name.as_bytes().to_vec())).collect()
    }

    fn find(&self, _: &Thread, name: &[u8]) -> Option<Rc<Inode>> {
        let read: Reader = match self.1.iter().find(|entry| entry.0.as_bytes() == name)?.1 {
            Node::Directory(entries) => return Some(Inode::new_view(self.0, 0o555, Self(self.0, entries))),
            Node::Link(target) => return Some(Inode::new_symlink(self.0, target)),
            Node::Fixed(text) => Box::new(move |_| Ok(text.into())),
            Node::Computed(compute) => Box::new(move |_| Ok(compute().into())),
        };
        Some(Text { read, write: None }.into_inode(self.0, 0o444))
    }
}

pub(super) struct TextFile {
    text: Rc<Text>,
    /// Made anew by each read from the start.
    contents: RefCell<Option<Vec<u8>>>,
}

impl TextFile {
    pub fn new(text: Rc<Text>) -> Self {
        Self { text, contents: RefCell::default() }
    }
}

impl FileOps for TextFile {
    fn read(&self, transfer: &mut Transfer<'_, '_>) -> Result {
        let mut contents = self.contents.borrow_mut();
        if transfer.offset == 0 || contents.is_none() {
            crate::kernel::ensure_heap_room()?;
            *contents = Some((self.text.read)(transfer.thread)?);
        }
        let rest = contents.as_ref().and_then(|contents| contents.get(transfer.offset as usize..));
        transfer.buffer.put(rest.unwrap_or(&[])).map(|count| transfer.offset += count as u64)
    }

    fn write(&self, transfer: &mut Transfer<'_, '_>) -> Result {
        let write = self.text.write.as_ref().ok_or(err!(EACCES, "the file is generated"))?;
        let text = transfer.buffer.peek_vec(PAGE_BYTES as usize)?;
        write(transfer.thread, &text).map(|()| transfer.buffer.skip(text.len()))
    }

    fn seeking(&self, _: &File) -> Seeking {
        Seeking::Within(0)
    }
}
