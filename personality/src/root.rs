//! The kinds of file system that can be mounted, and the tree that the first programs find.

use abi::time::Timespec;
use devices::nodes::{devpts, devtmpfs};
use mm::Pages;
use quoll_protocol::archive::{Archive, Kind};
use vfs::mounting::{self, Maker};
use vfs::{Dentry, MountFlags, NewInode, Path, Tree};

use crate::prelude::*;

const KINDS: [(&str, Maker); 8] = [
    ("9p", hostfs::mount),
    ("tmpfs", tmpfs::mount),
    ("delay", delayfs::mount),
    ("proc", |request| without_options(request, procfs::tree)),
    ("sysfs", |request| without_options(request, procfs::sysfs::tree)),
    ("cgroup2", |request| without_options(request, cgroupfs::tree)),
    ("devtmpfs", |request| without_options(request, devtmpfs)),
    ("devpts", |request| without_options(request, devpts)),
];

/// The file system in memory that the root archive has filled.
static ROOT: Late<Path> = Late::new();
static DISK_ROOT: OnceBox<Path> = OnceBox::new();

/// The root of the first programs.
pub fn path() -> Path {
    DISK_ROOT.get().unwrap_or(&ROOT).clone()
}

pub fn in_memory() -> Path {
    ROOT.clone()
}

/// It may be done once, before any program has started.
pub fn replace(root: Path) {
    DISK_ROOT.get_or_init(|| Box::new(root));
}

fn without_options(request: &mounting::Request<'_>, tree: fn() -> Arc<Tree>) -> Result<Arc<Tree>> {
    ensure!(request.options.is_empty(), EINVAL, "the file system has no such option");
    Ok(tree())
}

pub fn init(archive: &Archive<'static>) {
    KINDS.into_iter().for_each(|(name, maker)| mounting::register(name, maker));
    ["ext2", "ext3", "ext4"].into_iter().for_each(|name| mounting::register_on_disk(name, diskfs::mount));
    ROOT.init(mounting::mount_root(unpack(archive)));
    mount(&mount(&ROOT, b"dev", devtmpfs()), b"pts", devpts());
    mount(&ROOT, b"proc", procfs::tree());
    let sys = mount(&ROOT, b"sys", procfs::sysfs::tree());
    cover(sys.with(procfs::sysfs::cgroup_mount_point(&sys.dentry)), cgroupfs::tree());
}

/// The files' bytes stay in the archive until they are written.
fn unpack(archive: &Archive<'static>) -> Arc<Tree> {
    let tree = tmpfs::unlimited("tmpfs", linux::TMPFS_MAGIC, NewInode { mode: linux::S_IFDIR, ..NewInode::default() });
    let mut dentries: Vec<Arc<Dentry>> = Vec::with_capacity(archive.entry_count() as usize);
    for entry in archive.entries() {
        let make = |kind: u32, target: &[u8], pages: Option<Pages>| {
            let new = NewInode { mode: kind | entry.mode, owner: (entry.uid, entry.gid), device: 0, target };
            let inode = tmpfs::new_inode(&tree.root.inode, new, pages).expect("the file system has no limit");
            inode.times.lock().modified = Timespec::new(entry.mtime_s, 0);
            inode
        };
        let inode = match entry.kind {
            Kind::Directory => make(linux::S_IFDIR, &[], None),
            Kind::File(bytes) => make(linux::S_IFREG, &[], Some(Pages::of_original(bytes))),
            Kind::Symlink(target) => make(linux::S_IFLNK, target, None),
            Kind::HardLink(index) => dentries[index as usize].inode.clone(),
        };
        dentries.push(match dentries.get(entry.parent as usize) {
            Some(parent) => parent.attach(entry.name, inode),
            None => {
                let root = &tree.root.inode;
                root.mode.set(inode.mode.get());
                root.owner.set(inode.owner.get());
                root.times.set(inode.times.get());
                tree.root.clone()
            }
        });
    }
    tree
}

/// Mounts `tree` on a directory of `parent`, which is made in place of anything else with that name. Returns its root.
fn mount(parent: &Path, name: &[u8], tree: Arc<Tree>) -> Path {
    let directory = parent.dentry.cached(name).filter(|entry| entry.inode.is_directory()).unwrap_or_else(|| {
        let new = NewInode { mode: linux::S_IFDIR | 0o755, ..NewInode::default() };
        parent.dentry.detach(name);
        parent.dentry.attach(name, tmpfs::new_inode(parent.inode(), new, None).expect("the file system has no limit"))
    });
    cover(parent.with(directory), tree)
}

fn cover(mut point: Path, tree: Arc<Tree>) -> Path {
    let source = tree.superblock().system.name();
    mounting::mount_tree(tree, source.as_bytes(), point.clone(), MountFlags::RELATIVE_ACCESS_TIMES)
        .expect("there is memory at start-up");
    point.follow_mounts();
    point
}

/// The contents of a regular file, for the personality's own use. The path must have no links or mounts in it.
pub fn system_file(path: &[u8]) -> Option<Arc<Pages>> {
    let mut names = path.split(|&byte| byte == b'/').skip(1);
    names.try_fold(ROOT.dentry.clone(), |parent, name| parent.cached(name))?.inode.pages().cloned()
}
