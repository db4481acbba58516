//! The grid of `jobs.toml`: each real-time loop beside each load, which becomes a job for each load.

use quoll_harness::System;
use serde::Deserialize;

use crate::jobs::{Job, Row};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Grid {
    quoll: Vec<String>,
    pub growth: Growth,
    pub loops: Vec<Loop>,
    pub loads: Vec<Load>,
}

/// How far a worst case beside a load's full size may exceed that beside its small size.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Growth {
    pub per_cent: u64,
    pub plus: u64,
}

impl Growth {
    pub fn limit(&self, small: u64) -> u64 {
        small * self.per_cent / 100 + self.plus
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Loop {
    name: String,
    pub title: String,
    #[serde(default)]
    quoll_only: bool,
}

impl Loop {
    /// That of its worst case beside a load of this size.
    pub fn key(&self, size: u32) -> String {
        format!("{}_{size}_max", self.name)
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Load {
    name: String,
    pub title: String,
    pub small: Option<u32>,
    #[serde(default)]
    pub full: u32,
    unit: Option<String>,
    #[serde(default)]
    options: Vec<String>,
    #[serde(default)]
    peer: bool,
}

impl Load {
    pub fn job_name(&self) -> String {
        format!("rt_{}", self.name)
    }

    pub fn unit(&self) -> &str {
        self.unit.as_deref().unwrap_or("MiB")
    }

    fn sizes(&self) -> impl Iterator<Item = u32> {
        self.small.into_iter().chain([self.full])
    }

    fn row(&self, a_loop: &Loop, size: u32) -> Row {
        let mut row = Row::default();
        let amount = self.small.map(|_| format!(" ({size} {})", self.unit())).unwrap_or_default();
        row.title = format!("{} / {}{amount}: worst", a_loop.title, self.title);
        (row.key, row.quoll_only) = (a_loop.key(size), a_loop.quoll_only);
        row.share = (size == self.full && !a_loop.quoll_only).then_some(1.0);
        row
    }
}

impl Grid {
    pub fn jobs(&self) -> impl Iterator<Item = Job> {
        self.loads.iter().map(|load| {
            let arguments = [load.name.clone()].into_iter().chain(load.sizes().map(|size| size.to_string()));
            let (subcommand, program) = self.quoll.split_at(1);
            Job {
                name: load.job_name(),
                quoll: [subcommand, &load.options, program].concat().into_iter().chain(arguments).collect(),
                on: vec![System::Bundled, System::Microkit, System::LinuxRt],
                rows: load.sizes().flat_map(|size| self.loops.iter().map(move |it| load.row(it, size))).collect(),
                peer: load.peer,
                is_in_grid: true,
                ..Job::default()
            }
        })
    }
}

/// Two loops and two loads, for tests.
#[cfg(test)]
pub fn example() -> Grid {
    let text = r#"
        quoll = ["run", "program", "all"]
        growth = { per_cent = 150, plus = 10 }
        loops = [{ name = "pipe", title = "Pipe" }, { name = "pd", title = "PD", quoll_only = true }]
        loads = [{ name = "none", title = "None" }, { name = "fork", title = "Fork", small = 1, full = 16 }]
    "#;
    toml::from_str(text).unwrap()
}

#[test]
fn a_load_is_a_job_whose_full_size_has_a_target_where_linux_has_the_loop() {
    let job = example().jobs().nth(1).unwrap();
    assert_eq!((job.name.as_str(), job.quoll.join(" ").as_str()), ("rt_fork", "run program all fork 1 16"));
    let rows: Vec<_> = job.rows.iter().map(|row| (row.key.as_str(), row.share)).collect();
    assert_eq!(rows, [("pipe_1_max", None), ("pd_1_max", None), ("pipe_16_max", Some(1.0)), ("pd_16_max", None)]);
}
