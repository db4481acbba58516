//! tmpfs: files in memory. Their bytes are in the page cache, and their names in the name cache, and nowhere else.

#![no_std]

extern crate alloc;

mod node;
mod options;

use alloc::string::String;

use mm::{Pages, Quota};
use node::Node;
use options::Options;
use sync::prelude::*;
use vfs::mounting::Request;
use vfs::{Caching, Dentry, FileSystem, Inode, Mount, MountFlags, NewInode, Path, Superblock, Tree, Usage};

const NO_LIMIT: u64 = u64::MAX;

struct Tmpfs {
    name: &'static str,
    magic: u32,
    pages: Arc<Quota>,
    inodes: Quota,
    /// Those that it was mounted with.
    options: Mutex<Options>,
}

impl FileSystem for Tmpfs {
    fn name(&self) -> &'static str {
        self.name
    }

    fn magic(&self) -> u32 {
        self.magic
    }

    fn caching(&self) -> Caching {
        Caching::Pinned
    }

    fn usage(&self) -> Usage {
        let memory = (sys::ram_bytes() / PAGE_BYTES, sys::available_bytes() / PAGE_BYTES);
        let options = self.options.get();
        let of = |quota: &Quota, option: Option<u64>| match quota.limit() {
            NO_LIMIT if self.magic == linux::TMPFS_MAGIC && option.is_none() => memory,
            NO_LIMIT => (0, 0),
            limit => (limit, limit.saturating_sub(quota.used())),
        };
        let ((blocks, free_blocks), (inodes, free_inodes)) =
            (of(&self.pages, options.pages), of(&self.inodes, options.inodes));
        Usage { blocks, free_blocks, inodes, free_inodes, ..Usage::default() }
    }

    fn options(&self) -> String {
        self.options.get().text()
    }

    fn reconfigure(&self, text: &str) -> Result {
        let (new, mut options) = (Options::parse(text)?, self.options.lock());
        let limits =
            [(&*self.pages, new.pages), (&self.inodes, new.inodes)].map(|(quota, new)| (quota, new.map(limit_of)));
        let gains_limit = |(quota, limit): &(&Quota, Option<u64>)| {
            quota.limit() == NO_LIMIT && limit.is_some_and(|limit| limit != NO_LIMIT)
        };
        ensure!(!limits.iter().any(gains_limit), EINVAL, "a file system with no limit cannot be given one");
        let holds_all = limits.iter().all(|(quota, limit)| limit.is_none_or(|limit| limit >= quota.used()));
        ensure!(holds_all, EINVAL, "the file system holds more than that");
        limits.into_iter().for_each(|(quota, limit)| quota.set_limit(limit.unwrap_or(quota.limit())));
        (options.pages, options.inodes) = (new.pages.or(options.pages), new.inodes.or(options.inodes));
        Ok(())
    }
}

/// An option of 0 means none.
fn limit_of(option: u64) -> u64 {
    if option == 0 { NO_LIMIT } else { option }
}

fn new_tree(
    name: &'static str,
    magic: u32,
    limits: [u64; 2],
    options: Options,
    root: NewInode<'_>,
) -> Result<Arc<Tree>> {
    let [pages, inodes] = limits.map(|limit| Quota::new(limit_of(limit)));
    let system = Arc::new(Tmpfs { name, magic, pages: Arc::new(pages), inodes, options: options.into() });
    Node::make(&system, &Superblock::new(system.clone()), root, None).map(Tree::new)
}

/// One of the system's own, which only memory limits. It may go by another name, as `devtmpfs` does.
pub fn unlimited(name: &'static str, magic: u32, root: NewInode<'_>) -> Arc<Tree> {
    new_tree(name, magic, [0; 2], Options::default(), root).expect("there is no limit")
}

/// As on Linux, it may take half of RAM unless it is told otherwise.
pub fn mount(request: &Request<'_>) -> Result<Arc<Tree>> {
    let (options, who, half) =
        (Options::parse(request.options)?, request.caller.credentials(), sys::ram_bytes() / PAGE_BYTES / 2);
    let owner = (options.user.unwrap_or(who.user.file), options.group.unwrap_or(who.group.file));
    let root = NewInode { mode: linux::S_IFDIR | options.mode.unwrap_or(0o1777), owner, ..NewInode::default() };
    let limits = [options.pages, options.inodes].map(|limit| limit.unwrap_or(half));
    new_tree("tmpfs", linux::TMPFS_MAGIC, limits, options, root)
}

/// A file for a directory of a tmpfs, with no checks. `pages` are what a regular one holds at first.
pub fn new_inode(directory: &Inode, new: NewInode<'_>, pages: Option<Pages>) -> Result<Arc<Inode>> {
    let node = directory.of_kind::<Node>().ok_or(err!(EXDEV, "the directory is not in memory"))?;
    Node::make(&node.system, &directory.superblock, new, pages)
}

/// A file of zeros with no name in any directory, as `memfd_create` and System V's shared memory need.
pub fn unnamed_file(who: &Credentials, name: &[u8], size: u64) -> Result<Path> {
    static HIDDEN: OnceBox<Arc<Mount>> = OnceBox::new();
    let mount = HIDDEN.get_or_init(|| {
        let tree = unlimited("tmpfs", linux::TMPFS_MAGIC, NewInode { mode: linux::S_IFDIR, ..NewInode::default() });
        Box::new(Mount::new(tree.clone(), tree.root.clone(), &[], MountFlags::RELATIVE_ACCESS_TIMES))
    });
    let new = NewInode { mode: linux::S_IFREG | 0o777, owner: (who.user.file, who.group.file), ..NewInode::default() };
    let inode = new_inode(&mount.root.inode, new, Some(Pages::zeroed(size)))?;
    Ok(Path { dentry: Dentry::unnamed(inode, name), mount: mount.clone() })
}
