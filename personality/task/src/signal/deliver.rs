//! What happens when a thread looks at its signals.

use abi::signal::{Action, Disposition};

use crate::hooks::HOOKS;
use crate::prelude::*;
use crate::{Report, exit, is_traced};

/// A signal whose handler is to run.
pub struct Delivery {
    pub info: Info,
    pub action: Action,
    /// The mask to go back to when the handler returns.
    pub old_mask: SignalSet,
}

impl Current {
    /// Takes one of the `wanted` signals that are pending for the thread or its process.
    pub fn take_signal(&self, wanted: SignalSet) -> Option<Info> {
        self.signals.pending.take(wanted).or_else(|| self.process.pending.take(wanted))
    }

    /// Acts on its signals until it has none, is killed, or comes to one with a handler. It waits while it is stopped.
    pub fn next_delivery(&self) -> Option<Delivery> {
        let process = &self.process;
        while !self.is_killed() {
            if process.is_stopped() {
                Waiter::sleep_until(Sleep::Killable, || !process.is_stopped()).ok()?;
            }
            let continues = process.continues.get();
            let Some(info) = self.take_signal(!self.signal_mask()) else {
                self.restore_signal_mask();
                self.settle_blocked_signals();
                break;
            };
            if is_traced() {
                (HOOKS.signal_taken)(self, &info);
            }
            let (signal, action) = (info.signal(), process.actions.lock().take(info.signal()));
            match action.disposition(signal) {
                Disposition::Ignore => {}
                // Nobody would be there to continue it.
                Disposition::Stop if signal != Signal::STOP && process.group().is_orphaned() => {}
                Disposition::Stop => process.stop(signal, continues),
                Disposition::Terminate => exit::kill(process, signal),
                Disposition::Handle => {
                    return Some(Delivery {
                        info,
                        action,
                        old_mask: self.saved_mask.take().unwrap_or(self.signal_mask()),
                    });
                }
            }
        }
        None
    }

    /// `has_frame` says whether the handler's frame could be written.
    pub fn finish_delivery(&self, Delivery { info, action, .. }: &Delivery, has_frame: bool) {
        let signal = info.signal();
        let itself = if action.has(linux::SA_NODEFER) { SignalSet::default() } else { signal.into() };
        match has_frame {
            true => self.set_signal_mask(self.signal_mask() | action.mask | itself),
            false if signal == Signal::SEGV => exit::kill(&self.process, signal),
            false => super::force(self, Info::kernel(Signal::SEGV), 0),
        }
    }
}

impl Process {
    /// Stops it, unless it has been sent `SIGCONT` since that count was read.
    fn stop(&self, signal: Signal, continues: u32) {
        let _job_control = self.job_control.lock();
        if self.continues.get() == continues && self.set_stopped(true) {
            self.threads().for_each(|thread| thread.interrupt());
            self.tell_parent(Report::Stopped(signal));
        }
    }

    pub(super) fn resume(&self) {
        let _job_control = self.job_control.lock();
        self.continues.add(1);
        if self.set_stopped(false) {
            // The last to be woken runs first. So the parent takes this report before the next stop replaces it.
            self.tell_parent_after(Report::Continued, || self.threads().for_each(|thread| thread.waiter().wake()));
        }
    }
}
