//! The file systems of files that are in no directory, such as pipes and sockets.

use crate::prelude::*;
use crate::{Caching, Dentry, FileSystem, Inode, InodeOps, Mount, MountFlags, NewInode, Path, Superblock, Tree};

pub struct Pseudo {
    kind: Kind,
    mount: OnceBox<Arc<Mount>>,
}

#[derive(Clone, Copy)]
struct Kind {
    name: &'static str,
    magic: u32,
}

pub static PIPES: Pseudo = Pseudo::new("pipefs", linux::PIPEFS_MAGIC);
pub static SOCKETS: Pseudo = Pseudo::new("sockfs", linux::SOCKFS_MAGIC);
pub static ANONYMOUS: Pseudo = Pseudo::new("anon_inodefs", linux::ANON_INODE_FS_MAGIC);

impl FileSystem for Kind {
    fn name(&self) -> &'static str {
        self.name
    }

    fn magic(&self) -> u32 {
        self.magic
    }

    fn caching(&self) -> Caching {
        Caching::Never
    }
}

struct Nothing;

impl InodeOps for Nothing {}

impl Pseudo {
    pub const fn new(name: &'static str, magic: u32) -> Self {
        Self { kind: Kind { name, magic }, mount: OnceBox::new() }
    }

    fn mount(&self) -> &Arc<Mount> {
        self.mount.get_or_init(|| {
            let new = NewInode { mode: linux::S_IFDIR, ..NewInode::default() };
            let tree = Tree::new(Inode::new(&Superblock::new(Arc::new(self.kind)), 0, new, Box::new(Nothing)));
            Box::new(Mount::new(tree.clone(), tree.root.clone(), &[], MountFlags::RELATIVE_ACCESS_TIMES))
        })
    }

    /// A new file of the caller's. `name` is what `/proc` shows, if not its number.
    pub fn make(&self, caller: &dyn Caller, mode: u32, name: &[u8]) -> Path {
        let (mount, who) = (self.mount(), caller.credentials());
        let new = NewInode { mode, owner: (who.user.file, who.group.file), ..NewInode::default() };
        let inode = Inode::new(mount.superblock(), mount.superblock().new_number(), new, Box::new(Nothing));
        inode.links.set(1);
        Path { dentry: Dentry::unnamed(inode, name), mount: mount.clone() }
    }

    pub fn holds(&self, inode: &Inode) -> bool {
        self.mount.get().is_some_and(|mount| Arc::ptr_eq(mount.superblock(), &inode.superblock))
    }
}

pub(crate) fn text_of(inode: &Inode, name: &[u8]) -> Vec<u8> {
    match () {
        () if PIPES.holds(inode) => format!("pipe:[{}]", inode.number).into(),
        () if SOCKETS.holds(inode) => format!("socket:[{}]", inode.number).into(),
        () if ANONYMOUS.holds(inode) => name.into(),
        () => [b"/", name].concat(),
    }
}
