//! Copying from one file to another.

use super::io::{check_direction, check_offset, moved, with_waiting};
use super::prelude::*;
use mm::Buffer;
use sys::Frame;
use vfs::Seeking;
use vfs::pipe::End;
use vfs::socket::HAS_MORE;

/// Copies from a file that can seek, so that what the other does not take can be left there.
fn copy(
    thread: &Current,
    (from, from_at): (&Arc<File>, UserAddr),
    (to, to_at): (&Arc<File>, UserAddr),
    count: usize,
) -> Result<usize> {
    let read_offset =
        |file: &File, at: UserAddr| thread.read_if_given(at)?.map(|offset| check_offset(file, offset)).transpose();
    let (given, mut to_offset) = (read_offset(from, from_at)?, read_offset(to, to_at)?);
    check_direction(from, Events::IN).and(check_direction(to, Events::OUT))?;
    ensure!(
        from.ops.seeking(from) != Seeking::Refused && !from.inode().is_directory(),
        EINVAL,
        "the source is a stream"
    );
    let (start, frame, mut done) = (given.unwrap_or(from.offset.get()), Frame::dirty()?, 0);
    let expected = count.min(from.inode().pages().map_or(0, |pages| pages.size().saturating_sub(start) as usize));
    // After a first read, which marks the file as read, a socket is written straight from the page cache.
    let cache = from.ops.cache(from).filter(|_| to.ops.socket().is_some_and(|socket| socket.is_stream()));

    let result = loop {
        let (at, left) = (start + done as u64, expected.saturating_sub(done));
        let lent = cache
            .filter(|_| done > 0 && left > 0)
            .and_then(|pages| Some((pages.lend(at..at + left as u64)?, pages.size())));
        let piece = match &lent {
            Some((page, size)) => {
                page.bytes().skip((at % PAGE_BYTES) as usize).first(left.min(size.saturating_sub(at) as usize))
            }
            None => {
                let mut read = Buffer::in_frame(frame.bytes().first(count - done));
                if let Err(error) = from.transfer(thread, Events::IN, Some(&mut { at }), &mut read, 0) {
                    break Err(error);
                }
                frame.bytes().first(read.done())
            }
        };
        let (mut written, more) = (Buffer::in_frame(piece), if piece.length() < left { HAS_MORE } else { 0 });
        let mut write = |flags| match to.transfer(thread, Events::OUT, to_offset.as_mut(), &mut written, flags | more) {
            Err(_) if written.done() > 0 => Ok(()),
            result => result,
        };
        // It waits only for its first bytes.
        let result = match (piece.length(), done) {
            (0, _) => Ok(()),
            (_, 0) => with_waiting(thread, to, Events::OUT, write),
            _ => write(0),
        };
        done += written.done();
        if result.is_err()
            || written.done() == 0
            || written.remaining() > 0
            || thread.has_signal()
            || thread.is_killed()
        {
            break result;
        }
    };
    match given {
        Some(_) => thread.write(from_at, &(start + done as u64))?,
        None => from.offset.set(start + done as u64),
    }
    to_offset.map_or(Ok(()), |offset| thread.write(to_at, &offset))?;
    moved(done, result)
}

pub fn sendfile(thread: &Current, to: Fd, from: Fd, offset: UserAddr, count: usize) -> Result<usize> {
    let (from, to) = (thread.file(from)?, thread.file(to)?);
    ensure!(!to.has(linux::O_APPEND) || to.of_kind::<End>().is_some(), EINVAL, "the destination appends");
    copy(thread, (&from, offset), (&to, UserAddr::NULL), count)
}

pub fn copy_file_range(
    thread: &Current,
    from: Fd,
    from_at: UserAddr,
    to: Fd,
    to_at: UserAddr,
    count: usize,
    flags: u32,
) -> Result<usize> {
    let (from, to) = (thread.file(from)?, thread.file(to)?);
    ensure_known(flags, 0)?;
    ensure!(!from.inode().is_directory() && !to.inode().is_directory(), EISDIR, "the file is a directory");
    ensure!(
        from.inode().kind() == linux::S_IFREG && to.inode().kind() == linux::S_IFREG,
        EINVAL,
        "the file is not a regular one"
    );
    ensure!(!to.has(linux::O_APPEND), EBADF, "the destination appends");
    ensure!(from.inode().pages().is_some() && to.inode().pages().is_some(), EXDEV, "the file is generated");
    let offset = |file: &File, at| Ok::<u64, Error>(thread.read_if_given(at)?.unwrap_or(file.offset.get()));
    let (start, end) = (offset(&from, from_at)?, from.inode().stat().size);
    let count = count.min(end.saturating_sub(start) as usize);
    let overlaps = Arc::ptr_eq(from.inode(), to.inode()) && start.abs_diff(offset(&to, to_at)?) < count as u64;
    ensure!(!overlaps, EINVAL, "the ranges overlap");
    copy(thread, (&from, from_at), (&to, to_at), count)
}
