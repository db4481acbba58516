//! One row's figures, their ratios, and whether they meet its target.

use std::collections::BTreeMap;
use std::fmt;

use anyhow::Result;
use quoll_harness::System;

use crate::jobs::{INSTRUCTIONS, Row};
use crate::table::grouped;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Figure {
    Measured(u64),
    Failed(String),
}
impl Figure {
    /// The number after `key` in a job's output. Nothing that a failed job printed counts.
    pub fn find(key: &str, output: &Result<String>) -> Self {
        let number = |line: &str| line.strip_prefix(key)?.strip_prefix(' ')?.split_whitespace().next()?.parse().ok();
        let is_excuse = |line: &&str| line.strip_prefix(key).is_some_and(|rest| rest.starts_with(" failed"));
        match output.as_ref().map(|text| (text.lines().find_map(number), text.lines().find(is_excuse))) {
            Ok((Some(value), _)) => Self::Measured(value),
            Ok((None, Some(excuse))) => Self::Failed(excuse.into()),
            Ok((None, None)) => Self::Failed(format!("it printed no figure for '{key}'")),
            Err(error) => Self::Failed(format!("{error:#}")),
        }
    }

    pub fn value(&self) -> Option<u64> {
        match self {
            Self::Measured(value) => Some(*value),
            Self::Failed(_) => None,
        }
    }
}

impl fmt::Display for Figure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.value().map_or("failed".into(), grouped))
    }
}

pub struct RowResult<'a> {
    pub job: &'a str,
    pub row: &'a Row,
    /// Only the systems that the job ran on.
    pub figures: BTreeMap<System, Figure>,
}

impl RowResult<'_> {
    pub fn value(&self, system: System) -> Option<u64> {
        self.figures.get(&system)?.value()
    }

    /// A kernel's figure over that of the better Linux. There is none if a Linux failed, since it might have been better,
    /// or if the figures are ratios themselves.
    pub fn ratio(&self, kernel: System) -> Option<f64> {
        if self.row.unit() == "%" {
            return None;
        }
        let linuxes = self.figures.keys().filter(|system| system.is_linux());
        let best = linuxes.map(|&system| self.value(system)).min()??;
        Some(self.value(kernel).filter(|_| !kernel.is_linux())? as f64 / best as f64)
    }

    /// `None` if the row has no target, or a figure that would decide is missing.
    pub fn meets_target(&self) -> Option<bool> {
        let by_share = self.row.share.map(|share| Some(self.ratio(System::Bundled)? <= share));
        let by_figure = self.row.at_most.map(|limit| Some(self.value(System::Bundled)? <= limit));
        let distance = || Some(self.value(System::Bundled)?.abs_diff(self.value(System::Linux)?));
        let by_distance = self.row.within.map(|most| Some(distance()? <= most));
        by_share.into_iter().chain(by_figure).chain(by_distance).reduce(|one, other| match (one, other) {
            (Some(false), _) | (_, Some(false)) => Some(false),
            _ => one.and(other),
        })?
    }
}

/// There is none if a value is missing.
pub fn geometric_mean(values: impl Iterator<Item = Option<f64>>) -> Option<f64> {
    let logarithms = values.map(|value| value.map(f64::ln)).collect::<Option<Vec<_>>>()?;
    Some((logarithms.iter().sum::<f64>() / logarithms.len() as f64).exp())
}

/// A sentence with the geometric means of the ratios of those rows that count instructions, and whether that of the bundled
/// kernel is at most `share`.
pub fn mean(results: &[RowResult<'_>], share: f64) -> String {
    let mean = |kernel: System| {
        let counted = results.iter().filter(|result| result.row.unit() == INSTRUCTIONS);
        geometric_mean(counted.map(|result| result.ratio(kernel)))
    };
    let Some(bundled) = mean(System::Bundled) else {
        return "There is no geometric mean, because a row lacks a figure.\n".into();
    };
    let microkit = mean(System::Microkit).map(|mean| format!(", and {mean:.3} on Microkit")).unwrap_or_default();
    let verdict = if bundled <= share { "met" } else { "**missed**" };
    format!("The geometric mean of the ratios of instructions is {bundled:.3}{microkit}. Target {share}x: {verdict}.\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_figure_is_found_by_its_whole_key() {
        let output = Ok("pipe_max 9\r\npipe 7 ns\r\n".into());
        assert_eq!(Figure::find("pipe", &output), Figure::Measured(7));
        assert!(matches!(Figure::find("pip", &output), Figure::Failed(_)));
    }

    #[test]
    fn a_target_is_judged_against_the_better_linux_and_never_without_one() {
        let mut row = Row::default();
        (row.share, row.at_most) = (Some(0.5), Some(60));
        let verdict = |values: [Option<u64>; 3]| {
            let figures = values.map(|value| value.map_or(Figure::Failed(String::new()), Figure::Measured));
            let figures = [System::Bundled, System::Linux, System::LinuxRt].into_iter().zip(figures).collect();
            RowResult { job: "", row: &row, figures }.meets_target()
        };
        assert_eq!(verdict([Some(50), Some(200), Some(100)]), Some(true));
        assert_eq!(verdict([Some(51), Some(200), Some(100)]), Some(false));
        assert_eq!(verdict([Some(61), Some(200), Some(200)]), Some(false));
        assert_eq!(verdict([Some(50), Some(200), None]), None);
        assert_eq!(verdict([None, Some(200), Some(100)]), None);
    }
}
