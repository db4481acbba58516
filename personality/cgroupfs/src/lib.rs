//! `cgroup2`: a directory for each control group, whose files show and set its limits.
//!
//! There is one tree, however often it is mounted. Its inodes last as long as their groups, so that root can give a group
//! to a user with `chown`.

#![no_std]
#![cfg(target_os = "none")]

extern crate alloc;

mod files;

use alloc::collections::BTreeMap;

use files::{Control, FILES};
use sync::prelude::*;
use task::{Cgroup, Current};
use vfs::generated::{Writer, open_text};
use vfs::{Caching, Caller, Entry, FileOps, FileSystem, Inode, InodeOps, NewInode, Superblock, Tree};

const FIRST_POSITION: u64 = 2;

struct Cgroup2;

impl FileSystem for Cgroup2 {
    fn name(&self) -> &'static str {
        "cgroup2"
    }

    fn magic(&self) -> u32 {
        linux::CGROUP2_SUPER_MAGIC
    }

    fn caching(&self) -> Caching {
        Caching::Never
    }
}

pub fn tree() -> Arc<Tree> {
    static TREE: OnceBox<Arc<Tree>> = OnceBox::new();
    let make = || {
        let new = NewInode { mode: linux::S_IFDIR | 0o555, ..NewInode::default() };
        Box::new(Tree::new(Directory::inode(&Superblock::new(Arc::new(Cgroup2)), Cgroup::root().clone(), new)))
    };
    TREE.get_or_init(make).clone()
}

struct Directory {
    group: Arc<Cgroup>,
    /// Whoever made it, who owns its files at first.
    maker: (u32, u32),
    /// Those that have been looked up, by name.
    files: Mutex<BTreeMap<&'static str, Arc<Inode>>>,
    children: Mutex<Children>,
}

#[derive(Default)]
struct Children {
    by_name: BTreeMap<Box<[u8]>, Arc<Inode>>,
    /// A child's number gives it its position in a listing.
    by_number: BTreeMap<u64, Arc<Inode>>,
}

impl Directory {
    fn inode(superblock: &Arc<Superblock>, group: Arc<Cgroup>, new: NewInode<'_>) -> Arc<Inode> {
        let own = Self { group, maker: new.owner, files: Mutex::default(), children: Mutex::default() };
        Inode::new(superblock, superblock.new_number(), new, Box::new(own))
    }

    fn of(inode: &Inode) -> &Self {
        inode.of_kind().expect("it is a group's directory")
    }

    fn child(&self, name: &[u8]) -> Option<Arc<Inode>> {
        self.children.lock().by_name.get(name).cloned()
    }

    fn file(&self, directory: &Inode, name: &[u8]) -> Option<Arc<Inode>> {
        let control = FILES.iter().find(|control| control.name.as_bytes() == name && control.is_in(&self.group))?;
        let make = || {
            let new = NewInode { mode: linux::S_IFREG | control.mode(), owner: self.maker, ..NewInode::default() };
            let (superblock, file) = (&directory.superblock, File { group: self.group.clone(), control });
            let inode = Inode::new(superblock, superblock.new_number(), new, Box::new(file));
            inode.links.add(1);
            inode
        };
        Some(self.files.lock().entry(control.name).or_insert_with(make).clone())
    }
}

impl InodeOps for Directory {
    fn lookup(&self, directory: &Inode, _: &dyn Caller, name: &[u8]) -> Result<Option<Arc<Inode>>> {
        Ok(self.child(name).or_else(|| self.file(directory, name)))
    }

    fn list(
        &self,
        directory: &Inode,
        _: &dyn Caller,
        position: u64,
        visit: &mut dyn FnMut(Entry<'_>) -> bool,
    ) -> Result {
        let first_child = FIRST_POSITION + FILES.len() as u64;
        let mut show = |name: &[u8], inode: &Inode, at: u64| {
            visit(Entry { name, number: inode.number, kind: inode.kind(), next_position: at + 1 })
        };
        let mut files = FILES.iter().zip(FIRST_POSITION..).filter(|&(_, at)| at >= position);
        let name_of = |control: &Control| control.name.as_bytes();
        if files.all(|(control, at)| {
            self.file(directory, name_of(control)).is_none_or(|file| show(name_of(control), &file, at))
        }) {
            let from =
                |number: u64| self.children.lock().by_number.range(number..).next().map(|(_, child)| child.clone());
            core::iter::successors(from(position.saturating_sub(first_child)), |child| from(child.number + 1))
                .all(|child| show(&Self::of(&child).group.name, &child, first_child + child.number));
        }
        Ok(())
    }

    fn create(&self, directory: &Inode, name: Option<&[u8]>, new: NewInode<'_>) -> Result<Arc<Inode>> {
        let name = name.filter(|_| new.mode & linux::S_IFMT == linux::S_IFDIR);
        let name = name.ok_or(err!(EACCES, "only control groups can be made here"))?;
        ensure!(!name.contains(&b'\n'), EINVAL, "a control group's name is one line");
        let child = Self::inode(&directory.superblock, self.group.add_child(name)?, new);
        let mut children = self.children.lock();
        children.by_name.insert(name.into(), child.clone());
        children.by_number.insert(child.number, child.clone());
        Ok(child)
    }

    fn unlink(&self, name: &[u8], inode: &Inode) -> Result {
        inode.of_kind::<Self>().ok_or(err!(EPERM, "the file belongs to its control group"))?.group.remove()?;
        // The VFS counts the links that go only with names that it has cached.
        directory_of(&self.group).inspect(|own| _ = own.links.sub(1));
        inode.links.set(0);
        let mut children = self.children.lock();
        children.by_name.remove(name);
        children.by_number.remove(&inode.number);
        Ok(())
    }
}

/// That of a group that has not been removed.
fn directory_of(group: &Cgroup) -> Option<Arc<Inode>> {
    let names: Vec<&[u8]> = group.upwards().map(|group| &*group.name).collect();
    names.iter().rev().try_fold(tree().root.inode.clone(), |parent, name| Directory::of(&parent).child(name))
}

fn processes_file(group: &Cgroup) -> Option<Arc<Inode>> {
    directory_of(group).and_then(|directory| Directory::of(&directory).file(&directory, b"cgroup.procs"))
}

struct File {
    group: Arc<Cgroup>,
    control: &'static Control,
}

impl InodeOps for File {
    fn open(&self, _: u32) -> Result<Box<dyn FileOps>> {
        let (control, for_reader, for_writer) = (self.control, self.group.clone(), self.group.clone());
        let ensure_present = move |group: &Cgroup| {
            ensure!(control.is_in(group), ENODEV, "the control group no longer has the file");
            Ok(())
        };
        let read = move |_: &dyn Caller| {
            ensure_present(&for_reader)?;
            Ok(control.read.ok_or(err!(EINVAL, "the file cannot be read"))?(&for_reader).into())
        };
        let write: Writer = Box::new(move |caller, text| {
            ensure_present(&for_writer)?;
            let text = str::from_utf8(text).map_err(|_| files::MALFORMED)?.trim_end_matches('\0').trim();
            control.write.ok_or(err!(EINVAL, "the file cannot be written"))?(&for_writer, Current::of(caller), text)
        });
        Ok(open_text(read, write))
    }
}
