//! What a process can ask to be done with a signal.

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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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

    pub fn is_handler(&self) -> bool {
        self.handler > IGNORE
    }

    #[inline]
    pub fn disposition(&self, signal: Signal) -> Disposition {
        match (self.handler, signal) {
            (IGNORE, _) | (DEFAULT, Signal::CHLD | Signal::CONT | Signal::URG | Signal::WINCH) => Disposition::Ignore,
            (DEFAULT, _) if SignalSet::STOPS.contains(signal) => Disposition::Stop,
            (DEFAULT, _) => Disposition::Terminate,
            _ => Disposition::Handle,
        }
    }

    /// Without what a program cannot ask for.
    pub fn checked(self) -> Self {
        Self { flags: self.flags & u64::from(KNOWN_FLAGS), mask: self.mask - SignalSet::UNBLOCKABLE, ..self }
    }

    /// What `SA_RESETHAND` leaves.
    pub fn reset(self) -> Self {
        Self { handler: DEFAULT, ..self }
    }

    /// What a new program starts with: only an ignored signal stays as it was.
    pub fn after_exec(self) -> Self {
        Self { handler: if self.is_ignore() { IGNORE } else { DEFAULT }, ..Self::default() }
    }
}
