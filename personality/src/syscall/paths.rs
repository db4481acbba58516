//! Opening files, and changing the tree.

use super::prelude::*;
use vfs::{May, NewInode, Target, Walk, names};

pub fn openat(thread: &Current, at: At, path: Path, OpenFlags(flags): OpenFlags, Mode(mode): Mode) -> Result<Fd> {
    let path = path.read(thread)?;
    // No file is made if there would be no descriptor for it.
    thread.descriptors().lowest_free(0, thread.process.limit(linux::RLIMIT_NOFILE))?;
    thread.add_file(vfs::open(thread, at.start(thread, &path)?, &path, flags, mode)?, flags & linux::O_CLOEXEC != 0)
}

fn create(thread: &Current, at: At, path: Path, new: NewInode<'_>) -> Result {
    names::create(&Walk::new(thread), &at.last(thread, &path.read(thread)?)?, new).map(drop)
}

pub fn mkdirat(thread: &Current, at: At, path: Path, Mode(mode): Mode) -> Result {
    create(thread, at, path, NewInode { mode: linux::S_IFDIR | mode & 0o1777, ..NewInode::default() })
}

pub fn mknodat(thread: &Current, at: At, path: Path, Mode(mode): Mode, device: u32) -> Result {
    let kind = Some(mode & linux::S_IFMT).filter(|&kind| kind != 0).unwrap_or(linux::S_IFREG);
    let device = match kind {
        linux::S_IFREG | linux::S_IFIFO | linux::S_IFSOCK => 0,
        linux::S_IFCHR | linux::S_IFBLK if thread.can(linux::CAP_MKNOD) => device,
        linux::S_IFCHR | linux::S_IFBLK | linux::S_IFDIR => bail!(EPERM, "the thread may not make that kind of file"),
        _ => bail!(EINVAL, "there is no such kind of file"),
    };
    create(thread, at, path, NewInode { mode: kind | mode & 0o7777, device, ..NewInode::default() })
}

pub fn symlinkat(thread: &Current, target: Path, at: At, path: Path) -> Result {
    let target = target.read(thread)?;
    ensure!(!target.is_empty(), ENOENT, "the target is empty");
    create(thread, at, path, NewInode { mode: linux::S_IFLNK | 0o777, target: &target, ..NewInode::default() })
}

pub fn linkat(thread: &Current, old_at: At, old: Path, at: At, path: Path, AtFlags(flags): AtFlags) -> Result {
    ensure_known(flags, linux::AT_SYMLINK_FOLLOW | linux::AT_EMPTY_PATH)?;
    let may = flags & linux::AT_EMPTY_PATH == 0 || thread.can(linux::CAP_DAC_READ_SEARCH);
    ensure!(may, ENOENT, "AT_EMPTY_PATH needs CAP_DAC_READ_SEARCH");
    let flags = if flags & linux::AT_SYMLINK_FOLLOW == 0 { flags | linux::AT_SYMLINK_NOFOLLOW } else { flags };
    names::link(thread, &old_at.find(thread, &old.read(thread)?, flags)?, &at.last(thread, &path.read(thread)?)?)
}

pub fn unlinkat(thread: &Current, at: At, path: Path, AtFlags(flags): AtFlags) -> Result {
    ensure_known(flags, linux::AT_REMOVEDIR)?;
    names::remove(thread, &at.last(thread, &path.read(thread)?)?, flags != 0)
}

pub fn renameat(thread: &Current, old_at: At, old: Path, at: At, new: Path) -> Result {
    renameat2(thread, old_at, old, at, new, 0)
}

pub fn renameat2(thread: &Current, old_at: At, old: Path, at: At, new: Path, flags: u32) -> Result {
    ensure!([0, linux::RENAME_NOREPLACE, linux::RENAME_EXCHANGE].contains(&flags), EINVAL, "the flags are unknown");
    names::rename(thread, &old_at.last(thread, &old.read(thread)?)?, &at.last(thread, &new.read(thread)?)?, flags)
}

pub fn readlinkat(thread: &Current, at: At, path: Path, Filled(to): Filled, bytes: i32) -> Result<usize> {
    ensure!(bytes > 0, EINVAL, "the buffer is empty");
    let path = path.read(thread)?;
    let link = at.find(thread, &path, linux::AT_SYMLINK_NOFOLLOW | linux::AT_EMPTY_PATH)?;
    ensure!(link.inode().is_link() || !path.is_empty(), ENOENT, "the path is empty");
    let mut text = match link.inode().ops.target(thread)? {
        Target::Text(text) => text,
        Target::Path(file) => file.text_for(thread),
    };
    text.truncate(bytes as usize);
    thread.write(to, &text[..]).map(|()| text.len())
}

pub fn getcwd(thread: &Current, Filled(to): Filled, bytes: usize) -> Result<usize> {
    let directory = thread.directories().current.get();
    ensure!(!directory.dentry.is_unlinked(), ENOENT, "the directory has been removed");
    let (text, is_reachable) = directory.text_from(&thread.directories().root.get());
    let path = [if is_reachable { &b""[..] } else { b"(unreachable)" }, &text, b"\0"].concat();
    ensure!(path.len() <= vfs::MAX_PATH_BYTES, ENAMETOOLONG, "the path is too long");
    ensure!(path.len() <= bytes, ERANGE, "the buffer is too small");
    thread.write(to, &path[..]).map(|()| path.len())
}

fn enterable(thread: &Current, directory: vfs::Path) -> Result<vfs::Path> {
    ensure!(directory.inode().is_directory(), ENOTDIR, "the file is not a directory");
    directory.check(&thread.credentials(), May::EXECUTE).map(|()| directory)
}

pub fn chdir(thread: &Current, path: Path) -> Result {
    thread.directories().current.set(enterable(thread, vfs::resolve(thread, None, &path.read(thread)?, true)?)?);
    Ok(())
}

pub fn fchdir(thread: &Current, fd: Fd) -> Result {
    thread.directories().current.set(enterable(thread, thread.any_file(fd)?.path.clone())?);
    Ok(())
}

pub fn chroot(thread: &Current, path: Path) -> Result {
    let directory = enterable(thread, vfs::resolve(thread, None, &path.read(thread)?, true)?)?;
    ensure!(thread.can(linux::CAP_SYS_CHROOT), EPERM, "it needs CAP_SYS_CHROOT");
    thread.directories().root.set(directory);
    Ok(())
}

pub fn umask(thread: &Current, Mode(mask): Mode) -> Result<u32> {
    Ok(thread.directories().umask.replace(mask & 0o777))
}
