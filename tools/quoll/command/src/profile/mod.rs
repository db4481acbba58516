//! `--profile`: QEMU counts every instruction with the plugin in `tools/quoll/counter`, and this names what they were.

mod counts;
mod plugin;
mod program;
mod report;

use std::ffi::OsString;
use std::fs::File;
use std::io::{Read, Seek, Write};
use std::os::fd::{AsRawFd, OwnedFd};
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
pub use program::Program;

use crate::cli::ProfileOptions;
use crate::machine::Machine;
use crate::symbols::ElfFile;
use crate::{qemu, temporary};

pub struct Profiler {
    report: File,
    report_path: PathBuf,
    /// What the plugin writes.
    counts: File,
    files: Vec<ElfFile>,
    operations: Option<u64>,
    /// The value of QEMU's option `-plugin`, all but the descriptor of `counts`.
    plugin: OsString,
}

impl Profiler {
    /// `None` if no profile is asked for.
    pub fn new(
        options: &ProfileOptions,
        plugin: &[u8],
        version: qemu::Version,
        machine: &Machine,
    ) -> Result<Option<Self>> {
        let Some(path) = &options.profile else { return Ok(None) };
        let report = File::create(path).with_context(|| path.display().to_string())?;
        let library = machine.directory.path().join("counter.so");
        fs_err::write(&library, plugin::with_interface(plugin, version.plugin_interface())?)?;
        let counts = temporary::file()?;
        let mut plugin = OsString::from("file=");
        plugin.push(qemu::option_value(library.as_os_str()));
        if let Some(window) = &options.profile_window {
            plugin.push(format!(",from={},to={}", window.start, window.end));
        }
        let files = machine.elf_files().to_vec();
        Ok(Some(Self {
            report,
            report_path: path.clone(),
            counts,
            files,
            operations: options.profile_operations,
            plugin,
        }))
    }

    /// QEMU's arguments, and the descriptor that it must inherit.
    pub fn plugin(&self) -> Result<([OsString; 2], OwnedFd)> {
        let (mut value, counts) = (self.plugin.clone(), self.counts.try_clone()?);
        value.push(format!(",fd={}", counts.as_raw_fd()));
        Ok((["-plugin".into(), value], counts.into()))
    }

    /// Call it when QEMU has ended.
    pub fn write_report(mut self) -> Result<()> {
        let mut bytes = Vec::new();
        self.counts.rewind().and_then(|()| self.counts.read_to_end(&mut bytes)).with_context(temporary::unusable)?;
        let profiles = counts::parse(&bytes).context("QEMU did not finish the profile")?;
        ensure!(!profiles.is_empty(), "the profile is empty, because no instruction ran in its window");
        let programs: Vec<_> = self.files.iter().filter_map(Program::parse).collect();
        for (profile, number) in profiles.iter().zip(1..) {
            let operations = self.operations.unwrap_or(profile.operations).max(1);
            let text = report::render(number, &profile.pages, operations, &programs);
            self.report.write_all(text.as_bytes()).with_context(|| self.report_path.display().to_string())?;
        }
        Ok(())
    }
}
