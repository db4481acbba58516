//! Why a signal was sent: the part of Linux's `siginfo_t` that it keeps.

use super::Signal;
use crate::prelude::*;
use crate::time::TICK_NS;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Info {
    number: i32,
    pub errno: i32,
    pub code: i32,
    padding: i32,
    /// What they mean depends on the signal and the code.
    pub fields: [u64; 4],
}

fn pair(low: i32, high: u32) -> u64 {
    u64::from(low as u32) | u64::from(high) << 32
}

impl Info {
    pub fn new(signal: Signal, code: i32, fields: [u64; 4]) -> Self {
        Self { number: signal.number().into(), errno: 0, code, padding: 0, fields }
    }

    pub fn kernel(signal: Signal) -> Self {
        Self::new(signal, linux::SI_KERNEL as i32, [0; 4])
    }

    /// From a process, whose real user is given.
    pub fn from_process(signal: Signal, code: i32, sender: Pid, user: u32) -> Self {
        Self::new(signal, code, [pair(sender, user), 0, 0, 0])
    }

    pub fn fault(signal: Signal, code: u32, address: u64) -> Self {
        Self::new(signal, code as i32, [address, 0, 0, 0])
    }

    /// The times are the child's user and system time.
    pub fn child(signal: Signal, (id, user): (Pid, u32), (code, status): (u32, u8), times_ns: [u64; 2]) -> Self {
        Self::new(signal, code as i32, [pair(id, user), status.into(), times_ns[0] / TICK_NS, times_ns[1] / TICK_NS])
    }

    pub fn timer(signal: Signal, id: i32, overrun: u32, value: u64) -> Self {
        Self::new(signal, linux::SI_TIMER, [pair(id, overrun), value, 0, 0])
    }

    pub fn signal(&self) -> Signal {
        Signal(self.number as u8)
    }

    /// What a program has written, as it is sent with `signal`.
    pub fn with_signal(self, signal: Signal) -> Self {
        Self { number: signal.number().into(), ..self }
    }

    /// The whole `siginfo_t`.
    pub fn padded(&self) -> [u64; 16] {
        let mut words = [0; 16];
        words.as_mut_bytes()[..size_of::<Self>()].copy_from_slice(self.as_bytes());
        words
    }
}
