//! The statuses that `quoll` exits with when the job has none, and how it says why.

use std::fmt::{self, Display};
use std::io::{self, Write};

use rustix::termios::{self, OutputModes};

pub const TIMED_OUT: u8 = 124;
pub const OWN_FAILURE: u8 = 125;
pub const CANNOT_RUN: u8 = 126;
pub const NOT_FOUND: u8 = 127;

/// An error that has a status of its own. Any other error means [`OWN_FAILURE`].
#[derive(Debug)]
struct Failure {
    status: u8,
    message: String,
    /// Lines to print after the message.
    details: String,
}

impl Display for Failure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for Failure {}

pub fn with_status(status: u8, message: impl Display) -> anyhow::Error {
    Failure { status, message: message.to_string(), details: String::new() }.into()
}

/// A failure of Quoll's own, with what another program printed about it.
pub fn with_details(message: impl Display, details: String) -> anyhow::Error {
    Failure { status: OWN_FAILURE, message: message.to_string(), details }.into()
}

/// The status of a program that died of `signal`, as a shell gives it.
pub fn of_signal(signal: u8) -> u8 {
    signal.saturating_add(128)
}

/// Prints the error and returns its status.
pub fn report(error: &anyhow::Error) -> u8 {
    match error.downcast_ref::<quoll_image::Error>() {
        Some(mistakes) => mistakes.to_string().lines().for_each(say),
        None => say(&format!("{error:#}")),
    }
    let Some(failure) = error.downcast_ref::<Failure>() else { return OWN_FAILURE };
    failure.details.lines().for_each(say);
    failure.status
}

/// Prints a line of the command's own on standard error, which may be closed. It stays one line whatever a file's name
/// in it holds.
pub fn say(line: &str) {
    let visible = |letter: char| if letter.is_control() { letter.escape_debug().to_string() } else { letter.into() };
    // While the guest's console has the terminal, that does not return to the first column by itself.
    let is_raw = termios::tcgetattr(io::stderr()).is_ok_and(|modes| !modes.output_modes.contains(OutputModes::OPOST));
    let end = if is_raw { "\r\n" } else { "\n" };
    _ = write!(io::stderr(), "quoll: {}{end}", line.chars().map(visible).collect::<String>());
}
