//! Making the files that stand for events.

use devices::event::{ProcessHandle, Signals, Timer};
use linux::{O_CLOEXEC, O_NONBLOCK};
use time::Clock;
use vfs::FileOps;
use vfs::eventfd::Counter;

use super::prelude::*;

fn add(thread: &Current, name: &str, flags: u32, ops: impl FileOps) -> Result<Fd> {
    ensure_known(flags, O_CLOEXEC | O_NONBLOCK)?;
    thread.add_file(File::anonymous(thread, name, flags, ops)?, flags & O_CLOEXEC != 0)
}

pub fn eventfd2(thread: &Current, count: u32, flags: u32) -> Result<Fd> {
    let counter = Counter::new(count.into(), flags & linux::EFD_SEMAPHORE != 0);
    add(thread, "anon_inode:[eventfd]", flags & !linux::EFD_SEMAPHORE, counter)
}

pub fn timerfd_create(thread: &Current, clock: u32, flags: u32) -> Result<Fd> {
    let clock = match clock {
        linux::CLOCK_REALTIME => Clock::Realtime,
        linux::CLOCK_MONOTONIC | linux::CLOCK_BOOTTIME => Clock::Monotonic,
        _ => bail!(EINVAL, "a timerfd cannot use that clock"),
    };
    add(thread, "anon_inode:[timerfd]", flags, Timer::new(clock))
}

const NOT_TIMER: Error = err!(EINVAL, "the file is not a timerfd");

pub fn timerfd_settime(thread: &Current, fd: Fd, flags: u32, new: UserAddr, old: UserAddr) -> Result {
    let (setting, has) = (thread.read(new)?, |flag: u32| flags & flag != 0);
    ensure_known(flags, linux::TFD_TIMER_ABSTIME | linux::TFD_TIMER_CANCEL_ON_SET)?;
    let file = thread.file(fd)?;
    let timer = file.of_kind::<Timer>().ok_or(NOT_TIMER)?;
    thread.write_if_given(
        old,
        &timer.set(thread, setting, has(linux::TFD_TIMER_ABSTIME), has(linux::TFD_TIMER_CANCEL_ON_SET))?,
    )
}

pub fn timerfd_gettime(thread: &Current, fd: Fd, to: UserAddr) -> Result {
    thread.write(to, &thread.file(fd)?.of_kind::<Timer>().ok_or(NOT_TIMER)?.setting())
}

pub fn signalfd4(thread: &Current, fd: Fd, set: UserAddr, set_bytes: usize, flags: u32) -> Result<Fd> {
    let set = read_signal_set(thread, set, set_bytes)? - SignalSet::UNBLOCKABLE;
    if fd.0 == -1 {
        return add(thread, "anon_inode:[signalfd]", flags, Signals(set.into()));
    }
    ensure_known(flags, O_CLOEXEC | O_NONBLOCK)?;
    thread.file(fd)?.of_kind::<Signals>().ok_or(err!(EINVAL, "the file is not a signalfd"))?.0.set(set);
    thread.process.signal_arrivals.wake_all();
    Ok(fd)
}

pub fn pidfd_open(thread: &Current, id: Pid, flags: u32) -> Result<Fd> {
    ensure_known(flags, O_NONBLOCK)?;
    ensure!(id > 0, EINVAL, "the id is not positive");
    let process = task::find(id)?;
    ensure!(process.id == id, EINVAL, "the id is a thread's");
    add_pidfd(thread, process, flags)
}

pub fn add_pidfd(thread: &Current, process: Arc<Process>, flags: u32) -> Result<Fd> {
    add(thread, "anon_inode:[pidfd]", flags | O_CLOEXEC, ProcessHandle(process))
}

/// The process that a pidfd stands for.
pub fn process_of(thread: &Current, fd: Fd) -> Result<Arc<Process>> {
    Ok(thread.file(fd)?.of_kind::<ProcessHandle>().ok_or(err!(EBADF, "the file is not a pidfd"))?.0.clone())
}
