//! `--sensor`: a recording of samples, which the guest's sensor driver plays.

mod parse;
#[cfg(test)]
mod tests;

use std::fs;
use std::io::Write;
use std::os::unix::net::UnixStream;
use std::path::Path;

use anyhow::{Context, Result, anyhow};
use quoll_protocol::sensor::Record;
use zerocopy::IntoBytes;

pub struct Recording(Vec<Record>);

impl Recording {
    /// Reads and checks the whole file.
    pub fn load(path: &Path) -> Result<Self> {
        let bytes = fs::read(path).with_context(|| path.display().to_string())?;
        let samples = parse::parse(&bytes).map_err(|(line, cause)| anyhow!("{}:{line}: {cause}", path.display()))?;
        Ok(Self(samples.into_iter().map(Record::new).collect()))
    }

    /// The driver takes it as it needs it, and keeps the time. A machine that stops first is no error.
    pub fn send(self, mut port: &UnixStream) {
        _ = port.write_all(self.0.as_bytes());
    }
}
