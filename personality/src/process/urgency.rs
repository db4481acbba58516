//! The personality's own priority, and the share of time that real-time threads may take.
//!
//! The personality works for an ordinary thread below every real-time one, and for a real-time thread above them all. It
//! lowers itself. The timer driver raises it: when a real-time thread is about to call, when a deadline of such a thread
//! comes, and when it has been kept from running for too long.

use alloc::collections::BTreeSet;

use quoll_protocol::timer::RAISED_PRIORITY;

use super::table;
use crate::kernel::{self, Late};
use crate::prelude::*;
use crate::time::{self, Alarm, Deadline, Listener};

/// The personality's priority in `system.xml`.
const OWN_PRIORITY: u8 = 110;
/// How long a real-time thread that spins can keep the personality from running.
const PATIENCE_NS: u64 = 100_000_000;
/// As on Linux, real-time threads that have left no time for this long give way for the rest of a second.
const RUN_NS: u64 = 950_000_000;
const REST_NS: u64 = time::SECOND_NS - RUN_NS;

/// The indices of the threads that run at real-time priorities.
static THREADS: Global<RefCell<BTreeSet<usize>>> = Global::new(RefCell::new(BTreeSet::new()));
static ANY: Global<Cell<bool>> = Global::new(Cell::new(false));
static RAISED: Global<Cell<bool>> = Global::new(Cell::new(false));
static THROTTLE: Late<Rc<Throttle>> = Late::new();

pub(super) fn init() {
    THROTTLE.init(Rc::default());
}

/// Takes the priority at which to work for `thread`.
#[inline(always)]
pub fn work_for(thread: &Thread) {
    if ANY.get() {
        if thread.schedule.is_urgent() { raise() } else { lower() }
    }
}

/// Whether any thread runs at a real-time priority.
pub fn any() -> bool {
    ANY.get()
}

pub fn is_raised() -> bool {
    RAISED.get()
}

#[inline(never)]
pub fn raise() {
    if ANY.get() && !RAISED.replace(true) {
        kernel::set_own_priority(RAISED_PRIORITY);
        time::publish_raised(true);
    }
}

/// The timer driver has raised the personality.
pub fn was_raised() {
    if ANY.get() { raise() } else { kernel::set_own_priority(OWN_PRIORITY) }
}

#[inline(never)]
fn lower() {
    if ANY.get() {
        time::watch(PATIENCE_NS);
    }
    if RAISED.replace(false) {
        time::publish_raised(false);
        kernel::set_own_priority(OWN_PRIORITY);
    }
}

/// Call it before the thread's priority rises.
pub(super) fn add(index: usize) {
    THREADS.borrow_mut().insert(index);
    ANY.set(true);
    raise();
    if !THROTTLE.is_watching.replace(true) {
        THROTTLE.begin(false, RUN_NS);
    }
}

/// Call it after the thread's priority has fallen.
pub(super) fn remove(index: usize) {
    THREADS.borrow_mut().remove(&index);
    if THREADS.borrow().is_empty() {
        ANY.set(false);
        lower();
    }
}

/// Whether real-time threads are to run below ordinary ones.
pub(super) fn is_throttled() -> bool {
    THROTTLE.is_resting.get()
}

#[derive(Default)]
struct Throttle {
    alarm: Alarm,
    is_watching: Cell<bool>,
    is_resting: Cell<bool>,
    began_ns: Cell<u64>,
}

fn threads() -> Vec<Rc<Thread>> {
    THREADS.borrow().iter().filter_map(|&index| table::thread_at(index)).collect()
}

impl Throttle {
    fn begin(&self, resting: bool, ns: u64) {
        self.began_ns.set(time::monotonic_ns());
        self.alarm.tell_at_leisure(Rc::<Self>::downgrade(&THROTTLE), Deadline::after(ns));
        if self.is_resting.replace(resting) != resting {
            raise();
            threads().iter().for_each(|thread| thread.reschedule());
        }
    }
}

impl Listener for Throttle {
    fn expired(self: Rc<Self>) {
        if !ANY.get() {
            self.is_resting.set(false);
            return self.is_watching.set(false);
        }
        let used_ns: u64 = threads().iter().map(|thread| thread.take_urgent_cpu_ns()).sum();
        let elapsed_ns = time::monotonic_ns() - self.began_ns.get();
        let is_starving = used_ns >= elapsed_ns / 10 * 9;
        if is_starving && !self.is_resting.get() { self.begin(true, REST_NS) } else { self.begin(false, RUN_NS) }
    }
}
