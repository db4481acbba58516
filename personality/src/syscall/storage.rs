//! Calls about the store behind a file, of which there is none.

use super::prelude::*;

/// Files are in memory, so they are as safe as they can be.
pub fn fsync(thread: &Thread, fd: Fd) -> Result {
    let inode = &thread.file(fd)?.inode;
    ensure!(inode.regular().is_some() || inode.directory().is_ok(), EINVAL, "the file is not stored");
    Ok(())
}

pub fn syncfs(thread: &Thread, fd: Fd) -> Result {
    thread.file(fd).map(drop)
}

pub fn sync(_: &Thread) -> Result {
    Ok(())
}

/// There is no slower store to read ahead from, so the advice is only checked.
pub fn fadvise64(thread: &Thread, fd: Fd, _offset: i64, length: i64, advice: u32) -> Result {
    ensure!(thread.file(fd)?.inode.kind() != linux::S_IFIFO, ESPIPE, "the file is a pipe");
    ensure!(length >= 0 && advice <= 5, EINVAL, "the length or the advice is out of range");
    Ok(())
}
