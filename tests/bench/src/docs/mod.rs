//! The manual's tables and charts, which are made from the figures in `docs/figures/results.json`.
//!
//! In a page, all between `<!-- bench: KIND NAME... -->` and `<!-- /bench -->` is generated. A name is a job's, or
//! `JOB.KEY` for one row.
//!
//! | Kind | Gives |
//! |---|---|
//! | `table` | A table of those rows. |
//! | `mean` | With a target before the names: the same, after the geometric mean of the ratios. |
//! | `brief` | The same, with only the better of the two Linuxes, and no ratio or target. |
//! | `versus` | The first job beside the others, which have the same rows, with its ratios to them and its means. |
//! | `crowds` | For each job, a plot and a table of its median and worst beside each crowd. |
//! | `ratios` | With no name: a chart of every row whose target is a share of Linux's figure, except the grid's. |
//! | `grid` | With a kernel's name: the worst case of each real-time loop beside each load. |
//! | `stress` | With no name: a table of all the stressors, and their mean. |
//! | `growth` | With no name: how those grow with each load's size. |

mod charts;
mod grid;
mod tables;
mod versus;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use crate::jobs::{self, Job};
use crate::result::{self, RowResult};
use crate::store::Store;
use crate::stress::Stressors;

const START: &str = "<!-- bench: ";
const END: &str = "<!-- /bench -->";
const FIGURES: &str = "docs/figures";

/// Writes the pages and the charts below `top`, with the figures in `json` in place of the manual's own.
pub fn write(jobs: &[Job], json: &Path, top: &Path) -> Result<()> {
    fs::create_dir_all(top.join(FIGURES))?;
    for (path, text) in generate(jobs, Some(json))? {
        fs::write(top.join(&path), text).with_context(|| path.display().to_string())?;
    }
    Ok(())
}

/// Each file, by its path from the top of the checkout.
fn generate(jobs: &[Job], json: Option<&Path>) -> Result<BTreeMap<PathBuf, String>> {
    let (checkout, own_json) = (quoll_harness::workspace(), Path::new(FIGURES).join("results.json"));
    let mut store = Store::default();
    [checkout.join(&own_json).as_path()].into_iter().chain(json).try_for_each(|path| store.read(path))?;
    let mut manual = Manual { jobs, files: BTreeMap::from([(own_json, store.to_json(jobs))]), store };
    let pages = fs::read_dir(checkout.join("docs"))?.flatten().map(|entry| Path::new("docs").join(entry.file_name()));
    for page in pages.filter(|path| path.extension().is_some_and(|ending| ending == "md")).chain(["README.md".into()]) {
        let text = fs::read_to_string(checkout.join(&page))?;
        if text.contains(START) {
            let text = manual.fill(&text).with_context(|| page.display().to_string())?;
            manual.files.insert(page, text);
        }
    }
    Ok(manual.files)
}

struct Manual<'a> {
    jobs: &'a [Job],
    store: Store,
    files: BTreeMap<PathBuf, String>,
}

impl<'a> Manual<'a> {
    fn fill(&mut self, page: &str) -> Result<String> {
        let mut pieces = page.split(START);
        let mut filled = String::from(pieces.next().unwrap_or_default());
        for piece in pieces {
            let (request, rest) = piece.split_once(" -->").context("a comment does not end")?;
            let (_, rest) = rest.split_once(END).with_context(|| format!("'{request}' lacks its {END}"))?;
            let words: Vec<_> = request.split_whitespace().collect();
            filled += &format!("{START}{request} -->\n{}{END}{rest}", self.section(&words)?);
        }
        Ok(filled)
    }

    fn section(&mut self, request: &[&str]) -> Result<String> {
        match request {
            ["table", names @ ..] => Ok(tables::rows(&self.results(names)?)),
            ["brief", names @ ..] => Ok(tables::brief(&self.results(names)?)),
            ["versus", name, others @ ..] if !others.is_empty() => {
                let others = others.iter().map(|name| self.job(name)).collect::<Result<Vec<_>>>()?;
                Ok(versus::Versus { job: self.job(name)?, others: &others, store: &self.store }.table())
            }
            ["crowds", names @ ..] => {
                Ok(names.iter().map(|name| self.crowds(name)).collect::<Result<Vec<_>>>()?.join("\n"))
            }
            ["ratios"] => {
                let names = self.jobs.iter().filter(|job| !job.is_in_grid).map(|job| job.name.as_str());
                let mut results = self.results(&names.collect::<Vec<_>>())?;
                results.retain(|result| result.row.share.is_some());
                Ok(self.picture("ratios", "Each figure as a share of Linux's", charts::ratios(&results)?))
            }
            ["grid", kernel] => {
                let kernel = jobs::system_named(kernel).map_err(anyhow::Error::msg)?;
                Ok(grid::Tables { grid: &jobs::grid()?, store: &self.store }.worst_cases(kernel))
            }
            ["stress"] => {
                let names: Vec<_> = self.jobs.iter().filter(|job| job.is_stress).map(|job| job.name.as_str()).collect();
                self.with_mean(&names, Stressors::read()?.share)
            }
            ["mean", share, names @ ..] => self.with_mean(names, share.parse()?),
            ["growth"] => Ok(grid::Tables { grid: &jobs::grid()?, store: &self.store }.growth()),
            _ => bail!("'{}' is no kind of section", request.join(" ")),
        }
    }

    fn job(&self, name: &str) -> Result<&'a Job> {
        self.jobs.iter().find(|job| job.name == name).with_context(|| format!("no job {name}"))
    }

    fn with_mean(&self, names: &[&str], share: f64) -> Result<String> {
        let results = self.results(names)?;
        Ok(result::mean(&results, share) + "\n" + &tables::rows(&results))
    }

    fn crowds(&mut self, name: &str) -> Result<String> {
        let crowds = self.job(name)?.crowds.as_ref().with_context(|| format!("the job {name} has no crowds"))?;
        let results = self.results(&[name])?;
        let picture = self.picture(name, &crowds.title, charts::crowds(crowds, &results)?);
        Ok(picture + "\n" + &tables::crowds(crowds, &results))
    }

    fn picture(&mut self, name: &str, title: &str, svg: String) -> String {
        self.files.insert(Path::new(FIGURES).join(format!("{name}.svg")), svg);
        format!("![{title}](figures/{name}.svg)\n")
    }

    fn results(&self, names: &[&str]) -> Result<Vec<RowResult<'a>>> {
        let mut results = Vec::new();
        for name in names {
            let (job, key) = name.split_once('.').map_or((*name, None), |(job, key)| (job, Some(key)));
            let job = self.job(job)?;
            let rows: Vec<_> = job.rows.iter().filter(|row| key.is_none_or(|key| row.key == key)).collect();
            ensure!(!rows.is_empty(), "no row {name}");
            results.extend(rows.into_iter().map(|row| self.store.result(job, row)));
        }
        Ok(results)
    }
}

#[test]
fn the_manual_shows_every_job_as_its_json_has_it() {
    let jobs = crate::jobs::load().unwrap();
    let files = generate(&jobs, None).unwrap();
    for (path, text) in &files {
        let is_current = fs::read_to_string(quoll_harness::workspace().join(path)).is_ok_and(|old| old == *text);
        assert!(is_current, "{} is out of date; 'make bench-docs' writes it", path.display());
    }
    let requests = files.values().flat_map(|text| text.split(START).skip(1)).filter_map(|rest| rest.split_once(" -->"));
    let shown: Vec<_> = requests.flat_map(|(request, _)| request.split_whitespace()).collect();
    for job in &jobs {
        let word = if job.is_in_grid {
            "grid"
        } else if job.is_stress {
            "stress"
        } else {
            &job.name
        };
        assert!(shown.contains(&word), "no page shows the job {}", job.name);
    }
}
