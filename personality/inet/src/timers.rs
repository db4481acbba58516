//! The stack's deadlines, which share one alarm.
//!
//! A connection is listed only under its earliest. One that is put off stays listed, and finds out when its time comes,
//! so a busy connection seldom touches the list.

use alloc::collections::BTreeMap;

use crate::prelude::*;
use crate::tcp::Stream;

pub const NEVER: u64 = u64::MAX;

pub struct Timers {
    /// By time and address.
    streams: BTreeMap<(u64, usize), Weak<Stream>>,
    chores_ns: u64,
    alarm_ns: u64,
}

impl Default for Timers {
    fn default() -> Self {
        Self { streams: BTreeMap::new(), chores_ns: NEVER, alarm_ns: NEVER }
    }
}

impl Stack {
    fn ring_by(&self, timers: &mut Timers, at_ns: u64) {
        if at_ns < timers.alarm_ns {
            timers.alarm_ns = at_ns;
            self.platform.set_alarm(at_ns);
        }
    }

    /// Either time may be [`NEVER`].
    #[inline(never)]
    pub(crate) fn move_deadline(&self, stream: &Arc<Stream>, from_ns: u64, to_ns: u64) {
        let (mut timers, address) = (self.timers.lock(), Arc::as_ptr(stream).addr());
        timers.streams.remove(&(from_ns, address));
        if to_ns != NEVER {
            timers.streams.insert((to_ns, address), Arc::downgrade(stream));
            self.ring_by(&mut timers, to_ns);
        }
    }

    pub(crate) fn do_chores_at(&self, at_ns: u64) {
        let mut timers = self.timers.lock();
        timers.chores_ns = timers.chores_ns.min(at_ns);
        self.ring_by(&mut timers, at_ns);
    }

    /// All that is not a connection's. Each part says when it next has something to do.
    pub(crate) fn do_chores(&'static self) {
        let now_ns = self.now_ns();
        if self.config().next_expiry_ns() <= now_ns {
            _ = self.configure(&mut |config| {
                config.expire(now_ns);
                Ok(())
            });
        }
        let fragments_ns = self.fragments.lock().expire(now_ns);
        let next_ns = self.run_dhcp(now_ns).min(self.solicit_routers(now_ns)).min(self.probe_neighbours(now_ns));
        self.do_chores_at(next_ns.min(fragments_ns).min(self.config().next_expiry_ns()));
        self.flush();
    }

    /// Does what is due.
    pub fn expire(&'static self) {
        let now_ns = self.now_ns();
        loop {
            let mut timers = self.timers.lock();
            let first = timers.streams.first_key_value().map(|(&key, _)| key);
            if let Some(key) = first.filter(|key| key.0 <= now_ns) {
                let stream = timers.streams.remove(&key);
                drop(timers);
                stream.as_ref().and_then(Weak::upgrade).inspect(|stream| stream.expire(now_ns));
            } else if timers.chores_ns <= now_ns {
                timers.chores_ns = NEVER;
                drop(timers);
                self.do_chores();
            } else {
                let next_ns = first.map_or(NEVER, |key| key.0).min(timers.chores_ns);
                timers.alarm_ns = NEVER;
                return self.ring_by(&mut timers, next_ns);
            }
        }
    }
}
