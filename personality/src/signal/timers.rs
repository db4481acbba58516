//! Timers that send signals: POSIX's, the three interval timers, and the one behind `RLIMIT_CPU`.

use alloc::collections::BTreeMap;

use super::pending::Queued;
use super::send::send;
use super::{Info, Signal};
use crate::prelude::*;
use crate::time::{Alarm, Clock, Deadline, Listener, Periodic, SECOND_NS, Setting, Timespec};
use crate::{kernel, process};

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
    queued: Cell<bool>,
    overrun: Cell<u32>,
    rest: Alarm,
}

impl Timer {
    fn new(process: &Rc<Process>, clock: Clock, id: Option<i32>, notice: Notice) -> Rc<Self> {
        Rc::new_cyclic(|this: &Weak<Self>| Self {
            this: this.clone(),
            periodic: Periodic::new(clock, this.clone()),
            process: Rc::downgrade(process),
            id,
            notice,
            queued: Cell::new(false),
            overrun: Cell::new(0),
            rest: Alarm::default(),
        })
    }

    /// How many expiries the last signal stood for, less one.
    pub fn overrun(&self) -> u32 {
        self.overrun.get()
    }

    pub fn set<const PARTS: u64>(&self, setting: Setting<PARTS>, absolute: bool) -> Result<Setting<PARTS>> {
        self.periodic.set(setting, absolute).inspect(|_| self.overrun.set(0))
    }

    fn info(&self, signal: Signal) -> Info {
        match self.id {
            Some(id) => Info::timer(signal, id, self.overrun(), self.notice.value.unwrap_or(id as u64)),
            None => Info::kernel(signal),
        }
    }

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
            self.rest.tell(self.this.clone(), Deadline::after(REST_NS));
        }
    }
}

impl Listener for Timer {
    fn expired(self: Rc<Self>) {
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
    fn expired(self: Rc<Self>) {
        let Some(process) = self.process.upgrade() else { return };
        let mut limit = process.limits.borrow()[linux::RLIMIT_CPU as usize];
        if process.cpu_ns() / SECOND_NS >= limit.hard {
            return process::kill(&process, Signal::KILL);
        }
        _ = super::send_to_process(&process, Info::kernel(Signal::XCPU));
        limit.soft += 1;
        process.limits.borrow_mut()[linux::RLIMIT_CPU as usize] = limit;
        process.timers.watch_cpu_limit(&process);
    }
}

#[derive(Default)]
pub struct Timers {
    posix: RefCell<BTreeMap<i32, Rc<Timer>>>,
    next_id: Cell<i32>,
    interval: RefCell<[Option<Rc<Timer>>; 3]>,
    cpu_limit: Cell<Option<Rc<CpuLimit>>>,
}

impl Timers {
    pub fn create(&self, process: &Rc<Process>, clock: Clock, notice: Notice) -> Result<i32> {
        let mut posix = self.posix.borrow_mut();
        let has_room =
            (posix.len() as u64) < process.limit(linux::RLIMIT_SIGPENDING) && kernel::ensure_heap_room().is_ok();
        ensure!(has_room, EAGAIN, "the process has too many timers");
        let id = (self.next_id.get()..i32::MAX).chain(0..).find(|id| !posix.contains_key(id)).unwrap_or(0);
        self.next_id.set(id + 1);
        posix.insert(id, Timer::new(process, clock, Some(id), notice));
        Ok(id)
    }

    pub fn get(&self, id: i32) -> Result<Rc<Timer>> {
        self.posix.borrow().get(&id).cloned().ok_or(err!(EINVAL, "there is no such timer"))
    }

    pub fn delete(&self, id: i32) -> Result {
        self.get(id)?.set(Setting { interval: Timespec::default(), value: Timespec::default() }, false)?;
        self.posix.borrow_mut().remove(&id);
        Ok(())
    }

    pub fn delete_posix_timers(&self) {
        let ids: Vec<i32> = self.posix.borrow().keys().copied().collect();
        ids.into_iter().for_each(|id| _ = self.delete(id));
    }

    pub fn clear(&self) {
        self.posix.take();
        self.interval.take();
        self.cpu_limit.take();
    }

    pub fn interval(&self, process: &Rc<Process>, which: u32) -> Result<Rc<Timer>> {
        let (clock, signal) = match which {
            linux::ITIMER_REAL => (Clock::Monotonic, Signal::ALRM),
            linux::ITIMER_VIRTUAL => (Clock::Process(Rc::downgrade(process)), Signal::VTALRM),
            linux::ITIMER_PROF => (Clock::Process(Rc::downgrade(process)), Signal::PROF),
            _ => bail!(EINVAL, "there is no such timer"),
        };
        let notice = Notice { signal: Some(signal), thread: None, value: None };
        Ok(self.interval.borrow_mut()[which as usize]
            .get_or_insert_with(|| Timer::new(process, clock, None, notice))
            .clone())
    }

    pub fn watch_cpu_limit(&self, process: &Rc<Process>) {
        let watch = process.limit(linux::RLIMIT_CPU).checked_mul(SECOND_NS).map(|limit_ns| {
            let watch = Rc::new(CpuLimit { process: Rc::downgrade(process), alarm: Alarm::default() });
            let deadline = Clock::Process(watch.process.clone()).at(limit_ns.min(crate::time::MAX_NS));
            watch.alarm.tell(Rc::<CpuLimit>::downgrade(&watch), deadline);
            watch
        });
        self.cpu_limit.set(watch);
    }
}
