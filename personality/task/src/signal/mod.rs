//! Signals: who gets them, and what happens then.
//!
//! A sender queues a signal and then looks at the masks. A thread changes its mask and then looks at what is queued. So
//! one of the two always sees the other.

mod actions;
mod broadcast;
mod deliver;
mod pending;
mod send;
pub mod timers;

pub use actions::Actions;
pub(crate) use broadcast::{Broadcasts, Fork};
pub use broadcast::{broadcast, send_to_group};
pub use deliver::Delivery;
pub use pending::PendingSignals;
pub use send::{force, may_signal, send_to_process, send_to_thread};

use crate::prelude::*;

pub struct ThreadSignals {
    mask: Atomic<SignalSet>,
    pub pending: PendingSignals,
}

impl ThreadSignals {
    pub(crate) fn new(mask: SignalSet) -> Self {
        Self { mask: mask.into(), pending: PendingSignals::default() }
    }

    #[inline]
    pub fn mask(&self) -> SignalSet {
        self.mask.get()
    }
}

impl Thread {
    #[inline]
    pub fn pending_signals(&self) -> SignalSet {
        self.signals.pending.set() | self.process.pending.set()
    }

    /// Whether it has a signal to handle, or must stop.
    #[inline]
    pub fn has_signal(&self) -> bool {
        !(self.pending_signals() - self.signals.mask()).is_empty() || self.process.is_stopped()
    }

    /// Whether the signal would have no effect on it now.
    pub fn blocks_or_ignores(&self, signal: Signal) -> bool {
        self.signals.mask().contains(signal) || self.process.actions().get(signal).is_ignore()
    }
}

impl Current {
    /// That of a signal which it sends.
    pub fn signal_info(&self, signal: Signal, code: i32) -> Info {
        Info::from_process(signal, code, self.process.id, self.credentials.borrow().user.real)
    }

    pub fn set_signal_mask(&self, mask: SignalSet) {
        let old = self.signals.mask.replace(mask - SignalSet::UNBLOCKABLE);
        if !((self.process.pending.set() - old) & mask).is_empty() {
            self.process.pass_signals_on();
        }
        if self.has_signal() {
            self.interrupt();
        }
    }

    /// Makes a call that may wait under another mask. If a signal ends it, the handler starts under that mask too.
    #[inline]
    pub fn with_signal_mask<T>(&self, mask: Option<SignalSet>, call: impl FnOnce() -> Result<T>) -> Result<T> {
        if let Some(mask) = mask {
            self.saved_mask.set(Some(self.signals.mask()));
            // A signal that the new mask blocks must not end the wait.
            self.waiter().take(Pending::INTERRUPTED);
            self.set_signal_mask(mask);
        }
        let result = call();
        match mask.map(|_| result.as_ref().is_err_and(|error| error.is_restart() || error.errno() == errno::EINTR)) {
            Some(true) => self.interrupt(),
            Some(false) => self.restore_signal_mask(),
            None => {}
        }
        result
    }

    fn restore_signal_mask(&self) {
        self.saved_mask.take().into_iter().for_each(|mask| self.set_signal_mask(mask));
    }
}
