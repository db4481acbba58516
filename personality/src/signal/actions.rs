//! What a process has asked to be done with each signal.

use super::{Signal, SignalSet};
use crate::prelude::*;

const DEFAULT: u64 = 0;
const IGNORE: u64 = 1;
const KNOWN_FLAGS: u32 = linux::SA_NOCLDSTOP
    | linux::SA_NOCLDWAIT
    | linux::SA_SIGINFO
    | linux::SA_EXPOSE_TAGBITS
    | linux::SA_RESTORER
    | linux::SA_ONSTACK
    | linux::SA_RESTART
    | linux::SA_NODEFER
    | linux::SA_RESETHAND;

/// The kernel's `sigaction`.
#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Action {
    pub handler: u64,
    flags: u64,
    pub restorer: u64,
    pub mask: SignalSet,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Disposition {
    Ignore,
    Handle,
    Stop,
    Terminate,
}

impl Action {
    pub fn has(&self, flag: u32) -> bool {
        self.flags & u64::from(flag) != 0
    }

    /// Whether it is `SIG_IGN`, and not a default that happens to do nothing.
    pub fn is_ignore(&self) -> bool {
        self.handler == IGNORE
    }
}

#[derive(Clone)]
pub struct Actions([Cell<Action>; Signal::COUNT]);

impl Default for Actions {
    fn default() -> Self {
        Self(core::array::from_fn(|_| Cell::default()))
    }
}

impl Actions {
    fn cell(&self, signal: Signal) -> &Cell<Action> {
        &self.0[usize::from(signal.number() - 1) % Signal::COUNT]
    }

    pub fn get(&self, signal: Signal) -> Action {
        self.cell(signal).get()
    }

    pub fn disposition(&self, signal: Signal) -> Disposition {
        match (self.get(signal).handler, signal) {
            (IGNORE, _) | (DEFAULT, Signal::CHLD | Signal::CONT | Signal::URG | Signal::WINCH) => Disposition::Ignore,
            (DEFAULT, _) if SignalSet::STOPS.contains(signal) => Disposition::Stop,
            (DEFAULT, _) => Disposition::Terminate,
            _ => Disposition::Handle,
        }
    }

    pub(super) fn reset(&self, signal: Signal) {
        self.cell(signal).update(|action| Action { handler: DEFAULT, ..action });
    }

    /// The signals whose actions pass `test`.
    pub fn matching(&self, test: impl Fn(&Action) -> bool) -> SignalSet {
        SignalSet(self.0.iter().zip(0..).map(|(action, bit)| u64::from(test(&action.get())) << bit).sum())
    }

    /// What a new program starts with: only ignored signals stay as they were.
    pub fn without_handlers(&self) -> Self {
        let handler = |at: usize| if self.0[at].get().is_ignore() { IGNORE } else { DEFAULT };
        Self(core::array::from_fn(|at| Action { handler: handler(at), ..Action::default() }.into()))
    }
}

impl Process {
    pub fn set_action(&self, signal: Signal, action: Action) -> Result {
        ensure!(!SignalSet::UNBLOCKABLE.contains(signal), EINVAL, "SIGKILL and SIGSTOP cannot be changed");
        let (flags, mask) = (action.flags & u64::from(KNOWN_FLAGS), action.mask - SignalSet::UNBLOCKABLE);
        self.actions().cell(signal).set(Action { flags, mask, ..action });
        if self.actions().disposition(signal) == Disposition::Ignore {
            self.discard_signals(signal.into());
        }
        Ok(())
    }
}
