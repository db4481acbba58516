//! Linux's scheduling policies as seL4's priorities and timeslices.
//!
//! Ordinary threads have [fair shares](super::fair), by the weights of their nice values. Real-time priorities map one to
//! one onto a band below the drivers.

use quoll_protocol::gate::{IS_REALTIME, SLEEPS_DIRECTLY};
use sys::realtime::{self, Rank};

use super::{fair, futex, is_traced, throttle};
use crate::prelude::*;

/// How many threads a change of priority is passed on through.
const MAX_PROPAGATION: usize = 256;
pub(crate) const ORDINARY_TIMESLICE_US: u64 = 3_000;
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
        match self.kind {
            linux::SCHED_FIFO => FIFO_TIMESLICE_US,
            linux::SCHED_RR => ROUND_ROBIN_TIMESLICE_US,
            _ => ORDINARY_TIMESLICE_US,
        }
    }

    /// Linux's: each step of nice is a factor of about 1.25.
    pub(crate) fn weight(self) -> u32 {
        const IDLE_WEIGHT: u32 = 3;
        const WEIGHTS: [u32; 40] = {
            let (mut weights, mut step, mut above, mut below) = ([0; 40], 0, 1024.0f64, 1024.0f64);
            while step < 20 {
                (weights[20 + step], below, above) = ((below + 0.5) as u32, below / 1.25, above * 1.25);
                weights[19 - step] = above as u32;
                step += 1;
            }
            weights
        };
        if self.kind == linux::SCHED_IDLE { IDLE_WEIGHT } else { WEIGHTS[(self.nice + 20) as usize] }
    }

    pub(super) fn for_child(self) -> Self {
        match self {
            Self { resets_on_fork: false, .. } => self,
            Self { priority: 0, kind, nice, .. } => Self { kind, nice: nice.max(0), ..Self::default() },
            _ => Self::default(),
        }
    }
}

sync::word!(Policy:
    |policy| u64::from(policy.kind) << 32 | u64::from(u32::from_le_bytes([policy.priority, policy.nice as u8, policy.resets_on_fork.into(), 0])),
    |word| Self { kind: (word >> 32) as u32, priority: word as u8, nice: (word >> 8) as i8, resets_on_fork: word >> 16 & 1 != 0 });

/// The ways in which a thread inherits the priority of those who wait for it.
#[derive(Clone, Copy)]
pub enum Boost {
    Futex,
    Binder,
}

#[derive(Default)]
pub struct Schedule {
    policy: Atomic<Policy>,
    /// It is held while the policy changes, and says whether the thread has ended.
    has_ended: Mutex<bool>,
    pub(crate) share: fair::Share,
    boosts: [Atomic<u8>; 2],
    sleeps_directly: Atomic<bool>,
    pub(crate) throttling: throttle::Entry,
    /// The slack that it has asked for, or 0.
    pub asked_slack_ns: Atomic<u64>,
}

impl Schedule {
    pub fn policy(&self) -> Policy {
        self.policy.get()
    }

    pub(crate) fn has_ended(&self) -> bool {
        self.has_ended.get()
    }

    /// The real-time priority at which it is to run, or 0.
    #[inline]
    pub fn priority(&self) -> u8 {
        self.policy().priority.max(self.boosts[0].get()).max(self.boosts[1].get())
    }

    /// How late its waits may end.
    #[inline]
    pub fn timer_slack_ns(&self) -> u64 {
        match self.asked_slack_ns.get() {
            _ if self.priority() > 0 => 0,
            0 => DEFAULT_SLACK_NS,
            asked_ns => asked_ns,
        }
    }

    /// Returns whether its priority has changed. If so, [`propagate_priorities`] must follow once no lock is held.
    pub fn set_boost(&self, boost: Boost, priority: u8) -> bool {
        let before = self.priority();
        self.boosts[boost as usize].set(priority);
        self.priority() != before
    }
}

/// Threads whose priorities have changed. The one or two of a call or a lock take no heap.
pub type Changed = smallvec::SmallVec<[Arc<Thread>; 2]>;

/// Gives threads the priorities that they are now due, and those that they wait for likewise.
#[inline]
pub fn propagate_priorities(changed: Changed) {
    if !changed.is_empty() {
        propagate(changed);
    }
}

fn propagate(mut changed: Changed) {
    // The current thread goes last, because it may be preempted as soon as it has been lowered.
    let mut own = None;
    for _ in 0..MAX_PROPAGATION {
        let Some(thread) = changed.pop() else { break };
        if thread.waiter().is_current() {
            own = Some(thread);
            continue;
        }
        thread.reschedule();
        futex::pass_priority_on(&thread, &mut changed);
        thread.extension.get().inspect(|extension| extension.pass_priority_on(&thread, &mut changed));
    }
    changed.iter().chain(&own).for_each(|thread| thread.reschedule());
}

impl Thread {
    fn publish_priority(&self) -> (u8, Rank) {
        let priority = self.schedule.priority();
        let flags = IS_REALTIME | if self.schedule.sleeps_directly.get() { SLEEPS_DIRECTLY } else { 0 };
        self.page().urgent.set(if priority > 0 { flags } else { 0 });
        (priority, self.schedule.share.rank())
    }

    pub(crate) fn reschedule(&self) {
        if self.schedule.priority() > 0 {
            throttle::include(self);
        }
        self.context.set_priority(|| self.publish_priority());
    }

    fn store_policy(&self, policy: Policy) {
        let old = self.schedule.policy.replace(policy);
        self.context.set_timeslice(policy.timeslice_us());
        if policy.priority > 0 {
            self.schedule.sleeps_directly.set(!is_traced() && self.context.connect_to_timer(policy.priority));
            self.process.top_priority.update(|top| top.max(policy.priority));
        }
        if old.priority != policy.priority {
            realtime::moved(old.priority, policy.priority);
            throttle::review();
        }
    }

    /// For a thread that no other knows yet. Its parent has prepared for the policy.
    pub(crate) fn set_first_policy(&self, policy: Policy) {
        self.store_policy(policy);
        if policy.priority > 0 {
            throttle::include(self);
            self.watch_realtime_limit();
        }
        self.context.set_first_priority(self.publish_priority());
    }

    /// For a thread that ends. Its server keeps its priority to the end.
    pub(crate) fn leave_schedule(&self) {
        self.schedule.has_ended.set(true);
        if let priority @ 1.. = self.schedule.policy().priority {
            realtime::moved(priority, 0);
            throttle::review();
        }
    }

    /// Changes its policy at the wish of `caller`.
    pub fn set_policy(&self, new: Policy, caller: &Current) -> Result {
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
        if new.priority > 0 {
            time::add_level(new.priority).and_then(|()| time::add_level(time::ABOVE_ALL))?;
        }
        let has_ended = self.schedule.has_ended.lock();
        ensure!(!*has_ended, ESRCH, "the thread has ended");
        self.store_policy(new);
        drop(has_ended);
        if new.priority > 0 {
            // With no memory to spare, there is none to be made ready either.
            _ = realtime::prepare_memory();
            self.process.timers.raise_to(new.priority);
        }
        self.watch_realtime_limit();
        self.join_watch();
        // A new thread may be waiting for its turn, which a real-time one does not.
        self.waiter().wake();
        propagate_priorities(self.this.upgrade().into_iter().collect());
        Ok(())
    }
}
