//! A table of one job beside others that do the same work with other programs.

use quoll_harness::System;

use super::tables::{label, markdown, marked_target};
use crate::jobs::{Job, Mean};
use crate::result::{Figure, geometric_mean};
use crate::store::Store;
use crate::table::{grouped, title};

/// The figures of one job on one system.
#[derive(Clone, Copy)]
struct Column<'a>(&'a Job, System);

pub struct Versus<'a> {
    pub job: &'a Job,
    /// Each ran on one system. The targets of the job's means are shares of the first one's figures.
    pub others: &'a [&'a Job],
    pub store: &'a Store,
}

impl Versus<'_> {
    pub fn table(&self) -> String {
        let name = |job: &Job| job.label.clone().unwrap_or(job.name.clone());
        let names = self.job.on.iter().map(|&system| label(system).into()).chain(self.others.iter().map(|it| name(it)));
        let ratios = self.others.iter().map(|other| format!("Ratio to {}", name(other)));
        let mut lines = vec![[String::new()].into_iter().chain(names).chain(ratios).chain(["Target".into()]).collect()];
        for row in &self.job.rows {
            let figures = self.columns().map(|column| self.figure(column, &row.key).map(Figure::to_string));
            let ratios = self.rivals().map(|rival| self.ratio(rival, std::slice::from_ref(&row.key)));
            lines.push(line(title(row), figures, ratios, marked_target(&self.store.result(self.job, row))));
            for mean in self.job.means.iter().filter(|mean| mean.keys.last() == Some(&row.key)) {
                lines.extend(self.mean_lines(mean));
            }
        }
        markdown(&lines)
    }

    fn mean_lines(&self, mean: &Mean) -> impl Iterator<Item = Vec<String>> {
        let figures = self.columns().map(|column| self.mean(column, &mean.keys).map(|it| grouped(it.round() as u64)));
        let ratios: Vec<_> = self.rivals().map(|rival| self.ratio(rival, &mean.keys)).collect();
        let target = verdict(ratios[0], mean.share);
        let highest = mean.each.map(|share| {
            let ratios: Vec<_> = self.rivals().map(|rival| self.highest_ratio(rival, &mean.keys)).collect();
            let target = verdict(ratios[0], share);
            line("**The highest of their ratios**".into(), self.columns().map(|_| None), ratios, target)
        });
        [line(format!("**{}**", mean.title), figures, ratios, target)].into_iter().chain(highest)
    }

    fn rivals(&self) -> impl Iterator<Item = Column<'_>> {
        self.others.iter().map(|other| Column(other, other.on[0]))
    }

    fn columns(&self) -> impl Iterator<Item = Column<'_>> {
        self.job.on.iter().map(|&system| Column(self.job, system)).chain(self.rivals())
    }

    fn figure(&self, Column(job, system): Column<'_>, key: &str) -> Option<&Figure> {
        self.store.get(&job.name, key, system)
    }

    /// There is none if a row lacks its figure.
    fn mean(&self, column: Column<'_>, keys: &[String]) -> Option<f64> {
        geometric_mean(keys.iter().map(|key| Some(self.figure(column, key)?.value()? as f64)))
    }

    fn ratio(&self, rival: Column<'_>, keys: &[String]) -> Option<f64> {
        Some(self.mean(Column(self.job, System::Bundled), keys)? / self.mean(rival, keys)?)
    }

    fn highest_ratio(&self, rival: Column<'_>, keys: &[String]) -> Option<f64> {
        keys.chunks(1).try_fold(0.0, |highest, key| Some(self.ratio(rival, key)?.max(highest)))
    }
}

fn verdict(ratio: Option<f64>, share: f64) -> String {
    format!("{share}x{}", ratio.map_or("", |ratio| if ratio <= share { ": met" } else { ": **missed**" }))
}

fn line(
    title: String,
    figures: impl Iterator<Item = Option<String>>,
    ratios: impl IntoIterator<Item = Option<f64>>,
    target: String,
) -> Vec<String> {
    let text = |ratio: f64| if ratio < 0.001 { "< 0.001".into() } else { format!("{ratio:.3}") };
    let ratios = ratios.into_iter().map(|ratio| ratio.map(text));
    [title].into_iter().chain(figures.chain(ratios).map(Option::unwrap_or_default)).chain([target]).collect()
}

#[test]
fn a_mean_is_judged_against_the_first_other_job_and_never_with_a_figure_missing() {
    let text = r#"
        name = "ours"
        quoll = []
        rows = [{ key = "a", title = "A" }, { key = "b", title = "B" }]
        means = [{ title = "Both", keys = ["a", "b"], share = 1.25, each = 2.5 }]
    "#;
    let job: Job = toml::from_str(text).unwrap();
    let other = Job { name: "theirs".into(), on: vec![System::Linux], ..Job::default() };
    let last_lines = |figure: Figure| {
        let mut store = Store::default();
        ["a", "b"].into_iter().for_each(|key| store.set("theirs", key, System::Linux, Figure::Measured(100)));
        store.set("ours", "a", System::Bundled, Figure::Measured(25));
        store.set("ours", "b", System::Bundled, figure);
        Versus { job: &job, others: &[&other], store: &store }.table().lines().skip(4).collect::<String>()
    };
    assert_eq!(
        last_lines(Figure::Measured(400)),
        "| **Both** | 100 | 100 | 1.000 | 1.25x: met |\
         | **The highest of their ratios** |  |  | 4.000 | 2.5x: **missed** |"
    );
    assert_eq!(
        last_lines(Figure::Failed(String::new())),
        "| **Both** |  | 100 |  | 1.25x || **The highest of their ratios** |  |  |  | 2.5x |"
    );
}
