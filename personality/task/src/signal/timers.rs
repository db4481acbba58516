//! Timers that send signals: POSIX's, the three interval timers, and the one behind `RLIMIT_CPU`.

use abi::time::{MAX_NS, SECOND_NS, Setting, Timespec};
use time::{Alarm, Clock, CpuTime, Deadline, Listener, Periodic};

use crate::exit;
use crate::prelude::*;
use alloc::collections::BTreeMap;

use super::pending::Queued;
use super::send::send;

/// How long a timer whose signal is ignored rests, so that a short interval does not keep the system busy.
const REST_NS: u64 = 4_000_000;

#[derive(Clone)]
pub struct Notice {
    /// Absent if the program only reads the timer.
    pub signal: Option<Signal>,
    /// The thread that gets the signal, if not the whole process.
    pub thread: Option<Weak<Thread>>,
    /// The value that the signal carries, if not the timer's id.
    pub value: Option<u64>,
}

pub struct Timer {
    this: Weak<Self>,
    pub periodic: Periodic,
    process: Weak<Process>,
    /// Absent for an interval timer.
    id: Option<i32>,
    notice: Notice,
    queued: Atomic<bool>,
    overrun: Atomic<u32>,
    rest: Alarm,
}

impl Timer {
    fn new(process: &Arc<Process>, clock: Clock, id: Option<i32>, notice: Notice) -> Arc<Self> {
        Arc::new_cyclic(|this: &Weak<Self>| Self {
            this: this.clone(),
            periodic: Periodic::new(clock, this.clone()),
            process: Arc::downgrade(process),
            id,
            notice,
            queued: Atomic::new(false),
            overrun: Atomic::new(0),
            rest: Alarm::default(),
        })
    }

    fn priority(&self) -> u8 {
        self.process.upgrade().map_or(0, |process| process.top_priority.get())
    }

    /// How many expiries the last signal stood for, less one.
    pub fn overrun(&self) -> u32 {
        self.overrun.get()
    }

    pub fn set<const PARTS: u64>(&self, setting: Setting<PARTS>, absolute: bool) -> Result<Setting<PARTS>> {
        self.periodic.set(setting, absolute, self.priority()).inspect(|_| self.overrun.set(0))
    }

    fn info(&self, signal: Signal) -> Info {
        match self.id {
            Some(id) => Info::timer(signal, id, self.overrun(), self.notice.value.unwrap_or(id as u64)),
            None => Info::kernel(signal),
        }
    }

    /// Taking its expiries sets it going again, so it must be free to be queued by then.
    pub(super) fn taken(&self, info: Info) -> Info {
        self.queued.set(false);
        self.overrun.set(self.periodic.take_expiries().saturating_sub(1).min(i32::MAX as u64) as u32);
        self.info(info.signal())
    }

    pub(super) fn discarded(&self) {
        self.queued.set(false);
        if self.periodic.setting::<SECOND_NS>().interval.to_ns().is_ok_and(|ns| ns == 0 || ns >= REST_NS) {
            self.periodic.take_expiries();
        } else {
            self.rest.set(
                self.this.clone(),
                Deadline::after(REST_NS.max(self.periodic.clock.least_period_ns())),
                self.priority(),
            );
        }
    }
}

impl Listener for Timer {
    fn expired(self: Arc<Self>) {
        let (Some(process), Some(signal)) = (self.process.upgrade(), self.notice.signal) else { return };
        let thread = self.notice.thread.as_ref().map(Weak::upgrade);
        if !self.periodic.has_expired() || matches!(thread, Some(None)) || self.queued.replace(true) {
            return;
        }
        let queued = Queued { info: self.info(signal), timer: Some(self.clone()) };
        if !send(&process, thread.flatten().as_deref(), queued).unwrap_or(false) {
            self.discarded();
        }
    }
}

struct CpuLimit {
    process: Weak<Process>,
    alarm: Alarm,
}

impl Listener for CpuLimit {
    fn expired(self: Arc<Self>) {
        let Some(process) = self.process.upgrade() else { return };
        if process.limits_of(linux::RLIMIT_CPU).is_ok_and(|limit| process.cpu().total_ns() / SECOND_NS >= limit.hard) {
            return exit::kill(&process, Signal::KILL);
        }
        _ = super::send_to_process(&process, Info::kernel(Signal::XCPU));
        process.extend_limit(linux::RLIMIT_CPU, 1);
        process.timers.watch_cpu_limit(&process);
    }
}

#[derive(Default)]
pub struct Timers {
    posix: Mutex<BTreeMap<i32, Arc<Timer>>>,
    next_id: Atomic<i32>,
    interval: Mutex<[Option<Arc<Timer>>; 3]>,
    cpu_limit: Mutex<Option<Arc<CpuLimit>>>,
}

impl Timers {
    pub fn create(&self, process: &Arc<Process>, clock: Clock, notice: Notice) -> Result<i32> {
        let mut posix = self.posix.lock();
        let has_room =
            (posix.len() as u64) < process.limit(linux::RLIMIT_SIGPENDING) && sys::ensure_heap_room().is_ok();
        ensure!(has_room, EAGAIN, "the process has too many timers");
        let id = (self.next_id.get()..i32::MAX).chain(0..).find(|id| !posix.contains_key(id)).unwrap_or(0);
        self.next_id.set(id + 1);
        posix.insert(id, Timer::new(process, clock, Some(id), notice));
        Ok(id)
    }

    pub fn get(&self, id: i32) -> Result<Arc<Timer>> {
        self.posix.lock().get(&id).cloned().ok_or(err!(EINVAL, "there is no such timer"))
    }

    pub fn delete(&self, id: i32) -> Result {
        self.get(id)?.set(Setting { interval: Timespec::default(), value: Timespec::default() }, false)?;
        self.posix.lock().remove(&id);
        Ok(())
    }

    pub fn delete_posix_timers(&self) {
        let ids: Vec<i32> = self.posix.lock().keys().copied().collect();
        ids.into_iter().for_each(|id| _ = self.delete(id));
    }

    /// For a process that has a thread of that real-time priority from now on.
    pub(crate) fn raise_to(&self, priority: u8) {
        let all: Vec<_> =
            self.posix.lock().values().cloned().chain(self.interval.get().into_iter().flatten()).collect();
        all.iter().for_each(|timer| timer.periodic.raise_to(priority));
        self.cpu_limit.get().and_then(|limit| limit.process.upgrade()).inspect(|process| self.watch_cpu_limit(process));
    }

    pub fn clear(&self) {
        self.posix.take();
        self.interval.take();
        self.cpu_limit.take();
    }

    pub fn interval(&self, process: &Arc<Process>, which: u32) -> Result<Arc<Timer>> {
        let (clock, signal) = match which {
            linux::ITIMER_REAL => (Clock::Monotonic, Signal::ALRM),
            linux::ITIMER_VIRTUAL => (process.clock(CpuTime::User), Signal::VTALRM),
            linux::ITIMER_PROF => (process.clock(CpuTime::All), Signal::PROF),
            _ => bail!(EINVAL, "there is no such timer"),
        };
        let notice = Notice { signal: Some(signal), thread: None, value: None };
        Ok(self.interval.lock()[which as usize].get_or_insert_with(|| Timer::new(process, clock, None, notice)).clone())
    }

    pub fn watch_cpu_limit(&self, process: &Arc<Process>) {
        let watch = process.limit(linux::RLIMIT_CPU).checked_mul(SECOND_NS).map(|limit_ns| {
            let watch = Arc::new(CpuLimit { process: Arc::downgrade(process), alarm: Alarm::default() });
            let deadline = process.clock(CpuTime::All).at(limit_ns.min(MAX_NS));
            // It must come however high the threads are that use the time.
            watch.alarm.set(Arc::<CpuLimit>::downgrade(&watch), deadline, process.top_priority.get());
            watch
        });
        self.cpu_limit.set(watch);
    }
}

impl Process {
    pub fn clock(self: &Arc<Self>, counts: CpuTime) -> Clock {
        Clock::Cpu(Arc::<Self>::downgrade(self), counts)
    }
}
