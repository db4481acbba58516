//! A built test: its files, its command line, and what it takes to pass.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, anyhow, ensure};
use fs_err as fs;
use quoll_classlib::{Built, Tools};

/// The name of a test's own archive, among its files.
pub(crate) const PROGRAM: &str = "program.jar";
/// How many lines of its output a failure shows.
const SHOWN_LINES: usize = 12;

#[derive(Clone)]
pub struct Test {
    pub name: String,
    /// For `dalvikvm`.
    pub options: Vec<String>,
    /// The main class and its arguments.
    pub main: Vec<String>,
    /// Each archive by its name, or why it does not build.
    pub archives: Vec<(String, Result<Built, String>)>,
    /// Each of these C files becomes a library.
    pub c_sources: Vec<PathBuf>,
    pub expected: Expected,
}

/// What a test must print. It must also end with status 0.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Expected {
    /// The last line is `ok`.
    Ok,
    /// Exactly this, on the output and the error stream together.
    Output(String),
}

/// What a test's C is compiled for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Processor {
    Host,
    /// The libraries name no other, so the Bionic shim gives them what they use.
    Guest,
}

impl Test {
    /// The archive with the main class.
    pub fn jar(&self) -> Result<PathBuf> {
        let built = self.archives[0].1.as_ref();
        built.map(Built::jar).map_err(|errors| anyhow!("{} does not build:\n{errors}", self.name))
    }

    /// Puts the test's files into `directory`.
    pub fn stage(&self, directory: &Path, processor: Processor) -> Result<()> {
        fs::create_dir_all(directory)?;
        for (name, built) in &self.archives {
            let built = built.as_ref().map_err(|errors| anyhow!("{name} does not build:\n{errors}"))?;
            fs::copy(built.jar(), directory.join(name))?;
        }
        for source in &self.c_sources {
            let mut compiler = Command::new(if processor == Processor::Host { "cc" } else { "aarch64-linux-gnu-gcc" });
            compiler.args(["-O2", "-fPIC", "-shared", "-Wall", "-Wextra", "-Werror", "-U_FORTIFY_SOURCE"]);
            if processor == Processor::Guest {
                compiler.args(["-nostdlib", "-fno-stack-protector", "-mno-outline-atomics"]);
            }
            let library = directory.join(format!("lib{}.so", source.file_stem().unwrap_or_default().display()));
            compiler.arg("-I").arg(Tools::get()?.jni_include()?).arg("-o").args([&library, source]);
            let output = compiler.output().context("cannot start the C compiler; tools/setup installs it")?;
            ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        }
        Ok(())
    }

    /// The last arguments of `dalvikvm`, if the test's files are in `directory`.
    pub fn arguments(&self, directory: &str) -> Vec<String> {
        let properties = ["test.files", "java.library.path"].map(|name| format!("-D{name}={directory}"));
        [&self.options[..], &properties, &["-cp".into(), format!("{directory}/{PROGRAM}")], &self.main].concat()
    }
}

impl Expected {
    /// What is wrong with `output`, in a few lines.
    pub fn check(&self, output: &str) -> Result<(), String> {
        let shown = |text: &str, first: usize, count: usize, mark: &str| -> String {
            text.lines().skip(first).take(count).flat_map(|line| [mark, line, "\n"]).collect()
        };
        match self {
            Self::Ok if output.lines().last() == Some("ok") => Ok(()),
            Self::Ok => Err(format!("the last line is not 'ok'\n{}", shown(output, 0, SHOWN_LINES * 3, ""))),
            Self::Output(expected) if expected.replace("\r\n", "\n") == output.replace("\r\n", "\n") => Ok(()),
            Self::Output(expected) => {
                let same = expected.lines().zip(output.lines()).take_while(|(one, other)| one == other).count();
                let (missing, surplus) = (shown(expected, same, 3, "- "), shown(output, same, SHOWN_LINES, "+ "));
                Err(format!("the output differs from line {}\n{missing}{surplus}", same + 1))
            }
        }
    }
}

#[test]
fn output_must_be_whole() {
    assert!(Expected::Ok.check("a\nok\n").is_ok());
    assert!(Expected::Ok.check("ok\na\n").is_err() && Expected::Ok.check("").is_err());
    let expected = Expected::Output("a\r\nb\n".into());
    assert!(expected.check("a\nb\n").is_ok() && expected.check("a\nb").is_err());
    assert_eq!(expected.check("a\nc\n").unwrap_err(), "the output differs from line 2\n- b\n+ c\n");
}
