//! What interval timers, POSIX timers and `timerfd` have in common.
//!
//! A timer that has expired is set again only once its owner has taken notice, so a short interval costs no more than
//! the program can handle.

use super::{Alarm, Clock, Deadline, Listener, MAX_NS, Time};
use crate::prelude::*;

/// Linux's `itimerspec` or `itimerval`.
#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable)]
#[repr(C, packed)]
pub struct Setting<const PARTS: u64> {
    pub interval: Time<PARTS>,
    pub value: Time<PARTS>,
}

pub struct Periodic {
    pub clock: Clock,
    listener: Weak<dyn Listener>,
    next: RefCell<Option<Deadline>>,
    interval_ns: Cell<u64>,
    alarm: Alarm,
}

impl Periodic {
    pub fn new(clock: Clock, listener: Weak<dyn Listener>) -> Self {
        Self { clock, listener, next: RefCell::default(), interval_ns: Cell::new(0), alarm: Alarm::default() }
    }

    pub fn setting<const PARTS: u64>(&self) -> Setting<PARTS> {
        let least_ns = super::SECOND_NS / PARTS;
        let left_ns =
            self.next.borrow().as_ref().map_or(0, |next| match (next.clock.now_ns(), self.interval_ns.get()) {
                (now_ns, _) if now_ns < next.at_ns => (next.at_ns - now_ns).max(least_ns),
                (_, 0) => 0,
                (now_ns, interval_ns) => (interval_ns - (now_ns - next.at_ns) % interval_ns).max(least_ns),
            });
        Setting { interval: Time::from_ns(self.interval_ns.get()), value: Time::from_ns(left_ns) }
    }

    /// Returns the setting that it had.
    pub fn set<const PARTS: u64>(&self, setting: Setting<PARTS>, absolute: bool) -> Result<Setting<PARTS>> {
        let (value_ns, interval_ns) = (setting.value.to_ns()?, setting.interval.to_ns()?);
        let old = self.setting();
        let clock = self.clock.clone();
        self.interval_ns.set(interval_ns);
        self.schedule((value_ns > 0).then(|| if absolute { clock.at(value_ns) } else { clock.after(value_ns) }));
        Ok(old)
    }

    fn schedule(&self, next: Option<Deadline>) {
        match &next {
            Some(next) => self.alarm.tell(self.listener.clone(), next.clone()),
            None => self.alarm.cancel(),
        }
        self.next.replace(next);
    }

    pub fn has_expired(&self) -> bool {
        self.next.borrow().as_ref().is_some_and(Deadline::has_passed)
    }

    /// How often it has expired since this was last asked.
    pub fn take_expiries(&self) -> u64 {
        let Some(Deadline { clock, at_ns }) = self.next.borrow().clone() else { return 0 };
        let Some(late_ns) = clock.now_ns().checked_sub(at_ns) else { return 0 };
        let interval_ns = self.interval_ns.get();
        let count = late_ns.checked_div(interval_ns).unwrap_or(0) + 1;
        self.schedule((interval_ns > 0).then(|| clock.at(at_ns.saturating_add(count * interval_ns).min(MAX_NS))));
        count
    }
}
