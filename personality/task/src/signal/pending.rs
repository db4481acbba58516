//! Signals that have been sent and not yet taken.

use crate::prelude::*;
use alloc::collections::VecDeque;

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
    queue: Mutex<VecDeque<Queued>>,
}

impl PendingSignals {
    #[inline]
    pub fn set(&self) -> SignalSet {
        self.set.get()
    }

    pub fn count(&self) -> usize {
        self.queue.lock().len()
    }

    pub(super) fn add(&self, new: Queued, limit: u64) -> Result {
        let signal = new.info.signal();
        let mut queue = self.queue.lock();
        if new.timer.is_none()
            && signal.is_real_time()
            && (queue.len() as u64 >= limit || sys::ensure_heap_room().is_err())
        {
            ensure!(new.info.code == linux::SI_USER as i32, EAGAIN, "RLIMIT_SIGPENDING is reached");
            if self.set().contains(signal) {
                return Ok(());
            }
        }
        if new.timer.is_some() || signal.is_real_time() || !self.set().contains(signal) {
            queue.push_back(new);
            self.set.set(self.set() | signal);
        }
        Ok(())
    }

    /// Takes the first of the `wanted` signals: faults, then the lowest number, then the oldest.
    pub(super) fn take(&self, wanted: SignalSet) -> Option<Info> {
        if (self.set() & wanted).is_empty() {
            return None;
        }
        let mut queue = self.queue.lock();
        let candidates = self.set() & wanted;
        let signal = (candidates & SignalSet::FAULTS).first().or(candidates.first())?;
        let at = queue.iter().position(|queued| queued.info.signal() == signal)?;
        let Queued { info, timer } = queue.remove(at)?;
        if !queue.range(at..).any(|queued| queued.info.signal() == signal) {
            self.set.set(self.set() - signal);
        }
        drop(queue);
        Some(timer.map_or(info, |timer| timer.taken(info)))
    }

    pub fn clear(&self) {
        let mut queue = self.queue.lock();
        self.set.take();
        let _gone = core::mem::take(&mut *queue);
        drop(queue);
    }

    pub fn discard(&self, signals: SignalSet) {
        if !(self.set() & signals).is_empty() {
            let mut queue = self.queue.lock();
            self.set.set(self.set() - signals);
            let (gone, kept) = queue.drain(..).partition(|queued| signals.contains(queued.info.signal()));
            *queue = kept;
            drop(queue);
            gone.into_iter().filter_map(|queued| queued.timer).for_each(|timer| timer.discarded());
        }
    }
}
