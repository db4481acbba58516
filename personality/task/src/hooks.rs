//! What the crates above are told, since this one cannot call them.

use core::any::Any;

use super::Status;
use crate::prelude::*;

pub struct Hooks {
    pub process_ended: fn(&Arc<Process>, Status),
    /// Writes a line to the console, without keeping real-time threads waiting for that.
    pub log: fn(core::fmt::Arguments<'_>),
    /// Whether it sleeps, or waits for a Binder call or its reply, without its server.
    pub waits_in_gate: fn(&Thread) -> bool,
    /// Called only while calls are traced.
    pub signal_taken: fn(&Current, &Info),
}

pub(crate) static HOOKS: Late<Hooks> = Late::new();
static IS_TRACED: Atomic<bool> = Atomic::zero();

/// Whether every call must reach the personality, to be shown.
#[inline(always)]
pub fn is_traced() -> bool {
    IS_TRACED.get()
}

pub fn set_traced(is_traced: bool) {
    IS_TRACED.set(is_traced);
}

impl Thread {
    pub fn waits_in_gate(&self) -> bool {
        (HOOKS.waits_in_gate)(self)
    }
}

/// What Binder keeps for a thread. Each method is called with no lock held.
pub trait Extension: Any + Send + Sync {
    /// The thread has ended, or runs another program.
    fn program_ends(&self, thread: &Current);

    fn credentials_changed(&self, thread: &Thread);

    /// Passes its priority on to those that it waits for, and adds those whose own has thereby changed.
    fn pass_priority_on(&self, thread: &Thread, changed: &mut crate::Changed);
}
