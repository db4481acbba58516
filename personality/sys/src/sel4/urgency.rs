//! Priority inheritance for the drivers of storage.
//!
//! They run below real-time threads, so that no amount of disk work delays one. While a thread of a higher priority waits
//! for them, they have that priority, and that thread takes their results in, since nothing lower may get to run.

use alloc::collections::BTreeMap;

use quoll_protocol::handover::Driver;

use super::handover;
use super::server::scheduler;
use super::slots::Place;
use crate::prelude::*;

/// Those who wait, by priority and address.
static WAITERS: Mutex<BTreeMap<(u8, usize), &'static Waiter>> = Mutex::new(BTreeMap::new());
/// For each driver that is in use, what takes its results in.
static REAPERS: [OnceBox<fn()>; 2] = [const { OnceBox::new() }; _];

/// `driver` is an index of `quoll_protocol::handover::STORAGE_DRIVERS`.
pub fn add_storage_driver(driver: usize, reap: fn()) {
    REAPERS[driver].get_or_init(|| Box::new(reap));
}

/// Has a driver run at that priority of seL4's, or at its own if that is higher.
pub fn lend_priority(driver: &Driver, priority: u8) {
    if driver.tcb != 0 {
        let priority = priority.max(driver.priority as u8);
        scheduler().set_priority(Place::at(driver.tcb).cap(), priority).expect("boot gave the driver's TCB");
    }
}

/// Wakes the most urgent thread that waits for a driver. Returns whether there is one.
pub fn wake_most_urgent() -> bool {
    let waiter = WAITERS.lock().last_key_value().map(|(_, waiter)| waiter.claim());
    waiter.map(sync::Claim::wake).is_some()
}

/// Whether the current thread is above the drivers' own priority.
#[inline]
pub fn is_urgent() -> bool {
    Waiter::current().priority() > super::realtime::BASE_PRIORITY
}

/// The current thread's wait for a driver.
#[derive(Default)]
pub struct Urgency {
    is_watching: bool,
    /// The priority that it has lent, or 0.
    lent: u8,
}

impl Urgency {
    /// Call it before each sleep. The thread is woken if its priority rises meanwhile.
    #[inline]
    pub fn follow(&mut self) {
        if !core::mem::replace(&mut self.is_watching, true) {
            Waiter::current().watch_priority(true);
        }
        if is_urgent() {
            self.lend(Waiter::current().priority());
        }
    }

    #[inline(never)]
    fn lend(&mut self, priority: u8) {
        if priority != self.lent {
            let (current, mut waiters) = (Waiter::current(), WAITERS.lock());
            let top = |waiters: &BTreeMap<(u8, usize), _>| waiters.last_key_value().map_or(0, |(key, _)| key.0);
            let (before, address) = (top(&waiters), core::ptr::from_ref(current).addr());
            waiters.remove(&(core::mem::replace(&mut self.lent, priority), address));
            if priority > 0 {
                waiters.insert((priority, address), current);
            }
            let in_use = handover().storage_drivers.iter().zip(&REAPERS).filter(|(_, reap)| reap.get().is_some());
            in_use.filter(|_| top(&waiters) != before).for_each(|(driver, _)| lend_priority(driver, top(&waiters)));
        }
        // On its way out too, since it may have been woken for that.
        REAPERS.iter().filter_map(OnceBox::get).for_each(|reap| reap());
    }
}

impl Drop for Urgency {
    #[inline]
    fn drop(&mut self) {
        if self.is_watching {
            Waiter::current().watch_priority(false);
        }
        if self.lent > 0 {
            self.lend(0);
        }
    }
}
