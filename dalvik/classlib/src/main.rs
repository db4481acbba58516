//! The class library's tools, for those who work on the runtime.

use std::env;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Result, bail};
use quoll_classlib::{ClassLibrary, Program, Tools};

const USAGE: &str = "the commands are:
  root DIRECTORY         Writes the class library there, for ANDROID_ROOT to name
  jar OUTPUT SOURCE...   Builds a program from Java and smali
  dx ARGUMENT...         Runs dx
  classpath              Prints the path to give javac as -bootclasspath";

fn main() -> ExitCode {
    let arguments: Vec<String> = env::args().skip(1).collect();
    match run(&arguments.iter().map(String::as_str).collect::<Vec<_>>()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("classlib: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn run(arguments: &[&str]) -> Result<()> {
    match arguments {
        ["root", directory] => ClassLibrary::get()?.install(Path::new(directory))?,
        ["jar", output, sources @ ..] if !sources.is_empty() => {
            let program = Program { sources: sources.iter().map(PathBuf::from).collect(), ..Program::default() };
            fs_err::copy(ClassLibrary::get()?.build_one(program)?.jar(), output)?;
        }
        ["dx", arguments @ ..] => bail!(Tools::get()?.dx().args(arguments).exec()),
        ["classpath"] => {
            let library = ClassLibrary::get()?;
            println!("{}:{}", library.our_classes().display(), library.core_classes().display());
        }
        _ => bail!(USAGE),
    }
    Ok(())
}
