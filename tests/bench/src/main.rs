//! Runs the jobs of `jobs.toml` on Quoll and on Linux. It prints a table, and writes it as JSON and as the manual's
//! tables and charts.

mod docs;
mod grid;
mod jobs;
mod measure;
mod peer;
mod pool;
mod result;
mod store;
mod stress;
mod table;

use std::num::NonZero;
use std::path::PathBuf;
use std::process::ExitCode;
use std::{fs, thread};

use anyhow::{Result, ensure};
use clap::Parser;
use jobs::Job;
use measure::Runner;
use quoll_harness::System;
use result::Figure;
use store::Store;
use table::Table;

/// Runs the benchmarks on Quoll and on Linux.
#[derive(Parser)]
#[command(name = "make bench ARGS=")]
struct Options {
    /// Run only these jobs of tests/bench/jobs.toml, by the start of their names
    jobs: Vec<String>,
    /// Run only on this system: bundled, microkit, linux or linux-rt (repeatable)
    #[arg(long, value_name = "SYSTEM", value_parser = jobs::system_named)]
    on: Vec<System>,
    /// The JSON that the figures are added to [default: target/bench/results.json]
    #[arg(long, value_name = "FILE")]
    json: Option<PathBuf>,
    /// How many machines run at once [default: one for each processor]
    #[arg(long, value_name = "COUNT")]
    machines: Option<NonZero<usize>>,
    /// Print the jobs' profiles in place of the table [default system: bundled]
    #[arg(long, requires = "jobs")]
    profile: bool,
    /// Run nothing, but put the JSON's figures into the manual
    #[arg(long, conflicts_with_all = ["jobs", "on", "profile"])]
    docs: bool,
}

fn main() -> Result<ExitCode> {
    let (options, all_jobs) = (Options::parse(), jobs::load()?);
    let directory = quoll_harness::workspace().join("target/bench");
    let json = options.json.clone().unwrap_or(directory.join("results.json"));
    if options.docs {
        docs::write(&all_jobs, &json, quoll_harness::workspace())?;
        return Ok(ExitCode::SUCCESS);
    }
    let runs = choose(&options, &all_jobs)?;
    let runner = Runner::new(&directory, runs.iter().map(|&(job, _)| job))?;
    if options.profile {
        for (job, system) in runs {
            println!("== {} on {}\n{}", job.name, system.name(), runner.profile(job, system)?);
        }
        return Ok(ExitCode::SUCCESS);
    }

    let mut store = Store::default();
    store.read(&json)?;
    let machines = options.machines.map_or_else(thread::available_parallelism, Ok)?;
    // An interrupted run keeps what it has measured.
    let failures =
        measure(&runner, &runs, machines.get(), &mut store, |store| _ = fs::write(&json, store.to_json(&all_jobs)));
    if runs.iter().any(|(job, _)| job.is_stress) {
        let jobs = all_jobs.iter().filter(|job| job.is_stress);
        let results: Vec<_> = jobs.flat_map(|job| job.rows.iter().map(|row| store.result(job, row))).collect();
        print!("\n{}", result::mean(&results, stress::Stressors::read()?.share));
    }
    failures.iter().for_each(|failure| eprintln!("failed: {failure}"));
    fs::write(&json, store.to_json(&all_jobs))?;
    docs::write(&all_jobs, &json, &directory)?;
    println!("\nRatios are to the better Linux, and targets are for the bundled kernel. JSON: {}", json.display());
    println!("The charts are in target/bench/docs. 'make bench-docs' puts them and the tables into the manual.");
    Ok(if failures.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// Each job that is asked for, on each of its systems.
fn choose<'a>(options: &Options, jobs: &'a [Job]) -> Result<Vec<(&'a Job, System)>> {
    for start in &options.jobs {
        let names: Vec<_> = jobs.iter().map(|job| job.name.as_str()).collect();
        ensure!(names.iter().any(|name| name.starts_with(start)), "no job {start}; there are {}", names.join(", "));
    }
    let is_named = |job: &&Job| options.jobs.is_empty() || options.jobs.iter().any(|start| job.name.starts_with(start));
    let usual: &[System] = if options.profile { &[System::Bundled] } else { &System::ALL };
    let systems = if options.on.is_empty() { usual } else { &options.on };
    let runs = jobs.iter().filter(is_named).flat_map(|job| job.on.iter().map(move |&system| (job, system)));
    let (runs, skipped): (Vec<_>, Vec<_>) =
        runs.filter(|(_, system)| systems.contains(system)).partition(|(_, system)| system.is_available());
    if !skipped.is_empty() {
        println!("Microkit is skipped, because MICROKIT_SDK is not set.\n");
    }
    Ok(runs)
}

/// Prints and saves each job's rows when it has run everywhere. Returns what failed.
fn measure(
    runner: &Runner,
    runs: &[(&Job, System)],
    machines: usize,
    store: &mut Store,
    save: impl Fn(&Store),
) -> Vec<String> {
    let systems: Vec<_> = System::ALL.into_iter().filter(|&system| runs.iter().any(|run| run.1 == system)).collect();
    let table = Table::new(&systems, runs.iter().flat_map(|(job, _)| &job.rows));
    println!("{}", table.heading());
    let (mut fresh, mut failures) = (Store::default(), Vec::new());
    let finish = |&(job, system): &(&Job, System), output| {
        for row in job.rows.iter().filter(|row| row.is_measured_on(system)) {
            let figure = Figure::find(&row.key, &output);
            if let Figure::Failed(why) = &figure {
                failures.push(format!("{} on {}: {why}", job.name, system.name()));
            }
            [&mut fresh, &mut *store].iter_mut().for_each(|to| to.set(&job.name, &row.key, system, figure.clone()));
        }
        if runs.iter().rfind(|(other, _)| other.name == job.name).is_some_and(|last| last.1 == system) {
            job.rows.iter().for_each(|row| println!("{}", table.line(&fresh.result(job, row))));
            save(store);
        }
    };
    pool::run(runs, machines, |(job, _)| job.host || job.peer, |&(job, system)| runner.run(job, system), finish);
    failures.dedup();
    failures
}
