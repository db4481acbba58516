//! Runs tests on the host, which boots nothing and so takes a moment.

use std::io::Read;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};
use fs_err::{self as fs, File};

use crate::{Processor, Test};

/// What `timeout` ends with, when the time is up.
const TIMED_OUT: i32 = 124;
const MACHINE_OFFSET: usize = 18;
const MACHINE_AARCH64: u8 = 183;

pub struct Host {
    /// The host's build, or the guest's. That one runs in `qemu-aarch64`, with `bin/linker64` from the Android root.
    pub dalvikvm: PathBuf,
    /// It is the guest's `/system`, and must have that name for the guest's build.
    pub android_root: PathBuf,
    pub options: Vec<String>,
    pub timeout_s: u32,
}

impl Host {
    /// The error says why the test failed.
    pub fn run(&self, test: &Test) -> Result<()> {
        let scratch = tempfile::tempdir()?;
        let [files, work, log] = ["files", "work", "log"].map(|name| scratch.path().join(name));
        let processor = self.processor()?;
        test.stage(&files, processor)?;
        fs::create_dir(&work)?;

        let mut command = Command::new("timeout");
        command.args(["--kill-after=5", &self.timeout_s.to_string()]);
        if processor == Processor::Guest {
            command.args(["qemu-aarch64", "-cpu", "cortex-a53", "-L"]).args(self.android_root.parent());
        }
        command.arg(&self.dalvikvm).args(&self.options).args(test.arguments(&files.display().to_string()));
        command.env("ANDROID_ROOT", &self.android_root).current_dir(work).stdin(Stdio::null());
        let output = std::fs::File::options().create(true).append(true).open(&log)?;
        let status = command.stderr(output.try_clone()?).stdout(output).status().context("cannot start timeout")?;

        let verdict = test.expected.check(&String::from_utf8_lossy(&fs::read(log)?));
        let difference = verdict.as_ref().err().map(|difference| format!("; {difference}")).unwrap_or_default();
        ensure!(status.code() != Some(TIMED_OUT), "timed out{difference}");
        ensure!(status.success(), "{status}{difference}");
        verdict.or_else(|difference| bail!(difference))
    }

    fn processor(&self) -> Result<Processor> {
        let mut start = Vec::new();
        File::open(&self.dalvikvm)?.take(4096).read_to_end(&mut start)?;
        let is_android = start.windows(b"linker64".len()).any(|bytes| bytes == b"linker64");
        let is_guests = is_android && start.get(MACHINE_OFFSET) == Some(&MACHINE_AARCH64);
        Ok(if is_guests { Processor::Guest } else { Processor::Host })
    }
}
