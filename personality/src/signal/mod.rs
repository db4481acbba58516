//! Signals: what they are, who gets them, and what happens then.

mod actions;
mod deliver;
mod frame;
mod info;
mod pending;
mod send;
pub mod timers;

pub use actions::{Action, Actions, Disposition};
pub use deliver::{deliver, take};
pub use frame::{AlternateStack, return_from_handler};
pub use info::Info;
pub use pending::Pending;
pub use send::{force, may_signal, raise, send_to_group, send_to_process, send_to_thread};

use crate::call::{self, WaitQueue};
use crate::prelude::*;

/// Woken by a signal to anyone. A `signalfd` waits here, because it reports the signals of whoever reads it.
pub static ARRIVALS: Global<WaitQueue> = Global::new(WaitQueue::new());

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Signal(u8);

macro_rules! signals {
    ($($name:ident)*) => {
        #[allow(non_camel_case_types, clippy::upper_case_acronyms)]
        enum Number { $($name),* }

        #[allow(dead_code)]
        impl Signal {
            $(pub const $name: Self = Self(Number::$name as u8 + 1);)*
            const NAMES: &[&str] = &[$(stringify!($name)),*];
        }
    };
}

signals! {
    HUP INT QUIT ILL TRAP ABRT BUS FPE KILL USR1 SEGV USR2 PIPE ALRM TERM STKFLT CHLD CONT STOP TSTP TTIN TTOU URG XCPU
    XFSZ VTALRM PROF WINCH IO PWR SYS
}

impl Signal {
    pub const COUNT: usize = 64;

    pub fn new(number: i32) -> Result<Self> {
        ensure!((1..=Self::COUNT as i32).contains(&number), EINVAL, "there is no such signal");
        Ok(Self(number as u8))
    }

    /// `None` for 0, which only asks whether a signal could be sent.
    pub fn or_none(number: i32) -> Result<Option<Self>> {
        (number != 0).then(|| Self::new(number)).transpose()
    }

    pub fn number(self) -> u8 {
        self.0
    }

    /// Whether several can be pending.
    fn is_real_time(self) -> bool {
        self > Self::SYS
    }
}

impl core::fmt::Display for Signal {
    fn fmt(&self, out: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        match Self::NAMES.get(usize::from(self.0) - 1) {
            Some(name) => write!(out, "SIG{name}"),
            None => write!(out, "SIGRT_{}", self.0 - 32),
        }
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq, FromBytes, IntoBytes, Immutable)]
#[repr(transparent)]
pub struct SignalSet(pub u64);

impl SignalSet {
    pub const UNBLOCKABLE: Self = Self::of(&[Signal::KILL, Signal::STOP]);
    const STOPS: Self = Self::of(&[Signal::STOP, Signal::TSTP, Signal::TTIN, Signal::TTOU]);
    const FAULTS: Self = Self::of(&[Signal::SEGV, Signal::BUS, Signal::ILL, Signal::TRAP, Signal::FPE, Signal::SYS]);

    pub const fn of(mut signals: &[Signal]) -> Self {
        let mut bits = 0;
        while let [first, rest @ ..] = signals {
            bits |= 1 << (first.0 - 1);
            signals = rest;
        }
        Self(bits)
    }

    pub fn contains(self, signal: Signal) -> bool {
        self.0 >> (signal.0 - 1) & 1 != 0
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    fn first(self) -> Option<Signal> {
        (!self.is_empty()).then(|| Signal(self.0.trailing_zeros() as u8 + 1))
    }
}

impl From<Signal> for SignalSet {
    fn from(signal: Signal) -> Self {
        Self::of(&[signal])
    }
}

macro_rules! set_operators {
    ($($trait:ident $method:ident |$left:ident, $right:ident| $bits:expr;)*) => {$(
        impl<T: Into<SignalSet>> core::ops::$trait<T> for SignalSet {
            type Output = Self;

            fn $method(self, other: T) -> Self {
                let ($left, $right) = (self.0, other.into().0);
                Self($bits)
            }
        }
    )*};
}

#[allow(clippy::suspicious_arithmetic_impl)]
const _: () = {
    set_operators! {
        BitOr bitor |left, right| left | right;
        BitAnd bitand |left, right| left & right;
        Sub sub |left, right| left & !right;
    }
};

impl core::ops::Not for SignalSet {
    type Output = Self;

    fn not(self) -> Self {
        Self(!self.0)
    }
}

#[derive(Default)]
pub struct ThreadSignals {
    mask: Cell<SignalSet>,
    /// The mask to go back to when a call that set one of its own has ended.
    saved_mask: Cell<Option<SignalSet>>,
    pub pending: Pending,
    pub stack: Cell<AlternateStack>,
    /// The address and syndrome of its last fault.
    fault: Cell<(u64, u64)>,
}

impl ThreadSignals {
    pub fn new(mask: SignalSet, stack: AlternateStack) -> Self {
        Self { mask: mask.into(), stack: stack.into(), ..Self::default() }
    }

    pub fn mask(&self) -> SignalSet {
        self.mask.get()
    }
}

impl Thread {
    pub fn pending_signals(&self) -> SignalSet {
        self.signals.pending.set() | self.process.pending.set()
    }

    /// Whether it has a signal to handle, or must stop.
    #[inline]
    pub fn has_signal(&self) -> bool {
        !(self.pending_signals() - self.signals.mask()).is_empty() || self.process.is_stopped()
    }

    pub fn set_signal_mask(&self, mask: SignalSet) {
        let old = self.signals.mask.replace(mask - SignalSet::UNBLOCKABLE);
        if !((self.process.pending.set() - old) & mask).is_empty() {
            self.process.pass_signals_on();
        }
        if self.has_signal() {
            call::interrupt(self);
        }
    }

    /// Makes a call that may wait under another mask. If a signal ends it, the handler starts under that mask too.
    pub fn with_signal_mask<T>(&self, mask: Option<SignalSet>, call: impl FnOnce() -> Result<T>) -> Result<T> {
        let Some(mask) = mask else { return call() };
        if self.signals.saved_mask.get().is_none() {
            self.signals.saved_mask.set(Some(self.signals.mask()));
            self.set_signal_mask(mask);
        }
        let result = call();
        if !result
            .as_ref()
            .is_err_and(|error| error.is_blocked() || error.is_restart() || error.errno() == errno::EINTR)
        {
            self.restore_signal_mask();
        }
        result
    }

    fn restore_signal_mask(&self) {
        self.signals.saved_mask.take().into_iter().for_each(|mask| self.set_signal_mask(mask));
    }

    /// Whether the signal would have no effect on it now.
    pub fn blocks_or_ignores(&self, signal: Signal) -> bool {
        self.signals.mask().contains(signal) || self.process.actions().get(signal).is_ignore()
    }
}
