//! The accelerometer, the magnetometer and the orientation. `docs/sensors.md` describes what is promised.

use std::fs::File;
use std::io::{self, Read};
use std::os::fd::{AsFd, BorrowedFd};
use std::path::Path;
use std::time::Duration;

use quoll_binder::{Binder, interface, services};
use quoll_protocol::sensor::DIRECTORY;
pub use quoll_protocol::sensor::{Sample, Sensor};
use zerocopy::{FromZeros, IntoBytes};

/// Its name at the service manager.
pub const SERVICE: &str = "sensors";
/// It may be starting at the same time as its client.
const PATIENCE: Duration = Duration::from_secs(5);

interface! {
    pub trait SensorService as SensorProxy = "quoll.SensorService" {
        /// A pipe of samples, served at the priority of that thread of the caller's for as long as the object is held.
        1 => fn listen(sensor: u16, thread: i32) -> (File, Binder);
    }
}

pub fn are_present() -> bool {
    Path::new("/dev").join(DIRECTORY).exists()
}

/// Dropping it ends the listening. Its descriptor can be polled.
pub struct Listener {
    pipe: File,
    _subscription: Binder,
}

impl Listener {
    /// Samples are brought at the priority that the calling thread has now.
    pub fn new(sensor: Sensor) -> io::Result<Self> {
        if !are_present() {
            return Err(io::Error::new(
                io::ErrorKind::NotFound,
                "there are no sensors; `quoll --sensor FILE` adds them",
            ));
        }
        let service: SensorProxy = services::wait_for(SERVICE, PATIENCE)
            .map_err(|error| io::Error::other(format!("no sensor service: {error}")))?;
        let (pipe, _subscription) = service.listen(sensor as u16, nix::unistd::gettid().as_raw())?;
        Ok(Self { pipe, _subscription })
    }

    /// Waits for the next sample. It fails if the service has died.
    pub fn next_sample(&mut self) -> io::Result<Sample> {
        let mut sample = Sample::new_zeroed();
        self.pipe.read_exact(sample.as_mut_bytes()).map(|()| sample)
    }
}

impl AsFd for Listener {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.pipe.as_fd()
    }
}
