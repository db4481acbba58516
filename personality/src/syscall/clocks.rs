//! Clocks, sleeps and timers.

use linux::*;

use super::prelude::*;
use crate::process;
use crate::signal::Signal;
use crate::signal::timers::Notice;
use crate::time::{self, Clock, SECOND_NS, Setting, Timeval};

const NO_CLOCK: Error = err!(EINVAL, "there is no such clock");

/// A negative id names the CPU clock of a process, or of a thread if it has this bit.
const OF_THREAD: i32 = 4;

fn clock(thread: &Thread, id: i32) -> Result<Clock> {
    let owner = !(id >> 3);
    Ok(match id as u32 {
        CLOCK_REALTIME | CLOCK_REALTIME_COARSE | CLOCK_TAI => Clock::Realtime,
        CLOCK_MONOTONIC | CLOCK_MONOTONIC_RAW | CLOCK_MONOTONIC_COARSE | CLOCK_BOOTTIME => Clock::Monotonic,
        CLOCK_PROCESS_CPUTIME_ID => Clock::Process(Rc::downgrade(&thread.process)),
        CLOCK_THREAD_CPUTIME_ID => Clock::Thread(thread.weak()),
        _ if id >= 0 || id & 3 == 3 => return Err(NO_CLOCK),
        _ if id & OF_THREAD != 0 && owner == 0 => Clock::Thread(thread.weak()),
        _ if id & OF_THREAD != 0 => Clock::Thread(thread.process.threads.borrow().get(&owner).ok_or(NO_CLOCK)?.weak()),
        _ if owner == 0 => Clock::Process(Rc::downgrade(&thread.process)),
        _ => Clock::Process(Rc::downgrade(&process::find(owner).map_err(|_| NO_CLOCK)?)),
    })
}

fn waitable_clock(thread: &Thread, id: i32) -> Result<Clock> {
    let only_reads = matches!(id as u32, CLOCK_MONOTONIC_RAW | CLOCK_REALTIME_COARSE | CLOCK_MONOTONIC_COARSE);
    ensure!(!only_reads, EOPNOTSUPP, "the clock can only be read");
    clock(thread, id)
}

pub fn clock_gettime(thread: &Thread, id: i32, to: UserAddr) -> Result {
    thread.write(to, &Timespec::from_ns(clock(thread, id)?.now_ns()))
}

/// Like Linux, it gives the unit and not the step of the counter.
pub fn clock_getres(thread: &Thread, id: i32, to: UserAddr) -> Result {
    clock(thread, id).and_then(|_| thread.write_if_given(to, &Timespec::from_ns(1)))
}

fn set_date(thread: &Thread, ns: u64) -> Result {
    ensure!(thread.can(CAP_SYS_TIME), EPERM, "it needs CAP_SYS_TIME");
    ensure!((time::monotonic_ns()..time::MAX_NS - (1 << 60)).contains(&ns), EINVAL, "the date is out of range");
    time::set_realtime(ns);
    Ok(())
}

pub fn clock_settime(thread: &Thread, id: i32, from: UserAddr) -> Result {
    ensure!(id >= 0 || clock(thread, id).is_err(), EPERM, "a CPU clock cannot be set");
    ensure!(id as u32 == CLOCK_REALTIME, EINVAL, "the clock cannot be set");
    set_date(thread, thread.read::<Timespec>(from)?.to_ns()?)
}

pub fn gettimeofday(thread: &Thread, to: UserAddr, zone: UserAddr) -> Result {
    thread.write_if_given(to, &Timeval::from_ns(time::realtime_ns())).and(thread.write_if_given(zone, &0u64))
}

pub fn settimeofday(thread: &Thread, from: UserAddr, zone: UserAddr) -> Result {
    if thread.read_if_given(zone)?.is_some_and(|zone: u64| zone != 0) {
        return Err(unsupported!(EINVAL, "a time zone in the kernel"));
    }
    thread.read_if_given(from)?.map_or(Ok(()), |time: Timeval| set_date(thread, time.to_ns()?))
}

pub fn nanosleep(thread: &Thread, time: UserAddr, left: UserAddr) -> Result {
    clock_nanosleep(thread, CLOCK_MONOTONIC as i32, 0, time, left)
}

pub fn clock_nanosleep(thread: &Thread, id: i32, flags: u32, time: UserAddr, left: UserAddr) -> Result {
    let is_absolute = flags & TIMER_ABSTIME != 0;
    let deadline = thread.call.deadline(|| {
        if let begun_ns @ 1.. = thread.page().deadline_ns.get() {
            thread.page().deadline_ns.set(0);
            return Ok(Some(Clock::Monotonic.at(begun_ns.min(time::MAX_NS))));
        }
        ensure!(id as u32 != CLOCK_THREAD_CPUTIME_ID, EOPNOTSUPP, "a thread uses no time while it sleeps");
        let (clock, ns) = (waitable_clock(thread, id)?, thread.read::<Timespec>(time)?.to_ns()?);
        ensure!(
            !matches!(&clock, Clock::Thread(own) if own.ptr_eq(&thread.weak())),
            EINVAL,
            "a thread uses no time while it sleeps"
        );
        Ok(Some(if is_absolute { clock.at(ns) } else { clock.after(ns) }))
    })?;
    let Some(left_ns @ 1..) = deadline.as_ref().map(Deadline::left_ns) else { return Ok(()) };
    let error = thread.wait().until(deadline).or(Error::RESTART_IF_UNHANDLED);
    if !error.is_blocked() && !is_absolute {
        thread.write_if_given(left, &Timespec::from_ns(left_ns))?;
    }
    Err(error)
}

pub fn getitimer(thread: &Thread, which: u32, to: UserAddr) -> Result {
    thread.write(to, &thread.process.timers.interval(&thread.process, which)?.periodic.setting::<1_000_000>())
}

pub fn setitimer(thread: &Thread, which: u32, new: UserAddr, old: UserAddr) -> Result {
    let mut setting: Setting<1_000_000> = thread.read_if_given(new)?.unwrap_or_default();
    if setting.interval.to_ns().and(setting.value.to_ns())? == 0 && which == ITIMER_REAL {
        setting = Setting::default();
    }
    thread.write_if_given(old, &thread.process.timers.interval(&thread.process, which)?.set(setting, false)?)
}

/// The start of Linux's `sigevent`.
#[derive(FromBytes, IntoBytes)]
#[repr(C)]
pub struct Event {
    pub value: u64,
    pub signal: i32,
    pub how: u32,
    thread: Pid,
    padding: u32,
}

impl Event {
    fn notice(&self, process: &Process) -> Result<Notice> {
        let signal = (self.how != SIGEV_NONE).then(|| Signal::new(self.signal)).transpose()?;
        let thread = match self.how {
            SIGEV_SIGNAL | SIGEV_NONE | SIGEV_THREAD => None,
            SIGEV_THREAD_ID => Some(
                process
                    .threads
                    .borrow()
                    .get(&self.thread)
                    .ok_or(err!(EINVAL, "the process has no such thread"))?
                    .weak(),
            ),
            _ => bail!(EINVAL, "there is no such way to notify"),
        };
        Ok(Notice { signal, thread, value: Some(self.value) })
    }
}

pub fn timer_create(thread: &Thread, id: i32, event: UserAddr, to: UserAddr) -> Result {
    let (clock, process) = (waitable_clock(thread, id)?, &thread.process);
    let plain = Notice { signal: Some(Signal::ALRM), thread: None, value: None };
    let notice = thread.read_if_given(event)?.map_or(Ok(plain), |event: Event| event.notice(process))?;
    let timer = process.timers.create(process, clock, notice)?;
    thread.write(to, &timer).inspect_err(|_| _ = process.timers.delete(timer))
}

pub fn timer_settime(thread: &Thread, timer: i32, flags: u32, new: UserAddr, old: UserAddr) -> Result {
    let setting: Setting<SECOND_NS> = thread.read_if_given(new)?.ok_or(err!(EINVAL, "the pointer is null"))?;
    thread.write_if_given(old, &thread.process.timers.get(timer)?.set(setting, flags & TIMER_ABSTIME != 0)?)
}

pub fn timer_gettime(thread: &Thread, timer: i32, to: UserAddr) -> Result {
    thread.write(to, &thread.process.timers.get(timer)?.periodic.setting::<SECOND_NS>())
}

pub fn timer_getoverrun(thread: &Thread, timer: i32) -> Result<u32> {
    Ok(thread.process.timers.get(timer)?.overrun())
}

pub fn timer_delete(thread: &Thread, timer: i32) -> Result {
    thread.process.timers.delete(timer)
}
