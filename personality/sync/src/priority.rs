//! A thread's priority: its own, or a higher one that it inherits from those who wait for its locks.
//!
//! One spin lock guards all priorities and the queues of all contended locks. Its holder runs at [`CEILING`], so that
//! nobody spins for one that has been preempted. Nothing that is done under it waits or allocates.

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use crate::platform::{self, AtomicBool, AtomicU8, AtomicUsize, constant, fence};
use crate::waiter::{Pending, Waiter};

/// Above every Linux thread.
pub const CEILING: u8 = 230;
/// No thread holds more locks at once.
const MAX_LOCKS: usize = 12;

/// The priority of the highest thread that waits for one lock.
struct Boost {
    /// The lock's address, or 0.
    lock: AtomicUsize,
    priority: AtomicU8,
}

pub(crate) struct Priority {
    own: AtomicU8,
    /// Whether it is one above its own, to preempt the program that it serves.
    is_raised: AtomicBool,
    is_at_ceiling: AtomicBool,
    /// Whether a rise is to wake it.
    is_watched: AtomicBool,
    inherited: AtomicU8,
    /// The highest of its [`Loan`]s, and how many it has. Only the thread itself changes them.
    borrowed: AtomicU8,
    loans: AtomicUsize,
    boosts: [Boost; MAX_LOCKS],
}

impl Priority {
    constant! {
        pub fn new(own: u8) -> Self {
            macro_rules! boosts {
                ($($lock:literal)*) => { [$(Boost { lock: AtomicUsize::new($lock), priority: AtomicU8::new(0) }),*] };
            }
            Self {
                own: AtomicU8::new(own),
                is_raised: AtomicBool::new(false),
                is_at_ceiling: AtomicBool::new(false),
                is_watched: AtomicBool::new(false),
                inherited: AtomicU8::new(0),
                borrowed: AtomicU8::new(0),
                loans: AtomicUsize::new(0),
                boosts: boosts!(0 0 0 0 0 0 0 0 0 0 0 0),
            }
        }
    }

    pub fn forget(&self) {
        self.own.store(0, Relaxed);
        self.is_raised.store(false, Relaxed);
    }

    fn effective(&self) -> u8 {
        let own = self.own.load(Relaxed) + u8::from(self.is_raised.load(Relaxed));
        own.max(self.inherited.load(Relaxed)).max(self.borrowed.load(Relaxed))
    }

    fn for_kernel(&self) -> u8 {
        fence(SeqCst);
        if self.is_at_ceiling.load(Relaxed) { CEILING } else { self.effective() }
    }
}

/// Keeps the current thread at the priority of one that it is about to wake.
pub(crate) struct Loan(());

impl Loan {
    /// `None` if the current thread is as high by itself.
    #[inline(never)]
    pub fn of(lender: &Waiter) -> Option<Self> {
        let (current, priority) = (Waiter::current(), lender.priority());
        let Priority { own, borrowed, loans, .. } = &current.priority;
        if priority <= own.load(Relaxed) {
            return None;
        }
        loans.store(loans.load(Relaxed) + 1, Relaxed);
        if priority > borrowed.load(Relaxed) {
            borrowed.store(priority, Relaxed);
            current.apply_priority();
        }
        Some(Self(()))
    }
}

impl Drop for Loan {
    #[inline(never)]
    fn drop(&mut self) {
        let current = Waiter::current();
        let Priority { borrowed, loans, .. } = &current.priority;
        loans.store(loans.load(Relaxed) - 1, Relaxed);
        if loans.load(Relaxed) == 0 {
            borrowed.store(0, Relaxed);
            current.apply_priority();
        }
    }
}

/// Proof that the current thread holds the spin lock.
pub(crate) struct Scheduler(&'static Waiter);

impl Scheduler {
    pub fn lock() -> Self {
        let current = Waiter::current();
        current.priority.is_at_ceiling.store(true, Relaxed);
        current.apply_priority();
        while platform::scheduler_lock().compare_exchange(false, true, Acquire, Relaxed).is_err() {
            platform::relax();
        }
        Self(current)
    }

    /// Has `owner` run at `priority` or above until it gives up the lock at that address.
    pub fn boost(&self, owner: &Waiter, lock: usize, priority: u8) {
        let boosts = &owner.priority.boosts;
        let slot = |wanted: usize| boosts.iter().find(|boost| boost.lock.load(Relaxed) == wanted);
        let boost = slot(lock).or_else(|| slot(0)).expect("locks are not nested so deeply");
        boost.lock.store(lock, Relaxed);
        boost.priority.store(boost.priority.load(Relaxed).max(priority), Relaxed);
        self.change(owner, |own| own.inherited.store(own.inherited.load(Relaxed).max(priority), Relaxed));
    }

    /// The current thread has given up the lock at that address.
    pub fn unboost(&self, lock: usize) {
        let mut inherited = 0;
        for boost in &self.0.priority.boosts {
            if boost.lock.load(Relaxed) == lock {
                boost.lock.store(0, Relaxed);
                boost.priority.store(0, Relaxed);
            }
            inherited = inherited.max(boost.priority.load(Relaxed));
        }
        self.0.priority.inherited.store(inherited, Relaxed);
    }

    fn change(&self, waiter: &Waiter, change: impl FnOnce(&Priority)) {
        let before = waiter.priority();
        change(&waiter.priority);
        if waiter.priority() != before && !waiter.is_current() {
            waiter.apply_priority();
        }
        if waiter.priority() > before {
            waiter.wake_if_claimed();
            // It tries its lock again, and so passes the rise on to that lock's owner.
            if waiter.links.is_queued() {
                waiter.post(Pending::UNLOCKED);
            } else if waiter.priority.is_watched.load(SeqCst) {
                waiter.post(Pending::WOKEN);
            }
        }
    }
}

impl Drop for Scheduler {
    fn drop(&mut self) {
        platform::scheduler_lock().store(false, Release);
        self.0.priority.is_at_ceiling.store(false, Relaxed);
        self.0.apply_priority();
    }
}

impl Waiter {
    /// As the kernel knows it, with what it has inherited.
    #[inline]
    pub fn priority(&self) -> u8 {
        self.priority.effective()
    }

    /// Another core may be doing the same with an older value, so whoever is last puts it right.
    fn apply_priority(&self) {
        loop {
            let priority = self.priority.for_kernel();
            self.handle.set_priority(priority);
            if self.priority.for_kernel() == priority {
                return;
            }
        }
    }

    /// Sets its own priority to what `choose` returns. That runs under the spin lock, so it must take no other.
    pub fn set_priority(&self, choose: impl FnOnce() -> u8) {
        Scheduler::lock().change(self, |priority| priority.own.store(choose(), Relaxed));
    }

    /// Has it woken whenever its priority rises, so that it can pass that on to a driver that it waits for.
    pub fn watch_priority(&self, is_watched: bool) {
        self.priority.is_watched.store(is_watched, SeqCst);
    }

    /// Whether its own priority is `priority`, with nothing added.
    pub fn is_at(&self, priority: u8) -> bool {
        self.priority.own.load(Relaxed) == priority && !self.is_raised()
    }

    #[inline]
    pub fn is_raised(&self) -> bool {
        self.priority.is_raised.load(SeqCst)
    }

    /// Puts it one above its own priority, or back.
    pub fn set_raised(&self, is_raised: bool) {
        Scheduler::lock().change(self, |priority| priority.is_raised.store(is_raised, SeqCst));
    }
}
