//! Those who want to hear when something changes.
//!
//! A waiter subscribes, looks, and then sleeps. A waker changes, gives up its locks, and then wakes.

use alloc::sync::{Arc, Weak};
use alloc::vec::Vec;
use core::cmp::Reverse;
use core::sync::atomic::Ordering::{Relaxed, SeqCst};

use abi::Events;
use smallvec::SmallVec;

use crate::mutex::Mutex;
use crate::platform::{AtomicU32, constant};
use crate::waiter::{Interrupted, Sleep, Ticket, Waiter};

/// It is called on the waker's thread, and must not wait for a device.
pub trait Observer: Send + Sync {
    fn changed(self: Arc<Self>, events: Events);
}

#[derive(Default)]
struct Subscribers {
    /// Each is woken once.
    waiters: Vec<(&'static Waiter, Events)>,
    /// Some have been dropped.
    observers: Vec<Weak<dyn Observer>>,
    /// The highest real-time priority of any that has subscribed since there were none.
    top_priority: u8,
}

#[derive(Default)]
pub struct WaitQueue {
    /// How many subscribers there are, so that waking none takes no lock.
    count: AtomicU32,
    subscribers: Mutex<Subscribers>,
}

/// The current thread's place in a queue, which it leaves when it is woken or this is dropped.
#[must_use]
pub struct Subscription<'a>(&'a WaitQueue);

/// Threads that are to be woken once a lock is free. One that was woken under it would only wait for it.
#[derive(Default)]
pub struct WakeList {
    first: Option<&'static Waiter>,
    others: Vec<&'static Waiter>,
}

impl WakeList {
    pub const fn new() -> Self {
        Self { first: None, others: Vec::new() }
    }

    #[inline]
    pub fn push(&mut self, waiter: &'static Waiter) {
        match self.first {
            None => self.first = Some(waiter),
            Some(_) => self.others.push(waiter),
        }
    }

    #[inline]
    pub fn wake(self) {
        match self.first {
            Some(only) if self.others.is_empty() => only.wake(),
            Some(first) => Self::wake_in_order(first, self.others),
            None => {}
        }
    }

    /// They run highest first, and then in the order in which they were pushed. One above the waker runs as it is
    /// woken, and seL4 puts any other before its equals.
    #[inline(never)]
    fn wake_in_order(first: &'static Waiter, others: Vec<&'static Waiter>) {
        let own = Waiter::current().priority();
        let rank = |(waiter, place): (&'static Waiter, isize)| match waiter.priority() {
            priority if priority > own => (Reverse(priority), place, waiter),
            priority => (Reverse(priority), -place, waiter),
        };
        let mut all: Vec<_> = core::iter::once(first).chain(others).zip(0..).map(rank).collect();
        abi::sort_by_key(&mut all, |&(priority, place, _)| (priority, place));
        all.iter().for_each(|(_, _, waiter)| waiter.wake());
    }
}

impl WaitQueue {
    constant! {
        pub fn new() -> Self {
            let subscribers = Subscribers { waiters: Vec::new(), observers: Vec::new(), top_priority: 0 };
            Self { count: AtomicU32::new(0), subscribers: Mutex::new(subscribers) }
        }
    }

    #[inline(always)]
    fn change<T>(&self, change: impl FnOnce(&mut Subscribers) -> T) -> T {
        let mut subscribers = self.subscribers.lock();
        let result = change(&mut subscribers);
        self.count.store((subscribers.waiters.len() + subscribers.observers.len()) as u32, SeqCst);
        result
    }

    #[inline(always)]
    fn add(&self, add: impl FnOnce(&mut Subscribers)) {
        self.change(|subscribers| {
            let others = if self.count.load(Relaxed) == 0 { 0 } else { subscribers.top_priority };
            subscribers.top_priority = others.max(Waiter::current().realtime_priority());
            add(subscribers);
        });
    }

    #[inline]
    pub fn subscribe(&self, events: Events) -> Subscription<'_> {
        self.add(|subscribers| subscribers.waiters.push((Waiter::current(), events | Events::ALWAYS)));
        Subscription(self)
    }

    /// The observer hears of every change until it is dropped.
    pub fn observe(&self, observer: Weak<dyn Observer>) {
        self.add(|Subscribers { observers, .. }| {
            if observers.len() == observers.capacity() {
                observers.retain(|observer| observer.strong_count() > 0);
                observers.reserve(observers.len());
            }
            observers.push(observer);
        });
    }

    pub fn subscriber_count(&self) -> usize {
        self.count.load(Relaxed) as usize
    }

    /// No subscriber had a higher real-time priority when it came.
    pub fn top_priority(&self) -> u8 {
        self.subscribers.lock().top_priority
    }

    /// Tries `attempt` until it gives something, and sleeps between the tries.
    #[inline]
    pub fn wait_until<T>(
        &self,
        events: Events,
        sleep: Sleep,
        mut attempt: impl FnMut() -> Option<T>,
    ) -> Result<T, Interrupted> {
        attempt().map_or_else(|| self.wait_again(events, sleep, attempt), Ok)
    }

    /// The same, for a caller that has just tried.
    #[inline]
    pub fn wait_again<T>(
        &self,
        events: Events,
        sleep: Sleep,
        mut attempt: impl FnMut() -> Option<T>,
    ) -> Result<T, Interrupted> {
        let mut subscribed = None;
        loop {
            // A thread that has been woken is no longer subscribed, and mostly need not be again.
            if let Some((ticket, _subscription)) = subscribed.take() {
                Ticket::sleep(ticket, sleep)?;
            } else {
                subscribed = Some((Waiter::prepare_to_sleep(), self.subscribe(events)));
            }
            if let Some(result) = attempt() {
                return Ok(result);
            }
        }
    }

    #[inline(always)]
    pub fn wake(&self, events: Events) {
        if self.count.load(SeqCst) != 0 {
            self.wake_subscribers(events, true);
        }
    }

    pub fn wake_all(&self) {
        self.wake(Events::all());
    }

    /// Like [`Self::wake`], for what is no news to observers.
    #[inline]
    pub fn wake_waiters(&self, events: Events) {
        if self.count.load(SeqCst) != 0 {
            self.wake_subscribers(events, false);
        }
    }

    #[inline(never)]
    fn wake_subscribers(&self, events: Events, tells_observers: bool) {
        let mut woken = WakeList::new();
        let has_observers = self.change(|Subscribers { waiters, observers, .. }| {
            waiters.retain(|&(waiter, wanted)| wanted.intersects(events).then(|| woken.push(waiter)).is_none());
            !observers.is_empty()
        });
        woken.wake();
        if has_observers && tells_observers {
            self.tell_observers(events);
        }
    }

    #[inline(never)]
    fn tell_observers(&self, events: Events) {
        let mut live = SmallVec::<[Arc<dyn Observer>; 2]>::new();
        self.change(|all| all.observers.retain(|observer| observer.upgrade().map(|one| live.push(one)).is_some()));
        live.into_iter().for_each(|observer| observer.changed(events));
    }

    #[inline(never)]
    fn unsubscribe(&self) {
        self.change(|Subscribers { waiters, .. }| {
            if let Some(at) = waiters.iter().rposition(|(waiter, _)| waiter.is_current()) {
                waiters.remove(at);
            }
        });
    }
}

impl Drop for Subscription<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        if self.0.count.load(Relaxed) != 0 {
            self.0.unsubscribe();
        }
    }
}
