//! Linux's scheduling policies as seL4's priorities and timeslices.
//!
//! Ordinary threads share one priority, and take turns whose lengths follow their nice values. Real-time priorities map
//! one to one onto a band below the drivers.

use quoll_protocol::gate::{HURRIES, SLEEPS_DIRECTLY};

use super::urgency;
use crate::prelude::*;

const ORDINARY_PRIORITY: u8 = 100;
/// Real-time priority 1 is one above this.
const REAL_TIME_BASE: u8 = 130;

const NICE_0_TIMESLICE_US: u64 = 6_000;
const ROUND_ROBIN_TIMESLICE_US: u64 = 100_000;
const FIFO_TIMESLICE_US: u64 = 1_000_000_000;
const DEFAULT_SLACK_NS: u64 = 50_000;

#[derive(Clone, Copy, Default)]
pub struct Policy {
    /// One of `SCHED_*`.
    pub kind: u32,
    /// From 1 to 99 under a real-time policy, and otherwise 0.
    pub priority: u8,
    pub nice: i8,
    pub resets_on_fork: bool,
}

impl Policy {
    pub fn priorities(kind: u32) -> Result<core::ops::RangeInclusive<u8>> {
        match kind {
            linux::SCHED_FIFO | linux::SCHED_RR => Ok(1..=99),
            linux::SCHED_NORMAL | linux::SCHED_BATCH | linux::SCHED_IDLE => Ok(0..=0),
            _ => bail!(EINVAL, "there is no such policy"),
        }
    }

    pub fn timeslice_us(self) -> u64 {
        // As on Linux, each step of nice is a factor of 1.25.
        let step = |us: u64, _| if self.nice < 0 { us * 5 / 4 } else { us * 4 / 5 };
        match self.kind {
            linux::SCHED_FIFO => FIFO_TIMESLICE_US,
            linux::SCHED_RR => ROUND_ROBIN_TIMESLICE_US,
            linux::SCHED_IDLE => 1_000,
            _ => (0..self.nice.abs()).fold(NICE_0_TIMESLICE_US, step).clamp(1_000, 100_000),
        }
    }

    pub(super) fn for_child(self) -> Self {
        match self {
            Self { resets_on_fork: false, .. } => self,
            Self { priority: 0, kind, nice, .. } => Self { kind, nice: nice.max(0), ..Self::default() },
            _ => Self::default(),
        }
    }
}

#[derive(Clone, Copy)]
pub enum Lender {
    Futex,
    Binder,
}

#[derive(Default)]
pub struct Schedule {
    policy: Cell<Policy>,
    /// The highest real-time priority among those who wait for it, for each way of waiting.
    lent: [Cell<u8>; 2],
    /// Its index, while it is counted among the real-time threads.
    urgent: Cell<Option<usize>>,
    /// Its CPU time when the use of those threads was last added up.
    counted_cpu_ns: Cell<u64>,
    /// The slack that it has asked for.
    pub asked_slack_ns: Cell<Option<core::num::NonZero<u64>>>,
}

impl Schedule {
    pub fn policy(&self) -> Policy {
        self.policy.get()
    }

    /// The real-time priority at which it runs, or 0.
    pub fn priority(&self) -> u8 {
        self.policy().priority.max(self.lent[0].get()).max(self.lent[1].get())
    }

    pub fn is_urgent(&self) -> bool {
        self.urgent.get().is_some()
    }

    /// How late its waits may end.
    pub fn timer_slack_ns(&self) -> u64 {
        if self.is_urgent() { 0 } else { self.asked_slack_ns.get().map_or(DEFAULT_SLACK_NS, u64::from) }
    }
}

impl Drop for Schedule {
    fn drop(&mut self) {
        self.urgent.take().into_iter().for_each(urgency::remove);
    }
}

impl Thread {
    pub(super) fn reschedule(&self) {
        let timeslice_us = self.schedule.policy().timeslice_us();
        let priority @ 1.. = self.schedule.priority() else {
            self.context.schedule(ORDINARY_PRIORITY, timeslice_us);
            self.page().urgent.set(0);
            return self.schedule.urgent.take().into_iter().for_each(urgency::remove);
        };
        if self.schedule.urgent.replace(Some(self.index)).is_none() {
            urgency::add(self.index);
            let sleeps_directly = self.context.connect_to_timer() && !crate::syscall::is_traced();
            self.page().urgent.set(if sleeps_directly { HURRIES | SLEEPS_DIRECTLY } else { HURRIES });
            self.schedule.counted_cpu_ns.set(self.cpu_us.get() * 1000);
        }
        // While they are throttled, real-time threads keep their order below the ordinary ones.
        self.context.schedule(if urgency::is_throttled() { priority } else { REAL_TIME_BASE + priority }, timeslice_us);
        if crate::call::birth::withdraw(self) {
            self.context.resume();
        }
    }

    /// What it has used since this was last asked.
    pub(super) fn take_urgent_cpu_ns(&self) -> u64 {
        let cpu_ns = self.cpu_ns();
        cpu_ns - self.schedule.counted_cpu_ns.replace(cpu_ns)
    }

    pub(super) fn adopt_policy(&self, policy: Policy) {
        self.schedule.policy.set(policy);
        self.call.begin_turn(self);
        self.reschedule();
    }

    /// Returns whether its priority changed.
    pub fn lend_priority(&self, lender: Lender, priority: u8) -> bool {
        let before = self.schedule.priority();
        self.schedule.lent[lender as usize].set(priority);
        (self.schedule.priority() != before).then(|| self.reschedule()).is_some()
    }

    /// Changes its policy at the wish of `caller`.
    pub fn set_policy(&self, new: Policy, caller: &Thread) -> Result {
        ensure!(Policy::priorities(new.kind)?.contains(&new.priority), EINVAL, "the policy has no such priority");
        if !caller.can(linux::CAP_SYS_NICE) {
            let (old, user) = (self.schedule.policy(), self.credentials().user);
            let is_own = [user.real, user.effective].contains(&caller.credentials().user.effective);
            ensure!(is_own, EPERM, "the thread is another user's");
            let may_be_so_nice = (20 - i64::from(new.nice)) as u64 <= self.process.limit(linux::RLIMIT_NICE);
            ensure!(new.nice >= old.nice || may_be_so_nice, EACCES, "RLIMIT_NICE does not allow it");
            let leaves_idle = old.kind == linux::SCHED_IDLE && new.kind != old.kind;
            ensure!(!leaves_idle || may_be_so_nice, EPERM, "RLIMIT_NICE does not allow it");
            let limit = self.process.limit(linux::RLIMIT_RTPRIO);
            let within = u64::from(new.priority) <= limit || new.kind == old.kind && new.priority <= old.priority;
            ensure!(within, EPERM, "RLIMIT_RTPRIO does not allow it");
            ensure!(new.resets_on_fork || !old.resets_on_fork, EPERM, "SCHED_RESET_ON_FORK cannot be taken back");
        }
        self.adopt_policy(new);
        crate::futex::priority_changed(self);
        crate::binder::priority_changed(self);
        Ok(())
    }
}
