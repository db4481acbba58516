//! `inotify`.

use linux::*;
use vfs::May;
use vfs::inotify::Watcher;

use super::prelude::*;

fn watcher_of(file: &File) -> Result<&Watcher> {
    file.of_kind().ok_or(err!(EINVAL, "the file is not one of inotify's"))
}

pub fn inotify_init1(thread: &Current, flags: u32) -> Result<Fd> {
    ensure_known(flags, O_CLOEXEC | O_NONBLOCK)?;
    let file = File::anonymous(thread, "anon_inode:inotify", flags, Watcher::new(thread)?)?;
    file.set_flag(O_RDWR, false);
    thread.add_file(file, flags & O_CLOEXEC != 0)
}

pub fn inotify_add_watch(thread: &Current, fd: Fd, path: Path, flags: u32) -> Result<i32> {
    let has = |flag: u32| flags & flag != 0;
    let ways = IN_ONLYDIR | IN_DONT_FOLLOW | IN_EXCL_UNLINK | IN_MASK_CREATE | IN_MASK_ADD | IN_ONESHOT;
    ensure_known(flags, IN_ALL_EVENTS | IN_UNMOUNT | IN_Q_OVERFLOW | IN_IGNORED | IN_ISDIR | ways)?;
    ensure!(flags != 0, EINVAL, "the mask is empty");
    let file = thread.file(fd)?;
    ensure!(!has(IN_MASK_ADD) || !has(IN_MASK_CREATE), EINVAL, "a watch cannot be both new and added to");
    let (watcher, found) = (watcher_of(&file)?, vfs::resolve(thread, None, &path.read(thread)?, !has(IN_DONT_FOLLOW))?);
    let inode = found.inode();
    ensure!(!has(IN_ONLYDIR) || inode.is_directory(), ENOTDIR, "the file is not a directory");
    inode.check(&thread.credentials(), May::READ)?;
    watcher.watch(inode, flags)
}

pub fn inotify_rm_watch(thread: &Current, fd: Fd, watch: i32) -> Result {
    watcher_of(&*thread.file(fd)?)?.unwatch(watch)
}
