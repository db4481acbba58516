//! What interval timers, POSIX timers and `timerfd` have in common.
//!
//! A timer that has expired is set again only once its owner has taken notice, so a short interval costs no more than
//! the program can handle.

use abi::time::{MAX_NS, SECOND_NS, Setting, Time};
use sync::prelude::*;

use super::{Alarm, Clock, Deadline, Listener, monotonic_ns};

/// A deadline this near would pass while the timer driver was still being told of it.
const IMMINENT_NS: u64 = 2_000;

#[derive(Clone, Default)]
struct State {
    next: Option<Deadline>,
    interval_ns: u64,
    /// The real-time priority at which it expires.
    priority: u8,
}

pub struct Periodic {
    pub clock: Clock,
    listener: Weak<dyn Listener>,
    state: Mutex<State>,
    alarm: Alarm,
}

impl State {
    fn setting<const PARTS: u64>(&self) -> Setting<PARTS> {
        let least_ns = SECOND_NS / PARTS;
        let left_ns = self.next.as_ref().map_or(0, |next| match (next.clock.now_ns(), self.interval_ns) {
            (now_ns, _) if now_ns < next.at_ns => (next.at_ns - now_ns).max(least_ns),
            (_, 0) => 0,
            (now_ns, interval_ns) => (interval_ns - (now_ns - next.at_ns) % interval_ns).max(least_ns),
        });
        Setting { interval: Time::from_ns(self.interval_ns), value: Time::from_ns(left_ns) }
    }
}

impl Periodic {
    pub fn new(clock: Clock, listener: Weak<dyn Listener>) -> Self {
        Self { clock, listener, state: Mutex::default(), alarm: Alarm::default() }
    }

    pub fn setting<const PARTS: u64>(&self) -> Setting<PARTS> {
        self.state.get().setting()
    }

    /// Returns the setting that it had. `priority` is the highest at which its owner may wait for it.
    pub fn set<const PARTS: u64>(
        &self,
        setting: Setting<PARTS>,
        absolute: bool,
        priority: u8,
    ) -> Result<Setting<PARTS>> {
        let (value_ns, interval_ns, clock) = (setting.value.to_ns()?, setting.interval.to_ns()?, self.clock.clone());
        let next = (value_ns > 0).then(|| if absolute { clock.at(value_ns) } else { clock.after(value_ns) });
        let mut state = self.state.lock();
        let old = core::mem::replace(&mut *state, State { next, interval_ns, priority }).setting();
        self.schedule_before_return(&state);
        Ok(old)
    }

    fn schedule(&self, state: &State) {
        match &state.next {
            Some(next) => self.alarm.set(self.listener.clone(), next.clone(), state.priority),
            None => self.alarm.cancel(),
        }
    }

    /// The same for a call that will not sleep again. Its own thread waits out a deadline that is imminent.
    fn schedule_before_return(&self, state: &State) {
        let is_high_enough = Waiter::current().realtime_priority() >= state.priority;
        let is_imminent = |next: &&Deadline| matches!(next.clock, Clock::Monotonic) && next.left_ns() <= IMMINENT_NS;
        let Some(next) = state.next.as_ref().filter(|next| is_high_enough && is_imminent(next)) else {
            return self.schedule(state);
        };
        self.alarm.cancel();
        let (at_ns, listener) = (next.at_ns, self.listener.clone());
        sync::defer(move || {
            while monotonic_ns() < at_ns {}
            listener.upgrade().into_iter().for_each(Listener::expired);
        });
    }

    /// Has it expire at `priority` at the least.
    pub fn raise_to(&self, priority: u8) {
        let mut state = self.state.lock();
        if priority > state.priority {
            state.priority = priority;
            self.schedule(&state);
        }
    }

    pub fn has_expired(&self) -> bool {
        self.state.lock().next.as_ref().is_some_and(Deadline::has_passed)
    }

    /// How often it has expired since this was last asked.
    pub fn take_expiries(&self) -> u64 {
        let mut state = self.state.lock();
        let Some(Deadline { clock, at_ns }) = state.next.clone() else { return 0 };
        let Some(late_ns) = clock.now_ns().checked_sub(at_ns) else { return 0 };
        let interval_ns = state.interval_ns;
        let count = late_ns.checked_div(interval_ns).unwrap_or(0) + 1;
        state.next = (interval_ns > 0).then(|| clock.at(at_ns.saturating_add(count * interval_ns).min(MAX_NS)));
        self.schedule_before_return(&state);
        count
    }
}
