//! Java's monitors. A thread that waits to enter one lends the owner its priority.
//!
//! An object's lock word is 0, or thin: its owner's number, and how many more times that has entered. Only
//! compare-and-swap changes it. A thread that finds it taken inflates it on the owner's behalf, to the index of a
//! priority-inheriting futex. That goes back to the table when the last thread is done with it, so no object keeps one.

use alloc::boxed::Box;
use alloc::collections::VecDeque;
use alloc::vec::Vec;
use core::ptr::{self, NonNull};
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use quoll_os::{Mutex, MutexGuard, futex};

use crate::thread::{Signal, Status, tid_of};
use crate::{Object, Result, Thread, Thrown, errors};

pub const OWNER_MASK: u16 = 0x0fff;
pub const ONE_HOLD: u16 = 0x1000;
pub const HOLDS_MASK: u16 = 0x7000;
pub const INFLATED: u16 = 0x8000;

/// It is held only for a few instructions, and never across a safepoint.
static TABLE: Mutex<Table> = Mutex::new(Table { monitors: Vec::new(), free: Vec::new() });

struct Table {
    monitors: Vec<Monitor>,
    free: Vec<u16>,
}

struct Monitor {
    futex: &'static AtomicU32,
    /// How many more times the owner has entered.
    holds: u32,
    /// The owner, those who wait to enter, and those who wait to be notified.
    users: u32,
    /// The most urgent first, and among equals the oldest.
    waiters: VecDeque<NonNull<Thread>>,
}

// SAFETY: a thread is among the waiters only while it is in `wait`.
unsafe impl Send for Table {}

impl Monitor {
    fn is_held_by(&self, thread: &Thread) -> bool {
        self.futex.load(Relaxed) & futex::OWNER_MASK == thread.tid()
    }
}

impl Table {
    /// The index of the object's monitor, which is inflated if it was thin. There is none if the lock is free, or if all
    /// are in use.
    fn inflate(&mut self, object: Object) -> Option<usize> {
        let word = object.0.lock_word();
        loop {
            let thin = word.load(Acquire);
            if thin == 0 || thin & INFLATED != 0 {
                return (thin != 0).then_some(usize::from(thin & !INFLATED));
            }
            if self.free.is_empty() {
                self.free.push(u16::try_from(self.monitors.len()).ok().filter(|index| index & INFLATED == 0)?);
                let futex = Box::leak(Box::new(AtomicU32::new(0)));
                self.monitors.push(Monitor { futex, holds: 0, users: 0, waiters: VecDeque::new() });
            }
            let index = *self.free.last()?;
            if word.compare_exchange(thin, INFLATED | index, AcqRel, Relaxed).is_ok() {
                self.free.pop();
                let monitor = &mut self.monitors[usize::from(index)];
                monitor.futex.store(tid_of((thin & OWNER_MASK).into()), Relaxed);
                (monitor.holds, monitor.users) = (((thin & HOLDS_MASK) / ONE_HOLD).into(), 1);
                return Some(index.into());
            }
        }
    }
}

#[inline(always)]
pub fn enter(thread: &Thread, object: Object) {
    if object.0.lock_word().compare_exchange(0, thread.number as u16, Acquire, Relaxed).is_err() {
        enter_slowly(thread, object);
    }
}

#[inline(never)]
fn enter_slowly(thread: &Thread, object: Object) {
    let (word, number) = (object.0.lock_word(), thread.number as u16);
    loop {
        let seen = word.load(Relaxed);
        if seen == 0 || (seen & !HOLDS_MASK == number && seen & HOLDS_MASK != HOLDS_MASK) {
            let new = if seen == 0 { number } else { seen + ONE_HOLD };
            if word.compare_exchange(seen, new, Acquire, Relaxed).is_ok() {
                return;
            }
            continue;
        }
        let mut table = TABLE.lock();
        let Some(index) = table.inflate(object) else {
            drop(table);
            if word.load(Relaxed) != 0 {
                wait_for_room(thread);
            }
            continue;
        };
        let monitor = &mut table.monitors[index];
        if monitor.is_held_by(thread) {
            monitor.holds += 1;
            return;
        }
        monitor.users += 1;
        let futex = monitor.futex;
        drop(table);
        return acquire(thread, futex);
    }
}

/// All 32,768 monitors are inflated, so this thread can only look again in a while.
#[cold]
fn wait_for_room(thread: &Thread) {
    const PAUSE_NS: u64 = 1_000_000;
    thread.blocked(Status::Blocked, || {
        futex::wait(&AtomicU32::new(0), 0, Some(quoll_os::clock::monotonic_ns() + PAUSE_NS))
    });
}

fn acquire(thread: &Thread, futex: &AtomicU32) {
    if futex::try_lock_pi(futex, thread.tid()) {
        return;
    }
    let lock = || futex::lock_pi(futex, thread.tid());
    // The kernel lends the owner this thread's priority, but the heap must also know not to keep the owner waiting.
    let owner = thread.mutator.is_urgent().then(|| Thread::with_tid(futex.load(Relaxed) & futex::OWNER_MASK));
    match owner.flatten() {
        Some(owner) => thread.blocked(Status::Blocked, || owner.mutator.boosted(lock)),
        None => thread.blocked(Status::Blocked, lock),
    }
}

#[inline(always)]
pub fn exit(thread: &Thread, object: Object) -> Result<()> {
    match object.0.lock_word().compare_exchange(thread.number as u16, 0, Release, Relaxed) {
        Ok(_) => Ok(()),
        Err(_) => exit_slowly(thread, object),
    }
}

#[inline(never)]
fn exit_slowly(thread: &Thread, object: Object) -> Result<()> {
    let (word, number) = (object.0.lock_word(), thread.number as u16);
    let release = |seen| (seen & !HOLDS_MASK == number).then(|| if seen == number { 0 } else { seen - ONE_HOLD });
    if word.fetch_update(Release, Relaxed, release).is_ok() {
        return Ok(());
    }
    let Some((mut table, index)) = inflated_and_held(thread, object) else {
        return Err(throw!(
            thread,
            errors::ILLEGAL_MONITOR_STATE,
            "unlock of unowned monitor on object of type '{}'",
            object.class()
        ));
    };
    let monitor = &mut table.monitors[index];
    if monitor.holds > 0 {
        monitor.holds -= 1;
        return Ok(());
    }
    monitor.users -= 1;
    if monitor.users == 0 {
        word.store(0, Release);
        table.free.push(index as u16);
    } else {
        let futex = monitor.futex;
        drop(table);
        futex::unlock_pi(futex);
    }
    Ok(())
}

fn inflated_and_held(thread: &Thread, object: Object) -> Option<(MutexGuard<'static, Table>, usize)> {
    let table = TABLE.lock();
    let word = object.0.lock_word().load(Acquire);
    let index = usize::from(word & !INFLATED);
    (word & INFLATED != 0 && table.monitors[index].is_held_by(thread)).then_some((table, index))
}

fn is_thin_and_held(thread: &Thread, object: Object) -> bool {
    object.0.lock_word().load(Relaxed) & !HOLDS_MASK == thread.number as u16
}

pub fn is_held(thread: &Thread, object: Object) -> bool {
    is_thin_and_held(thread, object) || inflated_and_held(thread, object).is_some()
}

fn throw_not_held(thread: &Thread, operation: &str) -> Thrown {
    throw!(thread, errors::ILLEGAL_MONITOR_STATE, "object not locked by thread before {operation}()")
}

/// `Object.wait`, at most until the monotonic clock reaches the deadline.
pub fn wait(thread: &Thread, object: Object, deadline_ns: Option<u64>) -> Result<()> {
    if !is_held(thread, object) {
        return Err(throw_not_held(thread, "wait"));
    }
    thread.check_interrupt()?;
    let mut table = TABLE.lock();
    let Some(index) = table.inflate(object) else {
        drop(table);
        return Err(throw!(thread, errors::OUT_OF_MEMORY, "Too many monitors are waited for"));
    };
    let monitor = &mut table.monitors[index];
    let (futex, holds) = (monitor.futex, core::mem::take(&mut monitor.holds));
    // SAFETY: the waiters are alive.
    let is_ahead =
        |other: &NonNull<Thread>| unsafe { other.as_ref() }.real_time_priority() >= thread.real_time_priority();
    monitor.waiters.insert(monitor.waiters.partition_point(is_ahead), thread.into());
    drop(table);
    futex::unlock_pi(futex);

    thread.sleep_until(Signal::Notice, deadline_ns);
    acquire(thread, futex);
    // Only an owner notifies, so this is settled now.
    let is_notified = thread.take(Signal::Notice);
    let mut table = TABLE.lock();
    table.monitors[index].holds = holds;
    if !is_notified {
        table.monitors[index].waiters.retain(|other| !ptr::eq(other.as_ptr(), thread));
    }
    drop(table);
    // A thread that was notified must not throw, or the notification would be lost.
    if is_notified { Ok(()) } else { thread.check_interrupt() }
}

/// Wakes at most `count` of the threads that wait on the object.
pub fn notify(thread: &Thread, object: Object, count: usize) -> Result<()> {
    if is_thin_and_held(thread, object) {
        return Ok(());
    }
    for _ in 0..count {
        let Some((mut table, index)) = inflated_and_held(thread, object) else {
            return Err(throw_not_held(thread, if count == 1 { "notify" } else { "notifyAll" }));
        };
        let Some(waiter) = table.monitors[index].waiters.pop_front() else { break };
        drop(table);
        // SAFETY: it cannot return from `wait` until this thread exits the monitor.
        unsafe { waiter.as_ref() }.raise(Signal::Notice);
    }
    Ok(())
}
