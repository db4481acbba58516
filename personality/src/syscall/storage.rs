//! Calls about the store behind a file, of which there is none.

use super::prelude::*;

/// Files are in memory, so they are as safe as they can be.
pub fn fsync(thread: &Current, fd: Fd) -> Result {
    let file = thread.file(fd)?;
    let is_stored = file.inode().superblock.caching != vfs::Caching::Never;
    ensure!(
        is_stored && matches!(file.inode().kind(), linux::S_IFREG | linux::S_IFDIR),
        EINVAL,
        "the file is not stored"
    );
    Ok(())
}

pub fn syncfs(thread: &Current, fd: Fd) -> Result {
    thread.file(fd).map(drop)
}

pub fn sync(_: &Current) -> Result {
    Ok(())
}

/// There is no slower store to read ahead from, so the advice is only checked.
pub fn fadvise64(thread: &Current, fd: Fd, _offset: i64, length: i64, advice: u32) -> Result {
    ensure!(thread.file(fd)?.inode().kind() != linux::S_IFIFO, ESPIPE, "the file is a pipe");
    ensure!(length >= 0 && advice <= 5, EINVAL, "the length or the advice is out of range");
    Ok(())
}
