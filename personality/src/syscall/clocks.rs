//! Clocks, sleeps and timers.

use abi::time::{MAX_NS, SECOND_NS, Setting, Timeval};
use linux::*;
use task::signal::timers::Notice;
use time::{Clock, CpuTime};

use super::prelude::*;

const NO_CLOCK: Error = err!(EINVAL, "there is no such clock");

/// A negative id names the CPU clock of a process, or of a thread if it has this bit.
const OF_THREAD: i32 = 4;
/// Its two lowest bits say which time it counts.
const USER_TIME: i32 = 1;

fn clock(thread: &Current, id: i32) -> Result<Clock> {
    let (owner, counts) = (!(id >> 3), if id < 0 && id & 3 == USER_TIME { CpuTime::User } else { CpuTime::All });
    Ok(match id as u32 {
        CLOCK_REALTIME | CLOCK_REALTIME_COARSE | CLOCK_TAI => Clock::Realtime,
        CLOCK_MONOTONIC | CLOCK_MONOTONIC_RAW | CLOCK_MONOTONIC_COARSE | CLOCK_BOOTTIME => Clock::Monotonic,
        CLOCK_PROCESS_CPUTIME_ID => thread.process.clock(counts),
        CLOCK_THREAD_CPUTIME_ID => Clock::Cpu(thread.weak(), counts),
        _ if id >= 0 || id & 3 == 3 => return Err(NO_CLOCK),
        _ if id & OF_THREAD != 0 && owner == 0 => Clock::Cpu(thread.weak(), counts),
        _ if id & OF_THREAD != 0 => Clock::Cpu(thread.process.thread(owner).ok_or(NO_CLOCK)?.weak(), counts),
        _ if owner == 0 => thread.process.clock(counts),
        _ => task::find(owner).map_err(|_| NO_CLOCK)?.clock(counts),
    })
}

fn waitable_clock(thread: &Current, id: i32) -> Result<Clock> {
    let only_reads = matches!(id as u32, CLOCK_MONOTONIC_RAW | CLOCK_REALTIME_COARSE | CLOCK_MONOTONIC_COARSE);
    ensure!(!only_reads, EOPNOTSUPP, "the clock can only be read");
    clock(thread, id)
}

pub fn clock_gettime(thread: &Current, id: i32, to: UserAddr) -> Result {
    thread.write(to, &Timespec::from_ns(clock(thread, id)?.now_ns()))
}

/// Like Linux, it gives the unit and not the step of the counter.
pub fn clock_getres(thread: &Current, id: i32, to: UserAddr) -> Result {
    clock(thread, id).and_then(|_| thread.write_if_given(to, &Timespec::from_ns(1)))
}

fn set_date(thread: &Current, ns: u64) -> Result {
    ensure!(thread.can(CAP_SYS_TIME), EPERM, "it needs CAP_SYS_TIME");
    ensure!((time::monotonic_ns()..MAX_NS - (1 << 60)).contains(&ns), EINVAL, "the date is out of range");
    time::set_realtime(ns);
    Ok(())
}

pub fn clock_settime(thread: &Current, id: i32, from: UserAddr) -> Result {
    ensure!(id >= 0 || clock(thread, id).is_err(), EPERM, "a CPU clock cannot be set");
    ensure!(id as u32 == CLOCK_REALTIME, EINVAL, "the clock cannot be set");
    set_date(thread, thread.read::<Timespec>(from)?.to_ns()?)
}

pub fn gettimeofday(thread: &Current, to: UserAddr, zone: UserAddr) -> Result {
    thread.write_if_given(to, &Timeval::from_ns(time::realtime_ns())).and(thread.write_if_given(zone, &0u64))
}

pub fn settimeofday(thread: &Current, from: UserAddr, zone: UserAddr) -> Result {
    if thread.read_if_given(zone)?.is_some_and(|zone: u64| zone != 0) {
        return Err(unsupported!(EINVAL, "a time zone in the kernel"));
    }
    thread.read_if_given(from)?.map_or(Ok(()), |time: Timeval| set_date(thread, time.to_ns()?))
}

pub fn nanosleep(thread: &Current, time: UserAddr, left: UserAddr) -> Result {
    clock_nanosleep(thread, CLOCK_MONOTONIC as i32, 0, time, left)
}

pub fn clock_nanosleep(thread: &Current, id: i32, flags: u32, time: UserAddr, left: UserAddr) -> Result {
    let is_absolute = flags & TIMER_ABSTIME != 0;
    let deadline = thread.deadline(|| {
        if let begun_ns @ 1.. = thread.page().deadline_ns.get() {
            thread.page().deadline_ns.set(0);
            return Ok(Some(Clock::Monotonic.at(begun_ns.min(MAX_NS))));
        }
        ensure!(id as u32 != CLOCK_THREAD_CPUTIME_ID, EOPNOTSUPP, "a thread uses no time while it sleeps");
        let (clock, ns) = (waitable_clock(thread, id)?, thread.read::<Timespec>(time)?.to_ns()?);
        ensure!(
            !matches!(&clock, Clock::Cpu(own, _) if own.as_ptr().addr() == thread.weak().as_ptr().addr()),
            EINVAL,
            "a thread uses no time while it sleeps"
        );
        Ok(Some(if is_absolute { clock.at(ns) } else { clock.after(ns) }))
    })?;
    if time::has_passed(deadline.as_ref()) || thread.sleep_until(deadline.as_ref()).is_ok() {
        return Ok(());
    }
    let Some(left_ns @ 1..) = deadline.as_ref().map(Deadline::left_ns) else { return Ok(()) };
    if !is_absolute {
        thread.write_if_given(left, &Timespec::from_ns(left_ns))?;
    }
    Err(Error::RESTART_IF_UNHANDLED)
}

pub fn getitimer(thread: &Current, which: u32, to: UserAddr) -> Result {
    thread.write(to, &thread.process.timers.interval(&thread.process, which)?.periodic.setting::<1_000_000>())
}

pub fn setitimer(thread: &Current, which: u32, new: UserAddr, old: UserAddr) -> Result {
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
            SIGEV_THREAD_ID => {
                Some(process.thread(self.thread).ok_or(err!(EINVAL, "the process has no such thread"))?.weak())
            }
            _ => bail!(EINVAL, "there is no such way to notify"),
        };
        Ok(Notice { signal, thread, value: Some(self.value) })
    }
}

pub fn timer_create(thread: &Current, id: i32, event: UserAddr, to: UserAddr) -> Result {
    let (clock, process) = (waitable_clock(thread, id)?, &thread.process);
    let plain = Notice { signal: Some(Signal::ALRM), thread: None, value: None };
    let notice = thread.read_if_given(event)?.map_or(Ok(plain), |event: Event| event.notice(process))?;
    let timer = process.timers.create(process, clock, notice)?;
    thread.write(to, &timer).inspect_err(|_| _ = process.timers.delete(timer))
}

pub fn timer_settime(thread: &Current, timer: i32, flags: u32, new: UserAddr, old: UserAddr) -> Result {
    let setting: Setting<SECOND_NS> = thread.read_if_given(new)?.ok_or(err!(EINVAL, "the pointer is null"))?;
    thread.write_if_given(old, &thread.process.timers.get(timer)?.set(setting, flags & TIMER_ABSTIME != 0)?)
}

pub fn timer_gettime(thread: &Current, timer: i32, to: UserAddr) -> Result {
    thread.write(to, &thread.process.timers.get(timer)?.periodic.setting::<SECOND_NS>())
}

pub fn timer_getoverrun(thread: &Current, timer: i32) -> Result<u32> {
    Ok(thread.process.timers.get(timer)?.overrun())
}

pub fn timer_delete(thread: &Current, timer: i32) -> Result {
    thread.process.timers.delete(timer)
}
