//! How a command ended, and assertions about that.

use std::fmt::{self, Display};
use std::io::{Read, Write};
use std::process::{Child, Command, Stdio};
use std::thread;

/// How much of a stream a failure shows.
const SHOWN_BYTES: usize = 2000;

pub struct Outcome {
    /// `None` if the command itself died of a signal.
    pub status: Option<i32>,
    pub stdout: Vec<u8>,
    pub stderr: Vec<u8>,
}

pub trait Finish {
    /// Runs the command to its end.
    fn finish(&mut self) -> Outcome;
    /// The same, with `input` on a pipe.
    fn finish_with(&mut self, input: &[u8]) -> Outcome;
    /// Starts the command, and returns when it has printed exactly `greeting`.
    fn start(&mut self, greeting: &str) -> Child;
}

impl Finish for Command {
    fn finish(&mut self) -> Outcome {
        Outcome::of(self.spawn().unwrap())
    }

    fn finish_with(&mut self, input: &[u8]) -> Outcome {
        let mut child = self.stdin(Stdio::piped()).spawn().unwrap();
        let mut stdin = child.stdin.take().unwrap();
        thread::scope(|scope| {
            scope.spawn(move || stdin.write_all(input));
            Outcome::of(child)
        })
    }

    fn start(&mut self, greeting: &str) -> Child {
        let mut child = self.spawn().unwrap();
        let mut printed = Vec::new();
        child.stdout.as_mut().unwrap().take(greeting.len() as u64).read_to_end(&mut printed).unwrap();
        assert!(printed == greeting.as_bytes(), "it began with \"{}\"; {}", printed.escape_ascii(), Outcome::of(child));
        child
    }
}

impl Outcome {
    pub fn of(child: Child) -> Self {
        let output = child.wait_with_output().unwrap();
        Self { status: output.status.code(), stdout: output.stdout, stderr: output.stderr }
    }

    #[track_caller]
    pub fn assert(&self, status: i32, stdout: impl AsRef<[u8]>, stderr: impl AsRef<[u8]>) {
        let expected = Self { status: Some(status), stdout: stdout.as_ref().into(), stderr: stderr.as_ref().into() };
        let same = self.status == expected.status && self.stdout == expected.stdout && self.stderr == expected.stderr;
        assert!(same, "got {self}\nexpected {expected}");
    }

    /// Asserts success, this output and no other.
    #[track_caller]
    pub fn assert_prints(&self, stdout: impl AsRef<[u8]>) {
        self.assert(0, stdout, "");
    }

    /// Asserts the status, and that all the command printed is one line of its own with `cause` in it.
    #[track_caller]
    pub fn assert_refused(&self, status: i32, cause: &str) {
        let message = String::from_utf8_lossy(&self.stderr);
        let is_right = message.starts_with("quoll: ") && message.lines().count() == 1 && message.contains(cause);
        assert!(
            self.status == Some(status) && self.stdout.is_empty() && is_right,
            "not {status} and '{cause}': {self}"
        );
    }

    /// The output of a command that must have succeeded.
    #[track_caller]
    pub fn text(&self) -> String {
        assert!(self.status == Some(0), "{self}");
        String::from_utf8_lossy(&self.stdout).into()
    }
}

impl Display for Outcome {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "status {:?}", self.status)?;
        for (name, bytes) in [("output", &self.stdout), ("error", &self.stderr)] {
            let start = bytes[..bytes.len().min(SHOWN_BYTES)].escape_ascii();
            write!(formatter, "\n  {name}, {} bytes: \"{start}\"", bytes.len())?;
        }
        Ok(())
    }
}
