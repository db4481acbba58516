//! Stops the machine in good order, when the host or a program asks.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};

use quoll_protocol::link::ToHost;
use rustix::process::{self, Pid, Signal};
use signal_hook::consts::{SIGTERM, SIGUSR1, SIGUSR2};
use signal_hook::iterator::Signals;

use crate::link::Link;
use crate::storage::Storage;

static IS_STOPPING: AtomicBool = AtomicBool::new(false);

/// Whether the job's end is no news.
pub fn is_stopping() -> bool {
    IS_STOPPING.load(Ordering::SeqCst)
}

pub fn stop(storage: &Storage, link: &Link) -> io::Result<()> {
    IS_STOPPING.store(true, Ordering::SeqCst);
    // The group of process 1 stands for all other processes.
    _ = process::kill_process_group(Pid::INIT, Signal::KILL);
    storage.close();
    link.send(ToHost::PoweredOff)
}

/// The signals with which `halt`, `poweroff` and `reboot` ask.
pub fn requests() -> io::Result<Signals> {
    Signals::new([SIGUSR1, SIGUSR2, SIGTERM])
}

/// Ends the job with status 0 at the first of them. The host then asks for the rest.
pub fn serve(mut requests: Signals, link: &Link) -> io::Result<()> {
    requests.forever().next();
    IS_STOPPING.store(true, Ordering::SeqCst);
    link.send(ToHost::Exited(0))
}
