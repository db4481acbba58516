//! Runs one job on one system.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use quoll_harness::System;

use crate::jobs::{self, Job};

const TIMEOUT_S: &str = "300";
const HOST_RUNS: usize = 5;

pub struct Runner {
    programs: PathBuf,
}

impl Runner {
    /// Programs are compiled into `directory`.
    pub fn new(directory: &Path) -> Result<Self> {
        quoll_harness::quoll()?;
        fs::create_dir_all(directory)?;
        Ok(Self { programs: directory.into() })
    }

    /// The job's arguments, with its programs built.
    pub fn prepare(&self, job: &Job) -> Result<Vec<OsString>> {
        let prepare = |word: &String| match word.strip_prefix("cargo:").and_then(|path| path.rsplit_once('/')) {
            Some((package, binary)) => Ok(quoll_harness::build_rust(package, binary)?.into()),
            None if word.ends_with(".c") => {
                Ok(quoll_harness::compile(&jobs::directory().join(word), &self.programs, &["-static"])?.into())
            }
            None if word.ends_with(".awk") => {
                let file = self.programs.join(Path::new(word).file_stem().unwrap_or_default());
                fs::write(&file, output(Command::new("awk").arg("-f").arg(jobs::directory().join(word)))?)?;
                Ok(file.into())
            }
            None => Ok(word.into()),
        };
        job.quoll.iter().map(prepare).collect()
    }

    /// What the job printed, and then its profiles.
    pub fn profile(&self, job: &Job, system: System) -> Result<String> {
        let path = self.programs.join(format!("{}.{}.profile", job.name, system.name()));
        let mut arguments = self.prepare(job)?;
        arguments.splice(1..1, ["--profile".into(), path.clone().into()]);
        Ok(self.run(job, &arguments, system)? + "\n" + &fs::read_to_string(path)?)
    }

    /// What the job printed, or why it failed.
    pub fn run(&self, job: &Job, arguments: &[OsString], system: System) -> Result<String> {
        let (subcommand, arguments) = arguments.split_first().context("the job has no command")?;
        let mut command = system.quoll(&subcommand.to_string_lossy())?;
        command.args(["--timeout", TIMEOUT_S]).args((!job.host).then_some("--icount")).args(arguments);
        command.current_dir(jobs::directory()).stdin(Stdio::null());
        if !job.host {
            return output(&mut command);
        }
        let time = |_| {
            let start = Instant::now();
            output(&mut command).map(|_| start.elapsed())
        };
        let mut times = (0..HOST_RUNS).map(time).collect::<Result<Vec<_>>>()?;
        times.sort();
        Ok(format!("elapsed {}", times[HOST_RUNS / 2].as_millis()))
    }
}

fn output(command: &mut Command) -> Result<String> {
    let output = command.output()?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{} ({})", complaint.lines().next().unwrap_or("no message"), output.status);
    Ok(String::from_utf8_lossy(&output.stdout).into())
}
