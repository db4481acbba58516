//! What happens when a thread looks at its signals.

use super::{Disposition, Info, Signal, SignalSet, frame};
use crate::call::State;
use crate::prelude::*;
use crate::{process, syscall};

/// Takes one of the `wanted` signals that are pending for the thread or its process.
pub fn take(thread: &Thread, wanted: SignalSet) -> Option<Info> {
    thread.signals.pending.take(wanted).or_else(|| thread.process.pending.take(wanted))
}

/// Acts on the caller's signals until it has none, is stopped or dead, or is about to enter a handler.
pub fn deliver(thread: &Thread) {
    let process = &thread.process;
    while thread.call.state() == State::Running {
        if process.is_stopped() {
            return thread.call.set_state(State::Stopped);
        }
        let Some(info) = take(thread, !thread.signals.mask()) else { return thread.restore_signal_mask() };
        let signal = info.signal();
        syscall::trace_signal(thread, &info);
        let disposition = process.actions().disposition(signal);
        match disposition {
            Disposition::Ignore => {}
            // Nobody would be there to continue it.
            Disposition::Stop if signal != Signal::STOP && process.group().is_orphaned() => {}
            Disposition::Stop => process.stop(signal),
            Disposition::Terminate => process::kill(process, signal),
            Disposition::Handle => return enter_handler(thread, &info),
        }
    }
}

fn enter_handler(thread: &Thread, info: &Info) {
    let (signal, actions) = (info.signal(), thread.process.actions());
    let action = actions.get(signal);
    if action.has(linux::SA_RESETHAND) {
        actions.reset(signal);
    }
    let old_mask = thread.signals.saved_mask.take().unwrap_or(thread.signals.mask());
    if frame::push(thread, info, &action, old_mask).is_err() {
        if signal == Signal::SEGV {
            return process::kill(&thread.process, signal);
        }
        return super::force(thread, Info::kernel(Signal::SEGV), 0);
    }
    let itself = if action.has(linux::SA_NODEFER) { SignalSet::default() } else { signal.into() };
    thread.set_signal_mask(thread.signals.mask() | action.mask | itself);
}
