//! Those who want to hear when something changes.
//!
//! A waiter subscribes, looks, and then sleeps. A waker changes, gives up its locks, and then wakes.
//!
//! Those who wait for what only one of them can have take [turns](Turn), so that a crowd costs no more than one.

use alloc::sync::{Arc, Weak};
use alloc::vec::Vec;
use core::cmp::Reverse;
use core::sync::atomic::Ordering::{Relaxed, SeqCst};

use abi::{Events, SmallMap};

use crate::claim::Claim;
use crate::mutex::{Mutex, MutexGuard};
use crate::platform::{APPENDS_EQUALS, AtomicU32, constant};
use crate::waiter::{Interrupted, Sleep, Ticket, Waiter};

/// It is called on the waker's thread, and must not wait for a device.
pub trait Observer: Send + Sync {
    fn changed(self: Arc<Self>, events: Events);

    /// Whether it takes turns with others, as `EPOLLEXCLUSIVE` asks. The answer must never change.
    fn takes_turns(&self) -> bool {
        false
    }

    /// For one that takes turns: whether a thread waits behind it for these events, so that the others need not be told.
    fn is_awaited(&self, _events: Events) -> bool {
        false
    }
}

/// Those that are told of every change, in the order in which they came.
#[derive(Default)]
pub struct Observers(Mutex<ObserverList>);

#[derive(Default)]
struct ObserverList {
    all: SmallMap<u64, Weak<dyn Observer>>,
    arrivals: u64,
}

/// An observer's place among others, which it leaves when this is dropped.
#[derive(Default)]
#[must_use]
pub struct Observation(Option<(Arc<Observers>, u64)>);

impl Observers {
    /// In the key of an observer that takes turns, so that it comes after those that do not.
    const TAKES_TURNS: u64 = 1 << 63;

    pub fn add(self: &Arc<Self>, observer: &Arc<impl Observer + 'static>) -> Observation {
        let ObserverList { all, arrivals } = &mut *self.0.lock();
        *arrivals += 1;
        let key = *arrivals | if observer.takes_turns() { Self::TAKES_TURNS } else { 0 };
        all.insert(key, Arc::downgrade(observer) as _);
        Observation(Some((self.clone(), key)))
    }

    /// The lock is held for one observer at a time, and not while it is told.
    pub fn tell(&self, events: Events) {
        let first_from = |from: u64| {
            let all = &self.0.lock().all;
            all.first_from(from).map(|(key, observer)| (key, observer.upgrade(), all.len() == 1))
        };
        let mut from = 0;
        while let Some((key, observer, is_alone)) = first_from(from) {
            let may_end = key >= Self::TAKES_TURNS && !events.intersects(Events::ALWAYS);
            let is_last = is_alone || may_end && observer.as_ref().is_some_and(|observer| observer.is_awaited(events));
            observer.into_iter().for_each(|observer| observer.changed(events));
            if is_last {
                break;
            }
            from = key + 1;
        }
    }
}

impl Observation {
    /// For an observer that outlives what it observes.
    pub fn keep(mut self) {
        self.0 = None;
    }
}

impl Drop for Observation {
    fn drop(&mut self) {
        self.0.as_ref().inspect(|(observers, key)| _ = observers.0.lock().all.remove(*key));
    }
}

/// What some wait for that only one of them can have. A change wakes the one with the highest real-time priority, and then
/// the oldest. An error or a hang-up wakes them all.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Turn(u64);

impl Turn {
    /// That of those who are all woken.
    const NONE: Self = Self(0);
    pub const READ: Self = Self(1);
    pub const WRITE: Self = Self(2);

    /// One that only [`WaitQueue::wake_next`] gives. `number` has 63 bits.
    pub const fn numbered(number: u64) -> Self {
        Self(number + 3)
    }

    #[inline(always)]
    pub fn of(direction: Events) -> Self {
        if direction == Events::IN { Self::READ } else { Self::WRITE }
    }

    #[inline(always)]
    fn events(self) -> Events {
        Events::IN.when(self == Self::READ) | Events::OUT.when(self == Self::WRITE)
    }
}

/// A turn, and then what orders its waiters: real-time priority, highest first, and then age.
type Place = (Turn, u64);

#[derive(Default)]
struct Subscribers {
    /// Each is woken once.
    waiters: SmallMap<Place, (&'static Waiter, Events)>,
    arrivals: u64,
    observers: Option<Arc<Observers>>,
    /// The highest real-time priority of any that has subscribed since there were none.
    top_priority: u8,
}

#[derive(Default)]
pub struct WaitQueue {
    /// How many wait, and [`IS_OBSERVED`], so that waking nobody takes no lock.
    count: AtomicU32,
    subscribers: Mutex<Subscribers>,
}

/// Set once a queue has had an observer.
const IS_OBSERVED: u32 = 1 << 31;

/// The current thread's place in a queue, which it leaves when it is woken or this is dropped.
#[must_use]
pub struct Subscription<'a>(&'a WaitQueue, Place);

/// Threads that are to be woken once a lock is free. One that was woken under it would only wait for it.
#[derive(Default)]
pub struct WakeList {
    first: Option<Claim<'static>>,
    others: Vec<Claim<'static>>,
}

impl WakeList {
    pub const fn new() -> Self {
        Self { first: None, others: Vec::new() }
    }

    #[inline]
    pub fn push(&mut self, waiter: &'static Waiter) {
        match self.first {
            None => self.first = Some(waiter.claim()),
            Some(_) => self.others.push(waiter.claim()),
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
    /// woken, and seL4 mostly puts any other before its equals.
    #[inline(never)]
    fn wake_in_order(first: Claim<'static>, others: Vec<Claim<'static>>) {
        let own = Waiter::current().priority();
        let rank = |(claim, place): (Claim<'static>, isize)| match claim.waiter().priority() {
            priority if priority > own || priority == own && APPENDS_EQUALS => (Reverse(priority), place, claim),
            priority => (Reverse(priority), -place, claim),
        };
        let mut all: Vec<_> = core::iter::once(first).chain(others).zip(0..).map(rank).collect();
        abi::sort_by_key(&mut all, |&(priority, place, _)| (priority, place));
        all.into_iter().for_each(|(_, _, claim)| claim.wake());
    }
}

impl Subscribers {
    fn count(&self) -> usize {
        self.waiters.len() + self.observers.as_ref().map_or(0, |observers| observers.0.lock().all.len())
    }

    fn take_next(&mut self, turn: Turn) -> Option<&'static Waiter> {
        let (place, _) = self.waiters.first_from((turn, 0)).filter(|(place, _)| place.0 == turn)?;
        self.waiters.remove(place).map(|(waiter, _)| waiter)
    }

    /// Takes out those whom `events` wake.
    fn take_woken(&mut self, events: Events) -> WakeList {
        let (mut woken, mut from, is_for_all) = (WakeList::new(), (Turn::NONE, 0), events.intersects(Events::ALWAYS));
        while let Some((place, &(waiter, wanted))) = self.waiters.first_from(from)
            && (is_for_all || place.0 == Turn::NONE)
        {
            if wanted.intersects(events) {
                self.waiters.remove(place);
                woken.push(waiter);
            }
            from = (place.0, place.1 + 1);
        }
        let turns = [Turn::READ, Turn::WRITE].into_iter().filter(|turn| turn.events().intersects(events));
        turns.filter_map(|turn| self.take_next(turn)).for_each(|waiter| woken.push(waiter));
        woken
    }
}

impl WaitQueue {
    constant! {
        pub fn new() -> Self {
            let subscribers = Subscribers { waiters: SmallMap::new(), arrivals: 0, observers: None, top_priority: 0 };
            Self { count: AtomicU32::new(0), subscribers: Mutex::new(subscribers) }
        }
    }

    #[inline(always)]
    fn change<T>(&self, change: impl FnOnce(&mut Subscribers) -> T) -> T {
        let mut subscribers = self.subscribers.lock();
        let result = change(&mut subscribers);
        let is_observed = if subscribers.observers.is_some() { IS_OBSERVED } else { 0 };
        self.count.store(subscribers.waiters.len() as u32 | is_observed, SeqCst);
        result
    }

    /// `add` is given the current thread's real-time priority.
    #[inline(always)]
    fn add<T>(&self, add: impl FnOnce(&mut Subscribers, u8) -> T) -> T {
        self.change(|subscribers| {
            let priority = Waiter::current().realtime_priority();
            if priority >= subscribers.top_priority || subscribers.count() == 0 {
                subscribers.top_priority = priority;
            }
            add(subscribers, priority)
        })
    }

    #[inline(always)]
    fn join(&self, turn: Turn, events: Events) -> Subscription<'_> {
        self.add(|subscribers, priority| {
            subscribers.arrivals += 1;
            let place = (turn, u64::from(!priority) << 56 | subscribers.arrivals);
            subscribers.waiters.insert(place, (Waiter::current(), events | Events::ALWAYS));
            Subscription(self, place)
        })
    }

    #[inline]
    pub fn subscribe(&self, events: Events) -> Subscription<'_> {
        self.join(Turn::NONE, events)
    }

    /// The observer hears of every change for as long as the result is kept.
    pub fn observe(&self, observer: &Arc<impl Observer + 'static>) -> Observation {
        self.add(|subscribers, _| subscribers.observers.get_or_insert_default().add(observer))
    }

    #[inline(always)]
    pub fn has_waiters(&self) -> bool {
        self.count.load(SeqCst) & !IS_OBSERVED != 0
    }

    pub fn subscriber_count(&self) -> usize {
        match self.count.load(Relaxed) {
            IS_OBSERVED.. => self.subscribers.lock().count(),
            count => count as usize,
        }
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
        attempt: impl FnMut() -> Option<T>,
    ) -> Result<T, Interrupted> {
        self.wait_as((Turn::NONE, events), sleep, || true, attempt)
    }

    /// The same for one of several who take turns. `is_ready` says whether an attempt by any of them may succeed.
    #[inline(always)]
    pub fn wait_in_turn<T>(
        &self,
        turn: Turn,
        sleep: Sleep,
        is_ready: impl Fn() -> bool,
        attempt: impl FnMut() -> Option<T>,
    ) -> Result<T, Interrupted> {
        let result = self.wait_as((turn, turn.events()), sleep, &is_ready, attempt);
        // It may have been woken for more than it has taken.
        if self.has_waiters() && is_ready() {
            self.wake_next(turn);
        }
        result
    }

    #[inline(always)]
    fn wait_as<T>(
        &self,
        (turn, events): (Turn, Events),
        sleep: Sleep,
        is_ready: impl Fn() -> bool,
        mut attempt: impl FnMut() -> Option<T>,
    ) -> Result<T, Interrupted> {
        let mut subscribed = None;
        loop {
            // A thread that has been woken is no longer subscribed, and mostly need not be again.
            if let Some((ticket, _subscription)) = subscribed.take() {
                Ticket::sleep(ticket, sleep)?;
            } else {
                subscribed = Some((Waiter::prepare_to_sleep(), self.join(turn, events)));
                if !is_ready() {
                    continue;
                }
            }
            if let Some(result) = attempt() {
                return Ok(result);
            }
        }
    }

    #[inline(always)]
    pub fn wake(&self, events: Events) {
        if self.count.load(SeqCst) != 0 {
            self.wake_subscribers(events);
        }
    }

    pub fn wake_all(&self) {
        self.wake(Events::all());
    }

    /// Like [`Self::wake`], for what is no news to observers.
    #[inline]
    pub fn wake_waiters(&self, events: Events) {
        if self.has_waiters() {
            self.wake_several(events);
        }
    }

    /// Wakes the first of those who wait for that turn, and nobody else.
    #[inline(never)]
    pub fn wake_next(&self, turn: Turn) {
        self.change(|subscribers| subscribers.take_next(turn).map(Waiter::claim)).into_iter().for_each(Claim::wake);
    }

    #[inline(never)]
    fn wake_subscribers(&self, events: Events) {
        let mut subscribers = self.subscribers.lock();
        let is_woken = |_, (_, wanted): &(_, Events)| wanted.intersects(events);
        // Mostly there is one waiter and no observer.
        match subscribers.observers.is_none().then(|| subscribers.waiters.take_only(is_woken)).flatten() {
            Some((only, _)) => {
                let only = only.claim();
                self.count.store(0, SeqCst);
                drop(subscribers);
                only.wake();
            }
            None => self.wake_and_tell(subscribers, events),
        }
    }

    #[inline(never)]
    fn wake_and_tell(&self, subscribers: MutexGuard<'_, Subscribers>, events: Events) {
        let observers = subscribers.observers.clone();
        drop(subscribers);
        self.wake_waiters(events);
        observers.inspect(|observers| observers.tell(events));
    }

    #[inline(never)]
    fn wake_several(&self, events: Events) {
        self.change(|subscribers| subscribers.take_woken(events)).wake();
    }

    #[inline(never)]
    fn unsubscribe(&self, place: Place) {
        self.change(|subscribers| subscribers.waiters.remove(place));
    }
}

impl Drop for Subscription<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        if self.0.count.load(Relaxed) & !IS_OBSERVED != 0 {
            self.0.unsubscribe(self.1);
        }
    }
}
