//! Signals that have been sent and not yet taken.

use alloc::collections::VecDeque;

use super::timers::Timer;
use super::{Info, SignalSet};
use crate::kernel;
use crate::prelude::*;

pub(super) struct Queued {
    pub info: Info,
    /// The timer that sent it, which starts again when it is taken.
    pub timer: Option<Rc<Timer>>,
}

#[derive(Default)]
pub struct Pending {
    set: Cell<SignalSet>,
    /// Has at least one for each signal in the set.
    queue: RefCell<VecDeque<Queued>>,
}

impl Pending {
    #[inline]
    pub fn set(&self) -> SignalSet {
        self.set.get()
    }

    pub fn count(&self) -> usize {
        self.queue.borrow().len()
    }

    pub(super) fn add(&self, new: Queued, limit: u64) -> Result {
        let signal = new.info.signal();
        let mut queue = self.queue.borrow_mut();
        if new.timer.is_none()
            && signal.is_real_time()
            && (queue.len() as u64 >= limit || kernel::ensure_heap_room().is_err())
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
        let candidates = self.set() & wanted;
        let signal = (candidates & SignalSet::FAULTS).first().or(candidates.first())?;
        let mut queue = self.queue.borrow_mut();
        let at = queue.iter().position(|queued| queued.info.signal() == signal)?;
        let Queued { info, timer } = queue.remove(at)?;
        if !queue.range(at..).any(|queued| queued.info.signal() == signal) {
            self.set.set(self.set() - signal);
        }
        drop(queue);
        Some(timer.map_or(info, |timer| timer.taken(info)))
    }

    pub fn clear(&self) {
        self.set.take();
        self.queue.take();
    }

    pub fn discard(&self, signals: SignalSet) {
        if !(self.set() & signals).is_empty() {
            self.set.set(self.set() - signals);
            let (gone, kept) = self.queue.take().into_iter().partition(|queued| signals.contains(queued.info.signal()));
            self.queue.replace(kept);
            gone.into_iter().filter_map(|queued| queued.timer).for_each(|timer| timer.discarded());
        }
    }
}
