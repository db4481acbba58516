//! The crate's `platform` module, made of loom's threads and atomics.
//!
//! Loom runs one thread at a time, and changes threads only just before one of its own operations. What the models
//! only observe is kept in plain cells, which order nothing and so hide no race.

use std::cell::{Cell, RefCell};
use std::ops::Deref;
use std::sync::atomic::Ordering::{self, Relaxed, SeqCst};

use loom::sync::Notify;
pub use loom::sync::atomic::{AtomicBool, AtomicU8, AtomicU64, AtomicUsize, fence};
pub use loom::thread::yield_now;
use loom::thread::{self, JoinHandle, Thread};

use crate::waiter::Waiter;

macro_rules! constant {
    ($($function:tt)*) => { $($function)* };
}
pub(crate) use constant;

pub const APPENDS_EQUALS: bool = false;

/// Loom keeps a `SeqCst` load from reading an outdated value only if that value was stored with `SeqCst` too. The wait
/// queue relies on that for the first value as well.
pub struct AtomicU32(loom::sync::atomic::AtomicU32);

impl AtomicU32 {
    pub fn new(value: u32) -> Self {
        let atomic = loom::sync::atomic::AtomicU32::new(value);
        atomic.store(value, SeqCst);
        Self(atomic)
    }
}

impl Default for AtomicU32 {
    fn default() -> Self {
        Self::new(0)
    }
}

impl Deref for AtomicU32 {
    type Target = loom::sync::atomic::AtomicU32;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

/// Threads that would otherwise spin. Two that spin can take turns for ever, and loom would try to follow them.
#[derive(Default)]
struct Parked(RefCell<Vec<Thread>>);

impl Parked {
    fn park(&self) {
        self.0.borrow_mut().push(thread::current());
        thread::park();
        self.0.borrow_mut().retain(|parked| parked.id() != thread::current().id());
    }

    fn unpark_all(&self) {
        self.0.take().iter().for_each(Thread::unpark);
    }
}

#[derive(Default)]
pub struct SpinLock {
    is_held: AtomicBool,
    spinners: Parked,
}

impl SpinLock {
    pub fn compare_exchange(&self, old: bool, new: bool, success: Ordering, failure: Ordering) -> Result<bool, bool> {
        self.is_held.compare_exchange(old, new, success, failure)
    }

    pub fn store(&self, is_held: bool, ordering: Ordering) {
        self.is_held.store(is_held, ordering);
        self.spinners.unpark_all();
    }
}

pub struct Handle {
    spin_lock: &'static SpinLock,
    notification: Notify,
    /// Changing it lets loom try each order of two calls that set one thread's priority.
    priority_calls: AtomicUsize,
    /// The last priority that was set.
    pub priority: Cell<u8>,
    pub has_slept: Cell<bool>,
    pub signals: Cell<u32>,
    /// The next signal is not sent, as if its sender had been preempted just before.
    pub withholds_signal: Cell<bool>,
    watchers: Parked,
}

impl Handle {
    pub fn sleep(&self) {
        self.has_slept.set(true);
        self.watchers.unpark_all();
        self.notification.wait();
    }

    pub fn signal(&self) {
        self.signals.set(self.signals.get() + 1);
        if !self.withholds_signal.take() {
            self.notification.notify();
        }
    }

    pub fn set_priority(&self, priority: u8) {
        self.priority_calls.fetch_add(1, Relaxed);
        self.priority.set(priority);
        self.watchers.unpark_all();
    }

    /// If it never is so, loom reports a deadlock.
    pub fn wait_until(&self, is_so: impl Fn(&Self) -> bool) {
        while !is_so(self) {
            self.watchers.park();
        }
    }
}

loom::thread_local!(static CURRENT: Cell<Option<&'static Waiter>> = Cell::new(None));

pub fn current() -> &'static Waiter {
    CURRENT.with(Cell::get).expect("every thread of a model has a waiter")
}

pub fn scheduler_lock() -> &'static SpinLock {
    current().handle.spin_lock
}

pub fn relax() {
    scheduler_lock().spinners.park();
}

pub fn ticks() -> u64 {
    0
}

pub fn leak<T>(value: T) -> &'static T {
    Box::leak(Box::new(value))
}

fn new_waiter(spin_lock: &'static SpinLock, priority: u8) -> &'static Waiter {
    let (notification, priority_calls, has_slept, signals, withholds_signal, watchers) = Default::default();
    let handle = Handle {
        spin_lock,
        notification,
        priority_calls,
        priority: priority.into(),
        has_slept,
        signals,
        withholds_signal,
        watchers,
    };
    leak(Waiter::new(handle, priority))
}

/// Gives the first thread of a model its waiter.
pub fn start(priority: u8) {
    let waiter = new_waiter(leak(SpinLock::default()), priority);
    CURRENT.with(|current| current.set(Some(waiter)));
}

pub fn spawn<T: 'static>(priority: u8, run: impl FnOnce() -> T + 'static) -> (&'static Waiter, JoinHandle<T>) {
    let waiter = new_waiter(scheduler_lock(), priority);
    let thread = thread::spawn(move || {
        CURRENT.with(|current| current.set(Some(waiter)));
        run()
    });
    (waiter, thread)
}
