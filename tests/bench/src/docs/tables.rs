//! The manual's tables, in Markdown.

use quoll_harness::System;

use crate::jobs::{CROWDS, Crowds};
use crate::result::RowResult;
use crate::table::{figure, ratio, target, title};

pub fn label(system: System) -> &'static str {
    match system {
        System::Bundled => "Bundled",
        System::Microkit => "Microkit",
        System::Linux => "Linux",
        System::LinuxRt => "PREEMPT_RT",
    }
}

/// Those that have a figure in any of the rows.
pub fn systems(results: &[RowResult<'_>]) -> Vec<System> {
    System::ALL.into_iter().filter(|system| results.iter().any(|row| row.figures.contains_key(system))).collect()
}

/// The first column is text, and the others are figures. A column with only its heading is left out.
pub fn markdown(lines: &[Vec<String>]) -> String {
    let is_used = |&column: &usize| column == 0 || lines[1..].iter().any(|line| !line[column].is_empty());
    let columns: Vec<_> = (0..lines[0].len()).filter(is_used).collect();
    let join = |line: &Vec<String>| columns.iter().map(|&at| format!("| {} ", line[at])).collect::<String>() + "|\n";
    let rule = format!("|---|{}\n", "--:|".repeat(columns.len() - 1));
    join(&lines[0]) + &rule + &lines[1..].iter().map(join).collect::<String>()
}

pub fn marked_target(result: &RowResult<'_>) -> String {
    target(result).replace("MISSED", "**missed**")
}

pub fn rows(results: &[RowResult<'_>]) -> String {
    let heading = [""].into_iter().chain(System::ALL.map(label)).chain(["Ratio", "Target"]).map(String::from).collect();
    let lines = results.iter().map(|result| {
        let figures = System::ALL.map(|system| figure(result, system));
        [title(result.row)].into_iter().chain(figures).chain([ratio(result, System::Bundled), marked_target(result)])
    });
    markdown(&[heading].into_iter().chain(lines.map(Iterator::collect)).collect::<Vec<_>>())
}

pub fn brief(results: &[RowResult<'_>]) -> String {
    let lines = results.iter().map(|result| {
        let linuxes = result.figures.keys().copied().filter(|system| system.is_linux());
        let linux = linuxes.min_by_key(|&system| result.value(system)).unwrap_or(System::Linux);
        vec![
            title(result.row),
            figure(result, System::Bundled),
            figure(result, System::Microkit),
            figure(result, linux),
        ]
    });
    markdown(
        &[["Instructions", "Bundled", "Microkit", "Linux"].map(String::from).into()]
            .into_iter()
            .chain(lines)
            .collect::<Vec<_>>(),
    )
}

pub fn crowds(crowds: &Crowds, results: &[RowResult<'_>]) -> String {
    let cell = |key: String, system| results.iter().find(|it| it.row.key == key).map(|result| figure(result, system));
    let heading = ["Median / worst, beside".into()].into_iter().chain(CROWDS.map(|count| count.to_string())).collect();
    let lines = systems(results).into_iter().map(|system| {
        let pairs = CROWDS.map(|count| crowds.keys(count).map(|key| cell(key, system).unwrap_or_default()).join(" / "));
        [label(system).into()].into_iter().chain(pairs).collect()
    });
    let targets = results.iter().filter(|result| !target(result).is_empty()).map(|result| {
        format!("\n{} is {}. Target {}.\n", title(result.row), figure(result, System::Bundled), marked_target(result))
    });
    markdown(&[heading].into_iter().chain(lines).collect::<Vec<_>>()) + &targets.collect::<String>()
}
