//! Clocks, the things that wait for them, and the threads on which the personality works for the system.
//!
//! On the host there is only the date, which files need.

#![no_std]

extern crate alloc;
#[cfg(not(target_os = "none"))]
extern crate std;

#[cfg(target_os = "none")]
pub use guest::*;

#[cfg(target_os = "none")]
#[path = "."]
mod guest {
    mod alarm;
    mod clock;
    mod level;
    mod periodic;
    mod wait;
    mod work;

    pub use alarm::{Alarm, Listener};
    pub use clock::*;
    pub use level::{ABOVE_ALL, add_level, apply_throttling, take_realtime_us};
    pub use periodic::Periodic;
    pub use wait::{Timeout, has_passed, wait_on};
    pub use work::{DriverQueue, Work};

    /// `boot_date_s` is when the counter was 0.
    pub fn init(boot_date_s: u64) {
        clock::init(boot_date_s);
        level::add_level(0).and_then(|()| work::init()).expect("there is memory at start-up");
    }
}

#[cfg(not(target_os = "none"))]
pub fn realtime_ns() -> u64 {
    std::time::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_nanos() as u64)
}
