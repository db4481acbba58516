//! Signals, sets of them, and what comes with one.

mod action;
mod info;
mod stack;

pub use action::{Action, Disposition};
pub use info::Info;
pub use stack::AlternateStack;

use crate::prelude::*;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Signal(u8);

macro_rules! signals {
    ($($name:ident)*) => {
        #[allow(non_camel_case_types, clippy::upper_case_acronyms)]
        enum Number { $($name),* }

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
    pub fn is_real_time(self) -> bool {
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

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, FromBytes, IntoBytes, Immutable)]
#[repr(transparent)]
pub struct SignalSet(pub u64);

impl SignalSet {
    pub const UNBLOCKABLE: Self = Self::of(&[Signal::KILL, Signal::STOP]);
    pub const STOPS: Self = Self::of(&[Signal::STOP, Signal::TSTP, Signal::TTIN, Signal::TTOU]);
    pub const FAULTS: Self =
        Self::of(&[Signal::SEGV, Signal::BUS, Signal::ILL, Signal::TRAP, Signal::FPE, Signal::SYS]);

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

    pub fn first(self) -> Option<Signal> {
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
