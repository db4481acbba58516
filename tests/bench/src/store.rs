//! Figures in a JSON file, which has a line for each row. Newer figures replace only those of their row and system.

use std::collections::BTreeMap;
use std::path::Path;
use std::{fs, io};

use anyhow::{Context, Result};
use quoll_harness::System;
use serde_json::{Value, json};

use crate::jobs::{Job, Row};
use crate::result::{Figure, RowResult};

/// By the job's name, the row's key and the system.
#[derive(Default, Debug, PartialEq)]
pub struct Store(BTreeMap<(String, String), BTreeMap<System, Figure>>);

impl Store {
    /// Adds what the file has, if there is one.
    pub fn read(&mut self, path: &Path) -> Result<()> {
        match fs::read_to_string(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            text => self.parse(&text?).with_context(|| path.display().to_string()),
        }
    }

    fn parse(&mut self, text: &str) -> Result<()> {
        for row in serde_json::from_str::<Vec<Value>>(text)? {
            let (job, key) = row["job"].as_str().zip(row["key"].as_str()).context("a row lacks its job or its key")?;
            for system in System::ALL {
                let entry = &row["systems"][system.name()];
                let failure = entry["failed"].as_str().map(|why| Figure::Failed(why.into()));
                if let Some(figure) = entry["value"].as_u64().map(Figure::Measured).or(failure) {
                    self.set(job, key, system, figure);
                }
            }
        }
        Ok(())
    }

    pub fn set(&mut self, job: &str, key: &str, system: System, figure: Figure) {
        self.0.entry((job.into(), key.into())).or_default().insert(system, figure);
    }

    pub fn get(&self, job: &str, key: &str, system: System) -> Option<&Figure> {
        self.0.get(&(job.into(), key.into()))?.get(&system)
    }

    pub fn result<'a>(&self, job: &'a Job, row: &'a Row) -> RowResult<'a> {
        let figures = match &row.quotient {
            Some(rows) => {
                System::ALL.into_iter().filter_map(|system| Some((system, self.per_cent(rows, system)?))).collect()
            }
            None => self.0.get(&(job.name.clone(), row.key.clone())).cloned().unwrap_or_default(),
        };
        RowResult { job: &job.name, row, figures }
    }

    fn per_cent(&self, [part, whole]: &[(String, String); 2], system: System) -> Option<Figure> {
        match (self.0.get(part)?.get(&system)?, self.0.get(whole)?.get(&system)?) {
            (Figure::Measured(part), Figure::Measured(whole)) => (100 * part).checked_div(*whole).map(Figure::Measured),
            _ => None,
        }
    }

    /// Rows that `jobs` no longer have are left out.
    pub fn to_json(&self, jobs: &[Job]) -> String {
        let results = jobs.iter().flat_map(|job| job.rows.iter().map(move |row| self.result(job, row)));
        let lines: Vec<_> = results.filter(|result| !result.figures.is_empty()).map(|result| line(&result)).collect();
        format!("[\n{}\n]\n", lines.join(",\n"))
    }
}

fn line(result: &RowResult<'_>) -> String {
    let systems = result.figures.iter().map(|(&system, figure)| match figure {
        Figure::Measured(value) => (system.name(), json!({"value": value, "ratio": result.ratio(system)})),
        Figure::Failed(why) => (system.name(), json!({"failed": why})),
    });
    let row = result.row;
    let line = json!({
        "job": result.job,
        "key": row.key,
        "title": row.title,
        "unit": row.unit(),
        "systems": systems.collect::<Value>(),
        "target": {"share": row.share, "at_most": row.at_most, "within": row.within, "met": result.meets_target()},
    });
    line.to_string()
}

#[test]
fn a_partial_run_replaces_only_its_own_figures() {
    let jobs = crate::jobs::load().unwrap();
    let store = |figures: &[(usize, System, Figure)]| {
        let mut store = Store::default();
        for (job, system, figure) in figures {
            store.set(&jobs[*job].name, &jobs[*job].rows[0].key, *system, figure.clone());
        }
        store
    };
    let (linux, other) = ((0, System::Linux, Figure::Measured(1)), (1, System::Bundled, Figure::Measured(2)));
    let (old, new) = ((0, System::Bundled, Figure::Measured(3)), (0, System::Bundled, Figure::Failed("why".into())));
    let mut merged = store(&[linux.clone(), other.clone(), old]);
    merged.parse(&store(std::slice::from_ref(&new)).to_json(&jobs)).unwrap();
    assert_eq!(merged, store(&[linux, other, new]));
}
