//! A running QEMU, which never outlives this command.
//!
//! It is reached through inherited sockets only, so runs share no name or port.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read, Seek};
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use rustix::io::{FdFlags, fcntl_setfd};
use rustix::process::{self, Pid, Signal};

use super::Monitor;
use super::arguments::{self, Display, PROGRAM};
use crate::cli::GuestOptions;
use crate::machine::Machine;
use crate::profile::Profiler;
use crate::{failure, temporary};

const SHUTDOWN_GRACE: Duration = Duration::from_secs(10);

pub struct Qemu {
    child: Child,
    /// What it has printed.
    messages: File,
}

pub struct Ports {
    pub console: UnixStream,
    pub link: UnixStream,
    pub sensor: Option<UnixStream>,
    pub monitor: Monitor,
}

impl Qemu {
    /// Returns when QEMU has read the machine's files. The guest is stopped before its first instruction.
    ///
    /// Call it on the main thread: the kernel kills QEMU when the thread that started it ends.
    pub fn start(
        machine: &Machine,
        options: &GuestOptions,
        display: Display,
        gdb: Option<&Path>,
        profiler: Option<&Profiler>,
    ) -> Result<(Self, Ports)> {
        let mut command = Command::new(PROGRAM);
        command.args(arguments::board(machine, options, display)).args(["-S", "-qmp", "chardev:monitor"]);
        let mut inherited = Vec::new();
        let mut connect = |name| {
            let (ours, theirs) = UnixStream::pair()?;
            command.args(["-chardev", &format!("socket,id={name},fd={}", theirs.as_raw_fd())]);
            inherited.push(OwnedFd::from(theirs));
            io::Result::Ok(ours)
        };
        let (console, link, monitor) = (connect("console")?, connect("link")?, connect("monitor")?);
        let sensor = options.sensor.as_ref().map(|_| connect("sensor")).transpose()?;
        machine.network.relay.iter().try_for_each(|relay| relay.start(&mut connect))?;
        if let Some(socket) = gdb {
            let mut chardev = OsString::from("socket,id=gdb,server=on,wait=off,path=");
            chardev.push(arguments::option_value(socket.as_os_str()));
            command.arg("-chardev").arg(chardev).args(["-gdb", "chardev:gdb"]);
        }
        if let Some((arguments, counts)) = profiler.map(Profiler::plugin).transpose()? {
            command.args(arguments);
            inherited.push(counts);
        }

        let messages = temporary::file()?;
        command.stdin(Stdio::null()).stdout(messages.try_clone()?).stderr(messages.try_clone()?);
        let child = spawn(command, inherited).with_context(cannot_start)?;
        let mut qemu = Self { child, messages };
        let monitor = Monitor::connect(monitor).map_err(|error| qemu.exit_error().unwrap_or(error))?;
        Ok((qemu, Ports { console, link, sensor, monitor }))
    }

    /// Lets QEMU end in good order, as a plugin needs.
    pub fn shut_down(&mut self) {
        let deadline = Instant::now() + SHUTDOWN_GRACE;
        let mut signal = Some(Signal::TERM);
        while matches!(self.child.try_wait(), Ok(None)) && Instant::now() < deadline {
            _ = signal.take().map(|signal| process::kill_process(Pid::from_child(&self.child), signal));
            thread::sleep(Duration::from_millis(5));
        }
    }

    /// Waits for a QEMU that has closed its sockets. `None` if it ended well, as when its window is closed.
    pub fn exit_error(&mut self) -> Option<anyhow::Error> {
        let status = self.child.wait().ok().filter(|status| !status.success())?;
        let mut text = String::new();
        _ = self.messages.rewind().and_then(|()| self.messages.read_to_string(&mut text));
        Some(failure::with_details(format!("QEMU failed ({status})"), text))
    }
}

impl Drop for Qemu {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

pub(super) fn cannot_start() -> String {
    format!("cannot start {PROGRAM} (Debian: qemu-system-arm)")
}

/// Starts `command` with `inherited` open, out of reach of the terminal's signals, and tied to this process's life.
#[allow(unsafe_code)]
fn spawn(mut command: Command, inherited: Vec<OwnedFd>) -> io::Result<Child> {
    let parent = process::getpid();
    let prepare = move || {
        process::set_parent_process_death_signal(Some(Signal::KILL))?;
        if process::getppid() != Some(parent) {
            return Err(io::ErrorKind::Interrupted.into());
        }
        // A write past the limit on the size of files is then one that fails, as on a full disk.
        // SAFETY: it installs no handler.
        unsafe { libc::signal(libc::SIGXFSZ, libc::SIG_IGN) };
        Ok(inherited.iter().try_for_each(|socket| fcntl_setfd(socket, FdFlags::empty()))?)
    };
    // SAFETY: the closure only makes system calls, and neither allocates nor locks.
    unsafe { command.pre_exec(prepare) };
    command.process_group(0).spawn()
}
