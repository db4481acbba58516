//! Moving bytes into and out of pipes. Whole pages pass from pipe to pipe without a copy.

use linux::{O_NONBLOCK, SPLICE_F_GIFT, SPLICE_F_MORE, SPLICE_F_MOVE, SPLICE_F_NONBLOCK};
use mm::Buffer;
use sys::Frame;
use vfs::pipe::{End, Pipe};
use vfs::{Seeking, pseudo};

use super::io::{check_direction, moved, read_vectors, with_waiting};
use super::prelude::*;

const FLAGS: u32 = SPLICE_F_MOVE | SPLICE_F_NONBLOCK | SPLICE_F_MORE | SPLICE_F_GIFT;

/// The source or the destination.
struct Side {
    file: Arc<File>,
    direction: Events,
    /// Where it is read or written, if not at the file's own offset.
    offset: Option<u64>,
}

impl Side {
    fn new(thread: &Current, fd: Fd, direction: Events) -> Result<Self> {
        let file = thread.file(fd)?;
        check_direction(&file, direction).map(|()| Self { file, direction, offset: None })
    }

    fn at(mut self, thread: &Current, offset: UserAddr) -> Result<Self> {
        ensure!(offset.is_null() || self.pipe().is_none(), ESPIPE, "a pipe has no offset");
        self.offset = thread.read_if_given(offset)?;
        let can_seek = |offset: u64| offset as i64 >= 0 && self.file.ops.seeking(&self.file) != Seeking::Refused;
        ensure!(self.offset.is_none_or(can_seek), EINVAL, "the file has no such offset");
        Ok(self)
    }

    fn pipe(&self) -> Option<Arc<Pipe>> {
        Some(self.file.of_kind::<End>()?.pipe.clone())
    }

    /// Waits for this side between the tries of `attempt`, unless it is one that the flag is about.
    fn complete<T>(&self, thread: &Current, flags: u32, mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
        // As on Linux, the flag holds for a socket that is read too.
        let heeds_flag = self.pipe().is_some() || self.direction == Events::IN && self.file.ops.socket().is_some();
        match heeds_flag && flags & SPLICE_F_NONBLOCK != 0 {
            true => attempt(),
            false => with_waiting(thread, &self.file, self.direction, |_| attempt()),
        }
    }
}

/// Whatever is not copied stays in the source, and so does all of it unless `consumes`.
fn between_pipes(thread: &Current, from: &Side, to: &Side, count: usize, flags: u32, consumes: bool) -> Result<usize> {
    let (source, target) = from.pipe().zip(to.pipe()).ok_or(err!(EINVAL, "the source is not a pipe"))?;
    ensure!(!Arc::ptr_eq(&source, &target), EINVAL, "the pipes are the same");
    let may_wait = flags & SPLICE_F_NONBLOCK == 0 && !from.file.has(O_NONBLOCK) && !to.file.has(O_NONBLOCK);
    loop {
        match source.copy_to(&target, thread, count, consumes) {
            Err((error, _)) if !may_wait || error.errno() != errno::EAGAIN => return Err(error),
            Err((_, Events::IN)) => from.complete(thread, 0, || source.lock_for_reading().map(drop))?,
            Err(_) => to.complete(thread, 0, || target.room_for(thread).map(drop))?,
            Ok(done) => return Ok(done),
        }
    }
}

/// Writes what is in `pipe`, which is that of `from`. Whatever is not written stays there.
fn drain(thread: &Current, from: &Side, pipe: &Pipe, to: &mut Side, count: usize, flags: u32) -> Result<usize> {
    let Side { file, offset, .. } = to;
    // `None` if another reader has emptied the pipe.
    let mut write = |has_waited: u32| {
        let Ok(mut state) = pipe.lock_for_reading() else { return Ok(None) };
        let (count, mut done, mut result) = (count.min(state.bytes.length()), 0, Ok(()));
        while done < count && result.is_ok() {
            let mut written = Buffer::in_frame(state.bytes.piece(done).first(count - done));
            let has_more = flags & SPLICE_F_MORE != 0 || done + written.remaining() < count;
            let more = if has_more { vfs::socket::HAS_MORE } else { 0 };
            result = file.transfer(thread, Events::OUT, offset.as_mut(), &mut written, has_waited | more);
            done += written.done();
            if written.remaining() > 0 {
                break;
            }
        }
        state.bytes.consume(done);
        drop(state);
        pipe.queue.wake(Events::OUT.when(done > 0));
        moved(done, result).map(Some)
    };
    loop {
        from.complete(thread, flags, || pipe.lock_for_reading().map(drop))?;
        if let Some(done) = with_waiting(thread, file, Events::OUT, &mut write)? {
            return Ok(done);
        }
    }
}

/// Reads no more than `pipe`, which is that of `to`, has room for.
fn fill(thread: &Current, from: &mut Side, to: &Side, pipe: &Pipe, count: usize, flags: u32) -> Result<usize> {
    let (keeps_boundaries, inode) =
        (from.file.ops.socket().is_some_and(|socket| !socket.is_stream()), from.file.inode());
    let is_refused = keeps_boundaries || pseudo::ANONYMOUS.holds(inode) || inode.is_directory();
    ensure!(!is_refused, EINVAL, "the source cannot be read in pieces");
    let count = count.min(to.complete(thread, flags, || pipe.room_for(thread))?);
    let mut offset = from.offset;
    let read = || {
        let (mut done, mut result) = (0, Ok(()));
        while done < count && result.is_ok() {
            let frame = match Frame::dirty() {
                Ok(frame) => frame,
                Err(error) => return moved(done, Err(error)),
            };
            let mut piece = Buffer::in_frame(frame.bytes().first(count - done));
            result = from.file.transfer(thread, Events::IN, offset.as_mut(), &mut piece, 0);
            let mut state = pipe.lock();
            if piece.done() < PAGE_BYTES as usize || !state.bytes.share(&frame)? {
                state.bytes.push(&mut Buffer::in_frame(frame.bytes().first(piece.done())), usize::MAX)?;
            }
            drop(state);
            pipe.queue.wake(Events::IN.when(piece.done() > 0));
            done += piece.done();
            if piece.remaining() > 0 {
                break;
            }
        }
        moved(done, result)
    };
    let done = from.complete(thread, flags, read);
    from.offset = offset;
    done
}

pub fn splice(
    thread: &Current,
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
        (_, None) if pseudo::ANONYMOUS.holds(to.file.inode()) => bail!(EINVAL, "the destination takes no stream"),
        (Some(pipe), None) => drain(thread, &from, &pipe, &mut to, count, flags)?,
        _ => between_pipes(thread, &from, &to, count, flags, true)?,
    };
    for (side, at) in [(from, from_at), (to, to_at)] {
        side.offset.map_or(Ok(()), |offset| thread.write(at, &offset))?;
    }
    Ok(done)
}

pub fn tee(thread: &Current, from: Fd, to: Fd, count: usize, flags: u32) -> Result<usize> {
    ensure_known(flags, FLAGS)?;
    if count == 0 {
        return Ok(0);
    }
    let (from, to) = (Side::new(thread, from, Events::IN)?, Side::new(thread, to, Events::OUT)?);
    ensure!(to.pipe().is_some(), EINVAL, "the destination is not a pipe");
    between_pipes(thread, &from, &to, count, flags, false)
}

pub fn vmsplice(thread: &Current, fd: Fd, vectors: UserAddr, count: usize, flags: u32) -> Result<usize> {
    ensure_known(flags, FLAGS)?;
    let (file, vectors, space) = (thread.file(fd)?, read_vectors(thread, vectors, count)?, thread.space());
    let side = Side { direction: if file.can_write() { Events::OUT } else { Events::IN }, file, offset: None };
    let mut buffer = Buffer::vectored(&space, &vectors);
    if buffer.remaining() == 0 {
        return Ok(0);
    }
    ensure!(side.pipe().is_some(), EBADF, "the file is not a pipe");
    side.complete(thread, flags, || {
        let result = side.file.transfer(thread, side.direction, None, &mut buffer, 0);
        moved(buffer.done(), result)
    })
}
