//! How urgent a thread or a piece of work is.

use std::io;

use quoll_binder::{Decode, Encode, Parcel, Reader};

use crate::system;

/// 0 for ordinary work, or a priority of `SCHED_FIFO`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Priority(u8);

impl Priority {
    pub const ORDINARY: Self = Self(0);
    pub const MAX: Self = Self(99);

    /// A higher number is taken as the highest.
    pub fn new(number: u8) -> Self {
        Self(number).min(Self::MAX)
    }

    pub fn number(self) -> u8 {
        self.0
    }

    pub fn is_real_time(self) -> bool {
        self != Self::ORDINARY
    }

    /// This thread's own, apart from any that it has been lent.
    pub fn current() -> Self {
        Self::of(0).unwrap_or_default()
    }

    fn of(thread: i32) -> io::Result<Self> {
        system::priority_of(thread).map(|number| Self::new(number as u8))
    }

    /// That of a thread which the caller of the present Binder call names as its own.
    pub fn of_callers_thread(thread: i32) -> quoll_binder::Result<Self> {
        if !system::is_thread_of(quoll_binder::caller().pid, thread) {
            return Err(quoll_binder::Error::PERMISSION_DENIED);
        }
        Ok(Self::of(thread)?)
    }

    /// Makes it this thread's.
    pub fn adopt(self) -> io::Result<()> {
        self.give_to(0)
    }

    pub fn give_to(self, thread: i32) -> io::Result<()> {
        system::set_priority(thread, self.0.into())
    }
}

impl Encode for Priority {
    fn encode(&self, parcel: &mut Parcel<'_>) {
        parcel.write(&self.0);
    }
}

impl Decode for Priority {
    fn decode(reader: &mut Reader<'_>) -> quoll_binder::Result<Self> {
        reader.read().map(Self::new)
    }
}
