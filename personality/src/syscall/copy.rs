//! Copying from one file to another.

use super::io::{attempt, await_file, check_direction, check_offset, file_of_call};
use super::prelude::*;
use crate::call::Events;
use crate::fs::Seeking;
use crate::fs::pipe::End;
use crate::kernel::Frame;
use crate::memory::Buffer;

/// Copies from a file that can seek, so that what the other does not take can be left there.
fn copy(
    thread: &Thread,
    (from, from_at): (&Rc<File>, UserAddr),
    (to, to_at): (&Rc<File>, UserAddr),
    count: usize,
) -> Result<usize> {
    let read_offset =
        |file: &File, at: UserAddr| thread.read_if_given(at)?.map(|offset| check_offset(file, offset)).transpose();
    let (given, mut to_offset) = (read_offset(from, from_at)?, read_offset(to, to_at)?);
    check_direction(from, Events::IN).and(check_direction(to, Events::OUT))?;
    ensure!(from.ops.seeking(from) != Seeking::Refused && !from.inode.is_directory(), EINVAL, "the source is a stream");
    let (start, frame, mut done) = (given.unwrap_or(from.offset.get()), Frame::dirty()?, 0);
    // A call that is cut short is made again, so other threads need not wait for a long one.
    let count = count.min(16 << 20);
    let result = loop {
        let mut read = Buffer::in_frame(frame.bytes().first(count - done));
        if let Err(error) = attempt(thread, from, Events::IN, Some(&mut (start + done as u64)), &mut read) {
            break Err(error);
        }
        let mut written = Buffer::in_frame(frame.bytes().first(read.done()));
        let result =
            if read.done() == 0 { Ok(()) } else { attempt(thread, to, Events::OUT, to_offset.as_mut(), &mut written) };
        done += written.done();
        if result.is_err() || written.done() == 0 {
            break result;
        }
    };
    match given {
        Some(_) => thread.write(from_at, &(start + done as u64))?,
        None => from.offset.set(start + done as u64),
    }
    to_offset.map_or(Ok(()), |offset| thread.write(to_at, &offset))?;
    match result {
        Err(error) if done == 0 && error.errno() == errno::EAGAIN => await_file(thread, to, Events::OUT, 0),
        Err(error) if done == 0 => Err(error),
        _ => Ok(done),
    }
}

pub fn sendfile(thread: &Thread, to: Fd, from: Fd, offset: UserAddr, count: usize) -> Result<usize> {
    let (from, to) = (thread.file(from)?, file_of_call(thread, to)?);
    ensure!(!to.has(linux::O_APPEND) || to.of_kind::<End>().is_some(), EINVAL, "the destination appends");
    copy(thread, (&from, offset), (&to, UserAddr::NULL), count)
}

pub fn copy_file_range(
    thread: &Thread,
    from: Fd,
    from_at: UserAddr,
    to: Fd,
    to_at: UserAddr,
    count: usize,
    flags: u32,
) -> Result<usize> {
    let (from, to) = (thread.file(from)?, thread.file(to)?);
    ensure_known(flags, 0)?;
    ensure!(!from.inode.is_directory() && !to.inode.is_directory(), EISDIR, "the file is a directory");
    ensure!(
        from.inode.kind() == linux::S_IFREG && to.inode.kind() == linux::S_IFREG,
        EINVAL,
        "the file is not a regular one"
    );
    ensure!(!to.has(linux::O_APPEND), EBADF, "the destination appends");
    ensure!(from.inode.regular().is_some() && to.inode.regular().is_some(), EXDEV, "the file is generated");
    let offset = |file: &File, at| Ok::<u64, Error>(thread.read_if_given(at)?.unwrap_or(file.offset.get()));
    let (start, end) = (offset(&from, from_at)?, from.inode.stat().size);
    let count = count.min(end.saturating_sub(start) as usize);
    let overlaps = Rc::ptr_eq(&from.inode, &to.inode) && start.abs_diff(offset(&to, to_at)?) < count as u64;
    ensure!(!overlaps, EINVAL, "the ranges overlap");
    copy(thread, (&from, from_at), (&to, to_at), count)
}
