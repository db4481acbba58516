//! Keeps the processor at one frequency, so that a real-time thread's work takes a known time.

use std::io;
use std::time::Duration;

use quoll_binder::{Error, interface, services};

/// Its name at the service manager.
pub const SERVICE: &str = "frequency";
/// It may be starting at the same time as its client.
const PATIENCE: Duration = Duration::from_secs(5);

interface! {
    pub trait FrequencyService as FrequencyProxy = "quoll.FrequencyService" {
        1 => fn available_khz() -> Vec<u32>;
        /// The frequency that is locked, or 0, and how many locks there are.
        2 => fn locked() -> (u32, u32);
        3 => fn lock(khz: u32) -> HoldProxy;
    }
}

interface! {
    /// One lock. It also ends when no process holds this any more.
    pub trait Hold as HoldProxy = "quoll.FrequencyHold" {
        1 => fn release();
    }
}

pub struct Frequency(pub FrequencyProxy);

/// It is released when it is dropped, or when the process dies.
#[must_use = "dropping the lock releases it"]
pub struct Lock(HoldProxy);

impl Frequency {
    pub fn connect() -> io::Result<Self> {
        let service = services::wait_for(SERVICE, PATIENCE);
        service.map(Self).map_err(|error| io::Error::other(format!("no frequency service: {error}")))
    }

    /// From the lowest to the highest.
    pub fn available_khz(&self) -> io::Result<Vec<u32>> {
        Ok(self.0.available_khz()?)
    }

    /// Fails with `ResourceBusy` while another frequency is locked, and with `InvalidInput` if there is no such.
    pub fn lock(&self, khz: u32) -> io::Result<Lock> {
        self.0.lock(khz).map(Lock).map_err(|error| match error {
            BUSY => io::Error::new(io::ErrorKind::ResourceBusy, "another frequency is locked"),
            Error::BAD_VALUE => io::Error::new(io::ErrorKind::InvalidInput, format!("no frequency of {khz} kHz")),
            error => error.into(),
        })
    }
}

/// The service's answer to a lock that conflicts.
pub const BUSY: Error = Error::of_errno(libc::EBUSY);
/// Its answer to a user who has too many locks.
pub const TOO_MANY: Error = Error::of_errno(libc::ENOLCK);

impl Drop for Lock {
    fn drop(&mut self) {
        _ = self.0.release();
    }
}
