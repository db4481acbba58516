//! Those who want to hear when something changes.

use super::Sleeper;
use crate::prelude::*;

bitflags::bitflags! {
    /// The values are those of `POLL*` and `EPOLL*`.
    #[derive(Clone, Copy, Default, PartialEq, Eq)]
    pub struct Events: u16 {
        /// With `POLLRDNORM`.
        const IN = 0x41;
        const PRIORITY = 0x2;
        /// With `POLLWRNORM`.
        const OUT = 0x104;
        const ERROR = 0x8;
        const HUNG_UP = 0x10;
        const INVALID = 0x20;
        const OUT_BAND = 0x200;
        const READ_HUNG_UP = 0x2000;
        /// What is reported whether or not it was asked for.
        const ALWAYS = 0x18;
    }
}

impl Events {
    pub fn when(self, condition: bool) -> Self {
        if condition { self } else { Self::empty() }
    }
}

/// It must not change anything that can wake the same queue.
pub trait Observer {
    fn changed(self: Rc<Self>, events: Events);
}

#[derive(Default)]
pub struct WaitQueue {
    /// Each is woken once. Some wait no longer.
    sleepers: RefCell<Vec<(Sleeper, Events)>>,
    observers: RefCell<Vec<Weak<dyn Observer>>>,
}

/// Makes room for one more in a list from which nobody removes themselves.
#[inline(always)]
fn prune<T>(list: &mut Vec<T>, is_live: impl FnMut(&T) -> bool) {
    #[cold]
    fn make_room<T>(list: &mut Vec<T>, is_live: impl FnMut(&T) -> bool) {
        list.retain(is_live);
        list.reserve(list.len());
    }
    if list.len() == list.capacity() {
        make_room(list, is_live);
    }
}

impl WaitQueue {
    pub const fn new() -> Self {
        Self { sleepers: RefCell::new(Vec::new()), observers: RefCell::new(Vec::new()) }
    }

    #[inline(always)]
    pub(super) fn add_sleeper(&self, sleeper: Sleeper, events: Events) {
        let mut sleepers = self.sleepers.borrow_mut();
        prune(&mut sleepers, |(sleeper, _)| sleeper.thread().is_some());
        sleepers.push((sleeper, events | Events::ALWAYS));
    }

    /// The observer hears of every change until it is dropped.
    pub fn observe(&self, observer: Weak<dyn Observer>) {
        let mut observers = self.observers.borrow_mut();
        prune(&mut observers, |observer| observer.strong_count() > 0);
        observers.push(observer);
    }

    pub fn wake(&self, events: Events) {
        let mut sleepers = self.sleepers.borrow_mut();
        match sleepers[..] {
            [] => {}
            [(sleeper, wanted)] if wanted.intersects(events) => {
                sleepers.clear();
                sleeper.wake();
            }
            _ => Self::wake_some(&mut sleepers, events),
        }
        drop(sleepers);
        if !self.observers.borrow().is_empty() {
            self.tell_observers(events);
        }
    }

    #[inline(never)]
    fn wake_some(sleepers: &mut Vec<(Sleeper, Events)>, events: Events) {
        sleepers.retain(|&(sleeper, wanted)| {
            let wakes = wanted.intersects(events);
            if wakes {
                sleeper.wake();
            }
            !wakes
        });
    }

    #[inline(never)]
    fn tell_observers(&self, events: Events) {
        self.observers.borrow().iter().filter_map(Weak::upgrade).for_each(|observer| observer.changed(events));
    }

    pub fn wake_all(&self) {
        self.wake(Events::all());
    }
}
