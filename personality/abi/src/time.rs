//! Times, as programs pass them.

use crate::prelude::*;

pub const SECOND_NS: u64 = 1_000_000_000;
/// The unit of `clock_t`.
pub const TICK_NS: u64 = SECOND_NS / 100;
/// No time is later, so that any two can be added.
pub const MAX_NS: u64 = i64::MAX as u64;

/// Linux's `timespec` when `PARTS` is a second in nanoseconds, and its `timeval` when it is one in microseconds.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, FromBytes, IntoBytes, Immutable)]
#[repr(transparent)]
pub struct Time<const PARTS: u64>([i64; 2]);

pub type Timespec = Time<SECOND_NS>;
pub type Timeval = Time<1_000_000>;

impl<const PARTS: u64> Time<PARTS> {
    pub fn new(seconds: i64, parts: i64) -> Self {
        Self([seconds, parts])
    }

    pub fn seconds(self) -> i64 {
        self.0[0]
    }

    pub fn parts(self) -> i64 {
        self.0[1]
    }

    pub fn from_ns(ns: u64) -> Self {
        Self::new((ns / SECOND_NS) as i64, (ns % SECOND_NS / (SECOND_NS / PARTS)) as i64)
    }

    pub fn to_ns(self) -> Result<u64> {
        ensure!(self.seconds() >= 0 && (self.parts() as u64) < PARTS, EINVAL, "the time is out of range");
        let whole_ns = (self.seconds() as u64).saturating_mul(SECOND_NS);
        Ok(whole_ns.saturating_add(self.parts() as u64 * (SECOND_NS / PARTS)).min(MAX_NS))
    }
}

/// Linux's `itimerspec` or `itimerval`.
#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable)]
#[repr(C, packed)]
pub struct Setting<const PARTS: u64> {
    pub interval: Time<PARTS>,
    pub value: Time<PARTS>,
}
