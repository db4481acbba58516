//! Deadlines in the order in which they may come. The timer driver knows only the first.

use alloc::collections::{BTreeMap, BTreeSet};

use quoll_pd::Message;
use quoll_protocol::{gate, timer};

use super::{Clock, Deadline, TICK_NS_Q32, monotonic_ns};
use crate::call::Sleeper;
use crate::prelude::*;
use crate::process::urgency;
use crate::timer_channel;

/// A CPU clock is never faster than the monotonic one, so it is looked at when it could first be due, but not more often
/// than this.
const CPU_CHECK_NS: u64 = 1_000_000;

pub trait Listener {
    fn expired(self: Rc<Self>);
}

enum Target {
    Sleeper(Sleeper),
    Listener(Weak<dyn Listener>),
}

/// The monotonic time at which to look, and a number that keeps equal times in the order in which they were set.
type Key = (u64, u64);

struct Entry {
    deadline: Deadline,
    target: Target,
    /// Whether a real-time thread waits for it.
    is_urgent: bool,
    key: Rc<Cell<Option<Key>>>,
}

static QUEUE: Global<RefCell<BTreeMap<Key, Entry>>> = Global::new(RefCell::new(BTreeMap::new()));
static SERIAL: Global<Cell<u64>> = Global::new(Cell::new(0));
static URGENT: Global<RefCell<BTreeSet<Key>>> = Global::new(RefCell::new(BTreeSet::new()));
/// When the personality is to be raised, even with no urgent alarm.
static WATCH_NS: Global<Cell<u64>> = Global::new(Cell::new(u64::MAX));
/// The driver's two deadlines.
static PROGRAMMED_URGENT_NS: Global<Cell<u64>> = Global::new(Cell::new(u64::MAX));
static PROGRAMMED_NS: Global<Cell<u64>> = Global::new(Cell::new(u64::MAX));

/// At most one deadline, which is cancelled when this is dropped.
#[derive(Default)]
pub struct Alarm {
    key: core::cell::OnceCell<Rc<Cell<Option<Key>>>>,
}

impl Alarm {
    pub fn wake(&self, sleeper: Sleeper, deadline: Deadline, is_urgent: bool) {
        self.set(Target::Sleeper(sleeper), deadline, is_urgent);
    }

    /// It is urgent if it is set for a real-time thread.
    pub fn tell(&self, listener: Weak<dyn Listener>, deadline: Deadline) {
        self.set(Target::Listener(listener), deadline, urgency::is_raised());
    }

    pub fn tell_at_leisure(&self, listener: Weak<dyn Listener>, deadline: Deadline) {
        self.set(Target::Listener(listener), deadline, false);
    }

    fn set(&self, target: Target, deadline: Deadline, is_urgent: bool) {
        self.cancel();
        enqueue(Entry { deadline, target, is_urgent, key: self.key.get_or_init(Rc::default).clone() });
        program();
    }

    #[inline]
    pub fn cancel(&self) {
        if let Some(key) = self.key.get().and_then(|key| key.take()) {
            remove(key);
        }
    }
}

impl Drop for Alarm {
    fn drop(&mut self) {
        self.cancel();
    }
}

fn enqueue(entry: Entry) {
    let due_ns = match entry.deadline.clock {
        Clock::Monotonic => entry.deadline.at_ns,
        Clock::Realtime => entry.deadline.left_ns() + monotonic_ns(),
        _ => entry.deadline.left_ns().max(CPU_CHECK_NS) + monotonic_ns(),
    };
    let key = (due_ns, SERIAL.replace(SERIAL.get() + 1));
    entry.key.set(Some(key));
    if entry.is_urgent {
        URGENT.borrow_mut().insert(key);
    }
    QUEUE.borrow_mut().insert(key, entry);
}

fn remove(key: Key) -> Option<Entry> {
    let entry = QUEUE.borrow_mut().remove(&key)?;
    entry.key.set(None);
    if entry.is_urgent {
        URGENT.borrow_mut().remove(&key);
    }
    Some(entry)
}

fn set_driver(label: u64, programmed: &Cell<u64>, ns: u64) {
    programmed.set(ns);
    timer_channel.channel().call(Message::new(label, [gate::ns_to_ticks(ns, TICK_NS_Q32.get())]));
}

fn first_urgent_ns() -> u64 {
    URGENT.borrow().first().map_or(u64::MAX, |key| key.0).min(WATCH_NS.get())
}

fn program() {
    if first_urgent_ns() < PROGRAMMED_URGENT_NS.get() {
        set_driver(timer::SET_URGENT_DEADLINE, &PROGRAMMED_URGENT_NS, first_urgent_ns());
    }
    let first_ns = QUEUE.borrow().first_key_value().map_or(u64::MAX, |(key, _)| key.0);
    if first_ns < PROGRAMMED_NS.get().min(PROGRAMMED_URGENT_NS.get()) {
        set_driver(timer::SET_DEADLINE, &PROGRAMMED_NS, first_ns);
    }
}

/// Has the personality raised unless this is called again within `patience_ns`, or half of it at the least.
pub fn watch(patience_ns: u64) {
    let now_ns = monotonic_ns();
    // A deadline that has come is left for `expire` to see.
    if !(now_ns + patience_ns / 2..u64::MAX).contains(&WATCH_NS.get()) && PROGRAMMED_URGENT_NS.get() > now_ns {
        WATCH_NS.set(now_ns + patience_ns);
        set_driver(timer::SET_URGENT_DEADLINE, &PROGRAMMED_URGENT_NS, first_urgent_ns());
        program();
    }
}

pub(super) fn requeue_all() {
    URGENT.take();
    QUEUE.take().into_values().for_each(enqueue);
    program();
}

/// Handles the driver's notification.
pub fn expire() {
    let now_ns = monotonic_ns();
    if PROGRAMMED_URGENT_NS.get() <= now_ns {
        PROGRAMMED_URGENT_NS.set(u64::MAX);
        WATCH_NS.set(u64::MAX);
        urgency::was_raised();
    }
    let first_due = || QUEUE.borrow().first_key_value().map(|(&key, _)| key).filter(|key| key.0 <= now_ns);
    while let Some(entry) = first_due().and_then(remove) {
        match &entry.target {
            _ if !entry.deadline.has_passed() => enqueue(entry),
            Target::Sleeper(sleeper) => sleeper.wake(),
            Target::Listener(listener) => listener.upgrade().into_iter().for_each(Listener::expired),
        }
    }
    // The notification may come from a driver that has been restarted, and has forgotten both deadlines.
    PROGRAMMED_NS.set(u64::MAX);
    if PROGRAMMED_URGENT_NS.get() != u64::MAX {
        set_driver(timer::SET_URGENT_DEADLINE, &PROGRAMMED_URGENT_NS, PROGRAMMED_URGENT_NS.get());
    }
    program();
}
