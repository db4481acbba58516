//! Runs the jobs of `jobs.toml` on Quoll and on Linux, prints a table of them and writes it as JSON.

mod jobs;
mod measure;
mod result;
mod table;

use std::fs;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, ensure};
use clap::Parser;
use measure::Runner;
use quoll_harness::System;
use result::{Figure, RowResult};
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
    /// Where the JSON goes [default: target/bench/results.json]
    #[arg(long, value_name = "FILE")]
    json: Option<PathBuf>,
    /// Print the jobs' profiles in place of the table [default system: bundled]
    #[arg(long, requires = "jobs")]
    profile: bool,
}

fn main() -> Result<ExitCode> {
    let options = Options::parse();
    let mut jobs = jobs::load()?;
    for start in &options.jobs {
        let names: Vec<_> = jobs.iter().map(|job| job.name.as_str()).collect();
        ensure!(names.iter().any(|name| name.starts_with(start)), "no job {start}; there are {}", names.join(", "));
    }
    jobs.retain(|job| options.jobs.is_empty() || options.jobs.iter().any(|start| job.name.starts_with(start)));
    let mut systems = System::ALL.to_vec();
    systems.retain(|system| options.on.is_empty() || options.on.contains(system));
    systems.retain(|system| jobs.iter().any(|job| job.on.contains(system)));
    if systems.iter().any(|system| !system.is_available()) {
        println!("Microkit is skipped, because MICROKIT_SDK is not set.\n");
        systems.retain(|system| system.is_available());
    }

    let directory = quoll_harness::workspace().join("target/bench");
    let runner = Runner::new(&directory)?;
    if options.profile {
        for (job, &system) in jobs.iter().flat_map(|job| systems.iter().map(move |system| (job, system))) {
            if job.on.contains(&system) && (system == System::Bundled || !options.on.is_empty()) {
                println!("== {} on {}\n{}", job.name, system.name(), runner.profile(job, system)?);
            }
        }
        return Ok(ExitCode::SUCCESS);
    }
    let table = Table::new(&systems, jobs.iter().flat_map(|job| &job.rows));
    println!("{}", table.heading());
    let mut results = Vec::new();
    let mut failures = Vec::new();
    for job in &jobs {
        let arguments = runner.prepare(job)?;
        let chosen = systems.iter().copied().filter(|system| job.on.contains(system));
        let outputs: Vec<_> = chosen.map(|system| (system, runner.run(job, &arguments, system))).collect();
        for row in &job.rows {
            let figures = outputs.iter().map(|(system, output)| (*system, Figure::find(&row.key, output)));
            let result = RowResult { job: &job.name, row, figures: figures.collect() };
            println!("{}", table.line(&result));
            failures.extend(result.failures().map(|(system, why)| format!("{} on {}: {why}", job.name, system.name())));
            results.push(result.to_json());
        }
    }

    failures.sort();
    failures.dedup();
    failures.iter().for_each(|failure| eprintln!("failed: {failure}"));
    let path = options.json.unwrap_or(directory.join("results.json"));
    fs::write(&path, format!("{:#}\n", serde_json::Value::Array(results)))?;
    println!("\nRatios are to the better Linux, and targets are for the bundled kernel. JSON: {}", path.display());
    Ok(if failures.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
