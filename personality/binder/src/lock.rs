//! The one lock that keeps all of the broker's objects consistent with one another.
//!
//! It is held for one command, object or connection at a time. It is never held while a program's memory, descriptors or
//! mappings are used. The locks of single fields are taken under it, and given up before it is.

use sync::{RawMutex, WakeList};
use task::Changed;

use crate::prelude::*;

/// What is put off until the lock is free, so that nobody is woken only to wait for it.
#[derive(Default)]
struct Afterwards {
    woken: WakeList,
    changed: Changed,
    polled: Vec<Arc<BinderProc>>,
}

static LOCK: RawMutex = RawMutex::new();
static AFTERWARDS: Mutex<Afterwards> =
    Mutex::new(Afterwards { woken: WakeList::new(), changed: Changed::new_const(), polled: Vec::new() });
static IS_ANY_PUT_OFF: Atomic<bool> = Atomic::zero();

#[must_use]
pub struct Guard(());

#[inline]
pub fn take() -> Guard {
    LOCK.lock();
    Guard(())
}

impl Drop for Guard {
    #[inline]
    fn drop(&mut self) {
        if IS_ANY_PUT_OFF.get() { unlock_and_wake() } else { LOCK.unlock() }
    }
}

#[inline(never)]
fn unlock_and_wake() {
    IS_ANY_PUT_OFF.set(false);
    let Afterwards { woken, mut changed, polled } = AFTERWARDS.take();
    LOCK.unlock();
    let wake = || {
        woken.wake();
        polled.iter().for_each(|proc| proc.pollers.wake(Events::IN));
    };
    if changed.is_empty() {
        return wake();
    }
    // Others are raised before they run, and this thread is lowered only once they can.
    let mut own = Changed::new();
    while let Some(at) = changed.iter().position(|thread| thread.waiter().is_current()) {
        own.push(changed.swap_remove(at));
    }
    task::propagate_priorities(changed);
    wake();
    task::propagate_priorities(own);
}

/// Gives the lock up during `work`. Anything may have changed by the time that it returns.
#[inline(always)]
pub fn unlocked<T>(work: impl FnOnce() -> T) -> T {
    drop(Guard(()));
    let result = work();
    LOCK.lock();
    result
}

/// Lets in whoever waits, between two steps of a long job.
#[inline]
pub fn relax() {
    if LOCK.is_contended() {
        unlocked(|| ());
    }
}

#[inline]
fn put_off(add: impl FnOnce(&mut Afterwards)) {
    IS_ANY_PUT_OFF.set(true);
    add(&mut AFTERWARDS.lock());
}

#[inline]
pub fn wake_later(waiter: &'static Waiter) {
    put_off(|all| all.woken.push(waiter));
}

pub fn wake_pollers_later(proc: &Arc<BinderProc>) {
    put_off(|all| {
        all.polled.extend(all.polled.last().is_none_or(|last| !Arc::ptr_eq(last, proc)).then(|| proc.clone()))
    });
}

pub fn reschedule_later(thread: Arc<Thread>) {
    put_off(|all| all.changed.push(thread));
}

/// For a caller that will itself see to the threads whose priorities have changed.
pub fn move_changed_to(changed: &mut Changed) {
    if IS_ANY_PUT_OFF.get() {
        changed.append(&mut AFTERWARDS.lock().changed);
    }
}
