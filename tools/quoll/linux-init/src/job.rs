//! Starts the job's program, carries its streams over the link, and reports its end.

use std::ffi::{CString, OsStr};
use std::fs::File;
use std::io::{self, PipeReader, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{ChildStdin, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;

use quoll_protocol::job::{Job, Streams};
use quoll_protocol::link::{MAX_PAYLOAD_BYTES, Stream, ToGuest, ToHost};
use rustix::event::{PollFd, PollFlags, poll};
use rustix::process::{self, Pid, Signal, WaitOptions};
use rustix::termios::{self, Winsize};

use crate::link::Link;
use crate::power;
use crate::storage::Storage;

const CONSOLE: &str = "/dev/ttyAMA0";

/// Returns only if the program does not start, or something fails.
pub fn run(job: &Job<'_>, storage: &Storage, link: &Link) -> io::Result<()> {
    let console = File::options().read(true).write(true).open(CONSOLE)?;
    let requests = power::requests()?;
    let mut child = match command(job, storage.root.as_deref(), &console)?.spawn() {
        Ok(child) => child,
        Err(error) => {
            let status = if error.kind() == io::ErrorKind::NotFound { 127 } else { 126 };
            return link.send(ToHost::CannotRun { status, reason: error.to_string().as_bytes() });
        }
    };
    let pid = Pid::from_child(&child);
    let (input_sender, inputs) = mpsc::channel();
    let (ended, end_signal) = io::pipe()?;
    let closed = [AtomicBool::new(false), AtomicBool::new(false)];
    let outputs = [
        (Stream::Stdout, child.stdout.take().map(OwnedFd::from), &closed[0]),
        (Stream::Stderr, child.stderr.take().map(OwnedFd::from), &closed[1]),
    ];
    thread::scope(|scope| {
        let obey = |message: ToGuest<'_>| match message {
            ToGuest::PowerOff => power::stop(storage, link),
            _ => obey(message, pid, &console, &input_sender, &closed),
        };
        scope.spawn(move || report(link.receive(obey)));
        scope.spawn(|| report(power::serve(requests, link)));
        if let Some(stdin) = child.stdin.take() {
            scope.spawn(|| report(carry_input(stdin, inputs, link)));
        }
        let ended = &ended;
        let carriers = outputs.map(|(stream, pipe, closed)| {
            pipe.map(|pipe| scope.spawn(move || report(carry_output(stream, pipe.into(), closed, ended, link))))
        });
        report(reap_until(pid).and_then(|end| {
            drop(end_signal);
            carriers.into_iter().flatten().for_each(|carrier| drop(carrier.join()));
            // A console whose session has ended is hung up, and has nothing left to drain.
            _ = termios::tcdrain(&console);
            if power::is_stopping() { Ok(()) } else { link.send(end) }
        }));
    });
    Ok(())
}

fn report(result: io::Result<()>) {
    if let Err(error) = result {
        eprintln!("quoll: fatal: Linux's init: {error}");
    }
}

#[allow(unsafe_code)]
fn command(job: &Job<'_>, root: Option<&Path>, console: &File) -> io::Result<Command> {
    let mut arguments = job.arguments.iter().map(OsStr::from_bytes);
    let mut command = Command::new(OsStr::from_bytes(job.program));
    command.arg0(arguments.next().unwrap_or_default()).args(arguments);
    command.env_clear();
    let root = root.map(|root| CString::new(root.as_os_str().as_bytes())).transpose()?;
    let directory = CString::new(job.working_directory)?;
    for pair in job.environment.iter() {
        let mut parts = pair.splitn(2, |&byte| byte == b'=').map(OsStr::from_bytes);
        command.env(parts.next().unwrap_or_default(), parts.next().unwrap_or_default());
    }
    let terminal = match job.streams {
        Streams::Link => {
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
            None
        }
        Streams::Console { rows, columns } => {
            resize(console, rows, columns)?;
            command.stdin(console.try_clone()?).stdout(console.try_clone()?).stderr(console.try_clone()?);
            Some(console.try_clone()?)
        }
    };
    let start_session = move || {
        root.as_deref().map_or(Ok(()), process::chroot)?;
        process::chdir(directory.as_c_str()).or_else(|_| process::chdir(c"/"))?;
        process::setsid()?;
        Ok(terminal.as_ref().map_or(Ok(()), process::ioctl_tiocsctty)?)
    };
    // SAFETY: the closure only makes system calls, and neither allocates nor locks.
    unsafe { command.pre_exec(start_session) };
    Ok(command)
}

fn resize(console: &File, rows: u16, columns: u16) -> io::Result<()> {
    Ok(termios::tcsetwinsize(console, Winsize { ws_row: rows, ws_col: columns, ws_xpixel: 0, ws_ypixel: 0 })?)
}

/// Reaps orphans, as process 1 must, until the job's own program ends.
fn reap_until(job: Pid) -> io::Result<ToHost<'static>> {
    loop {
        if let Some((_, status)) = process::wait(WaitOptions::empty())?.filter(|(pid, _)| *pid == job) {
            return Ok(match status.terminating_signal() {
                Some(signal) => ToHost::Killed(signal as u8),
                None => ToHost::Exited(status.exit_status().unwrap_or_default() as u8),
            });
        }
    }
}

/// The end of input is passed on as no bytes. What is meant for a program that has just ended is dropped.
fn obey(
    message: ToGuest<'_>,
    pid: Pid,
    console: &File,
    input: &Sender<Vec<u8>>,
    closed: &[AtomicBool; 2],
) -> io::Result<()> {
    match message {
        ToGuest::Input(data) => _ = input.send(data.into()),
        ToGuest::EndOfInput => _ = input.send(Vec::new()),
        ToGuest::Closed(stream) => closed[stream as usize - 1].store(true, Ordering::Relaxed),
        ToGuest::Resize { rows, columns } => _ = resize(console, rows, columns),
        ToGuest::IsFull(_) | ToGuest::PowerOff => {}
        ToGuest::Signal(number) => {
            let signal = Signal::from_named_raw(number.into()).ok_or_else(|| io::Error::other("unknown signal"))?;
            _ = process::kill_process(pid, signal);
        }
    }
    Ok(())
}

fn carry_input(mut pipe: ChildStdin, inputs: Receiver<Vec<u8>>, link: &Link) -> io::Result<()> {
    loop {
        link.send(ToHost::WantInput(MAX_PAYLOAD_BYTES as u32))?;
        let data = inputs.recv().unwrap_or_default();
        if data.is_empty() || pipe.write_all(&data).is_err() {
            return Ok(());
        }
    }
}

/// Runs until the pipe's end, or until the job has `ended` and what the pipe then held has been sent.
fn carry_output(
    stream: Stream,
    mut pipe: File,
    closed: &AtomicBool,
    ended: &PipeReader,
    link: &Link,
) -> io::Result<()> {
    let mut buffer = [0; MAX_PAYLOAD_BYTES];
    while !closed.load(Ordering::Relaxed) {
        let mut waits = [PollFd::new(&pipe, PollFlags::IN), PollFd::new(ended, PollFlags::IN)];
        poll(&mut waits, None)?;
        if !waits[1].revents().is_empty() {
            let mut rest = Vec::new();
            (&pipe).take(rustix::io::ioctl_fionread(&pipe)?).read_to_end(&mut rest)?;
            return link.send(ToHost::Output(stream, &rest));
        }
        match pipe.read(&mut buffer)? {
            0 => break,
            count => link.send(ToHost::Output(stream, &buffer[..count]))?,
        }
    }
    Ok(())
}
