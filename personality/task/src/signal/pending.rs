//! Signals that have been sent and not yet taken.

use crate::prelude::*;
use abi::SmallMap;

use super::timers::Timer;

pub(super) struct Queued {
    pub info: Info,
    /// The timer that sent it, which starts again when it is taken.
    pub timer: Option<Arc<Timer>>,
}

#[derive(Default)]
pub struct PendingSignals {
    set: Atomic<SignalSet>,
    /// Has at least one for each signal in the set.
    queue: Mutex<Queue>,
    /// For a process's signals: the thread that was last found for one.
    pub(super) last_taker: Atomic<Pid>,
}

#[derive(Default)]
struct Queue {
    /// By the signal, and then by age.
    all: SmallMap<(u8, u64), Queued>,
    arrivals: u64,
}

impl Queue {
    fn oldest(&self, signal: Signal) -> Option<(u8, u64)> {
        self.all.first_from((signal.number(), 0)).map(|(key, _)| key).filter(|key| key.0 == signal.number())
    }
}

impl PendingSignals {
    #[inline]
    pub fn set(&self) -> SignalSet {
        self.set.get()
    }

    pub fn count(&self) -> usize {
        self.queue.lock().all.len()
    }

    pub(super) fn add(&self, new: Queued, limit: u64) -> Result {
        let signal = new.info.signal();
        let mut queue = self.queue.lock();
        if new.timer.is_none()
            && signal.is_real_time()
            && (queue.all.len() as u64 >= limit || sys::ensure_heap_room().is_err())
        {
            ensure!(new.info.code == linux::SI_USER as i32, EAGAIN, "RLIMIT_SIGPENDING is reached");
            if self.set().contains(signal) {
                return Ok(());
            }
        }
        if new.timer.is_some() || signal.is_real_time() || !self.set().contains(signal) {
            queue.arrivals += 1;
            let key = (signal.number(), queue.arrivals);
            queue.all.insert(key, new);
            self.set.set(self.set() | signal);
        }
        Ok(())
    }

    /// Takes the first of the `wanted` signals: faults, then the lowest number, then the oldest.
    #[inline]
    pub(super) fn take(&self, wanted: SignalSet) -> Option<Info> {
        if (self.set() & wanted).is_empty() {
            return None;
        }
        let Queued { info, timer } = self.remove(wanted)?;
        Some(timer.map_or(info, |timer| timer.taken(info)))
    }

    fn remove(&self, wanted: SignalSet) -> Option<Queued> {
        let mut queue = self.queue.lock();
        let candidates = self.set() & wanted;
        let signal = (candidates & SignalSet::FAULTS).first().or(candidates.first())?;
        let key = queue.oldest(signal)?;
        let queued = queue.all.remove(key);
        if queue.oldest(signal).is_none() {
            self.set.set(self.set() - signal);
        }
        queued
    }

    pub fn clear(&self) {
        let mut queue = self.queue.lock();
        self.set.take();
        let _gone = core::mem::take(&mut *queue);
        drop(queue);
    }

    /// The lock is held for one at a time.
    pub fn discard(&self, signals: SignalSet) {
        if !(self.set() & signals).is_empty() {
            let gone = (0..self.count()).map_while(|_| self.remove(signals));
            gone.filter_map(|queued| queued.timer).for_each(|timer| timer.discarded());
        }
    }
}
