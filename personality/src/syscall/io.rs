//! Reading and writing.

use super::prelude::*;
use crate::call::Events;
use crate::error::INTERRUPTED;
use crate::fs::{Seeking, Transfer};
use crate::memory::{Buffer, IoVec};

pub const MAX_VECTORS: usize = 1024;

/// The file at `fd`, or the one that was there when the call began to wait.
#[inline(always)]
pub fn file_of_call(thread: &Thread, fd: Fd) -> Result<Rc<File>> {
    thread.call.held_file().map_or_else(|| thread.file(fd), Ok)
}

#[inline(always)]
pub fn check_direction(file: &File, direction: Events) -> Result {
    match direction {
        Events::IN => ensure!(file.can_read(), EBADF, "the file is not open for reading"),
        _ => ensure!(file.can_write(), EBADF, "the file is not open for writing"),
    }
    Ok(())
}

/// Waits for a file that is not ready, after `moved` bytes. The result is what the call is to return.
#[inline(never)]
pub fn await_file(thread: &Thread, file: &Rc<File>, direction: Events, moved: usize) -> Result<usize> {
    match thread.call.is_repeated() || file.ops.timeout_ns(direction).is_some() {
        true => await_file_with_timeout(thread, file, direction, moved),
        false => await_file_until(thread, file, direction, moved, None),
    }
}

#[inline(never)]
fn await_file_with_timeout(thread: &Thread, file: &Rc<File>, direction: Events, moved: usize) -> Result<usize> {
    let deadline = thread.call.deadline(|| Ok(file.ops.timeout_ns(direction).map(Deadline::after)))?;
    await_file_until(thread, file, direction, moved, deadline)
}

#[inline(always)]
fn await_file_until(
    thread: &Thread,
    file: &Rc<File>,
    direction: Events,
    moved: usize,
    deadline: Option<Deadline>,
) -> Result<usize> {
    let on_signal = if deadline.is_some() { INTERRUPTED } else { Error::RESTART_IF_ASKED };
    let error = match file.ops.queue().filter(|_| !file.has(linux::O_NONBLOCK) && !has_passed(&deadline)) {
        Some(queue) => thread
            .wait()
            .on(queue, direction)
            .until(deadline)
            .having_moved(moved)
            .holding_file(file.clone())
            .or(on_signal),
        None => crate::error::WOULD_BLOCK,
    };
    if moved > 0 && !error.is_blocked() { Ok(moved) } else { Err(error) }
}

/// Moves what can be moved without waiting, at `offset` or else at the file's own.
#[inline(always)]
pub fn attempt(
    thread: &Thread,
    file: &Rc<File>,
    direction: Events,
    offset: Option<&mut u64>,
    buffer: &mut Buffer<'_>,
) -> Result {
    let before = buffer.done();
    let mut transfer =
        Transfer { thread, file, offset: offset.as_deref().copied().unwrap_or(file.offset.get()), buffer };
    let result = if direction == Events::IN { file.ops.read(&mut transfer) } else { file.ops.write(&mut transfer) };
    match offset {
        Some(offset) => *offset = transfer.offset,
        None => file.offset.set(transfer.offset),
    }
    if buffer.done() > before {
        file.inode.report(if direction == Events::IN { linux::IN_ACCESS } else { linux::IN_MODIFY });
    }
    result
}

pub fn check_offset(file: &File, offset: i64) -> Result<u64> {
    ensure!(offset >= 0, EINVAL, "the offset is negative");
    ensure!(file.ops.seeking(file) != Seeking::Refused, ESPIPE, "the file is a stream");
    Ok(offset as u64)
}

#[inline(always)]
fn transfer(thread: &Thread, fd: Fd, direction: Events, offset: Option<i64>, mut buffer: Buffer<'_>) -> Result<usize> {
    let file = file_of_call(thread, fd)?;
    let mut offset = offset.map(|offset| check_offset(&file, offset)).transpose()?;
    check_direction(&file, direction)?;
    if thread.call.is_repeated() {
        buffer.skip(thread.call.progress());
    }
    match (attempt(thread, &file, direction, offset.as_mut(), &mut buffer), buffer.done()) {
        (Ok(()), done) => Ok(done),
        (Err(error), done)
            if error.errno() == errno::EAGAIN && (direction == Events::OUT || file.ops.awaits_more(&buffer)) =>
        {
            await_file(thread, &file, direction, done)
        }
        (Err(error), done) => {
            if done == 0 || error.is_blocked() {
                Err(error)
            } else {
                Ok(done)
            }
        }
    }
}

#[inline(always)]
fn single(
    thread: &Thread,
    fd: Fd,
    direction: Events,
    base: UserAddr,
    count: usize,
    offset: Option<i64>,
) -> Result<usize> {
    ensure!(count as isize >= 0, EFAULT, "the buffer is larger than the address space");
    transfer(thread, fd, direction, offset, Buffer::new(&thread.borrow_space(), base, count))
}

pub fn read_vectors(thread: &Thread, vectors: UserAddr, count: usize) -> Result<Vec<IoVec>> {
    ensure!(count <= MAX_VECTORS, EINVAL, "there are too many buffers");
    let vectors: Vec<IoVec> = thread.read_array(vectors, count)?;
    ensure!(vectors.iter().all(|vector| vector.length as isize >= 0), EINVAL, "a length is negative");
    Ok(vectors)
}

fn vectored(
    thread: &Thread,
    fd: Fd,
    direction: Events,
    vectors: UserAddr,
    count: u32,
    offset: Option<i64>,
) -> Result<usize> {
    let vectors = read_vectors(thread, vectors, count as usize)?;
    transfer(thread, fd, direction, offset, Buffer::vectored(&thread.space(), &vectors))
}

pub fn read(thread: &Thread, fd: Fd, Filled(to): Filled, count: usize) -> Result<usize> {
    single(thread, fd, Events::IN, to, count, None)
}

pub fn write(thread: &Thread, fd: Fd, Given(from): Given, count: usize) -> Result<usize> {
    single(thread, fd, Events::OUT, from, count, None)
}

pub fn pread64(thread: &Thread, fd: Fd, Filled(to): Filled, count: usize, offset: i64) -> Result<usize> {
    single(thread, fd, Events::IN, to, count, Some(offset))
}

pub fn pwrite64(thread: &Thread, fd: Fd, Given(from): Given, count: usize, offset: i64) -> Result<usize> {
    single(thread, fd, Events::OUT, from, count, Some(offset))
}

pub fn readv(thread: &Thread, fd: Fd, vectors: UserAddr, count: u32) -> Result<usize> {
    vectored(thread, fd, Events::IN, vectors, count, None)
}

pub fn writev(thread: &Thread, fd: Fd, vectors: UserAddr, count: u32) -> Result<usize> {
    vectored(thread, fd, Events::OUT, vectors, count, None)
}

pub fn preadv(thread: &Thread, fd: Fd, vectors: UserAddr, count: u32, offset: i64) -> Result<usize> {
    vectored(thread, fd, Events::IN, vectors, count, Some(offset))
}

pub fn pwritev(thread: &Thread, fd: Fd, vectors: UserAddr, count: u32, offset: i64) -> Result<usize> {
    vectored(thread, fd, Events::OUT, vectors, count, Some(offset))
}

/// The offset for a call with `RWF_*` flags, to which -1 means the file's own.
fn flagged_offset(offset: i64, flags: u32) -> Result<Option<i64>> {
    let known = linux::RWF_HIPRI | linux::RWF_DSYNC | linux::RWF_SYNC | linux::RWF_APPEND;
    ensure!(flags & !known == 0, EOPNOTSUPP, "a flag is unknown");
    Ok((offset != -1).then_some(offset))
}

pub fn preadv2(
    thread: &Thread,
    fd: Fd,
    vectors: UserAddr,
    count: u32,
    offset: i64,
    _: u64,
    flags: u32,
) -> Result<usize> {
    vectored(thread, fd, Events::IN, vectors, count, flagged_offset(offset, flags)?)
}

pub fn pwritev2(
    thread: &Thread,
    fd: Fd,
    vectors: UserAddr,
    count: u32,
    offset: i64,
    _: u64,
    flags: u32,
) -> Result<usize> {
    let (offset, file) = (flagged_offset(offset, flags)?, file_of_call(thread, fd)?);
    let appends = file.has(linux::O_APPEND);
    file.set_flag(linux::O_APPEND, appends || flags & linux::RWF_APPEND != 0);
    let result = vectored(thread, fd, Events::OUT, vectors, count, offset);
    file.set_flag(linux::O_APPEND, appends);
    result
}

pub fn lseek(thread: &Thread, fd: Fd, distance: i64, Whence(whence): Whence) -> Result<u64> {
    thread.file(fd)?.seek(distance, whence)
}

pub fn getdents64(thread: &Thread, fd: Fd, to: UserAddr, bytes: u32) -> Result<usize> {
    const HEAD_BYTES: usize = 19;
    let (file, space) = (thread.file(fd)?, thread.space());
    let (mut buffer, mut record, mut outcome) = (Buffer::new(&space, to, bytes as usize), Vec::new(), Ok(()));
    file.inode.list(thread, file.offset.get(), |name, inode, next| {
        let length = (HEAD_BYTES + name.len() + 1).next_multiple_of(8);
        record.clear();
        let parts = [inode.number.get(), next];
        [parts.as_bytes(), &(length as u16).to_le_bytes(), &[(inode.kind() >> 12) as u8], name]
            .iter()
            .for_each(|part| record.extend_from_slice(part));
        record.resize(length, 0);
        outcome = if length > buffer.remaining() {
            Err(err!(EINVAL, "the buffer is too small"))
        } else {
            buffer.put_whole(&record[..])
        };
        outcome.inspect(|()| file.offset.set(next)).is_ok()
    })?;
    file.inode.note_access();
    file.inode.report(linux::IN_ACCESS);
    if buffer.done() == 0 { outcome.map(|()| 0) } else { Ok(buffer.done()) }
}
