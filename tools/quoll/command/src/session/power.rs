//! Has the guest close its disks before the machine is stopped, however the run has ended.

use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use quoll_protocol::link::ToGuest;

use super::Event;
use super::link::ToGuestPort;
use crate::failure;
use crate::storage::Storage;

/// How long a guest is waited for that neither answers nor writes to a disk.
const PATIENCE: Duration = Duration::from_secs(15);

/// Signals do not end the wait: one that is sent to a whole process group may come twice.
pub fn close_disks(guest: &ToGuestPort, events: &Receiver<Event>, storage: &Storage) {
    guest.send(ToGuest::PowerOff);
    let (mut deadline, mut last_write) = (Instant::now() + PATIENCE, storage.last_write());
    loop {
        match events.recv_timeout(deadline.saturating_duration_since(Instant::now())) {
            Ok(Event::PoweredOff) => return,
            Ok(Event::Fatal(_) | Event::Disconnected) => break,
            Ok(_) => {}
            Err(_) if storage.last_write() == last_write => break,
            Err(_) => (deadline, last_write) = (Instant::now() + PATIENCE, storage.last_write()),
        }
    }
    failure::say("the guest has not said that its disks are closed; they may be as after a power cut");
}
