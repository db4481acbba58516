//! Calls about the device behind a file.

use core::ops::Range;

use mm::Pages;

use super::prelude::*;

const EVERYTHING: Range<u64> = 0..u64::MAX;

pub fn fsync(thread: &Current, fd: Fd) -> Result {
    let file = thread.file(fd)?;
    file.ops.sync(&file, EVERYTHING, false)
}

pub fn fdatasync(thread: &Current, fd: Fd) -> Result {
    let file = thread.file(fd)?;
    file.ops.sync(&file, EVERYTHING, true)
}

pub fn syncfs(thread: &Current, fd: Fd) -> Result {
    thread.file(fd)?.path.mount.superblock().sync()
}

pub fn sync(_: &Current) -> Result {
    vfs::write_back::sync_all();
    Ok(())
}

/// A length of 0 stands for the rest of the file.
fn range_of(offset: i64, length: i64) -> Range<u64> {
    let start = offset.max(0) as u64;
    start..if length == 0 { u64::MAX } else { start + length as u64 }
}

/// It always waits for the writes that it starts. As on Linux, they need not last.
pub fn sync_file_range(thread: &Current, fd: Fd, offset: i64, length: i64, flags: u32) -> Result {
    const KNOWN_FLAGS: u32 = 7;
    let file = thread.file(fd)?;
    ensure_known(flags, KNOWN_FLAGS)?;
    ensure!(offset >= 0 && length >= 0 && offset.checked_add(length).is_some(), EINVAL, "the range is out of bounds");
    match file.inode().kind() {
        linux::S_IFREG | linux::S_IFDIR if flags != 0 => file.inode().write_back(range_of(offset, length)),
        linux::S_IFREG | linux::S_IFDIR => Ok(()),
        linux::S_IFBLK => file.ops.sync(&file, range_of(offset, length), true),
        _ => bail!(ESPIPE, "the file is a stream"),
    }
}

/// The page cache of a regular file or of a disk.
fn cache_of(file: &File) -> Option<Arc<Pages>> {
    let of_disk = || (file.inode().kind() == linux::S_IFBLK).then(|| file.ops.pages(file).ok()).flatten();
    file.inode().pages().cloned().or_else(|| of_disk().map(|(pages, _)| pages))
}

pub fn readahead(thread: &Current, fd: Fd, offset: i64, length: usize) -> Result {
    let file = thread.file(fd)?;
    ensure!(file.can_read(), EBADF, "the file is not open for reading");
    let pages = cache_of(&file).filter(|_| length as i64 >= 0).ok_or(err!(EINVAL, "the file cannot be read ahead"))?;
    pages.read_ahead(range_of(offset, length as i64));
    Ok(())
}

/// Whether reads are sequential is found out from the reads themselves.
pub fn fadvise64(thread: &Current, fd: Fd, offset: i64, length: i64, advice: u32) -> Result {
    const WILLNEED: u32 = 3;
    const DONTNEED: u32 = 4;
    const NOREUSE: u32 = 5;
    let file = thread.file(fd)?;
    ensure!(file.inode().kind() != linux::S_IFIFO, ESPIPE, "the file is a pipe");
    ensure!(length >= 0 && advice <= NOREUSE, EINVAL, "the length or the advice is out of range");
    match (advice, cache_of(&file), range_of(offset, length)) {
        (WILLNEED, Some(pages), range) => pages.read_ahead(range),
        (DONTNEED, Some(pages), range) => {
            // A failure is for `fsync` to report.
            _ = file.inode().write_back(range.clone());
            pages.evict(abi::page_end(range.start)..range.end);
        }
        _ => {}
    }
    Ok(())
}
