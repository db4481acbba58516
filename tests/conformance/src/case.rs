//! What a case is, and what came of running it.

use std::fmt;
use std::path::PathBuf;

use quoll_dalvik_tests::Expected;

use crate::compile::Recipe;

#[derive(Clone, Debug, Default)]
pub struct Case {
    /// `SUITE/GROUP/NAME`.
    pub name: String,
    /// It starts in an empty directory.
    pub command: Vec<String>,
    pub files: Vec<GuestFile>,
    pub packages: &'static [&'static str],
    pub timeout_s: u64,
    pub check: Check,
    /// What it must also print, if that is known without Linux.
    pub expected: Option<Expected>,
    /// It mostly sleeps, and disturbs no other case, so several like it can run at once.
    pub overlaps: bool,
    /// `--quick` runs it.
    pub quick: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct GuestFile {
    pub guest: String,
    pub origin: Origin,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Origin {
    /// A file or a directory of the host.
    Copy(PathBuf),
    Compile(Recipe),
}

/// What it takes to pass.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Check {
    /// Status 0.
    #[default]
    Status,
    /// Status 0, and the output that Linux gives.
    Output,
    /// The command runs many cases, and prints `PASS: NAME` or `FAIL: NAME` for each.
    Lines,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    Exit(u8),
    Signal(u8),
    Timeout,
    /// The guest stopped, or stopped answering.
    Lost,
    NotBuilt,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Outcome {
    pub end: End,
    pub output: Vec<u8>,
}

impl GuestFile {
    pub fn copy(host: impl Into<PathBuf>, guest: impl Into<String>) -> Self {
        Self { guest: guest.into(), origin: Origin::Copy(host.into()) }
    }

    pub fn compile(recipe: Recipe, guest: impl Into<String>) -> Self {
        Self { guest: guest.into(), origin: Origin::Compile(recipe) }
    }
}

impl End {
    /// From the runner's words, which [`End::words`] gives back.
    pub fn parse(kind: &str, number: &str) -> Option<Self> {
        match kind {
            "exit" => number.parse().ok().map(Self::Exit),
            "signal" => number.parse().ok().map(Self::Signal),
            "timeout" => Some(Self::Timeout),
            _ => None,
        }
    }

    /// `None` if the runner did not see the end.
    pub fn words(self) -> Option<(&'static str, u8)> {
        match self {
            Self::Exit(status) => Some(("exit", status)),
            Self::Signal(number) => Some(("signal", number)),
            Self::Timeout => Some(("timeout", 0)),
            Self::Lost | Self::NotBuilt => None,
        }
    }
}

impl fmt::Display for End {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Exit(status) => write!(formatter, "status {status}"),
            Self::Signal(number) => write!(formatter, "killed by signal {number}"),
            Self::Timeout => formatter.write_str("timed out"),
            Self::Lost => formatter.write_str("the guest died"),
            Self::NotBuilt => formatter.write_str("does not compile"),
        }
    }
}

impl Outcome {
    pub fn succeeded(&self) -> bool {
        self.end == End::Exit(0)
    }
}
