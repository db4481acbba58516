//! POSIX's message queues.

use super::clocks::Event;
use super::prelude::*;
use super::sockets::socket_of;
use ipc::posix_queue::{self, Capacity, Handle, Queue};
use time::Clock;

/// Linux's `MQ_PRIO_MAX`.
const PRIORITIES: u32 = 32_768;

/// Linux's `mq_attr`.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Attributes {
    flags: u64,
    capacity: Capacity,
    length: usize,
    reserved: [u64; 4],
}

fn queue_of(file: &File) -> Result<&Queue> {
    Ok(&file.of_kind::<Handle>().ok_or(err!(EBADF, "the file is not a message queue"))?.0)
}

/// The file, and the date at which the call gives up.
fn begin(thread: &Current, fd: Fd, date: UserAddr) -> Result<(Arc<File>, Option<Deadline>)> {
    let at = |date: Timespec| date.to_ns().map(|ns| Clock::Realtime.at(ns));
    let deadline = thread.read_if_given(date)?.map(at).transpose()?;
    Ok((thread.file(fd)?, deadline))
}

pub fn mq_open(
    thread: &Current,
    name: Path,
    OpenFlags(flags): OpenFlags,
    Mode(mode): Mode,
    at: UserAddr,
) -> Result<Fd> {
    let (capacity, name) = (thread.read_if_given(at)?.map(|given: Attributes| given.capacity), name.read(thread)?);
    // No queue is made if there would be no descriptor for it.
    thread.descriptors().lowest_free(0, thread.process.limit(linux::RLIMIT_NOFILE))?;
    thread.add_file(posix_queue::open(thread, &name, flags, mode, capacity)?, true)
}

pub fn mq_unlink(thread: &Current, name: Path) -> Result {
    posix_queue::unlink(thread, &name.read(thread)?)
}

pub fn mq_timedsend(
    thread: &Current,
    fd: Fd,
    Given(from): Given,
    bytes: usize,
    priority: u32,
    date: UserAddr,
) -> Result {
    ensure!(priority < PRIORITIES, EINVAL, "the priority is out of range");
    let (file, deadline) = begin(thread, fd, date)?;
    ensure!(file.can_write(), EBADF, "the file is not open for writing");
    queue_of(&file)?.send((thread, &file), (from, bytes), priority, deadline.as_ref())
}

pub fn mq_timedreceive(
    thread: &Current,
    fd: Fd,
    Filled(to): Filled,
    room: usize,
    priority_at: UserAddr,
    date: UserAddr,
) -> Result<usize> {
    let (file, deadline) = begin(thread, fd, date)?;
    ensure!(file.can_read(), EBADF, "the file is not open for reading");
    let (bytes, priority) = queue_of(&file)?.receive((thread, &file), (to, room), deadline.as_ref())?;
    thread.write_if_given(priority_at, &priority).map(|()| bytes)
}

pub fn mq_notify(thread: &Current, fd: Fd, event: UserAddr) -> Result {
    let Some(Event { value, signal, how, .. }) = thread.read_if_given(event)? else {
        return queue_of(&*thread.file(fd)?).map(|queue| queue.cancel_notice(thread));
    };
    let signal = match how {
        linux::SIGEV_NONE => None,
        linux::SIGEV_SIGNAL => Signal::or_none(signal)?,
        linux::SIGEV_THREAD => {
            socket_of(&*thread.file(Fd(signal))?)?;
            return Err(unsupported!(EINVAL, "mq_notify with SIGEV_THREAD"));
        }
        _ => bail!(EINVAL, "there is no such way to notify"),
    };
    queue_of(&*thread.file(fd)?)?.request_notice(thread, signal, value)
}

pub fn mq_getsetattr(thread: &Current, fd: Fd, new: UserAddr, old: UserAddr) -> Result {
    let new = thread.read_if_given(new)?.map(|new: Attributes| new.flags);
    ensure!(new.is_none_or(|flags| flags & !u64::from(linux::O_NONBLOCK) == 0), EINVAL, "a flag is unknown");
    let file = thread.file(fd)?;
    let (queue, flags) = (queue_of(&file)?, (file.flags.get() & linux::O_NONBLOCK).into());
    new.inspect(|&flags| file.set_flag(linux::O_NONBLOCK, flags != 0));
    thread
        .write_if_given(old, &Attributes { flags, capacity: queue.capacity, length: queue.length(), reserved: [0; 4] })
}
