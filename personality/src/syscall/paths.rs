//! Opening files, and changing the tree.

use super::prelude::*;
use crate::fs::pipe::Pipe;
use crate::fs::{self, Content, Directory, Inode, May, Regular, Target, names};
use crate::memory::Pages;

pub fn openat(thread: &Thread, at: At, path: Path, OpenFlags(flags): OpenFlags, Mode(mode): Mode) -> Result<Fd> {
    let (path, table) = (path.read(thread)?, thread.descriptors());
    // No file is made if there would be no descriptor for it.
    let fd = table.lowest_free(0, thread.process.limit(linux::RLIMIT_NOFILE))?;
    let file = fs::open(thread, at.start(thread, &path)?, &path, flags, mode)?;
    table.put(fd, file, flags & linux::O_CLOEXEC != 0).map(|()| fd)
}

fn create(thread: &Thread, at: At, path: Path, mode: u32, content: Content) -> Result {
    names::create(thread, &at.last(thread, &path.read(thread)?)?, mode, content).map(drop)
}

pub fn mkdirat(thread: &Thread, at: At, path: Path, Mode(mode): Mode) -> Result {
    create(thread, at, path, linux::S_IFDIR | mode & 0o1777, Content::Directory(Directory::default()))
}

pub fn mknodat(thread: &Thread, at: At, path: Path, Mode(mode): Mode, device: u32) -> Result {
    let kind = Some(mode & linux::S_IFMT).filter(|&kind| kind != 0).unwrap_or(linux::S_IFREG);
    let content = match kind {
        linux::S_IFREG => Content::Regular(Regular::new(Pages::default())),
        linux::S_IFIFO => Content::Fifo(Pipe::new()),
        linux::S_IFSOCK => Content::Socket(Weak::new()),
        linux::S_IFCHR | linux::S_IFBLK if thread.can(linux::CAP_MKNOD) => Content::Device(device),
        linux::S_IFCHR | linux::S_IFBLK | linux::S_IFDIR => bail!(EPERM, "the thread may not make that kind of file"),
        _ => bail!(EINVAL, "there is no such kind of file"),
    };
    create(thread, at, path, kind | mode & 0o7777, content)
}

pub fn symlinkat(thread: &Thread, target: Path, at: At, path: Path) -> Result {
    let target = target.read(thread)?;
    ensure!(!target.is_empty(), ENOENT, "the target is empty");
    create(thread, at, path, linux::S_IFLNK | 0o777, Content::Symlink(target.into()))
}

pub fn linkat(thread: &Thread, old_at: At, old: Path, at: At, path: Path, AtFlags(flags): AtFlags) -> Result {
    ensure_known(flags, linux::AT_SYMLINK_FOLLOW | linux::AT_EMPTY_PATH)?;
    let may = flags & linux::AT_EMPTY_PATH == 0 || thread.can(linux::CAP_DAC_READ_SEARCH);
    ensure!(may, ENOENT, "AT_EMPTY_PATH needs CAP_DAC_READ_SEARCH");
    let flags = if flags & linux::AT_SYMLINK_FOLLOW == 0 { flags | linux::AT_SYMLINK_NOFOLLOW } else { flags };
    names::link(thread, &old_at.find(thread, &old.read(thread)?, flags)?, &at.last(thread, &path.read(thread)?)?)
}

pub fn unlinkat(thread: &Thread, at: At, path: Path, AtFlags(flags): AtFlags) -> Result {
    ensure_known(flags, linux::AT_REMOVEDIR)?;
    names::remove(thread, &at.last(thread, &path.read(thread)?)?, flags != 0)
}

pub fn renameat(thread: &Thread, old_at: At, old: Path, at: At, new: Path) -> Result {
    renameat2(thread, old_at, old, at, new, 0)
}

pub fn renameat2(thread: &Thread, old_at: At, old: Path, at: At, new: Path, flags: u32) -> Result {
    ensure!([0, linux::RENAME_NOREPLACE, linux::RENAME_EXCHANGE].contains(&flags), EINVAL, "the flags are unknown");
    names::rename(thread, &old_at.last(thread, &old.read(thread)?)?, &at.last(thread, &new.read(thread)?)?, flags)
}

pub fn readlinkat(thread: &Thread, at: At, path: Path, Filled(to): Filled, bytes: i32) -> Result<usize> {
    ensure!(bytes > 0, EINVAL, "the buffer is empty");
    let path = path.read(thread)?;
    let link = at.find(thread, &path, linux::AT_SYMLINK_NOFOLLOW | linux::AT_EMPTY_PATH)?;
    ensure!(link.is_link() || !path.is_empty(), ENOENT, "the path is empty");
    let mut text = match link.target(thread)? {
        Target::Path(text) => text,
        Target::Inode(inode) => fs::path_of(thread, &inode),
    };
    text.truncate(bytes as usize);
    thread.write(to, &text[..]).map(|()| text.len())
}

pub fn getcwd(thread: &Thread, Filled(to): Filled, bytes: usize) -> Result<usize> {
    let directory = thread.directories().current.borrow().clone();
    ensure!(directory.links.get() > 0, ENOENT, "the directory has been removed");
    let mut path = fs::path_of(thread, &directory);
    path.push(0);
    ensure!(path.len() <= fs::MAX_PATH_BYTES, ENAMETOOLONG, "the path is too long");
    ensure!(path.len() <= bytes, ERANGE, "the buffer is too small");
    thread.write(to, &path[..]).map(|()| path.len())
}

fn enterable(thread: &Thread, directory: Rc<Inode>) -> Result<Rc<Inode>> {
    ensure!(directory.is_directory(), ENOTDIR, "the file is not a directory");
    directory.check(&thread.credentials(), May::EXECUTE).map(|()| directory)
}

pub fn chdir(thread: &Thread, path: Path) -> Result {
    thread.directories().current.replace(enterable(thread, fs::resolve(thread, None, &path.read(thread)?, true)?)?);
    Ok(())
}

pub fn fchdir(thread: &Thread, fd: Fd) -> Result {
    thread.directories().current.replace(enterable(thread, thread.any_file(fd)?.inode.clone())?);
    Ok(())
}

pub fn chroot(thread: &Thread, path: Path) -> Result {
    let directory = enterable(thread, fs::resolve(thread, None, &path.read(thread)?, true)?)?;
    ensure!(thread.can(linux::CAP_SYS_CHROOT), EPERM, "it needs CAP_SYS_CHROOT");
    thread.directories().root.replace(directory);
    Ok(())
}

pub fn umask(thread: &Thread, Mode(mask): Mode) -> Result<u32> {
    Ok(thread.directories().umask.replace(mask & 0o777))
}
