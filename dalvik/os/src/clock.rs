//! The clocks, in nanoseconds.

use rustix::time::{ClockId, clock_gettime};

pub const NS_PER_S: u64 = 1_000_000_000;

fn read_ns(clock: ClockId) -> u64 {
    let time = clock_gettime(clock);
    (time.tv_sec as u64).wrapping_mul(NS_PER_S).wrapping_add(time.tv_nsec as u64)
}

pub fn monotonic_ns() -> u64 {
    read_ns(ClockId::Monotonic)
}

/// The time since 1970.
pub fn real_ns() -> u64 {
    read_ns(ClockId::Realtime)
}
