//! The results as a Markdown table, a line at a time, so that each row shows as soon as it is measured.

use quoll_harness::System;

use crate::jobs::Row;
use crate::result::{Figure, RowResult};

const HEADING: &str = "Instructions, unless a unit is given";
const FIGURE_WIDTH: usize = 13;
const RATIO_WIDTH: usize = 6;
const TARGET_WIDTH: usize = 25;

pub struct Table<'a> {
    systems: &'a [System],
    title_width: usize,
}

impl<'a> Table<'a> {
    pub fn new<'r>(systems: &'a [System], rows: impl Iterator<Item = &'r Row>) -> Self {
        Self { systems, title_width: rows.map(|row| title(row).len()).fold(HEADING.len(), usize::max) }
    }

    pub fn heading(&self) -> String {
        let names = self.cells(HEADING, |system| (system.name().into(), "ratio".into()), "Target");
        let rule = |width: usize| "-".repeat(width - 1) + ":";
        let (left, right) = ("-".repeat(self.title_width), "-".repeat(TARGET_WIDTH));
        names + "\n" + &self.cells(&left, |_| (rule(FIGURE_WIDTH), rule(RATIO_WIDTH)), &right)
    }

    pub fn line(&self, result: &RowResult<'_>) -> String {
        self.cells(&title(result.row), |system| (figure(result, system), ratio(result, system)), &target(result))
    }

    fn cells(&self, title: &str, figure_and_ratio: impl Fn(System) -> (String, String), target: &str) -> String {
        let mut line = format!("| {title:0$} |", self.title_width);
        for &system in self.systems {
            let (figure, ratio) = figure_and_ratio(system);
            line += &format!(" {figure:>FIGURE_WIDTH$} |");
            if !system.is_linux() {
                line += &format!(" {ratio:>RATIO_WIDTH$} |");
            }
        }
        line + &format!(" {target:TARGET_WIDTH$} |")
    }
}

pub fn figure(result: &RowResult<'_>, system: System) -> String {
    result.figures.get(&system).map(Figure::to_string).unwrap_or_default()
}

pub fn ratio(result: &RowResult<'_>, system: System) -> String {
    result.ratio(system).map(|ratio| format!("{ratio:.3}")).unwrap_or_default()
}

pub fn target(result: &RowResult<'_>) -> String {
    let Row { share, at_most, within, .. } = result.row;
    let limits = [share.map(|share| format!("{share}x")), at_most.map(grouped), within.map(|most| format!("±{most}"))];
    let verdict = result.meets_target().map_or("", |met| if met { ": met" } else { ": MISSED" });
    limits.into_iter().flatten().collect::<Vec<_>>().join(", ") + verdict
}

pub fn title(row: &Row) -> String {
    if row.unit() == Row::default().unit() || row.title.contains(row.unit()) {
        row.title.clone()
    } else {
        format!("{} ({})", row.title, row.unit())
    }
}

/// With a comma between the thousands.
pub fn grouped(value: u64) -> String {
    if value < 1000 { value.to_string() } else { format!("{},{:03}", grouped(value / 1000), value % 1000) }
}

#[test]
fn a_line_shows_figures_ratios_and_failures() {
    let mut row = Row::default();
    (row.title, row.share) = ("Pipe".into(), Some(0.25));
    let systems = [System::Bundled, System::Microkit, System::Linux];
    let figures = [Figure::Measured(1_002), Figure::Failed(String::new()), Figure::Measured(2_004)];
    let result = RowResult { job: "", row: &row, figures: systems.into_iter().zip(figures).collect() };
    let line = Table::new(&systems, [&row].into_iter()).line(&result);
    assert_eq!(line.replace(' ', ""), "|Pipe|1,002|0.500|failed||2,004|0.25x:MISSED|");
}
