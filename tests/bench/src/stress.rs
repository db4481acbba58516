//! The stressors of `stressors.toml`, which become a job for each family, and the mean of their ratios.

use std::fs;

use anyhow::{Context, Result};
use quoll_harness::System;
use serde::Deserialize;

use crate::jobs::{self, Job, Row};
use crate::store::Store;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Stressors {
    quoll: Vec<String>,
    share: f64,
    families: Vec<Family>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Family {
    name: String,
    stressors: Vec<String>,
}

impl Stressors {
    pub fn read() -> Result<Self> {
        let text = fs::read_to_string(jobs::directory().join("stressors.toml"))?;
        toml::from_str(&text).context("tests/bench/stressors.toml")
    }

    pub fn jobs(&self) -> impl Iterator<Item = Job> {
        let row = |stressor: &String| {
            let mut row = Row::default();
            row.key = stressor.split(' ').next().unwrap_or_default().into();
            row.title = row.key.clone();
            row
        };
        self.families.iter().map(move |family| Job {
            name: format!("stress_{}", family.name),
            quoll: [self.quoll.as_slice(), &family.stressors].concat(),
            on: jobs::usual_systems(),
            rows: family.stressors.iter().map(row).collect(),
            is_stress: true,
            ..Job::default()
        })
    }

    /// The geometric mean of a kernel's ratios to Linux. There is none unless every stressor has one.
    fn mean(&self, store: &Store, kernel: System) -> Option<f64> {
        let jobs: Vec<_> = self.jobs().collect();
        let results = jobs.iter().flat_map(|job| job.rows.iter().map(move |row| store.result(job, row)));
        let logarithms = results.map(|result| result.ratio(kernel).map(f64::ln)).collect::<Option<Vec<_>>>()?;
        Some((logarithms.iter().sum::<f64>() / logarithms.len() as f64).exp())
    }

    /// A sentence with the means.
    pub fn summary(&self, store: &Store) -> String {
        let Some(mean) = self.mean(store, System::Bundled) else {
            return "There is no geometric mean, because a stressor lacks a figure.\n".into();
        };
        let microkit = self.mean(store, System::Microkit).map(|mean| format!(", and {mean:.3} on Microkit"));
        let verdict = if mean <= self.share { "met" } else { "**missed**" };
        let (microkit, share) = (microkit.unwrap_or_default(), self.share);
        format!("The geometric mean of the ratios is {mean:.3}{microkit}. Target {share}x: {verdict}.\n")
    }
}

/// The instructions and the operations in a profile's heading.
fn totals(line: &str) -> Option<(u64, u64)> {
    let words: Vec<_> = line.strip_prefix("Profile ")?.split(' ').collect();
    Some((words.get(1)?.parse().ok()?, words.get(4)?.parse().ok()?))
}

/// Adds to a job's output and profiles a line for each stressor that did its work: its name, and what one operation
/// more costs.
pub fn with_figures(job: &Job, text: String) -> String {
    let profiles: Vec<_> = text.lines().filter_map(totals).collect();
    let figure = |(row, pair): (&Row, &[(u64, u64)])| {
        text.lines().find(|line| line.strip_prefix(&row.key) == Some(" done"))?;
        let (instructions, operations) = (pair[1].0.checked_sub(pair[0].0)?, pair[1].1.checked_sub(pair[0].1)?);
        Some(format!("{} {}\n", row.key, instructions.checked_div(operations)?))
    };
    job.rows.iter().zip(profiles.chunks_exact(2)).filter_map(figure).collect::<String>() + &text
}

#[test]
fn start_up_is_taken_off_and_a_stressor_that_failed_has_no_figure() {
    use crate::result::Figure;

    let job = Stressors::read().unwrap().jobs().find(|job| job.name == "stress_timers").unwrap();
    let headings = [(1100, 10), (1300, 30), (1000, 1), (1200, 30)].map(|(instructions, operations)| {
        format!("Profile 1: {instructions} instructions / {operations} operations\n")
    });
    let output = Ok(with_figures(&job, format!("timer done\ntimerfd failed: skipped\n{}", headings.concat())));
    assert_eq!(Figure::find("timer", &output), Figure::Measured(10));
    assert_eq!(Figure::find("timerfd", &output), Figure::Failed("timerfd failed: skipped".into()));
}

#[test]
fn there_are_forty_stressors() {
    assert_eq!(Stressors::read().unwrap().jobs().map(|job| job.rows.len()).sum::<usize>(), 40);
}
