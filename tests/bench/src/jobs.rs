//! Reads `jobs.toml`, whose head describes its fields.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use quoll_harness::System;
use serde::{Deserialize, Deserializer, de};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    job: Vec<Job>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Job {
    pub name: String,
    pub quoll: Vec<String>,
    #[serde(default = "usual_systems", deserialize_with = "systems")]
    pub on: Vec<System>,
    #[serde(default)]
    pub host: bool,
    pub rows: Vec<Row>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Row {
    pub key: String,
    pub title: String,
    unit: Option<String>,
    pub share: Option<f64>,
    pub at_most: Option<u64>,
}

impl Row {
    pub fn unit(&self) -> &str {
        self.unit.as_deref().unwrap_or("instructions")
    }
}

/// Where the jobs run.
pub fn directory() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

pub fn load() -> Result<Vec<Job>> {
    let text = fs::read_to_string(directory().join("jobs.toml"))?;
    Ok(toml::from_str::<File>(&text).context("tests/bench/jobs.toml")?.job)
}

pub fn system_named(name: &str) -> Result<System, String> {
    System::ALL.into_iter().find(|system| system.name() == name).ok_or(format!("there is no system {name}"))
}

fn usual_systems() -> Vec<System> {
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
            assert!(directory().join(file).is_file(), "{file}");
        }
    }
}
