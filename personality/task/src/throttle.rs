//! The share of time that real-time threads may take, together and each at a stretch.
//!
//! A check just above ordinary threads adds up what real-time threads, their servers and their timers have used. While
//! they leave a tenth, it keeps putting off a deadline above them all. If that comes, because they leave less or the
//! check cannot even run, they are moved below ordinary threads for a while.
//!
//! All this happens ten times as fast while a program has a window, so that the screen does not stand still.

use alloc::collections::BTreeMap;
use core::ops::Bound;

use sync::CEILING;
use sys::realtime;
use time::{ABOVE_ALL, Alarm, Deadline, Listener};

use super::{exit, signal};
use crate::prelude::*;

const CHECK_NS: u64 = 100_000_000;
/// As on Linux, real-time threads give way for a twentieth of each second.
const RUN_NS: u64 = 950_000_000;
const REST_NS: u64 = 50_000_000;
const SCREEN_SPEED_UP: u64 = 10;
/// `RLIMIT_RTTIME` is looked at no more often than this.
const LIMIT_CHECK_NS: u64 = 1_000_000;

/// By their addresses: the threads that have ever had a real-time priority.
static THREADS: Mutex<BTreeMap<usize, Weak<Thread>>> = Mutex::new(BTreeMap::new());
static CHECK: Late<Arc<Check>> = Late::new();
static THROTTLE: Late<Arc<Throttle>> = Late::new();
static IS_SCREEN_IN_USE: Atomic<bool> = Atomic::zero();

pub fn set_screen_in_use(is_in_use: bool) {
    IS_SCREEN_IN_USE.set(is_in_use);
}

fn after(ns: u64) -> Deadline {
    Deadline::after(if IS_SCREEN_IN_USE.get() { ns / SCREEN_SPEED_UP } else { ns })
}

#[derive(Default)]
pub(crate) struct Entry {
    /// Its key among the threads, or 0.
    key: Atomic<usize>,
    /// Its CPU time at the last check.
    counted_ns: Atomic<u64>,
    limit: Mutex<Option<Arc<Limit>>>,
}

impl Drop for Entry {
    fn drop(&mut self) {
        if let key @ 1.. = self.key.get() {
            THREADS.lock().remove(&key);
        }
    }
}

struct Check {
    alarm: Alarm,
    /// When it last ran, while there are real-time threads.
    last_ns: Mutex<Option<u64>>,
    /// The thread that takes drivers' notifications. It must be above any thread that waits for one.
    dispatcher: &'static Waiter,
}

#[derive(Default)]
struct Throttle(Alarm);

pub(crate) fn init() {
    CHECK.init(Arc::new(Check { alarm: Alarm::default(), last_ns: Mutex::default(), dispatcher: Waiter::current() }));
    THROTTLE.init(Arc::default());
}

/// Call it before the thread's priority rises.
#[inline]
pub(crate) fn include(thread: &Thread) {
    let entry = &thread.schedule.throttling;
    if entry.key.get() == 0 && entry.key.replace(core::ptr::from_ref(thread).addr()) == 0 {
        entry.counted_ns.set(thread.cpu().total_ns());
        THREADS.lock().insert(entry.key.get(), thread.weak());
    }
}

fn threads() -> impl Iterator<Item = Arc<Thread>> {
    let next = |last| THREADS.lock().range((last, Bound::Unbounded)).next().map(|(&key, thread)| (key, thread.clone()));
    core::iter::successors(next(Bound::Unbounded), move |&(last, _)| next(Bound::Excluded(last)))
        .filter_map(|(_, thread)| thread.upgrade())
}

/// What the personality's own threads have done at real-time priorities since this was last asked.
fn take_system_us() -> u64 {
    time::take_realtime_us() + netdev::take_realtime_us()
}

/// Begins the checks with the first real-time thread, and ends them with the last.
pub(crate) fn review() {
    let mut last_ns = CHECK.last_ns.lock();
    let is_needed = realtime::highest() > 0;
    if is_needed != last_ns.is_some() {
        *last_ns = is_needed.then(time::monotonic_ns);
        CHECK.dispatcher.set_priority(|| if is_needed { CEILING } else { realtime::SYSTEM_PRIORITY });
        if is_needed {
            take_system_us();
            CHECK.alarm.set(Arc::<Check>::downgrade(&CHECK), after(CHECK_NS), 0);
            THROTTLE.come_after(RUN_NS + CHECK_NS / 2);
        }
    }
}

impl Listener for Check {
    fn expired(self: Arc<Self>) {
        let used_by = |thread: Arc<Thread>| {
            let total_ns = thread.cpu().total_ns();
            let new_ns = total_ns.saturating_sub(thread.schedule.throttling.counted_ns.replace(total_ns));
            if thread.schedule.priority() > 0 { new_ns } else { 0 }
        };
        let used_ns = threads().map(used_by).sum::<u64>() + 1000 * take_system_us();
        let (mut last_ns, now_ns) = (self.last_ns.lock(), time::monotonic_ns());
        let Some(elapsed_ns) = last_ns.as_mut().map(|last_ns| now_ns - core::mem::replace(last_ns, now_ns)) else {
            return;
        };
        if used_ns < elapsed_ns / 10 * 9 && !realtime::is_throttled() {
            THROTTLE.come_after(RUN_NS + CHECK_NS / 2);
        }
        self.alarm.set(Arc::<Self>::downgrade(&self), after(CHECK_NS), 0);
    }
}

impl Throttle {
    fn come_after(&self, ns: u64) {
        self.0.set(Arc::<Self>::downgrade(&THROTTLE), after(ns), ABOVE_ALL);
    }
}

impl Listener for Throttle {
    fn expired(self: Arc<Self>) {
        let rests = !realtime::is_throttled() && realtime::highest() > 0;
        realtime::set_throttled(rests);
        threads().for_each(|thread| thread.reschedule());
        time::apply_throttling();
        if realtime::highest() > 0 {
            self.come_after(if rests { REST_NS } else { RUN_NS });
        }
    }
}

/// Watches one thread for `RLIMIT_RTTIME`.
struct Limit {
    thread: Weak<Thread>,
    alarm: Alarm,
    /// How often it had slept when it was last seen to have, and its CPU time then.
    stretch: Mutex<(u64, u64)>,
}

impl Thread {
    fn sleeps(&self) -> u64 {
        self.page().sleeps.get_ordered().wrapping_add(self.waiter().sleeps().into())
    }

    /// Call it when the limit or the thread's policy has changed.
    pub(crate) fn watch_realtime_limit(&self) {
        let is_limited = self.schedule.policy().priority > 0 && self.process.limit(linux::RLIMIT_RTTIME) != u64::MAX;
        let limit = is_limited.then(|| {
            let stretch = (self.sleeps(), self.cpu().total_ns()).into();
            Arc::new(Limit { thread: self.weak(), alarm: Alarm::default(), stretch })
        });
        self.schedule.throttling.limit.set(limit.clone());
        limit.inspect(|limit| limit.look_again(self));
    }
}

impl Limit {
    fn look_again(self: &Arc<Self>, thread: &Thread) {
        let step_ns = (thread.process.limit(linux::RLIMIT_RTTIME).saturating_mul(1000) / 16)
            .clamp(LIMIT_CHECK_NS, 10 * LIMIT_CHECK_NS);
        self.alarm.set(Arc::<Self>::downgrade(self), Deadline::after(step_ns), thread.schedule.priority());
    }
}

impl Listener for Limit {
    fn expired(self: Arc<Self>) {
        let Some(thread) = self.thread.upgrade() else { return };
        let (process, now, mut stretch) =
            (&thread.process, (thread.sleeps(), thread.cpu().total_ns()), self.stretch.lock());
        if now.0 != stretch.0 {
            *stretch = now;
        }
        let used_us = (now.1 - stretch.1) / 1000;
        drop(stretch);
        match process.limits_of(linux::RLIMIT_RTTIME) {
            Ok(limit) if used_us > limit.hard => return exit::kill(process, Signal::KILL),
            Ok(limit) if used_us > limit.soft => {
                process.extend_limit(linux::RLIMIT_RTTIME, 1_000_000);
                _ = signal::send_to_process(process, Info::kernel(Signal::XCPU));
            }
            _ => {}
        }
        self.look_again(&thread);
    }
}
