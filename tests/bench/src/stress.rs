//! The stressors of `stressors.toml`, which become a job for each family.

use std::fs;

use anyhow::{Context, Result};
use serde::Deserialize;

use crate::jobs::{self, Job, Row};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Stressors {
    quoll: Vec<String>,
    /// The most that the geometric mean of the ratios may be.
    pub share: f64,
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
