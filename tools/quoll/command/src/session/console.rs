//! The guest's console: shown if the job runs on it, and always watched for a fatal error.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};
use std::os::unix::net::UnixStream;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;
use quoll_protocol::supervisor::FATAL;

use super::own_faults::OwnFaults;
use super::query::QueryFilter;
use super::{Event, Shared, terminal};
use crate::script::Source;

/// Ctrl-].
const ESCAPE: u8 = 0x1d;
const KEPT_LINES: usize = 16;
const MAX_LINE_BYTES: usize = 1024;
/// The console has caught up with the link when it has been silent for this long.
const SILENCE: Duration = Duration::from_millis(50);
/// The longest wait for output that does not stop, or that nobody takes.
const PATIENCE: Duration = Duration::from_secs(1);

pub struct Console {
    lines: Arc<Mutex<Lines>>,
    reader: thread::JoinHandle<()>,
}

#[derive(Default)]
struct Lines {
    whole: VecDeque<String>,
    partial: Vec<u8>,
    total_bytes: u64,
}

/// If `attached`, the console is joined to this command's standard input and output.
pub fn serve(
    mut socket: UnixStream,
    attached: bool,
    log: Option<File>,
    mut own_faults: OwnFaults,
    shared: Shared,
) -> Result<Console> {
    let mut copies: Vec<File> = log.into_iter().collect();
    if attached {
        copies.push(terminal::unbuffered(io::stdout())?);
        let (socket, shared) = (socket.try_clone()?, shared.clone());
        thread::spawn(move || carry_input(socket, &shared));
    }
    let lines = Arc::new(Mutex::new(Lines::default()));
    let kept = lines.clone();
    let mut filter = (!attached || !io::stdin().is_terminal()).then(QueryFilter::default);
    let reader = thread::spawn(move || {
        let mut buffer = [0; 4096];
        while let Ok(count @ 1..) = socket.read(&mut buffer) {
            let filtered = filter.as_mut().map(|filter| filter.pass(&buffer[..count]));
            let bytes = filtered.as_deref().unwrap_or(&buffer[..count]);
            copies.retain_mut(|copy| terminal::write_all(copy, bytes).is_ok());
            shared.transcript.append(Source::Console, bytes);
            let watch = |line: &str, lines: &Lines| own_faults.watch(line, || lines.text());
            if let Some(cause) = kept.lock().ok().and_then(|mut lines| lines.append(bytes, watch)) {
                shared.send(Event::Fatal(cause));
            }
        }
    });
    Ok(Console { lines, reader })
}

impl Console {
    /// Waits for what the guest printed before now.
    pub fn catch_up(&self) {
        let total = || self.lines.lock().map_or(0, |lines| lines.total_bytes);
        let start = Instant::now();
        let mut before = None;
        while before.replace(total()) != before && start.elapsed() < PATIENCE {
            thread::sleep(SILENCE);
        }
    }

    pub fn last_lines(&self) -> String {
        self.lines.lock().map(|lines| lines.text()).unwrap_or_default()
    }

    /// Passes on what is left after QEMU has ended.
    pub fn finish(self) {
        let start = Instant::now();
        while !self.reader.is_finished() && start.elapsed() < PATIENCE {
            thread::sleep(Duration::from_millis(1));
        }
    }
}

impl Lines {
    fn text(&self) -> String {
        Vec::from(self.whole.clone()).join("\n")
    }

    /// Shows `watch` each line that `bytes` complete, and returns the rest of a fatal one.
    fn append(&mut self, bytes: &[u8], mut watch: impl FnMut(&str, &Self)) -> Option<String> {
        self.total_bytes += bytes.len() as u64;
        let mut fatal = None;
        for &byte in bytes {
            if byte == b'\n' {
                let line = String::from_utf8_lossy(&self.partial).trim().to_owned();
                fatal = fatal.or(line.strip_prefix(FATAL).map(String::from));
                self.partial.clear();
                watch(&line, self);
                self.whole.push_back(line);
                self.whole.drain(..self.whole.len().saturating_sub(KEPT_LINES));
            } else if self.partial.len() < MAX_LINE_BYTES {
                self.partial.push(byte);
            }
        }
        fatal
    }
}

fn carry_input(mut socket: UnixStream, shared: &Shared) -> io::Result<()> {
    let mut stdin = terminal::unbuffered(io::stdin())?;
    let is_typed = stdin.is_terminal();
    let mut buffer = [0; 1024];
    while let count @ 1.. = terminal::read(&mut stdin, &mut buffer)? {
        if is_typed && buffer[..count].contains(&ESCAPE) {
            shared.send(Event::Escape);
            break;
        }
        socket.write_all(&buffer[..count])?;
    }
    Ok(())
}

#[test]
fn a_fatal_line_is_seen_however_it_is_split() {
    let mut lines = Lines::default();
    let seen = ["echo quoll: fatal: no\r\nquoll: fa", "tal: yes", "\r\nmore"]
        .map(|piece| lines.append(piece.as_bytes(), |_, _| ()));
    assert_eq!(seen, [None, None, Some(" yes".into())]);
}
