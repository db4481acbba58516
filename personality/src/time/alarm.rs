//! Deadlines in the order in which they may come. The timer driver knows only the first.

use alloc::collections::BTreeMap;

use quoll_pd::Message;
use quoll_protocol::timer;

use super::{Clock, Deadline, monotonic_ns, ticks_at};
use crate::call::Sleeper;
use crate::prelude::*;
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
    key: Rc<Cell<Option<Key>>>,
}

static QUEUE: Global<RefCell<BTreeMap<Key, Entry>>> = Global::new(RefCell::new(BTreeMap::new()));
static SERIAL: Global<Cell<u64>> = Global::new(Cell::new(0));
/// The driver's deadline.
static PROGRAMMED_NS: Global<Cell<u64>> = Global::new(Cell::new(u64::MAX));

/// At most one deadline, which is cancelled when this is dropped.
#[derive(Default)]
pub struct Alarm {
    key: core::cell::OnceCell<Rc<Cell<Option<Key>>>>,
}

impl Alarm {
    pub fn wake(&self, sleeper: Sleeper, deadline: Deadline) {
        self.set(Target::Sleeper(sleeper), deadline);
    }

    pub fn tell(&self, listener: Weak<dyn Listener>, deadline: Deadline) {
        self.set(Target::Listener(listener), deadline);
    }

    fn set(&self, target: Target, deadline: Deadline) {
        self.cancel();
        enqueue(Entry { deadline, target, key: self.key.get_or_init(Rc::default).clone() });
        program();
    }

    #[inline]
    pub fn cancel(&self) {
        if let Some(key) = self.key.get().and_then(|key| key.take()) {
            QUEUE.borrow_mut().remove(&key);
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
    QUEUE.borrow_mut().insert(key, entry);
}

fn program() {
    let first_ns = QUEUE.borrow().first_key_value().map_or(u64::MAX, |(key, _)| key.0);
    if first_ns < PROGRAMMED_NS.get() {
        PROGRAMMED_NS.set(first_ns);
        timer_channel.channel().call(Message::new(timer::SET_DEADLINE, [ticks_at(first_ns)]));
    }
}

pub(super) fn requeue_all() {
    QUEUE.take().into_values().for_each(enqueue);
    program();
}

/// Handles the driver's notification.
pub fn expire() {
    let now_ns = monotonic_ns();
    let take_due =
        || QUEUE.borrow_mut().first_entry().filter(|first| first.key().0 <= now_ns).map(|first| first.remove());
    while let Some(entry) = take_due() {
        entry.key.set(None);
        match &entry.target {
            _ if !entry.deadline.has_passed() => enqueue(entry),
            Target::Sleeper(sleeper) => sleeper.wake(),
            Target::Listener(listener) => listener.upgrade().into_iter().for_each(Listener::expired),
        }
    }
    PROGRAMMED_NS.set(u64::MAX);
    program();
}
