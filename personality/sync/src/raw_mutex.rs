//! A lock whose owner inherits the priority of those who wait for it.
//!
//! Taking a free lock, and giving up one that nobody wants, are one atomic step each. A lock that is given up is not
//! handed over: the first waiter is woken to try again. So threads of one priority do not fall into step on it.

use core::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use crate::platform::{self, AtomicUsize, constant};
use crate::priority::Scheduler;
use crate::waiter::{Interrupted, Pending, Sleep, Waiter};

/// Set beside the owner's address if it must wake someone.
const CONTENDED: usize = 1;

pub struct RawMutex {
    /// The address of the owner, or 0. Waiters follow it, so storing it is a release.
    owner: AtomicUsize,
    /// The ring of waiters, highest priority first and then oldest. The spin lock guards it.
    first: Link,
}

/// A reference to a waiter, or none.
struct Link(AtomicUsize);

/// A waiter's neighbours in the ring of the lock that it waits for.
pub(crate) struct Links {
    next: Link,
    previous: Link,
}

#[inline(always)]
fn address_of(waiter: &'static Waiter) -> usize {
    core::ptr::from_ref(waiter).expose_provenance()
}

#[allow(unsafe_code)]
fn waiter_at(address: usize) -> Option<&'static Waiter> {
    // SAFETY: this module stores only 0 and what `address_of` gave for a static reference.
    unsafe { core::ptr::with_exposed_provenance::<Waiter>(address & !CONTENDED).as_ref() }
}

impl Link {
    constant! {
        fn new() -> Self {
            Self(AtomicUsize::new(0))
        }
    }

    fn get(&self) -> Option<&'static Waiter> {
        waiter_at(self.0.load(Relaxed))
    }

    fn set(&self, waiter: Option<&'static Waiter>) {
        self.0.store(waiter.map_or(0, address_of), Relaxed);
    }
}

impl Links {
    constant! {
        pub fn new() -> Self {
            Self { next: Link::new(), previous: Link::new() }
        }
    }

    pub fn is_queued(&self) -> bool {
        self.next.get().is_some()
    }
}

impl Default for RawMutex {
    fn default() -> Self {
        Self::new()
    }
}

impl RawMutex {
    constant! {
        pub fn new() -> Self {
            Self { owner: AtomicUsize::new(0), first: Link::new() }
        }
    }

    #[inline(always)]
    pub fn try_lock(&self) -> bool {
        self.owner.compare_exchange(0, address_of(Waiter::current()), AcqRel, Relaxed).is_ok()
    }

    #[inline(always)]
    #[track_caller]
    pub fn lock(&self) {
        if !self.try_lock() {
            _ = self.wait(None);
        }
    }

    /// For a lock whose owner may be waiting for a device.
    #[inline(always)]
    #[track_caller]
    pub fn lock_or(&self, sleep: Sleep) -> Result<(), Interrupted> {
        if self.try_lock() { Ok(()) } else { self.wait(Some(sleep)) }
    }

    /// The current thread must be the owner.
    #[inline(always)]
    pub(crate) fn release(&self) {
        if self.owner.swap(0, Release) & CONTENDED != 0 {
            self.wake_first();
        }
    }

    /// Gives up a lock that guards no value of its own, and that the current thread owns.
    #[inline]
    pub fn unlock(&self) {
        assert!(self.is_owned(), "the lock is another thread's");
        self.release();
    }

    /// Whether the current thread has it.
    #[inline(always)]
    pub fn is_owned(&self) -> bool {
        self.owner.load(Relaxed) & !CONTENDED == address_of(Waiter::current())
    }

    pub fn is_locked(&self) -> bool {
        self.owner.load(Acquire) != 0
    }

    /// Whether someone waits for it. Its owner asks between the steps of a long job.
    #[inline(always)]
    pub fn is_contended(&self) -> bool {
        self.owner.load(Relaxed) & CONTENDED != 0
    }

    fn id(&self) -> usize {
        core::ptr::from_ref(self).addr()
    }

    #[cold]
    #[track_caller]
    fn wait(&self, sleep: Option<Sleep>) -> Result<(), Interrupted> {
        assert!(!self.is_owned(), "the thread has the lock already");
        let current = Waiter::current();
        let awaited = sleep.map_or(Pending::UNLOCKED, |sleep| sleep.ended_by().or(Pending::UNLOCKED));
        loop {
            let scheduler = Scheduler::lock();
            current.take(Pending::UNLOCKED);
            self.dequeue(current);
            let claimed = address_of(current) | if self.first.get().is_some() { CONTENDED } else { 0 };
            let claim = |owner: usize| Some(if owner == 0 { claimed } else { owner | CONTENDED });
            let (Ok(owner) | Err(owner)) = self.owner.fetch_update(AcqRel, Acquire, claim);
            let gives_up = sleep.is_some_and(|sleep| current.pending().has(sleep.ended_by()));
            if owner != 0 && !gives_up {
                self.enqueue(current);
            }
            if let Some(first) = self.first.get() {
                scheduler.boost(waiter_at(owner).unwrap_or(current), self.id(), first.priority());
            }
            drop(scheduler);
            match (owner, gives_up) {
                (0, _) => return Ok(()),
                (_, true) => return Err(Interrupted),
                (_, false) => _ = current.block(awaited),
            }
            // With nobody left in the ring, there is no wake or priority to pass on.
            if self.first.get().is_none() && self.try_lock() {
                return Ok(());
            }
        }
    }

    #[cold]
    fn wake_first(&self) {
        let scheduler = Scheduler::lock();
        scheduler.unboost(self.id());
        let Some(first) = self.first.get() else { return };
        self.dequeue(first);
        first.post(Pending::UNLOCKED);
        drop(scheduler);
        // A thread that runs one above those that it works for is not preempted by the next higher.
        let current = Waiter::current();
        if first.realtime_priority() > current.realtime_priority() && first.priority() == current.priority() {
            platform::yield_now();
        }
    }

    /// It passes only those of its priority or above, and none if it belongs at the end.
    fn enqueue(&self, waiter: &'static Waiter) {
        let last_of = |first: &Waiter| first.links.previous.get().unwrap_or(waiter);
        let is_lower = |other: &&Waiter| other.priority() < waiter.priority();
        let first = self.first.get().unwrap_or(waiter);
        let ring = || core::iter::successors(Some(first), |other| other.links.next.get());
        let lower = is_lower(&last_of(first)).then(|| ring().find(is_lower)).flatten();
        let next = lower.unwrap_or(first);
        let previous = last_of(next);
        waiter.links.next.set(Some(next));
        waiter.links.previous.set(Some(previous));
        previous.links.next.set(Some(waiter));
        next.links.previous.set(Some(waiter));
        let is_first = lower.is_some_and(|lower| core::ptr::eq(lower, first));
        self.first.set(Some(if is_first { waiter } else { first }));
    }

    fn dequeue(&self, waiter: &'static Waiter) {
        let (Some(next), Some(previous)) = (waiter.links.next.get(), waiter.links.previous.get()) else { return };
        previous.links.next.set(Some(next));
        next.links.previous.set(Some(previous));
        if self.first.get().is_some_and(|first| core::ptr::eq(first, waiter)) {
            self.first.set(Some(next).filter(|&next| !core::ptr::eq(next, waiter)));
        }
        waiter.links.next.set(None);
        waiter.links.previous.set(None);
    }
}
