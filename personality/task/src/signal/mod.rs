//! Signals: who gets them, and what happens then.
//!
//! A sender queues a signal and then looks at the masks. A thread changes its mask and then looks at what is queued. So
//! one of the two always sees the other.
//!
//! A thread's mask is in its page, where the gate changes it. The gate cannot see what is queued, so a sender that finds
//! a signal blocked takes it out of the page's *quiet* signals, and looks at the mask again. Unblocking a signal that is
//! not quiet brings the thread to its server. A program that spoils its page can only delay or hasten its own signals.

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

use core::sync::atomic::Ordering::SeqCst;

use abi::signal::AlternateStack;
use time::Deadline;

use crate::prelude::*;

pub struct ThreadSignals {
    pub pending: PendingSignals,
    /// Those that it waits for in `sigtimedwait`.
    awaited: Atomic<SignalSet>,
    /// Those of its process's signals for which it has been chosen. It passes them on if it will not take them.
    chosen_for: Atomic<SignalSet>,
}

impl ThreadSignals {
    pub(crate) fn new(context: &sys::Context, mask: SignalSet) -> Self {
        context.page().signal_mask.set(mask.0);
        Self { pending: PendingSignals::default(), awaited: Atomic::zero(), chosen_for: Atomic::zero() }
    }
}

impl Thread {
    /// Its program may change it at any moment.
    #[inline]
    pub fn signal_mask(&self) -> SignalSet {
        SignalSet(self.page().signal_mask.get_ordered()) - SignalSet::UNBLOCKABLE
    }

    #[inline]
    pub fn pending_signals(&self) -> SignalSet {
        self.signals.pending.set() | self.process.pending.set()
    }

    /// Whether it has a signal to handle, or must stop.
    #[inline]
    pub fn has_signal(&self) -> bool {
        !(self.pending_signals() - self.signal_mask()).is_empty() || self.process.is_stopped()
    }

    /// Whether the signal would have no effect on it now.
    pub fn blocks_or_ignores(&self, signal: Signal) -> bool {
        self.signal_mask().contains(signal) || self.process.actions.lock().get(signal).is_ignore()
    }
}

impl Current {
    /// That of a signal which it sends.
    pub fn signal_info(&self, signal: Signal, code: i32) -> Info {
        Info::from_process(signal, code, self.process.id, self.credentials.borrow().user.real)
    }

    pub fn set_signal_mask(&self, mask: SignalSet) {
        self.page().signal_mask.set_ordered(mask.0);
        self.review_signals();
    }

    /// Draws the consequences of its mask, which may have changed, and of what is pending.
    pub fn review_signals(&self) {
        self.settle_blocked_signals();
        if self.has_signal() {
            self.interrupt();
        }
    }

    /// Tells the gate which signals are quiet, and finds other threads for those that it was to take and blocks.
    fn settle_blocked_signals(&self) {
        let quiet = &self.page().quiet_signals;
        if !crate::is_traced() {
            quiet.set_ordered(u64::MAX);
            let pending = self.pending_signals() - SignalSet::UNBLOCKABLE;
            if !pending.is_empty() {
                quiet.fetch_and(!pending.0, SeqCst);
            }
        }
        if !self.signals.chosen_for.get().is_empty() {
            let chosen_for = self.signals.chosen_for.take() & self.process.pending.set();
            let kept = chosen_for - self.signal_mask();
            self.signals.chosen_for.update(|newer| newer | kept);
            self.process.find_takers(chosen_for - kept);
        }
    }

    pub fn set_signal_stack(&self, stack: AlternateStack) {
        self.signal_stack.set(stack);
        self.page().handler_return.frame.set(0);
    }

    /// Waits until it can take one of the `wanted` signals. `None` if the deadline passes.
    pub fn await_signal(&self, wanted: SignalSet, deadline: Option<&Deadline>) -> Result<Option<Info>> {
        let wanted = wanted - SignalSet::UNBLOCKABLE;
        let mut taken = self.take_signal(wanted);
        if taken.is_some() || time::has_passed(deadline) {
            return Ok(taken);
        }
        self.signals.awaited.set(wanted);
        let _timeout = self.timeout(deadline);
        let slept = Waiter::sleep_until(Sleep::Interruptible, || {
            taken = self.take_signal(wanted);
            taken.is_some() || time::has_passed(deadline)
        });
        self.signals.awaited.take();
        // A signal that is awaited and not blocked interrupts the wait, and is taken all the same.
        let taken = taken.or_else(|| self.take_signal(wanted));
        self.settle_blocked_signals();
        Ok(if taken.is_some() { taken } else { slept.map(|()| None)? })
    }

    /// Makes a call that may wait under another mask. If a signal ends it, the handler starts under that mask too.
    #[inline]
    pub fn with_signal_mask<T>(&self, mask: Option<SignalSet>, call: impl FnOnce() -> Result<T>) -> Result<T> {
        if let Some(mask) = mask {
            self.saved_mask.set(Some(self.signal_mask()));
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
