//! The process behind a shell, in a session of its own, with a terminal or with pipes.

use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::Command;

use rustix::fs::{Mode, OFlags};
use rustix::process::{self, Pid, PidfdFlags, Signal};
use rustix::pty::{self, OpenptFlags};
use rustix::termios::{self, Winsize};

const SHELL: &str = "/bin/sh";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Streams {
    Terminal,
    ThreePipes,
    /// Standard error goes with standard output.
    TwoPipes,
}

/// The ends of its streams never block. Each is taken away when it has ended.
pub struct Child {
    process: std::process::Child,
    /// Readable once the process has ended.
    end: Option<OwnedFd>,
    pub input: Option<File>,
    pub outputs: [Option<File>; 2],
}

impl Child {
    /// With no command, the shell reads them from its input. Only a terminal has a `size`.
    #[allow(unsafe_code)]
    pub fn start(text: &OsStr, streams: Streams, term: Option<&str>, size: Winsize) -> io::Result<Self> {
        let mut command = Command::new(SHELL);
        command.arg0("sh").envs(term.map(|name| ("TERM", name)));
        if !text.is_empty() {
            command.arg("-c").arg(text);
        }
        let has_terminal = streams == Streams::Terminal;
        let ends = if has_terminal { add_terminal(&mut command, size) } else { add_pipes(&mut command, streams) }?;
        ends.iter().flatten().try_for_each(|end| rustix::io::ioctl_fionbio(end, true))?;
        let start_session = move || {
            process::setsid()?;
            Ok(if has_terminal { process::ioctl_tiocsctty(rustix::stdio::stdin()) } else { Ok(()) }?)
        };
        // SAFETY: the closure only makes system calls, and neither allocates nor locks.
        unsafe { command.pre_exec(start_session) };
        let [input, output, error] = ends.map(|end| end.map(File::from));
        let mut child = Self { process: command.spawn()?, end: None, input, outputs: [output, error] };
        child.end = Some(process::pidfd_open(Pid::from_child(&child.process), PidfdFlags::empty())?);
        Ok(child)
    }

    /// `None` once [`Self::note_end`] has been called.
    pub fn end(&self) -> Option<BorrowedFd<'_>> {
        self.end.as_ref().map(OwnedFd::as_fd)
    }

    /// Notes that the process has ended. It stays a zombie, so that its id still names its group.
    pub fn note_end(&mut self) {
        self.end = None;
    }

    pub fn hang_up(&self) {
        _ = process::kill_process_group(Pid::from_child(&self.process), Signal::HUP);
    }

    /// Closes its streams and waits for it. Returns the status as a shell would give it.
    pub fn reap(&mut self) -> io::Result<u8> {
        (self.input, self.outputs) = Default::default();
        let status = self.process.wait()?;
        Ok(status.code().or(status.signal().map(|signal| 128 + signal)).unwrap_or_default() as u8)
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        _ = self.reap();
    }
}

fn add_terminal(command: &mut Command, size: Winsize) -> io::Result<[Option<OwnedFd>; 3]> {
    let master = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC)?;
    pty::unlockpt(&master)?;
    termios::tcsetwinsize(&master, size)?;
    let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
    let slave = rustix::fs::open(pty::ptsname(&master, Vec::new())?, flags, Mode::empty())?;
    command.stdin(slave.try_clone()?).stdout(slave.try_clone()?).stderr(slave);
    Ok([Some(master.try_clone()?), Some(master), None])
}

fn add_pipes(command: &mut Command, streams: Streams) -> io::Result<[Option<OwnedFd>; 3]> {
    let ((stdin, input), (output, stdout)) = (io::pipe()?, io::pipe()?);
    let (error, stderr) = match streams {
        Streams::TwoPipes => (None, stdout.try_clone()?),
        _ => io::pipe().map(|(error, stderr)| (Some(error.into()), stderr))?,
    };
    command.stdin(stdin).stdout(stdout).stderr(stderr);
    Ok([Some(input.into()), Some(output.into()), error])
}
