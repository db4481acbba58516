//! Runs the tests on the host, for those who work on the runtime.

use std::ops::Range;
use std::path::{self, PathBuf};
use std::process::ExitCode;
use std::sync::Mutex;
use std::thread;

use anyhow::{Result, ensure};
use clap::Parser;
use fs_err as fs;
use quoll_classlib::ClassLibrary;
use quoll_dalvik_tests::{Expected, Host, Processor, Test, art_tests, own_tests, random};

/// Runs the DEX runtime's tests on the host, and prints those that fail.
#[derive(Parser)]
struct Options {
    /// Names of our programs, or art/NAME; they may be patterns, and `art` is all of ART's [default: all of ours]
    patterns: Vec<glob::Pattern>,
    /// Run the random programs of these seeds instead. With --export, their sources are written too
    #[arg(long, value_name = "FIRST+COUNT", value_parser = seeds, conflicts_with = "patterns")]
    random: Option<Range<u64>>,
    /// The dalvikvm to test. The guest's build runs in qemu-aarch64
    #[arg(long, value_name = "FILE", default_value = "target/debug/dalvikvm")]
    vm: PathBuf,
    /// The Android root, into which the class library is written
    #[arg(long, value_name = "DIRECTORY", default_value = "target/dalvik/system")]
    root: PathBuf,
    /// An option for dalvikvm, such as -Xint
    #[arg(short = 'X', value_name = "OPTION")]
    options: Vec<String>,
    #[arg(long, value_name = "SECONDS", default_value_t = 30)]
    timeout: u32,
    /// How many tests run at once
    #[arg(short, long, default_value_t = 2)]
    jobs: usize,
    /// Run nothing, but write each test's NAME.jar there, and NAME.txt if it has an expected output
    #[arg(long, value_name = "DIRECTORY")]
    export: Option<PathBuf>,
    /// Only check that the class library and the tests build, which they do only without warnings
    #[arg(long)]
    build_only: bool,
}

fn seeds(text: &str) -> Result<Range<u64>> {
    let (first, count) = text.split_once('+').unwrap_or((text, "1"));
    let first = first.parse()?;
    Ok(first..u64::saturating_add(first, count.parse()?))
}

fn main() -> ExitCode {
    match run(Options::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("dalvik-tests: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn run(options: Options) -> Result<()> {
    let library = ClassLibrary::get()?;
    let tests = match options.random.clone() {
        Some(seeds) => random::tests(&library, seeds)?,
        None => select(&library, &options.patterns)?,
    };
    if options.build_only {
        let scratch = tempfile::tempdir()?;
        return tests.iter().try_for_each(|test| test.stage(&scratch.path().join(&test.name), Processor::Host));
    }
    if let Some(directory) = options.export {
        fs::create_dir_all(&directory)?;
        for seed in options.random.unwrap_or_default() {
            fs::write(directory.join(random::class_name(seed) + ".java"), random::program(seed))?;
        }
        for test in tests {
            fs::copy(test.jar()?, directory.join(format!("{}.jar", test.name)))?;
            if let Expected::Output(output) = test.expected {
                fs::write(directory.join(format!("{}.txt", test.name)), output)?;
            }
        }
        return Ok(());
    }

    library.install(&options.root)?;
    let host = Host {
        dalvikvm: path::absolute(options.vm)?,
        android_root: path::absolute(options.root)?,
        options: options.options.iter().map(|option| format!("-X{option}")).collect(),
        timeout_s: options.timeout,
    };
    let (waiting, failed) = (Mutex::new(tests.iter()), Mutex::new(Vec::new()));
    let next = || waiting.lock().unwrap().next();
    let work = || {
        while let Some(test) = next() {
            if let Err(error) = host.run(test) {
                println!("FAIL: {}: {}", test.name, format!("{error:#}").trim_end().replace('\n', "\n    "));
                failed.lock().unwrap().push(test.name.as_str());
            }
        }
    };
    thread::scope(|scope| (0..options.jobs.max(1)).for_each(|_| _ = scope.spawn(work)));
    let failed = failed.into_inner().unwrap();
    println!("{} of {} pass", tests.len() - failed.len(), tests.len());
    ensure!(failed.is_empty(), "these fail: {}", failed.join(" "));
    Ok(())
}

fn select(library: &ClassLibrary, patterns: &[glob::Pattern]) -> Result<Vec<Test>> {
    let matches = |name: &str| patterns.iter().any(|pattern| pattern.matches(name));
    let mut tests = own_tests(library, &|name| patterns.is_empty() || matches(name))?;
    if patterns.iter().any(|pattern| pattern.as_str().split('/').next() == Some("art")) {
        tests.extend(art_tests(library, &|name| matches("art") || matches(&format!("art/{name}")))?);
    }
    ensure!(!tests.is_empty(), "no test has such a name");
    Ok(tests)
}
