//! Stopping the machine in good order: every process is killed, and then every disk is closed.

use abi::time::SECOND_NS;
use quoll_protocol::link::ToHost;
use sys::{Server, realtime};
use task::{INIT, signal};
use time::{Deadline, Timeout};

use super::{link, mounts};
use crate::prelude::*;

/// How long the processes have to end. The disks are closed under any that has not.
const PATIENCE_NS: u64 = 2 * SECOND_NS;

static IS_STOPPING: Atomic<bool> = Atomic::zero();
static IS_SERVED: Atomic<bool> = Atomic::zero();
static REQUESTS: WaitQueue = WaitQueue::new();

pub fn is_stopping() -> bool {
    IS_STOPPING.get()
}

fn programs() -> impl Iterator<Item = Arc<Process>> {
    task::all().filter(|process| process.id != INIT)
}

/// For the `quoll` command, which knows the job's end already or has no use for it.
pub fn stop() {
    IS_STOPPING.set(true);
    signal::broadcast(programs, Some(Info::kernel(Signal::KILL)), |_| true);
    REQUESTS.wake_all();
}

/// For a program. It ends the job with status 0, unless the `quoll` command grants the restart.
pub fn power_off(wants_restart: bool) {
    let is_first = !IS_STOPPING.replace(true);
    if is_first {
        link::end_job(if wants_restart { ToHost::Restart } else { ToHost::Exited(0) });
    }
    stop();
    // Even with no disks a restart waits for the programs' end, which tells their peers that the connections are over.
    if is_first
        && wants_restart
        && !IS_SERVED.get()
        && Server::spawn(realtime::SYSTEM_PRIORITY, |_: &Server| serve()).is_err()
    {
        link::say_powered_off();
    }
}

/// The signals with which `halt`, `poweroff` and `reboot` ask the first process to stop the machine.
pub fn is_request(signal: Signal) -> bool {
    [linux::SIGUSR1, linux::SIGUSR2, linux::SIGTERM].contains(&signal.number().into())
}

/// Waits until the machine is to stop, and closes the disks. A machine with none needs no thread for it until
/// it restarts.
pub fn serve() {
    if IS_SERVED.replace(true) {
        return;
    }
    _ = REQUESTS.wait_until(Events::IN, Sleep::Uninterruptible, || is_stopping().then_some(()));
    // The job may have been started since.
    stop();
    let deadline = Deadline::after(PATIENCE_NS);
    let timeout = Timeout::new(&deadline, 0);
    for process in programs() {
        _ = process.end.wait_until(Events::IN, Sleep::Uninterruptible, || {
            (process.is_zombie() || deadline.has_passed()).then_some(())
        });
    }
    drop(timeout);
    sync::run_deferred();
    vfs::write_back::close_all(mounts::warn_of_loss);
    link::say_powered_off();
}
