//! One run of a machine. A thread serves each of its ports, and the main thread waits for whatever ends the run.

mod backtrace;
mod console;
mod debugger;
mod link;
mod own_faults;
mod power;
mod query;
mod terminal;

use std::fs::File;
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use link::ToGuestPort;
use own_faults::OwnFaults;
use quoll_protocol::link::ToGuest;
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGWINCH};
use signal_hook::iterator::Signals;
pub use terminal::size as terminal_size;

use crate::cli::RunOptions;
use crate::embedded::Embedded;
use crate::failure::{self, TIMED_OUT, with_status};
use crate::job::Attachment;
use crate::machine::Machine;
use crate::profile::Profiler;
use crate::qemu::{Display, Monitor, Ports, Qemu};
use crate::recording::Recording;
use crate::script::{Outcome, Script, Transcript};

/// How long a job has to end after a signal was passed to it.
const SIGNAL_GRACE: Duration = Duration::from_secs(2);

pub struct Plan<'a> {
    pub system: &'a Embedded,
    pub options: &'a RunOptions,
    pub attachment: Attachment,
    pub display: Display,
    /// The job's name in messages.
    pub name: String,
    /// To the DEX runtime, `SIGQUIT` means to print the stacks and go on.
    pub is_java: bool,
    pub profiler: Option<&'a Profiler>,
}

enum Event {
    /// The job's status, or why it did not start.
    JobEnded(Result<u8>),
    ScriptEnded(Result<Outcome>),
    Failed(anyhow::Error),
    /// The guest cannot go on, and has said why.
    Fatal(String),
    /// QEMU has closed the link.
    Disconnected,
    Signal(i32),
    /// The user has typed the key that stops the machine.
    Escape,
    /// The guest has closed its disks.
    PoweredOff,
    /// A program has asked for a restart, and so ended the job.
    Restart,
}

/// What the threads share.
#[derive(Clone)]
struct Shared {
    events: Sender<Event>,
    transcript: Arc<Transcript>,
}

impl Shared {
    /// Nobody listens once the run is over.
    fn send(&self, event: Event) {
        _ = self.events.send(event);
    }
}

/// Boots `machine` and returns the status to exit with.
pub fn run(machine: Machine, plan: &Plan<'_>, script: Option<Script>, recording: Option<Recording>) -> Result<u8> {
    let options = plan.options;
    let open_log = |path: &PathBuf| {
        File::options().append(true).create(true).open(path).with_context(|| format!("--console {}", path.display()))
    };
    let log = options.console.as_ref().map(open_log).transpose()?;
    let own_faults = OwnFaults::new(machine.own_programs())?;
    let (sender, events) = mpsc::channel();
    let shared = Shared { events: sender, transcript: Arc::default() };
    watch_signals(shared.clone())?;

    let socket = options.gdb.then(|| debugger::socket(&machine));
    let (mut qemu, ports) = Qemu::start(&machine, &options.guest, plan.display, socket.as_deref(), plan.profiler)?;
    let Ports { console, link, sensor, mut monitor } = ports;
    // The port stays open to the end of the run: QEMU may drop what it has not read from one that is closed.
    if let Some((recording, port)) = recording.zip(sensor.as_ref().map(UnixStream::try_clone).transpose()?) {
        thread::spawn(move || recording.send(&port));
    }
    let storage = machine.storage.clone();
    // Unless a debugger needs them, the files go now, so that even SIGKILL leaves none behind.
    let machine = options.gdb.then_some(machine);
    machine.as_ref().map(debugger::invite).transpose()?;

    let on_console = plan.attachment == Attachment::Console;
    let raw_terminal = on_console.then(terminal::Raw::enter).flatten();
    let console = console::serve(console, on_console, log, own_faults, shared.clone())?;
    let guest = link::serve(link, plan.name.clone(), storage.clone(), shared.clone())?;
    // Only now: while the console's socket is full QEMU does nothing else, not even answer this.
    if !options.gdb {
        monitor.resume()?;
    }
    let (has_script, monitor) = (script.is_some(), Arc::new(Mutex::new(monitor)));
    if let Some(script) = script {
        let (shared, monitor) = (shared.clone(), monitor.clone());
        thread::spawn(move || shared.send(Event::ScriptEnded(script.play(&monitor, &shared.transcript))));
    }

    let transcript = &shared.transcript;
    let mut waiter = Waiter { plan, events, guest, console: &console, transcript, monitor: &monitor, is_off: false };
    let status = waiter.wait(&mut qemu, has_script);
    if !waiter.is_off && !storage.is_empty() {
        power::close_disks(&waiter.guest, &waiter.events, &storage);
    }
    if plan.profiler.is_some() {
        qemu.shut_down();
    }
    drop(qemu);
    console.finish();
    drop(raw_terminal);
    status
}

fn watch_signals(shared: Shared) -> Result<()> {
    let mut signals = Signals::new([SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGWINCH])?;
    thread::spawn(move || signals.forever().for_each(|signal| shared.send(Event::Signal(signal))));
    Ok(())
}

struct Waiter<'a> {
    plan: &'a Plan<'a>,
    events: Receiver<Event>,
    guest: ToGuestPort,
    console: &'a console::Console,
    transcript: &'a Transcript,
    monitor: &'a Mutex<Monitor>,
    /// Whether the guest has closed its disks, or is to have no chance to.
    is_off: bool,
}

impl Waiter<'_> {
    fn wait(&mut self, qemu: &mut Qemu, mut script_is_playing: bool) -> Result<u8> {
        let timeout = self.plan.options.timeout;
        let mut deadline = timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        let mut passed_signal = None;
        let mut job_status = None;
        let mut is_restarting = false;
        loop {
            if is_restarting && self.is_off {
                self.restart()?;
                is_restarting = false;
            }
            let patience =
                deadline.map_or(Duration::MAX, |deadline| deadline.saturating_duration_since(Instant::now()));
            // Only adb could use a machine whose job starts over. For anyone else a restart is the end of the run.
            let may_restart = self.plan.options.guest.adb.is_some() && passed_signal.is_none() && job_status.is_none();
            let event = match self.events.recv_timeout(patience) {
                Ok(Event::Restart) if !may_restart => Ok(Event::JobEnded(Ok(0))),
                event => event,
            };
            self.is_off |= matches!(
                event,
                Ok(Event::PoweredOff
                    | Event::Fatal(_)
                    | Event::Disconnected
                    | Event::ScriptEnded(Ok(Outcome::PowerCut)))
            );
            match event {
                Ok(Event::PoweredOff) => {}
                Ok(Event::Restart) => is_restarting = true,
                Ok(Event::JobEnded(Ok(status))) if script_is_playing && passed_signal.is_none() => {
                    // The script's last steps may be waiting for the job's last words.
                    job_status = Some(status);
                    self.console.catch_up();
                    self.transcript.end();
                }
                Ok(Event::JobEnded(status)) => return status,
                Ok(Event::ScriptEnded(outcome)) => match (outcome, job_status) {
                    (Ok(_), Some(status)) => return Ok(status),
                    (Ok(Outcome::Quit | Outcome::PowerCut), None) => return Ok(0),
                    (Ok(Outcome::Finished), None) => script_is_playing = false,
                    (Err(error), Some(status @ 1..)) => return Err(with_status(status, format!("{error:#}"))),
                    (Err(error), _) => return Err(error),
                },
                Ok(Event::Failed(error)) => return Err(error),
                Ok(Event::Fatal(cause)) => {
                    let calls = backtrace::describe(self.plan, &cause, &self.console.last_lines());
                    return Err(failure::with_details(format!("fatal:{cause}"), calls.unwrap_or_default()));
                }
                Ok(Event::Escape) => return Ok(0),
                Ok(Event::Disconnected) | Err(RecvTimeoutError::Disconnected) => return self.explain_exit(qemu),
                Ok(Event::Signal(SIGWINCH)) => self.resize(),
                Ok(Event::Signal(SIGQUIT)) if self.plan.is_java => self.guest.send(ToGuest::Signal(SIGQUIT as u8)),
                Ok(Event::Signal(signal)) if passed_signal.is_none() && self.plan.attachment == Attachment::Streams => {
                    self.guest.send(ToGuest::Signal(signal as u8));
                    passed_signal = Some(signal);
                    deadline = deadline.into_iter().chain([Instant::now() + SIGNAL_GRACE]).min();
                }
                Ok(Event::Signal(signal)) => return Ok(failure::of_signal(signal as u8)),
                Err(RecvTimeoutError::Timeout) => {
                    let status = passed_signal.map(|signal| failure::of_signal(signal as u8));
                    return status.ok_or_else(|| self.timed_out(timeout.unwrap_or_default()));
                }
            }
        }
    }

    /// QEMU still has the image, so the machine boots as it did the first time.
    fn restart(&mut self) -> Result<()> {
        Monitor::lock(self.monitor).reset()?;
        self.is_off = false;
        self.resize();
        Ok(())
    }

    fn timed_out(&self, timeout: Duration) -> anyhow::Error {
        let step = self.transcript.awaited().map(|text| format!(", while the script expected '{text}'"));
        with_status(TIMED_OUT, format!("timed out after {timeout:?}{}", step.unwrap_or_default()))
    }

    fn resize(&self) {
        if self.plan.attachment == Attachment::Console {
            let (rows, columns) = terminal::size();
            self.guest.send(ToGuest::Resize { rows, columns });
        }
    }

    fn explain_exit(&self, qemu: &mut Qemu) -> Result<u8> {
        if let Some(error) = qemu.exit_error() {
            bail!(error);
        }
        if self.plan.display != Display::None || self.plan.options.gdb {
            return Ok(0);
        }
        self.console.catch_up();
        Err(failure::with_details("the machine stopped before the job ended", self.console.last_lines()))
    }
}
