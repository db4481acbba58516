//! The tools that turn Java and smali into DEX. `tool/Batch.java` runs them, many jobs to one JVM.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};
use fs_err as fs;

use crate::cache::{self, Store, files_below};
use crate::{debian, progress};

const BATCH: &str = include_str!("../tool/Batch.java");
/// Where Debian's libsmali-java puts it. Only tests need it.
const SMALI: &str = "/usr/share/java/smali.jar";
/// These runs are too short for the optimising compiler or a parallel collector to pay.
const JVM_OPTIONS: [&str; 2] = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"];

/// `dx` and our driver, compiled.
#[derive(Hash)]
pub struct Tools {
    classes: PathBuf,
}

/// Steps that make one thing. They stop at the first that fails.
#[derive(Default)]
pub struct Job(String);

/// What `javac` makes of a warning.
#[derive(Clone, Copy, Hash)]
pub enum Warnings {
    Ignored,
    Fatal,
}

impl Tools {
    pub fn get() -> Result<Self> {
        let source = Self::dx_sources()?;
        let classes = Store::open("dx")?.get_or_make((&source, BATCH), |directory| {
            progress("Building dx");
            let driver = directory.join("Batch.java");
            cache::write(&driver, BATCH)?;
            let sources = files_below(&source)?.into_iter().filter(|file| file.extension() == Some("java".as_ref()));
            let mut javac = Command::new("javac");
            javac.args(JVM_OPTIONS.map(|option| format!("-J{option}"))).args(["-nowarn", "-encoding", "UTF-8", "-d"]);
            run(javac.arg(directory).arg(driver).args(sources))
        })?;
        Ok(Self { classes })
    }

    /// A command that runs `dx` with the arguments that are added to it.
    pub fn dx(&self) -> Command {
        self.java("com.android.dx.command.Main")
    }

    pub fn dx_sources() -> Result<PathBuf> {
        Ok(debian::platform_tools()?.join("dalvik/dx/src"))
    }

    /// The directory of `dx`'s own classes, which are for the host's JVM.
    pub fn classes(&self) -> &Path {
        &self.classes
    }

    /// The directory of Android's `jni.h`.
    pub fn jni_include(&self) -> Result<PathBuf> {
        Ok(debian::platform_tools()?.join("libnativehelper/include_jni"))
    }

    fn java(&self, class: &str) -> Command {
        let mut java = Command::new("java");
        java.args(JVM_OPTIONS).arg("-cp").arg([self.classes.as_os_str(), SMALI.as_ref()].join(":".as_ref())).arg(class);
        java
    }

    /// Runs `jobs`, and returns for each that failed what its tools printed.
    pub(crate) fn run_all(&self, jobs: &[Job]) -> Result<Vec<Option<String>>> {
        let scratch = tempfile::tempdir()?;
        let errors = |index: usize| scratch.path().join(index.to_string());
        let steps = jobs.iter().enumerate().map(|(index, job)| format!("job\t{}\n{}", errors(index).display(), job.0));
        let list = scratch.path().join("steps");
        fs::write(&list, steps.collect::<String>())?;
        run(self.java("Batch").arg(list))?;
        let text = |index| fs::read(errors(index)).ok().map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        Ok((0..jobs.len()).map(text).collect())
    }

    pub(crate) fn run(&self, job: Job) -> Result<()> {
        match self.run_all(&[job])?.pop().flatten() {
            Some(errors) => bail!("{errors}"),
            None => Ok(()),
        }
    }
}

impl Job {
    /// Compiles `sources` into the directory `classes`. They see the classes in `library`, and none of the JDK's. They
    /// also see the sources in the directories `beside`, for which no classes are written.
    pub fn javac(
        &mut self,
        classes: &Path,
        sources: &[PathBuf],
        library: &[&Path],
        beside: &[PathBuf],
        warnings: Warnings,
    ) {
        // An empty path would stand for the working directory, so each starts with the output's, which has no sources.
        let path = |parts: &[&Path]| {
            [&classes].into_iter().chain(parts).map(|part| part.as_os_str()).collect::<Vec<_>>().join(":".as_ref())
        };
        let lint: &[&str] = match warnings {
            Warnings::Ignored => &["-nowarn"],
            Warnings::Fatal => &["-Xlint:all,-path", "-Werror"],
        };
        self.0.push_str("javac");
        self.words(["-source", "8", "-target", "8", "-encoding", "UTF-8", "-g", "-proc:none", "-implicit:none"]);
        self.words(lint);
        self.words(["-d".as_ref(), classes, "-classpath".as_ref(), classes]);
        self.words(["-bootclasspath".into(), path(library)]);
        self.words(["-sourcepath".into(), path(&beside.iter().map(PathBuf::as_path).collect::<Vec<_>>())]);
        self.words(sources);
        self.0.push('\n');
    }

    /// Converts a directory or a jar of classes.
    pub fn dx(&mut self, dex: &Path, classes: &Path) {
        self.step("dx", dex, &[classes.into()]);
    }

    pub fn smali(&mut self, dex: &Path, sources: &[PathBuf]) {
        self.step("smali", dex, sources);
    }

    /// Packs `files` under their last names.
    pub fn zip(&mut self, archive: &Path, files: &[PathBuf]) {
        self.step("zip", archive, files);
    }

    fn step(&mut self, tool: &str, output: &Path, inputs: &[PathBuf]) {
        self.0.push_str(tool);
        self.words([output]);
        self.words(inputs);
        self.0.push('\n');
    }

    fn words(&mut self, words: impl IntoIterator<Item: AsRef<OsStr>>) {
        self.0.extend(words.into_iter().map(|word| format!("\t{}", word.as_ref().display())));
    }
}

pub(crate) fn run(command: &mut Command) -> Result<()> {
    let program = command.get_program().display().to_string();
    let output = command.env("LC_ALL", "C.UTF-8").stdin(Stdio::null()).output();
    let output = output.with_context(|| format!("cannot start {program}; tools/setup installs a JDK"))?;
    ensure!(output.status.success(), "{program} failed:\n{}", String::from_utf8_lossy(&output.stderr));
    Ok(())
}
