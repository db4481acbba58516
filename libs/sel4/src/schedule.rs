//! Priorities and time.
//!
//! On an MCS kernel a thread's time is a scheduling context; the bundled kernel keeps the same figures in the TCB.
//! Each method takes both and uses the one that the kernel has.

use super::invoke;
use crate::kind::{Notification, SchedContext, SchedControl, Tcb};
use crate::{Cap, Label, Result, abi};

/// The right to schedule threads.
#[derive(Clone, Copy, Debug)]
pub struct Scheduler {
    /// The caller's own TCB, whose maximum controlled priority bounds what it may give.
    pub authority: Cap<Tcb>,
    pub control: Cap<SchedControl>,
}

impl Scheduler {
    pub fn set_priority(&self, thread: Cap<Tcb>, priority: u8) -> Result {
        self.authorised(thread, Label::TcbSetPriority, priority)
    }

    pub fn set_max_controlled_priority(&self, thread: Cap<Tcb>, priority: u8) -> Result {
        self.authorised(thread, Label::TcbSetMcPriority, priority)
    }

    fn authorised(&self, thread: Cap<Tcb>, label: Label, priority: u8) -> Result {
        let caps: &[u64] = if abi::MCS { &[self.authority.bits()] } else { &[] };
        invoke(thread.bits(), label, caps, &[priority.into()]).map(drop)
    }

    /// Sets how long the thread runs before others of its priority have their turn.
    pub fn set_timeslice(&self, thread: Cap<Tcb>, time: Cap<SchedContext>, timeslice_us: u64) -> Result {
        if abi::MCS {
            // A budget equal to its period is round robin. No extra refills, badge or flags.
            invoke(self.control.bits(), Label::SetBudget, &[time.bits()], &[timeslice_us, timeslice_us, 0, 0, 0])
        } else {
            invoke(thread.bits(), Label::SetBudget, &[], &[timeslice_us])
        }
        .map(drop)
    }

    /// Lets a new thread run on `time`, whose timeslice must have been set.
    pub fn bind(&self, thread: Cap<Tcb>, time: Cap<SchedContext>) -> Result {
        if abi::MCS {
            invoke(time.bits(), Label::SchedContextBind, &[thread.bits()], &[])?;
        }
        Ok(())
    }

    /// Has a passive server run on `time` whenever `notification` wakes it, and give it back when it next waits.
    pub fn bind_notification(&self, notification: Cap<Notification>, time: Cap<SchedContext>) -> Result {
        if abi::MCS {
            invoke(time.bits(), Label::SchedContextBind, &[notification.bits()], &[])?;
        }
        Ok(())
    }

    /// Takes `time` from whichever thread has it.
    pub fn unbind(&self, time: Cap<SchedContext>) -> Result {
        if abi::MCS {
            invoke(time.bits(), Label::SchedContextUnbind, &[], &[])?;
        }
        Ok(())
    }

    /// Whether a stopped thread still has `time`.
    pub fn is_bound(&self, thread: Cap<Tcb>, time: Cap<SchedContext>) -> bool {
        // The kernel answers no such question, but unbinds only what is bound.
        !abi::MCS
            || invoke(time.bits(), Label::SchedContextUnbindObject, &[thread.bits()], &[]).is_ok()
                && self.bind(thread, time).is_ok()
    }

    /// The time used since this was last asked, with what passive servers spent on the thread's calls.
    pub fn take_consumed_us(&self, thread: Cap<Tcb>, time: Cap<SchedContext>) -> Result<u64> {
        let object = if abi::MCS { time.bits() } else { thread.bits() };
        invoke(object, Label::Consumed, &[], &[]).map(|reply| reply.words[0])
    }
}
