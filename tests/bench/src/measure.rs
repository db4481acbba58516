//! Runs one job on one system.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use quoll_classlib::{ClassLibrary, Program, files_below};
use quoll_dalvik_tests::real::{self, Format};
use quoll_harness::System;

use crate::jobs::{self, Job};
use crate::peer::Peer;
use crate::stress;

const TIMEOUT_S: &str = "900";
const NEW_DISK: &str = "new.img";
const HOST_RUNS: usize = 5;

pub struct Runner {
    directory: PathBuf,
    /// The files that the jobs' words stand for.
    built: HashMap<String, PathBuf>,
}

impl Runner {
    /// Builds the programs of `jobs` into `directory`.
    pub fn new<'a>(directory: &Path, jobs: impl Iterator<Item = &'a Job>) -> Result<Self> {
        quoll_harness::quoll()?;
        fs::create_dir_all(directory)?;
        let mut built = HashMap::new();
        for word in jobs.flat_map(|job| &job.quoll) {
            if !built.contains_key(word) {
                built.extend(build(word, directory)?.map(|file| (word.clone(), file)));
            }
        }
        Ok(Self { directory: directory.into(), built })
    }

    /// What the job printed, and then its profiles.
    pub fn profile(&self, job: &Job, system: System) -> Result<String> {
        let path = self.directory.join(format!("{}.{}.profile", job.name, system.name()));
        Ok(self.output(job, system, Some(&path))? + "\n" + &fs::read_to_string(path)?)
    }

    fn disk(&self, job: &Job, system: System) -> PathBuf {
        self.directory.join(format!("{}.{}.img", job.name, system.name()))
    }

    /// The lines that hold the job's figures, or why it failed.
    pub fn run(&self, job: &Job, system: System) -> Result<String> {
        let lines = self.lines(job, system);
        _ = fs::remove_file(self.disk(job, system));
        lines
    }

    fn lines(&self, job: &Job, system: System) -> Result<String> {
        if job.is_stress {
            return self.profile(job, system).map(|text| stress::with_figures(job, text));
        }
        if job.counted {
            return self.profile(job, system).map(|text| text.lines().map(figure_of_profile).collect());
        }
        if !job.host {
            return self.output(job, system, None);
        }
        let time = |_| {
            let start = Instant::now();
            self.output(job, system, None).map(|_| start.elapsed())
        };
        let mut times = (0..HOST_RUNS).map(time).collect::<Result<Vec<_>>>()?;
        times.sort();
        Ok(format!("elapsed {}", times[HOST_RUNS / 2].as_millis()))
    }

    fn output(&self, job: &Job, system: System, profile: Option<&Path>) -> Result<String> {
        let (subcommand, words) = job.quoll.split_first().context("the job has no command")?;
        let mut command = system.quoll(subcommand)?;
        command.args(["--timeout", TIMEOUT_S]).args((!job.host).then_some("--icount"));
        command.args(profile.into_iter().flat_map(|path| [Path::new("--profile"), path]));
        let peer = job.peer.then(Peer::new).transpose()?;
        command.args(peer.iter().flat_map(Peer::options));
        let disk = self.disk(job, system);
        _ = fs::remove_file(&disk);
        let file_of = |word: &String| if word == NEW_DISK { Some(&disk) } else { self.built.get(word) };
        command.args(words.iter().map(|word| file_of(word).map_or(Path::new(word), PathBuf::as_path)));
        command.current_dir(jobs::directory()).stdin(Stdio::null());
        match peer {
            Some(peer) => peer.serve(&mut command).and_then(text),
            None => text(command.output()?),
        }
    }
}

/// The file that a job's word stands for, if it is such a word.
fn build(word: &str, directory: &Path) -> Result<Option<PathBuf>> {
    match word.split_once(':') {
        Some(("dex", what)) => return build_java(what, Format::Dex, &directory.join("dex")).map(Some),
        Some(("classes", what)) => return build_java(what, Format::Classes, &directory.join("classes")).map(Some),
        _ => {}
    }
    let source = jobs::directory().join(word);
    match word.strip_prefix("cargo:").and_then(|path| path.rsplit_once('/')) {
        Some((package, binary)) => quoll_harness::build_rust(package, binary).map(Some),
        None if word.ends_with(".c") => compile(&source, directory).map(Some),
        None if word.ends_with(".awk") => {
            let file = directory.join(source.file_stem().unwrap_or_default());
            fs::write(&file, text(Command::new("awk").arg("-f").arg(source).output()?)?)?;
            Ok(Some(file))
        }
        None => Ok(None),
    }
}

/// `what` is a directory of sources, or `real` for the real programs of the runtime's tests.
fn build_java(what: &str, format: Format, directory: &Path) -> Result<PathBuf> {
    let library = ClassLibrary::get()?;
    if what == "real" {
        return real::stage(&library, format, &directory.join(what)).map(|()| directory.join(what));
    }
    let sources = files_below(&jobs::directory().join(what))?;
    let built = library.build_one(Program { sources, is_ours: true, ..Program::default() })?;
    Ok(if format == Format::Dex { built.dex() } else { built.classes() })
}

/// A program's other C files, if it has any, are in a directory of its name.
fn compile(source: &Path, directory: &Path) -> Result<PathBuf> {
    let files = fs::read_dir(source.with_extension("")).into_iter().flatten().flatten().map(|entry| entry.path());
    let mut parts: Vec<_> = files.filter(|path| path.extension().is_some_and(|ending| ending == "c")).collect();
    parts.sort();
    let options: Vec<_> = parts.iter().filter_map(|path| path.to_str()).chain(["-static"]).collect();
    quoll_harness::compile(source, directory, &options)
}

/// Makes `profile_N FIGURE` of a profile's heading, and keeps any other line.
fn figure_of_profile(line: &str) -> String {
    let heading = line.strip_prefix("Profile ").and_then(|rest| rest.split_once(':'));
    let figure = line.rsplit(' ').next().and_then(|word| word.parse::<f64>().ok());
    heading.zip(figure).map_or(format!("{line}\n"), |((number, _), figure)| format!("profile_{number} {figure:.0}\n"))
}

/// What a command printed, if it succeeded.
fn text(output: Output) -> Result<String> {
    let complaint = String::from_utf8_lossy(&output.stderr);
    let first = complaint.lines().find(|line| !line.is_empty()).unwrap_or("no message");
    ensure!(output.status.success(), "{first} ({})", output.status);
    Ok(String::from_utf8_lossy(&output.stdout).into())
}

#[test]
fn a_profiles_heading_gives_a_figure() {
    assert_eq!(figure_of_profile("Profile 2: 1269 instructions / 10 operations = 126.9"), "profile_2 127\n");
    assert_eq!(figure_of_profile("first_faults 12"), "first_faults 12\n");
}
