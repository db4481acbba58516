//! Reading and writing.

use super::prelude::*;
use abi::error::{INTERRUPTED, WOULD_BLOCK};
use mm::{Buffer, IoVec};
use sync::Turn;
use vfs::Seeking;
use vfs::socket::HAS_WAITED;

pub const MAX_VECTORS: usize = 1024;

#[inline(always)]
pub fn check_direction(file: &File, direction: Events) -> Result {
    match direction {
        Events::IN => ensure!(file.can_read(), EBADF, "the file is not open for reading"),
        _ => ensure!(file.can_write(), EBADF, "the file is not open for writing"),
    }
    Ok(())
}

#[inline(always)]
pub fn would_block<T>(result: &Result<T>) -> bool {
    matches!(result, Err(error) if error.errno() == errno::EAGAIN)
}

/// Tries `attempt` until it no longer fails with `EAGAIN`, and waits for the file between the tries, unless that never
/// waits. The argument of `attempt` is [`HAS_WAITED`] or 0.
#[inline(always)]
pub fn with_waiting<T>(
    thread: &Current,
    file: &File,
    direction: Events,
    mut attempt: impl FnMut(u32) -> Result<T>,
) -> Result<T> {
    match attempt(0) {
        first if would_block(&first) && !file.has(linux::O_NONBLOCK) => match file.ops.queue_for_turns(direction) {
            Some(queue) => wait_in_turn(thread, file, (queue, direction), attempt),
            None => wait(thread, file, direction, attempt),
        },
        first => first,
    }
}

#[inline(never)]
fn wait_in_turn<T>(
    thread: &Current,
    file: &File,
    (queue, direction): (&WaitQueue, Events),
    mut attempt: impl FnMut(u32) -> Result<T>,
) -> Result<T> {
    let waited = queue.wait_in_turn(
        Turn::of(direction),
        Sleep::Interruptible,
        || file.ops.is_ready(thread, direction),
        #[inline(always)]
        || Some(attempt(HAS_WAITED)).filter(|result| !would_block(result) || file.has(linux::O_NONBLOCK)),
    );
    waited.unwrap_or(Err(Error::RESTART_IF_ASKED))
}

#[inline(never)]
fn wait<T>(thread: &Current, file: &File, direction: Events, mut attempt: impl FnMut(u32) -> Result<T>) -> Result<T> {
    let (queue, deadline) =
        (file.ops.queue(thread).ok_or(WOULD_BLOCK)?, file.ops.timeout_ns(direction).map(Deadline::after));
    let (_timeout, mut flags) = (thread.timeout(deadline.as_ref()), 0);
    let try_once = || {
        let result = attempt(core::mem::replace(&mut flags, HAS_WAITED));
        (!would_block(&result) || file.has(linux::O_NONBLOCK) || time::has_passed(deadline.as_ref())).then_some(result)
    };
    let on_signal = if deadline.is_some() { INTERRUPTED } else { Error::RESTART_IF_ASKED };
    queue.wait_again(direction, Sleep::Interruptible, try_once).unwrap_or(Err(on_signal))
}

/// What a call returns that has moved `done` bytes, and then had `result`.
#[inline(always)]
pub fn moved(done: usize, result: Result) -> Result<usize> {
    if done == 0 { result.map(|()| 0) } else { Ok(done) }
}

pub fn check_offset(file: &File, offset: i64) -> Result<u64> {
    ensure!(offset >= 0, EINVAL, "the offset is negative");
    ensure!(file.ops.seeking(file) != Seeking::Refused, ESPIPE, "the file is a stream");
    Ok(offset as u64)
}

/// The offset, if it is not the file's own, and the `RWF_*` flags.
type Place = (Option<i64>, u32);

#[inline(always)]
fn transfer(
    thread: &Current,
    fd: Fd,
    direction: Events,
    (offset, flags): Place,
    mut buffer: Buffer<'_>,
) -> Result<usize> {
    // A file that only names a place is open in neither direction, but that must be found before a fault of the offset.
    let file = if offset.is_some() { thread.file(fd)? } else { thread.any_file(fd)? };
    let mut offset = offset.map(|offset| check_offset(&file, offset)).transpose()?;
    check_direction(&file, direction)?;
    let result = with_waiting(
        thread,
        &file,
        direction,
        #[inline(always)]
        |has_waited| match file.transfer(thread, direction, offset.as_mut(), &mut buffer, flags | has_waited) {
            short if would_block(&short) && direction == Events::IN && !file.ops.awaits_more(&buffer) => Ok(()),
            result => result,
        },
    );
    moved(buffer.done(), result)
}

#[inline(always)]
fn single(
    thread: &Current,
    fd: Fd,
    direction: Events,
    base: UserAddr,
    count: usize,
    offset: Option<i64>,
) -> Result<usize> {
    ensure!(count as isize >= 0, EFAULT, "the buffer is larger than the address space");
    transfer(thread, fd, direction, (offset, 0), Buffer::new(&thread.space(), base, count))
}

pub fn read_vectors(thread: &Current, vectors: UserAddr, count: usize) -> Result<Vec<IoVec>> {
    ensure!(count <= MAX_VECTORS, EINVAL, "there are too many buffers");
    let vectors: Vec<IoVec> = thread.read_array(vectors, count)?;
    ensure!(vectors.iter().all(|vector| vector.length as isize >= 0), EINVAL, "a length is negative");
    Ok(vectors)
}

fn vectored(thread: &Current, fd: Fd, direction: Events, vectors: UserAddr, count: u32, place: Place) -> Result<usize> {
    let vectors = read_vectors(thread, vectors, count as usize)?;
    transfer(thread, fd, direction, place, Buffer::vectored(&thread.space(), &vectors))
}

pub fn read(thread: &Current, fd: Fd, Filled(to): Filled, count: usize) -> Result<usize> {
    single(thread, fd, Events::IN, to, count, None)
}

pub fn write(thread: &Current, fd: Fd, Given(from): Given, count: usize) -> Result<usize> {
    single(thread, fd, Events::OUT, from, count, None)
}

pub fn pread64(thread: &Current, fd: Fd, Filled(to): Filled, count: usize, offset: i64) -> Result<usize> {
    single(thread, fd, Events::IN, to, count, Some(offset))
}

pub fn pwrite64(thread: &Current, fd: Fd, Given(from): Given, count: usize, offset: i64) -> Result<usize> {
    single(thread, fd, Events::OUT, from, count, Some(offset))
}

pub fn readv(thread: &Current, fd: Fd, vectors: UserAddr, count: u32) -> Result<usize> {
    vectored(thread, fd, Events::IN, vectors, count, (None, 0))
}

pub fn writev(thread: &Current, fd: Fd, vectors: UserAddr, count: u32) -> Result<usize> {
    vectored(thread, fd, Events::OUT, vectors, count, (None, 0))
}

pub fn preadv(thread: &Current, fd: Fd, vectors: UserAddr, count: u32, offset: i64) -> Result<usize> {
    vectored(thread, fd, Events::IN, vectors, count, (Some(offset), 0))
}

pub fn pwritev(thread: &Current, fd: Fd, vectors: UserAddr, count: u32, offset: i64) -> Result<usize> {
    vectored(thread, fd, Events::OUT, vectors, count, (Some(offset), 0))
}

/// The offset for a call with `RWF_*` flags, to which -1 means the file's own.
fn flagged_offset(offset: i64, flags: u32) -> Result<Place> {
    let known = linux::RWF_HIPRI | linux::RWF_DSYNC | linux::RWF_SYNC | linux::RWF_APPEND;
    ensure!(flags & !known == 0, EOPNOTSUPP, "a flag is unknown");
    Ok(((offset != -1).then_some(offset), flags))
}

pub fn preadv2(
    thread: &Current,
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
    thread: &Current,
    fd: Fd,
    vectors: UserAddr,
    count: u32,
    offset: i64,
    _: u64,
    flags: u32,
) -> Result<usize> {
    vectored(thread, fd, Events::OUT, vectors, count, flagged_offset(offset, flags)?)
}

pub fn lseek(thread: &Current, fd: Fd, distance: i64, Whence(whence): Whence) -> Result<u64> {
    thread.file(fd)?.seek(distance, whence)
}

pub fn getdents64(thread: &Current, fd: Fd, to: UserAddr, bytes: u32) -> Result<usize> {
    const HEAD_BYTES: usize = 19;
    let (file, space) = (thread.file(fd)?, thread.space());
    let (mut buffer, mut record, mut outcome) = (Buffer::new(&space, to, bytes as usize), Vec::new(), Ok(()));
    file.list(thread, |&vfs::Entry { name, number, kind, next_position }| {
        let length = (HEAD_BYTES + name.len() + 1).next_multiple_of(8);
        record.clear();
        let parts = [number, next_position];
        [parts.as_bytes(), &(length as u16).to_le_bytes(), &[(kind >> 12) as u8], name]
            .iter()
            .for_each(|part| record.extend_from_slice(part));
        record.resize(length, 0);
        outcome = if length > buffer.remaining() {
            Err(err!(EINVAL, "the buffer is too small"))
        } else {
            buffer.put_whole(&record[..])
        };
        outcome.is_ok()
    })?;
    moved(buffer.done(), outcome)
}
