//! The time that threads and processes have used.
//!
//! The kernel counts a thread and its server together. That time is divided between user and system as the thread's
//! waking time has been between its program and its calls. Being preempted stretches both alike.
//!
//! A process's time is the sum of its threads'. One that a reading finds asleep in a call is left out of later readings
//! until that call returns, so threads that only wait cost nothing.

use abi::SmallMap;
use quoll_sel4::counter;
use time::{CpuClock, CpuTime};

use crate::prelude::*;

#[derive(Clone, Copy, Default)]
pub struct CpuTimes {
    pub user_ns: u64,
    pub system_ns: u64,
}

impl CpuTimes {
    pub fn total_ns(self) -> u64 {
        self.user_ns + self.system_ns
    }

    fn counted_as(self, counts: CpuTime) -> u64 {
        if counts == CpuTime::User { self.user_ns } else { self.total_ns() }
    }
}

impl core::ops::AddAssign for CpuTimes {
    fn add_assign(&mut self, other: Self) {
        *self = Self { user_ns: self.user_ns + other.user_ns, system_ns: self.system_ns + other.system_ns };
    }
}

#[derive(Clone, Copy, Default)]
pub struct Totals {
    pub cpu: CpuTimes,
    pub faults: u64,
    pub peak_bytes: u64,
}

impl core::ops::Add for Totals {
    type Output = Self;

    fn add(mut self, other: Self) -> Self {
        self.cpu += other.cpu;
        Self { faults: self.faults + other.faults, peak_bytes: self.peak_bytes.max(other.peak_bytes), ..self }
    }
}

#[derive(Default)]
pub struct Usage {
    /// What its threads had used when each was last looked at.
    cpu: Mutex<CpuTimes>,
    /// The threads that may have used more since, by the indices of their contexts.
    counted: Mutex<SmallMap<usize, Arc<Thread>>>,
    pub faults: Atomic<u64>,
    peak_bytes: Atomic<u64>,
    /// Of the children that it has reaped.
    pub children: Mutex<Totals>,
}

/// How things stood when the kernel was last asked.
#[derive(Default)]
struct Sample {
    cpu: CpuTimes,
    awake_ticks: u64,
    system_ticks: u64,
}

pub(crate) struct ThreadUsage {
    /// How long it has been in calls and faults. During one, the counter's value at its start is taken off.
    call_ticks: Atomic<i64>,
    sample: Mutex<Sample>,
}

static TOTAL: Mutex<CpuTimes> = Mutex::new(CpuTimes { user_ns: 0, system_ns: 0 });

/// What all threads there have ever been have used.
pub fn total_cpu() -> CpuTimes {
    super::all().for_each(|process| _ = process.cpu());
    TOTAL.get()
}

impl ThreadUsage {
    pub fn new(server: &Waiter) -> Self {
        let now = counter::now();
        let slept = server.slept_ticks(now);
        let sample = Sample { cpu: CpuTimes::default(), awake_ticks: now - slept, system_ticks: slept.wrapping_neg() };
        Self { call_ticks: Atomic::zero(), sample: sample.into() }
    }
}

impl Current {
    /// Those of its process, with the time that is given.
    pub fn totals_with(&self, cpu: CpuTimes) -> Totals {
        self.process.note_peak(&self.space());
        self.process.totals_with(cpu)
    }

    #[inline(always)]
    pub fn enter_call(&self) {
        self.usage.call_ticks.set(self.usage.call_ticks.get() - counter::roughly_now() as i64);
    }

    /// The server must look at what is pending after this, and before it replies.
    #[inline(always)]
    pub fn leave_call(&self) {
        self.usage.call_ticks.set(self.usage.call_ticks.get() + counter::roughly_now() as i64);
    }
}

impl Thread {
    /// Whether its server is at work for it, or waits in a call.
    #[inline(always)]
    pub fn is_in_call(&self) -> bool {
        self.usage.call_ticks.get() < 0
    }

    /// Has readings of its process's time look at it.
    pub fn start_counting(&self) {
        self.this
            .upgrade()
            .into_iter()
            .for_each(|this| self.process.usage.counted.lock().insert(self.context.index(), this));
    }

    /// For a thread that is about to end, and then adds its time itself.
    pub fn stop_counting(&self) {
        let _this = self.process.usage.counted.lock().remove(self.context.index());
    }

    /// Stops counting it, if it sleeps in a call. Its server finds the note before it replies.
    fn leave_out_if_asleep(&self) {
        if self.waiter().sleep().is_some() {
            let mut counted = self.process.usage.counted.lock();
            self.waiter().post(Pending::DORMANT);
            if self.is_in_call() {
                counted.remove(self.context.index());
            }
        }
    }

    pub fn cpu(&self) -> CpuTimes {
        let mut sample = self.usage.sample.lock();
        let (new_ns, now) = (1000 * self.context.take_consumed_us(), counter::now());
        let (in_calls, slept) = (self.usage.call_ticks.get(), self.waiter().slept_ticks(now));
        let in_calls = if in_calls < 0 { now.wrapping_add_signed(in_calls) } else { in_calls as u64 };
        let (awake_ticks, system_ticks) = (now.wrapping_sub(slept), in_calls.wrapping_sub(slept));
        // The thread may have begun or ended a call between two of those readings.
        let awake = (awake_ticks.wrapping_sub(sample.awake_ticks) as i64).max(1);
        let system = (system_ticks.wrapping_sub(sample.system_ticks) as i64).clamp(0, awake);
        let system_ns = ((u128::from(new_ns) * (((system as u64) << 16) / awake as u64) as u128) >> 16) as u64;
        let new = CpuTimes { user_ns: new_ns - system_ns, system_ns };
        if new_ns > 0 {
            (sample.awake_ticks, sample.system_ticks) = (awake_ticks, system_ticks);
            sample.cpu += new;
            *self.process.usage.cpu.lock() += new;
            *TOTAL.lock() += new;
        }
        sample.cpu
    }
}

impl Process {
    pub fn cpu(&self) -> CpuTimes {
        let first_from = |index: usize| self.usage.counted.lock().first_from(index).map(|(_, thread)| thread.clone());
        let mut index = 0;
        while let Some(thread) = first_from(index) {
            thread.leave_out_if_asleep();
            thread.cpu();
            index = thread.context.index() + 1;
        }
        self.usage.cpu.get()
    }

    pub fn totals(&self) -> Totals {
        _ = self.leader().and_then(|thread| thread.resources().ok()).inspect(|own| self.note_peak(&own.space));
        self.totals_with(self.cpu())
    }

    fn totals_with(&self, cpu: CpuTimes) -> Totals {
        Totals { cpu, faults: self.usage.faults.get(), peak_bytes: self.usage.peak_bytes.get() }
    }

    pub(crate) fn note_peak(&self, space: &mm::AddressSpace) {
        let peak_bytes = space.peak_bytes();
        self.usage.peak_bytes.update(|peak| peak.max(peak_bytes));
    }
}

impl CpuClock for Thread {
    fn used_ns(&self, counts: CpuTime) -> u64 {
        self.cpu().counted_as(counts)
    }
}

impl CpuClock for Process {
    fn used_ns(&self, counts: CpuTime) -> u64 {
        self.cpu().counted_as(counts)
    }

    fn thread_count(&self) -> usize {
        self.usage.counted.lock().len()
    }
}
