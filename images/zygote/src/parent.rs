//! The zygote's own process. It has one thread, so that it can fork, and opens nothing that a child must not have.

use std::io;
use std::os::fd::AsFd;
use std::os::unix::net::UnixDatagram;
use std::process::Command;
use std::time::Duration;

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::signal::{SigSet, Signal, kill};
use nix::sys::signalfd::{SfdFlags, SignalFd};
use nix::sys::wait::{WaitPidFlag, WaitStatus, waitpid};
use nix::unistd::Pid;
use quoll_activity::zygote::{self, Ending, Report, Request, Ticket};
use quoll_app::system::{self, Manager};

use crate::child;

const RESTART_DELAY: Duration = Duration::from_secs(1);

struct Child {
    pid: Pid,
    ticket: Ticket,
    uid: Option<u32>,
}

impl Child {
    fn kill(self) {
        _ = kill(self.pid, Signal::SIGKILL);
        self.uid.into_iter().for_each(child::kill_all);
    }
}

pub fn run() -> io::Result<()> {
    match Manager::open() {
        Err(error) if error.kind() == io::ErrorKind::Unsupported => return start_without_screen(),
        // If there is another manager, this one's service could only keep failing.
        result => drop(result?),
    }
    child::set_oom_score(-1000)?;
    child::kill_earlier_apps();
    system::preload();
    SigSet::from(Signal::SIGCHLD).thread_block()?;
    loop {
        let mut children = Vec::new();
        let result = serve(&mut children);
        // A new service would know nothing of them.
        children.into_iter().for_each(Child::kill);
        result?;
        eprintln!("zygote: the activity service has ended; starting it again");
        std::thread::sleep(RESTART_DELAY);
    }
}

/// A system with no system server has no activities, but its plain programs still start.
fn start_without_screen() -> io::Result<()> {
    quoll_activity::boot_list().into_iter().try_for_each(|program| Command::new(program).spawn().map(drop))
}

/// Forks an activity service, and obeys it until it ends.
fn serve(children: &mut Vec<Child>) -> io::Result<()> {
    let (socket, far_end) = UnixDatagram::pair()?;
    let Some(service) = child::fork()? else {
        drop(socket);
        child::become_service(far_end)
    };
    drop(far_end);
    let endings = SignalFd::with_flags(&Signal::SIGCHLD.into(), SfdFlags::SFD_NONBLOCK | SfdFlags::SFD_CLOEXEC)?;
    // A report fails only if the service has ended, which is about to be noticed.
    let report = |ticket, ending| _ = zygote::send(&socket, &Report::Ended { ticket, ending });
    loop {
        while endings.read_signal()?.is_some() {}
        while let Some((pid, ending)) = next_ending() {
            if pid == service {
                return Ok(());
            }
            for Child { ticket, uid, .. } in children.extract_if(.., |child| child.pid == pid) {
                uid.into_iter().for_each(child::kill_all);
                report(ticket, ending);
            }
        }
        match zygote::receive(&socket)? {
            Some(Request::Start { ticket, program, identity }) => match child::fork() {
                Ok(Some(pid)) => children.push(Child { pid, ticket, uid: identity.map(|identity| identity.uid) }),
                Ok(None) => {
                    drop(endings);
                    child::become_app(socket, ticket, &program, identity)
                }
                Err(error) => {
                    eprintln!("zygote: {}: {error}", program.display());
                    report(ticket, Ending::Exited(1));
                }
            },
            Some(Request::Kill { uid }) => {
                children.extract_if(.., |child| child.uid == Some(uid)).for_each(Child::kill);
            }
            None => {
                let mut files = [socket.as_fd(), endings.as_fd()].map(|file| PollFd::new(file, PollFlags::POLLIN));
                _ = poll(&mut files, PollTimeout::NONE);
            }
        }
    }
}

fn next_ending() -> Option<(Pid, Ending)> {
    match waitpid(None, Some(WaitPidFlag::WNOHANG)).ok()? {
        WaitStatus::Exited(pid, status) => Some((pid, Ending::Exited(status))),
        WaitStatus::Signaled(pid, signal, _) => Some((pid, Ending::Killed(signal as i32))),
        _ => None,
    }
}
