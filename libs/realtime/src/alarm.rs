//! Alarms, which a service keeps and delivers at their owner's priority.

use std::io::{self, Read};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use quoll_binder::{Result, interface, services};

use crate::thread_id;

pub const SERVICE_NAME: &str = "alarm";
/// How many alarms a client can have.
pub const MAX_ALARMS: usize = 4096;

interface! {
    pub trait AlarmService as AlarmServiceProxy = "quoll.AlarmService" {
        /// A new set of alarms, and the socket on which the id of each comes, as a `u32`, when it is due.
        1 => fn open() -> (AlarmSetProxy, OwnedFd);
    }
}

interface! {
    pub trait AlarmSet as AlarmSetProxy = "quoll.AlarmSet" {
        /// The alarm gets the priority of `thread`, which must be the caller's.
        1 => fn set(thread: i32, id: u32, due_ns: u64, period_ns: u64);
        /// Returns whether it was set.
        2 => fn cancel(id: u32) -> bool;
    }
}

/// A client's alarms, each known by an id of its choice. They end when this is dropped.
pub struct Alarms {
    set: AlarmSetProxy,
    due: UnixStream,
}

impl Alarms {
    pub fn open() -> Result<Self> {
        let (set, due) = services::wait_for::<AlarmServiceProxy>(SERVICE_NAME, Duration::from_secs(5))?.open()?;
        Ok(Self { set, due: due.into() })
    }

    /// Sets or moves an alarm, at this thread's priority. The time is that of [`crate::monotonic_ns`].
    pub fn set(&self, id: u32, due_ns: u64) -> Result {
        self.repeat(id, due_ns, 0)
    }

    /// The same, for one that then comes again after each period. Periods that it is too late for are skipped.
    pub fn repeat(&self, id: u32, due_ns: u64, period_ns: u64) -> Result {
        self.set.set(thread_id(), id, due_ns, period_ns)
    }

    pub fn cancel(&self, id: u32) -> Result<bool> {
        self.set.cancel(id)
    }

    /// Waits for an alarm, and returns its id.
    pub fn wait(&self) -> io::Result<u32> {
        let mut id = [0; 4];
        (&self.due).read_exact(&mut id).map(|()| u32::from_ne_bytes(id))
    }
}

/// It can be read when an alarm has come.
impl AsFd for Alarms {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.due.as_fd()
    }
}
