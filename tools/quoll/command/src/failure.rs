//! The statuses that `quoll` exits with when the job has none, and how it says why.

use std::fmt::{self, Display};
use std::io::{self, Write};

pub const TIMED_OUT: u8 = 124;
pub const OWN_FAILURE: u8 = 125;
pub const CANNOT_RUN: u8 = 126;
pub const NOT_FOUND: u8 = 127;

/// An error that has a status of its own. Any other error means [`OWN_FAILURE`].
#[derive(Debug)]
struct Failure {
    status: u8,
    message: String,
}

impl Display for Failure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for Failure {}

pub fn with_status(status: u8, message: impl Display) -> anyhow::Error {
    Failure { status, message: message.to_string() }.into()
}

/// The status of a program that died of `signal`, as a shell gives it.
pub fn of_signal(signal: u8) -> u8 {
    signal.saturating_add(128)
}

/// Prints the error and returns its status.
pub fn report(error: &anyhow::Error) -> u8 {
    format!("{error:#}").lines().for_each(say);
    error.downcast_ref::<Failure>().map_or(OWN_FAILURE, |failure| failure.status)
}

/// Prints a line of the command's own on standard error, which may be closed.
pub fn say(line: &str) {
    _ = writeln!(io::stderr(), "quoll: {line}");
}
