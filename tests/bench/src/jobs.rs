//! Reads `jobs.toml`, whose head describes its fields.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use quoll_harness::System;
use serde::{Deserialize, Deserializer, de};

use crate::grid::Grid;
use crate::stress::Stressors;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    job: Vec<Job>,
    grid: Grid,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Job {
    pub name: String,
    pub quoll: Vec<String>,
    #[serde(default = "usual_systems", deserialize_with = "systems")]
    pub on: Vec<System>,
    #[serde(default)]
    pub host: bool,
    #[serde(default)]
    pub counted: bool,
    #[serde(default)]
    pub peer: bool,
    pub crowds: Option<Crowds>,
    #[serde(default)]
    pub rows: Vec<Row>,
    pub rows_of: Option<String>,
    pub label: Option<String>,
    #[serde(default)]
    pub means: Vec<Mean>,
    #[serde(skip)]
    pub is_in_grid: bool,
    #[serde(skip)]
    pub is_stress: bool,
}

/// The geometric mean of some of a job's rows, with targets that are shares of another job's figures.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Mean {
    pub title: String,
    pub keys: Vec<String>,
    pub share: f64,
    pub each: Option<f64>,
}

/// How many ordinary threads a real-time one is measured beside.
pub const CROWDS: [u32; 4] = [0, 20, 100, 300];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Crowds {
    key: String,
    pub title: String,
    pub members: String,
    worst: Option<String>,
}

impl Crowds {
    /// Those of the median and of the worst.
    pub fn keys(&self, count: u32) -> [String; 2] {
        ["median", self.worst.as_deref().unwrap_or("worst")].map(|figure| format!("{}_{count}_{figure}", self.key))
    }

    fn rows(&self) -> impl Iterator<Item = Row> {
        CROWDS.into_iter().flat_map(move |count| {
            self.keys(count).into_iter().zip(["median", "worst"]).map(move |(key, figure)| {
                let title = format!("{}, beside {count} {}: {figure}", self.title, self.members);
                Row { key, title, ..Row::default() }
            })
        })
    }
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Row {
    pub key: String,
    pub title: String,
    unit: Option<String>,
    pub share: Option<f64>,
    pub at_most: Option<u64>,
    pub within: Option<u64>,
    pub quotient: Option<[(String, String); 2]>,
    #[serde(skip)]
    pub quoll_only: bool,
}

/// The unit of a row that names none.
pub const INSTRUCTIONS: &str = "instructions";

impl Row {
    pub fn unit(&self) -> &str {
        self.unit.as_deref().unwrap_or(INSTRUCTIONS)
    }

    fn without_target(&self) -> Self {
        Self { key: self.key.clone(), title: self.title.clone(), unit: self.unit.clone(), ..Self::default() }
    }

    /// Whether the job's output on that system has the figure.
    pub fn is_measured_on(&self, system: System) -> bool {
        self.quotient.is_none() && !(self.quoll_only && system.is_linux())
    }
}

/// Where the jobs run.
pub fn directory() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn read() -> Result<File> {
    toml::from_str(&fs::read_to_string(directory().join("jobs.toml"))?).context("tests/bench/jobs.toml")
}

pub fn grid() -> Result<Grid> {
    Ok(read()?.grid)
}

/// The stressors' jobs and the grid's come last.
pub fn load() -> Result<Vec<Job>> {
    let File { job: mut jobs, grid } = read()?;
    for job in &mut jobs {
        let mut given = std::mem::take(&mut job.rows);
        let or_given =
            |row: Row| given.iter().position(|other| other.key == row.key).map_or(row, |at| given.remove(at));
        job.rows.extend(job.crowds.iter().flat_map(Crowds::rows).map(or_given));
        job.rows.append(&mut given);
    }
    for at in 0..jobs.len() {
        let Some(name) = &jobs[at].rows_of else { continue };
        let earlier =
            jobs[..at].iter().find(|job| job.name == *name).with_context(|| format!("no earlier job {name}"))?;
        jobs[at].rows = earlier.rows.iter().map(Row::without_target).collect();
    }
    jobs.extend(Stressors::read()?.jobs().chain(grid.jobs()));
    Ok(jobs)
}

pub fn system_named(name: &str) -> Result<System, String> {
    System::ALL.into_iter().find(|system| system.name() == name).ok_or(format!("there is no system {name}"))
}

pub fn usual_systems() -> Vec<System> {
    vec![System::Bundled, System::Microkit, System::Linux]
}

fn systems<'de, D: Deserializer<'de>>(names: D) -> Result<Vec<System>, D::Error> {
    Vec::<String>::deserialize(names)?.iter().map(|name| system_named(name).map_err(de::Error::custom)).collect()
}

#[test]
fn every_job_has_its_own_name_and_its_files() {
    let jobs = load().unwrap();
    for job in &jobs {
        assert_eq!(jobs.iter().filter(|other| other.name == job.name).count(), 1, "{}", job.name);
        for file in job.quoll.iter().filter(|word| word.starts_with("programs/")) {
            assert!(directory().join(file.split(':').next().unwrap()).is_file(), "{file}");
        }
    }
}
