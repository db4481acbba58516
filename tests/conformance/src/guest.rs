//! Runs cases in a guest through the `quoll` command, and boots again whenever the guest dies.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::fs::{self, File};
use std::io::BufReader;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use rustix::process::{Pid, Signal, kill_process};

use crate::case::{End, Outcome};
use crate::frames::{self, Frame};
use crate::store::Built;

/// For downloading packages and booting.
const START_TIMEOUT: Duration = Duration::from_secs(900);
/// How long after a case's own timeout a silent guest is given up.
const GRACE_S: u64 = 20;
const LIST: &str = "/conformance/list";
const LOG_LINES: usize = 25;

#[derive(Clone)]
pub struct Guest {
    pub quoll: PathBuf,
    pub runner: PathBuf,
    /// For `quoll run`.
    pub options: Vec<String>,
    /// Lets `quoll`'s standard error through, for the trace.
    pub shows_errors: bool,
    /// Replaces each case's own.
    pub timeout_s: Option<u64>,
}

impl Guest {
    /// The same, with a clock that counts instructions, which a slow or busy host cannot disturb.
    pub fn with_counted_time(&self) -> Self {
        Self { options: [&self.options[..], &["--icount".into()]].concat(), ..self.clone() }
    }

    /// Runs `cases`, `jobs` at a time, and gives each one's index and outcome to `ended`. All need the same packages.
    pub fn run(
        &self,
        cases: &[&Built<'_>],
        jobs: usize,
        ended: &mut dyn FnMut(usize, Outcome) -> Result<()>,
    ) -> Result<()> {
        let mut first = 0;
        while first < cases.len() {
            let skipped = first;
            first += self.boot(&cases[first..], jobs, &mut |index, outcome| ended(skipped + index, outcome))?;
        }
        Ok(())
    }

    /// One life of the guest. Returns how many of `cases` it started.
    fn boot(
        &self,
        cases: &[&Built<'_>],
        jobs: usize,
        ended: &mut dyn FnMut(usize, Outcome) -> Result<()>,
    ) -> Result<usize> {
        let scratch = tempfile::tempdir()?;
        let mut quoll = Running(self.command(cases, jobs, scratch.path())?.spawn().context("quoll did not start")?);
        let mut stream = BufReader::new(quoll.0.stdout.take().context("no pipe from quoll")?);
        let (sender, frames) = mpsc::channel();
        thread::spawn(move || {
            std::iter::from_fn(|| frames::read(&mut stream).transpose()).try_for_each(|frame| sender.send(frame))
        });

        let (mut started, mut running) = (0, BTreeMap::new());
        let reason = loop {
            if started == cases.len() && running.is_empty() {
                return Ok(started);
            }
            let longest_s = running.values().max().unwrap_or(&0);
            let patience = if started == 0 { START_TIMEOUT } else { Duration::from_secs(longest_s + GRACE_S) };
            match frames.recv_timeout(patience) {
                Ok(Ok(Frame::Start(index))) if index == started && index < cases.len() => {
                    running.insert(index, self.timeout_s(cases[index]));
                    started += 1;
                }
                Ok(Ok(Frame::End(index, outcome))) if running.remove(&index).is_some() => ended(index, outcome)?,
                Ok(Ok(_)) => break "the runner wrote a frame out of turn".into(),
                Ok(Err(error)) => break error.to_string(),
                Err(RecvTimeoutError::Timeout) => break format!("no answer in {} s", patience.as_secs()),
                Err(RecvTimeoutError::Disconnected) => break format!("quoll ended with {}", quoll.0.wait()?),
            }
        };
        drop(quoll);
        let report =
            format!("{}{}{reason}\n", tail(&scratch.path().join("console")), tail(&scratch.path().join("errors")));
        ensure!(started > 0, "the guest did not start the runner:\n{report}");
        if running.is_empty() {
            // What the last case left behind brought the guest down, so its outcome is replaced.
            running.insert(started - 1, 0);
        }
        running
            .keys()
            .try_for_each(|&index| ended(index, Outcome { end: End::Lost, output: report.clone().into() }))?;
        Ok(started)
    }

    fn timeout_s(&self, built: &Built<'_>) -> u64 {
        self.timeout_s.unwrap_or(built.case.timeout_s)
    }

    fn command(&self, cases: &[&Built<'_>], jobs: usize, scratch: &Path) -> Result<Command> {
        let list = scratch.join("list");
        let lines = cases.iter().map(|built| frames::list_line(built.case, self.timeout_s(built)));
        fs::write(&list, lines.collect::<Result<String>>()?)?;
        let runner = scratch.join("runner");
        fs::copy(&self.runner, &runner)?;

        let mut command = Command::new(&self.quoll);
        let total_s: u64 = cases.iter().map(|built| self.timeout_s(built) + GRACE_S).sum();
        command.arg("run").args(&self.options).arg(format!("--timeout={}", START_TIMEOUT.as_secs() + total_s));
        command.arg("--console").arg(scratch.join("console"));
        command.args(cases[0].case.packages.iter().flat_map(|package| ["--deb", package]));
        let files = cases.iter().flat_map(|built| &built.files).map(|(host, guest)| (*guest, host));
        for (guest, host) in files.chain([(LIST, &list)]).collect::<BTreeSet<_>>() {
            command.arg("--add").arg([host.as_os_str(), guest.as_ref()].map(OsString::from).join(":".as_ref()));
        }
        command.arg(runner).arg(LIST).arg(jobs.to_string()).stdin(Stdio::null()).stdout(Stdio::piped());
        if !self.shows_errors {
            command.stderr(File::create(scratch.join("errors"))?);
        }
        Ok(command)
    }
}

/// Ends `quoll` when dropped, in a way that lets it stop QEMU and remove its files.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        // The command passes a first signal on to its guest, which may be past hearing it.
        for round in 0..50 {
            if !matches!(self.0.try_wait(), Ok(None)) {
                return;
            }
            if round % 10 == 2 {
                _ = kill_process(Pid::from_child(&self.0), Signal::TERM);
            }
            thread::sleep(Duration::from_millis(50));
        }
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

/// The last lines of a log that may be missing.
fn tail(log: &Path) -> String {
    let bytes = fs::read(log).unwrap_or_default();
    let text = String::from_utf8_lossy(&bytes);
    text.lines().skip(text.lines().count().saturating_sub(LOG_LINES)).flat_map(|line| [line, "\n"]).collect()
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::PermissionsExt;

    use super::*;
    use crate::case::Case;
    use crate::store::Store;

    /// Runs three cases with a shell script in place of `quoll`. One whose status is 1 gets another try.
    fn ends_with(script: &str) -> Result<Vec<(usize, End)>> {
        let directory = tempfile::tempdir()?;
        let quoll = directory.path().join("quoll");
        fs::write(&quoll, format!("#!/bin/sh\n{script}"))?;
        fs::set_permissions(&quoll, fs::Permissions::from_mode(0o755))?;
        let cases = vec![Case::default(); 3];
        let built: Vec<_> = Store::open(directory.path())?.build(&cases)?.into_iter().flatten().collect();
        let mut ends = Vec::new();
        let guest = Guest { runner: quoll.clone(), quoll, options: Vec::new(), shows_errors: false, timeout_s: None };
        let (guests, cases) = ([&guest, &guest.with_counted_time()], built.iter().collect::<Vec<_>>());
        crate::schedule::run(&guests, &cases, &|_, outcome| outcome.end == End::Exit(1), &mut |index, outcome| {
            ends.push((index, outcome.end));
            Ok(())
        })?;
        Ok(ends)
    }

    /// One test, since a script that one thread is writing cannot be run while another forks.
    #[test]
    fn each_case_gets_the_outcome_of_its_last_try_unless_the_guest_never_starts() {
        let ends = ends_with(r"printf 'start 0\nend 0 exit 0 0\nstart 1\n'").unwrap();
        assert_eq!(ends, [(0, End::Exit(0)), (1, End::Lost), (2, End::Exit(0))]);
        let script = r#"[ "$2" = --icount ]; status=$?; printf 'start %s\nend %s exit %s 0\n' 0 0 0 1 1 $status 2 2 1"#;
        assert_eq!(ends_with(script).unwrap(), [(0, End::Exit(0)), (1, End::Exit(0)), (2, End::Exit(0))]);
        let error = ends_with("echo no kernel >&2; exit 125").unwrap_err();
        assert!(error.to_string().contains("no kernel"), "{error}");
    }
}
