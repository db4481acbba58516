//! Moving bytes into and out of pipes. They are copied, a page at a time.

use linux::{O_NONBLOCK, SPLICE_F_GIFT, SPLICE_F_MORE, SPLICE_F_MOVE, SPLICE_F_NONBLOCK};

use super::io::{attempt, await_file, check_direction, file_of_call, read_vectors};
use super::prelude::*;
use crate::call::Events;
use crate::error::WOULD_BLOCK;
use crate::fs::pipe::{End, Pipe};
use crate::fs::{Seeking, Volume};
use crate::kernel::Frame;
use crate::memory::Buffer;
use crate::socket::Endpoint;

const FLAGS: u32 = SPLICE_F_MOVE | SPLICE_F_NONBLOCK | SPLICE_F_MORE | SPLICE_F_GIFT;

/// The source or the destination.
struct Side {
    file: Rc<File>,
    direction: Events,
    /// Where it is read or written, if not at the file's own offset.
    offset: Option<u64>,
}

impl Side {
    fn new(thread: &Thread, fd: Fd, direction: Events) -> Result<Self> {
        let file = thread.file(fd)?;
        check_direction(&file, direction).map(|()| Self { file, direction, offset: None })
    }

    fn at(mut self, thread: &Thread, offset: UserAddr) -> Result<Self> {
        ensure!(offset.is_null() || self.pipe().is_none(), ESPIPE, "a pipe has no offset");
        self.offset = thread.read_if_given(offset)?;
        let can_seek = |offset: u64| offset as i64 >= 0 && self.file.ops.seeking(&self.file) != Seeking::Refused;
        ensure!(self.offset.is_none_or(can_seek), EINVAL, "the file has no such offset");
        Ok(self)
    }

    fn pipe(&self) -> Option<Rc<Pipe>> {
        Some(self.file.of_kind::<End>()?.pipe.clone())
    }

    fn attempt(&mut self, thread: &Thread, buffer: &mut Buffer<'_>) -> Result {
        attempt(thread, &self.file, self.direction, self.offset.as_mut(), buffer)
    }

    /// What a call is to return that moved `done` bytes, and then had `result` from this side.
    fn conclude(&self, thread: &Thread, result: Result, done: usize, flags: u32) -> Result<usize> {
        let may_wait = flags & SPLICE_F_NONBLOCK == 0 || self.pipe().is_none();
        match result {
            Err(error) if error.is_blocked() => Err(error),
            Err(error) if done == 0 && error.errno() == errno::EAGAIN && may_wait => {
                await_file(thread, &self.file, self.direction, 0)
            }
            Err(error) if done == 0 => Err(error),
            _ => Ok(done),
        }
    }
}

/// Writes what is in the pipe `from`. Whatever is not written stays there, and so does all of it unless `consumes`.
fn drain(thread: &Thread, from: &Side, to: &mut Side, count: usize, mut flags: u32, consumes: bool) -> Result<usize> {
    let pipe = from.pipe().ok_or(err!(EINVAL, "the source is not a pipe"))?;
    if let Some(other) = to.pipe() {
        ensure!(!Rc::ptr_eq(&pipe, &other), EINVAL, "the pipes are the same");
        flags |= if from.file.has(O_NONBLOCK) || to.file.has(O_NONBLOCK) { SPLICE_F_NONBLOCK } else { 0 };
    }
    if let Err(error) = pipe.has_input() {
        return from.conclude(thread, Err(error), 0, flags);
    }
    let (count, mut done, mut result) = (count.min(pipe.length()), 0, Ok(()));
    while done < count && result.is_ok() {
        let mut written = Buffer::in_frame(pipe.bytes.borrow().piece(done).first(count - done));
        result = to.attempt(thread, &mut written);
        done += written.done();
        if written.remaining() > 0 {
            break;
        }
    }
    if consumes && done > 0 {
        pipe.bytes.borrow_mut().consume(done);
        pipe.queue.wake(Events::OUT);
    }
    to.conclude(thread, result, done, flags)
}

/// Reads no more than `pipe`, which is that of `to`, has room for.
fn fill(thread: &Thread, from: &mut Side, to: &Side, pipe: &Pipe, count: usize, flags: u32) -> Result<usize> {
    let keeps_boundaries = from.file.of_kind::<Endpoint>().is_some_and(|socket| !socket.is_stream());
    let is_refused = keeps_boundaries || from.file.inode.volume == Volume::Anonymous || from.file.inode.is_directory();
    ensure!(!is_refused, EINVAL, "the source cannot be read in pieces");
    pipe.ensure_reader(thread)?;
    if !to.file.ops.poll(thread).contains(Events::OUT) {
        return to.conclude(thread, Err(WOULD_BLOCK), 0, flags);
    }
    let (frame, count, mut done) = (Frame::dirty()?, count.min(pipe.room()), 0);
    let mut result = Ok(());
    while done < count && result.is_ok() {
        let mut piece = Buffer::in_frame(frame.bytes().first(count - done));
        result = from.attempt(thread, &mut piece);
        pipe.bytes.borrow_mut().push(&mut Buffer::in_frame(frame.bytes().first(piece.done())), usize::MAX)?;
        pipe.queue.wake(Events::IN.when(piece.done() > 0));
        done += piece.done();
        if piece.remaining() > 0 {
            break;
        }
    }
    // As on Linux, the flag holds for a socket that is read too.
    let gives_up = flags & SPLICE_F_NONBLOCK != 0 && done == 0 && from.file.of_kind::<Endpoint>().is_some();
    if gives_up { result.map(|()| 0) } else { from.conclude(thread, result, done, flags) }
}

pub fn splice(
    thread: &Thread,
    from: Fd,
    from_at: UserAddr,
    to: Fd,
    to_at: UserAddr,
    count: usize,
    flags: u32,
) -> Result<usize> {
    if count == 0 {
        return Ok(0);
    }
    ensure_known(flags, FLAGS)?;
    let (from, to) = (Side::new(thread, from, Events::IN)?, Side::new(thread, to, Events::OUT)?);
    let (mut from, mut to) = (from.at(thread, from_at)?, to.at(thread, to_at)?);
    let done = match (from.pipe(), to.pipe()) {
        (None, None) => bail!(EINVAL, "neither file is a pipe"),
        (None, Some(pipe)) => fill(thread, &mut from, &to, &pipe, count, flags)?,
        (_, None) if to.file.has(linux::O_APPEND) => bail!(EINVAL, "the destination appends"),
        (_, None) if to.file.inode.volume == Volume::Anonymous => bail!(EINVAL, "the destination takes no stream"),
        _ => drain(thread, &from, &mut to, count, flags, true)?,
    };
    for (side, at) in [(from, from_at), (to, to_at)] {
        side.offset.map_or(Ok(()), |offset| thread.write(at, &offset))?;
    }
    Ok(done)
}

pub fn tee(thread: &Thread, from: Fd, to: Fd, count: usize, flags: u32) -> Result<usize> {
    ensure_known(flags, FLAGS)?;
    if count == 0 {
        return Ok(0);
    }
    let (from, mut to) = (Side::new(thread, from, Events::IN)?, Side::new(thread, to, Events::OUT)?);
    ensure!(to.pipe().is_some(), EINVAL, "the destination is not a pipe");
    drain(thread, &from, &mut to, count, flags, false)
}

pub fn vmsplice(thread: &Thread, fd: Fd, vectors: UserAddr, count: usize, flags: u32) -> Result<usize> {
    ensure_known(flags, FLAGS)?;
    let (file, vectors, space) = (file_of_call(thread, fd)?, read_vectors(thread, vectors, count)?, thread.space());
    let mut side = Side { direction: if file.can_write() { Events::OUT } else { Events::IN }, file, offset: None };
    let mut buffer = Buffer::vectored(&space, &vectors);
    if buffer.remaining() == 0 {
        return Ok(0);
    }
    ensure!(side.pipe().is_some(), EBADF, "the file is not a pipe");
    let result = side.attempt(thread, &mut buffer);
    side.conclude(thread, result, buffer.done(), flags)
}
