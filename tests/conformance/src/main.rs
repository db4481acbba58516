//! Runs the same test programs on Debian's arm64 Linux and on Quoll. A case counts only if it passes on Linux.

mod case;
mod compare;
mod compile;
mod digest;
mod frames;
mod guest;
mod judge;
mod known;
mod report;
mod schedule;
mod select;
mod store;
mod suites;

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;
use std::{env, fs};

use anyhow::{Context, Result, anyhow, ensure};
use clap::{Parser, ValueEnum};

use crate::case::Case;
use crate::compare::Systems;
use crate::guest::Guest;
use crate::known::{KERNELS, Known};
use crate::report::{Rules, Tally};
use crate::select::Pattern;
use crate::store::Store;
use crate::suites::{SUITES, Suite};

/// Runs the same test programs on Debian's arm64 Linux and on Quoll.
#[derive(Parser)]
#[command(name = "tests/conformance/run")]
struct Options {
    /// Suites, groups or cases, such as libuv, own/pipe or 'posix/sem_*' [default: all]
    patterns: Vec<Pattern>,
    /// Boot only this system. With quoll, Linux's results are used where they are cached
    #[arg(long, value_enum, value_name = "SYSTEM")]
    on: Option<System>,
    /// Which seL4 Quoll runs on
    #[arg(long, default_value = KERNELS[0], value_parser = KERNELS)]
    kernel: String,
    /// Run only the quick part of each suite
    #[arg(long)]
    quick: bool,
    /// Print each system call on standard error
    #[arg(long)]
    trace: bool,
    /// Give each case this long on Quoll, in place of its own limit
    #[arg(long, value_name = "SECONDS", value_parser = clap::value_parser!(u64).range(1..100_000))]
    timeout: Option<u64>,
    /// Run on Linux again, whatever is cached
    #[arg(long)]
    fresh: bool,
    /// Print every case as it ends, with all its output
    #[arg(short, long)]
    verbose: bool,
    /// Print the cases' names, and run nothing
    #[arg(long)]
    list: bool,
    /// The quoll command [default: the one beside this program]
    #[arg(long, value_name = "FILE")]
    quoll: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum System {
    Quoll,
    Linux,
}

/// `tests/conformance`.
fn home() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn main() -> ExitCode {
    match run(&Options::parse()) {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => {
            eprintln!("conformance: {error:#}");
            ExitCode::from(2)
        }
    }
}

/// Whether all went as expected.
fn run(options: &Options) -> Result<bool> {
    let selection = select(options)?;
    if options.list {
        selection.iter().flat_map(|(_, cases)| cases).for_each(|case| println!("{}", case.name));
        return Ok(true);
    }
    let path = home().join("known-failures.txt");
    let known = Known::parse(&quoll_text::decode(&fs::read(&path)?)?, &options.kernel);
    let known = known.map_err(|error| anyhow!("{}:{error:#}", path.display()))?;
    let store = Store::open(&quoll_root::cache_directory()?.join("conformance"))?;
    let systems = systems(options, &store)?;

    let (mut summary, mut surprises, mut names) = (Vec::new(), Vec::new(), Vec::new());
    for (suite, cases) in &selection {
        let start = Instant::now();
        let tally = systems.compare(
            cases,
            suite.is_on_linux,
            &Rules { known: &known, is_ours: suite.is_ours, verbose: options.verbose },
        )?;
        summary.push(format!(
            "{:9} {}, in {} s",
            suite.name,
            describe(&tally, if suite.is_on_linux { options.on } else { Some(System::Quoll) }),
            start.elapsed().as_secs()
        ));
        if tally.counted == 0 {
            surprises.push(format!("FAIL: {}: no case passes on Linux", suite.name));
        }
        surprises.extend(tally.surprises);
        names.extend(tally.names);
    }
    if options.patterns.is_empty() && !options.quick {
        let stale = known.0.iter().filter(|entry| !names.iter().any(|name| entry.pattern.matches(name)));
        surprises.extend(stale.map(|entry| format!("FAIL: {}: known-failures.txt names no case", entry.pattern)));
    }
    println!();
    surprises.iter().chain(&summary).for_each(|line| println!("{line}"));
    Ok(surprises.is_empty())
}

/// The chosen cases of each suite that has any. A suite that no pattern names is not even downloaded.
fn select(options: &Options) -> Result<Vec<(&'static Suite, Vec<Case>)>> {
    let patterns = if options.patterns.is_empty() { &vec!["*".parse()?] } else { &options.patterns };
    let selects = |pattern: &Pattern, case: &Case| match case.check {
        case::Check::Lines => pattern.may_match_below(&case.name),
        _ => pattern.matches(&case.name),
    };
    let mut selection = Vec::new();
    for suite in SUITES.iter().filter(|suite| patterns.iter().any(|pattern| pattern.may_match_below(suite.name))) {
        if options.on == Some(System::Linux) && !suite.is_on_linux {
            continue;
        }
        let mut cases = (suite.cases)().with_context(|| format!("the suite {}", suite.name))?;
        cases.retain(|case| (case.quick || !options.quick) && patterns.iter().any(|pattern| selects(pattern, case)));
        selection.extend((!cases.is_empty()).then_some((suite, cases)));
    }
    for pattern in patterns {
        let is_used = selection.iter().flat_map(|(_, cases)| cases).any(|case| selects(pattern, case));
        ensure!(is_used, "no case matches {pattern}; a name starts with its suite, and --list prints them");
    }
    Ok(selection)
}

fn systems<'a>(options: &Options, store: &'a Store) -> Result<Systems<'a>> {
    let quoll = options.quoll.clone().unwrap_or(env::current_exe()?.with_file_name("quoll"));
    ensure!(quoll.is_file(), "{} is missing; run make build", quoll.display());
    let runner = store.program(&suites::own_recipe("guest/runner.c", "-static"))?;
    let guest = |words: &[&str], shows_errors, timeout_s| {
        let options = words.iter().map(|&word| word.into()).collect();
        Guest { quoll: quoll.clone(), runner: runner.clone(), options, shows_errors, timeout_s }
    };
    let words = [&["--kernel", &options.kernel][..], if options.trace { &["--trace"] } else { &[] }].concat();
    Ok(Systems {
        store,
        linux: (options.on != Some(System::Quoll)).then(|| guest(&["--on", "linux"], false, None)),
        quoll: (options.on != Some(System::Linux)).then(|| guest(&words, options.trace, options.timeout)),
        fresh: options.fresh,
    })
}

fn describe(tally: &Tally, on: Option<System>) -> String {
    let Tally { counted, passed, known, .. } = *tally;
    let (total, percent) = (tally.names.len(), (passed * 1000 / counted.max(1)) as f64 / 10.0);
    match on {
        Some(System::Linux) => format!("Linux passes {counted} of {total}"),
        Some(System::Quoll) => format!("Quoll passes {passed} of {counted} ({percent}%), {known} known to fail"),
        None => {
            format!("Linux passes {counted} of {total}, Quoll {passed} of those ({percent}%), {known} known to fail")
        }
    }
}
