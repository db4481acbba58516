//! Files: one tree in memory, the open files on it, and the kinds of file that have no name.

mod byte_queue;
mod descriptors;
mod directory;
pub mod epoll;
pub mod event;
mod file;
mod generated;
mod inode;
pub mod inotify;
pub mod locks;
pub mod names;
mod open;
mod owner;
mod path;
mod permission;
pub mod pipe;
mod proc;
mod regular;
mod sys;

pub use byte_queue::ByteQueue;
pub use descriptors::{Descriptors, Fd, MAX_DESCRIPTORS};
pub use directory::{Directory, Listing};
pub use file::{File, FileOps, Seeking, Transfer};
pub use generated::{Target, Text, View};
pub use inode::{Content, Inode, Volume};
pub use open::{open, open_inode};
pub use owner::Recipient;
pub use path::{Directories, Last, MAX_PATH_BYTES, Walk, path_of, resolve, resolve_last};
pub use permission::May;
use quoll_protocol::archive::{Archive, Kind};
pub use regular::{Executable, Regular, memory_file};

use crate::kernel::Late;
use crate::memory::Pages;
use crate::prelude::*;
use crate::time::Timespec;

static ROOT: Late<Rc<Inode>> = Late::new();

pub fn root() -> Rc<Inode> {
    ROOT.clone()
}

/// Builds the tree of the archive, whose files' bytes stay where they are until they are written.
pub fn init(archive: &Archive<'static>) {
    let mut inodes: Vec<Rc<Inode>> = Vec::with_capacity(archive.entry_count() as usize);
    for entry in archive.entries() {
        let new = |kind: u32, content: Content| {
            let inode = Inode::new(Volume::Root, kind | entry.mode, content);
            inode.owner.set((entry.uid, entry.gid));
            inode.modified.set(Timespec { seconds: entry.mtime_s, parts: 0 });
            inode
        };
        let inode = match entry.kind {
            Kind::Directory => new(linux::S_IFDIR, Content::Directory(Directory::default())),
            Kind::File(bytes) => new(linux::S_IFREG, Content::Regular(Regular::new(Pages::of_original(bytes)))),
            Kind::Symlink(target) => new(linux::S_IFLNK, Content::Symlink(target.into())),
            Kind::HardLink(index) => inodes[index as usize].clone(),
        };
        inodes.get(entry.parent as usize).inspect(|parent| parent.attach(entry.name, &inode));
        inodes.push(inode);
    }
    ROOT.init(inodes.swap_remove(0));
    ROOT.links.update(|links| links + 1);
    mount(b"proc", &proc::root());
    mount(b"sys", &sys::root());
}

/// Puts `inode` in the root directory, in place of whatever has that name.
pub fn mount(name: &[u8], inode: &Rc<Inode>) {
    ROOT.detach(name);
    ROOT.attach(name, inode);
}

/// The contents of a regular file, for the personality's own use. The path must have no links in it.
pub fn system_file(path: &[u8]) -> Option<Rc<Pages>> {
    let inode =
        path.split(|&byte| byte == b'/').skip(1).try_fold(root(), |parent, name| parent.directory().ok()?.get(name))?;
    inode.regular().map(|regular| regular.pages.clone())
}
