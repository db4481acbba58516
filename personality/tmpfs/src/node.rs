//! What tmpfs keeps of a file.

use alloc::collections::BTreeMap;

use abi::file::{ABSENT_ATTRIBUTE, check_attribute_change};
use mm::Pages;
use sync::prelude::*;
use vfs::xattr::Attributes;
use vfs::{Caller, Inode, InodeOps, NewInode, Superblock, Target};

use crate::Tmpfs;

/// The most that the names and values of one file's attributes take together.
const MAX_ATTRIBUTE_BYTES: usize = 256 << 10;

/// What a name takes of the heap on average, with an inode.
const NAME_BYTES: u64 = 900;
/// What an attribute takes besides its name and its value.
const ATTRIBUTE_BYTES: u64 = 128;

enum Content {
    Pages(Arc<Pages>),
    Target(Box<[u8]>),
    Nothing,
}

#[derive(Default)]
struct Stored {
    values: BTreeMap<Vec<u8>, Vec<u8>>,
    bytes: usize,
}

pub struct Node {
    pub(crate) system: Arc<Tmpfs>,
    content: Content,
    attributes: OnceBox<Mutex<Stored>>,
    /// Each name but the first counts as an inode, or links could fill memory.
    counted_links: Atomic<u64>,
}

impl Stored {
    fn heap_bytes(&self) -> u64 {
        self.bytes as u64 + self.values.len() as u64 * ATTRIBUTE_BYTES
    }
}

impl Tmpfs {
    fn take_name(&self) -> Result {
        self.inodes.take_one().inspect(|()| _ = sys::NAME_BYTES.add(NAME_BYTES))
    }

    fn give_back_names(&self, count: u64) {
        self.inodes.give_back(count);
        sys::NAME_BYTES.sub(count * NAME_BYTES);
    }
}

impl Node {
    pub(crate) fn make(
        system: &Arc<Tmpfs>,
        superblock: &Arc<Superblock>,
        new: NewInode<'_>,
        pages: Option<Pages>,
    ) -> Result<Arc<Inode>> {
        system.take_name()?;
        let content = match new.mode & linux::S_IFMT {
            linux::S_IFREG => Content::Pages(Arc::new(pages.unwrap_or_default().counted_by(system.pages.clone()))),
            linux::S_IFLNK => {
                sys::NAME_BYTES.add(new.target.len() as u64);
                Content::Target(new.target.into())
            }
            _ => Content::Nothing,
        };
        let node = Self { system: system.clone(), content, attributes: OnceBox::new(), counted_links: Atomic::zero() };
        Ok(Inode::new(superblock, superblock.new_number(), new, Box::new(node)))
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        self.system.give_back_names(1 + self.counted_links.get());
        let target_bytes = if let Content::Target(target) = &self.content { target.len() as u64 } else { 0 };
        sys::NAME_BYTES.sub(target_bytes + self.attributes.get().map_or(0, |stored| stored.lock().heap_bytes()));
    }
}

/// The name cache is all there is of a directory, so changing one takes nothing more.
impl InodeOps for Node {
    fn create(&self, directory: &Inode, _: Option<&[u8]>, new: NewInode<'_>) -> Result<Arc<Inode>> {
        Self::make(&self.system, &directory.superblock, new, None)
    }

    fn link(&self, _: &[u8], inode: &Inode) -> Result {
        if let Some(node) = inode.of_kind::<Self>().filter(|_| inode.links.get() > 0) {
            self.system.take_name()?;
            node.counted_links.add(1);
        }
        Ok(())
    }

    fn unlink(&self, _: &[u8], inode: &Inode) -> Result {
        if inode
            .of_kind::<Self>()
            .is_some_and(|node| node.counted_links.try_update(|links| links.checked_sub(1)).is_ok())
        {
            self.system.give_back_names(1);
        }
        Ok(())
    }

    fn rename(&self, _: &[u8], _: &Inode, _: &Inode, new_name: &[u8], old: vfs::Displaced<'_>) -> Result {
        if let vfs::Displaced::Removed(inode) = old { self.unlink(new_name, inode) } else { Ok(()) }
    }

    fn target(&self, _: &dyn Caller) -> Result<Target> {
        let Content::Target(target) = &self.content else { bail!(EINVAL, "the file is not a symbolic link") };
        Ok(Target::Text(target.to_vec()))
    }

    fn pages(&self) -> Option<&Arc<Pages>> {
        if let Content::Pages(pages) = &self.content { Some(pages) } else { None }
    }

    fn sizes(&self) -> (u64, u64) {
        match &self.content {
            Content::Pages(pages) => (pages.size(), pages.stored_bytes()),
            Content::Target(target) => (target.len() as u64, 0),
            Content::Nothing => (0, 0),
        }
    }

    fn attributes(&self) -> Option<&dyn Attributes> {
        Some(self)
    }
}

impl Attributes for Node {
    fn get(&self, name: &[u8]) -> Result<Vec<u8>> {
        self.attributes.get().and_then(|stored| stored.lock().values.get(name).cloned()).ok_or(ABSENT_ATTRIBUTE)
    }

    fn set(&self, name: &[u8], value: Option<Vec<u8>>, flags: u32) -> Result {
        let has_room = value.is_none() || sys::ensure_name_room().is_ok();
        let mut stored = self.attributes.get_or_init(Box::default).lock();
        let cost = |value: Option<&Vec<u8>>| value.map_or(0, |value| name.len() + value.len());
        let old = stored.values.get(name);
        check_attribute_change(old.is_some(), value.is_none(), flags)?;
        let bytes = stored.bytes - cost(old) + cost(value.as_ref());
        ensure!(has_room && bytes <= MAX_ATTRIBUTE_BYTES, ENOSPC, "there is no room for the attribute");
        sys::NAME_BYTES.sub(stored.heap_bytes());
        stored.bytes = bytes;
        match value {
            Some(value) => stored.values.insert(name.into(), value),
            None => stored.values.remove(name),
        };
        sys::NAME_BYTES.add(stored.heap_bytes());
        Ok(())
    }

    fn names(&self) -> Result<Vec<Vec<u8>>> {
        Ok(self.attributes.get().map_or(Vec::new(), |stored| stored.lock().values.keys().cloned().collect()))
    }
}
