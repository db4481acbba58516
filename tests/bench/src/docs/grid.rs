//! The tables of the real-time loops beside the loads. What has not been measured is left out.

use quoll_harness::System;

use super::tables::{label, markdown};
use crate::grid::{Grid, Load, Loop};
use crate::result::Figure;
use crate::store::Store;
use crate::table::grouped;

const YARDSTICK: System = System::LinuxRt;

pub struct Tables<'a> {
    pub grid: &'a Grid,
    pub store: &'a Store,
}

impl Tables<'_> {
    /// A line for each loop and a column for each load at its full size. A cell has `kernel`'s worst case, and under it
    /// PREEMPT_RT's if `kernel` is the one that the targets are for.
    pub fn worst_cases(&self, kernel: System) -> String {
        let wanted = [kernel].into_iter().chain((kernel == System::Bundled).then_some(YARDSTICK));
        let systems: Vec<_> = wanted.filter(|&system| self.has_figures(system)).collect();
        if systems.is_empty() {
            return String::new();
        }
        let corner = systems.iter().map(|&system| label(system)).collect::<Vec<_>>().join("<br>");
        let mut lines = vec![[corner].into_iter().chain(self.grid.loads.iter().map(|it| it.title.clone())).collect()];
        for a_loop in &self.grid.loops {
            let cells = self.grid.loads.iter().map(|load| self.cell(a_loop, load, &systems));
            lines.push([a_loop.title.clone()].into_iter().chain(cells).collect());
        }
        lines.retain(|line: &Vec<String>| line[1..].iter().any(|cell| !cell.is_empty()));
        markdown(&lines) + &self.summary(kernel)
    }

    /// For each load and system, the loop that is nearest to the limit of growth, or furthest beyond it.
    pub fn growth(&self) -> String {
        let systems = [System::Bundled, System::Microkit, YARDSTICK];
        let heading = ["Small → full", "Size"].into_iter().chain(systems.map(label)).chain(["Target"]);
        let mut lines = vec![heading.map(String::from).collect()];
        for (load, small) in self.grid.loads.iter().filter_map(|load| Some((load, load.small?))) {
            let sizes = format!("{} → {} {}", grouped(small.into()), grouped(load.full.into()), load.unit());
            let steepest = systems.map(|system| self.steepest(load, small, system));
            let verdict = steepest[0].as_ref().map_or("", |&(_, is_met)| if is_met { "met" } else { "**missed**" });
            let cells = steepest.map(|found| found.map(|(text, _)| text).unwrap_or_default());
            lines.push([load.title.clone(), sizes].into_iter().chain(cells).chain([verdict.into()]).collect());
        }
        let (per_cent, plus) = (self.grid.growth.per_cent, grouped(self.grid.growth.plus));
        let target = format!("at most {per_cent}% of its worst at the small size, plus {plus}");
        format!("{}\nTarget: each loop's worst at the full size is {target}.\n", markdown(&lines))
    }

    fn figure(&self, a_loop: &Loop, load: &Load, size: u32, system: System) -> Option<&Figure> {
        self.store.get(&load.job_name(), &a_loop.key(size), system)
    }

    fn cells(&self) -> impl Iterator<Item = (&Loop, &Load)> {
        self.grid.loops.iter().flat_map(|a_loop| self.grid.loads.iter().map(move |load| (a_loop, load)))
    }

    fn has_figures(&self, system: System) -> bool {
        self.cells().any(|(a_loop, load)| self.figure(a_loop, load, load.full, system).is_some())
    }

    /// `None` if there is nothing to compare. A kernel that failed where PREEMPT_RT did not has missed.
    fn is_met(&self, a_loop: &Loop, load: &Load, kernel: System) -> Option<bool> {
        let limit = self.figure(a_loop, load, load.full, YARDSTICK)?.value()?;
        Some(self.figure(a_loop, load, load.full, kernel)?.value().is_some_and(|worst| worst <= limit))
    }

    fn cell(&self, a_loop: &Loop, load: &Load, systems: &[System]) -> String {
        let figures: Vec<_> = systems.iter().map(|&system| self.figure(a_loop, load, load.full, system)).collect();
        let texts = systems.iter().zip(&figures).map(|(&system, figure)| match figure {
            Some(figure) if self.is_met(a_loop, load, system) == Some(false) => format!("**{figure}**"),
            Some(figure) => figure.to_string(),
            None => "–".into(),
        });
        if figures.iter().any(Option::is_some) { texts.collect::<Vec<_>>().join("<br>") } else { String::new() }
    }

    fn summary(&self, kernel: System) -> String {
        let verdicts: Vec<_> = self.cells().filter_map(|(a_loop, load)| self.is_met(a_loop, load, kernel)).collect();
        match (verdicts.iter().filter(|&&is_met| is_met).count(), verdicts.len()) {
            (_, 0) => String::new(),
            (met, all) => format!("\n{} is at most PREEMPT_RT in {met} of {all} cells.\n", label(kernel)),
        }
    }

    /// The cell's text, and whether every loop is within the limit.
    fn steepest(&self, load: &Load, small: u32, system: System) -> Option<(String, bool)> {
        let mut pairs = Vec::new();
        for a_loop in &self.grid.loops {
            match [small, load.full].map(|size| self.figure(a_loop, load, size, system).map(Figure::value)) {
                [Some(Some(from)), Some(Some(to))] => pairs.push((a_loop, from, to)),
                [Some(None), _] | [_, Some(None)] => return Some(("failed".into(), false)),
                _ => {}
            }
        }
        let share = |&(_, from, to): &(&Loop, u64, u64)| to as f64 / self.grid.growth.limit(from) as f64;
        let (a_loop, from, to) = pairs.into_iter().max_by(|one, other| share(one).total_cmp(&share(other)))?;
        Some((format!("{}: {} → {}", a_loop.title, grouped(from), grouped(to)), to <= self.grid.growth.limit(from)))
    }
}

#[cfg(test)]
mod tests {
    use System::{Bundled, LinuxRt, Microkit};

    use super::*;

    /// The figures are by job, key and system. `None` is a failure.
    fn render(figures: &[(&str, &str, System, Option<u64>)], table: impl Fn(Tables<'_>) -> String) -> String {
        let mut store = Store::default();
        for &(job, key, system, value) in figures {
            store.set(job, key, system, value.map_or(Figure::Failed(String::new()), Figure::Measured));
        }
        table(Tables { grid: &crate::grid::example(), store: &store })
    }

    #[test]
    fn a_cell_above_preempt_rts_is_marked() {
        let figures = [
            ("rt_none", "pipe_0_max", Bundled, Some(1_000)),
            ("rt_none", "pipe_0_max", LinuxRt, Some(1_000)),
            ("rt_fork", "pipe_16_max", Bundled, Some(2_001)),
            ("rt_fork", "pipe_16_max", LinuxRt, Some(2_000)),
            ("rt_fork", "pipe_16_max", Microkit, None),
            ("rt_fork", "pd_16_max", Bundled, Some(7)),
        ];
        let bundled = "| Bundled<br>PREEMPT_RT | None | Fork |\n|---|--:|--:|\n\
            | Pipe | 1,000<br>1,000 | **2,001**<br>2,000 |\n| PD |  | 7<br>– |\n\n\
            Bundled is at most PREEMPT_RT in 1 of 2 cells.\n";
        assert_eq!(render(&figures, |tables| tables.worst_cases(Bundled)), bundled);
        let microkit = "| Microkit | Fork |\n|---|--:|\n| Pipe | **failed** |\n\n\
            Microkit is at most PREEMPT_RT in 0 of 1 cells.\n";
        assert_eq!(render(&figures, |tables| tables.worst_cases(Microkit)), microkit);
    }

    #[test]
    fn a_system_without_figures_is_left_out() {
        let figures = [("rt_none", "pipe_0_max", LinuxRt, Some(5))];
        let table = render(&figures, |tables| tables.worst_cases(Bundled));
        assert_eq!(table, "| PREEMPT_RT | None |\n|---|--:|\n| Pipe | 5 |\n");
        assert_eq!(render(&figures, |tables| tables.worst_cases(Microkit)), "");
    }

    #[test]
    fn growth_is_judged_by_the_loop_that_is_nearest_to_its_limit() {
        let line = |full| {
            let values = [("pipe_1_max", Some(900)), ("pipe_16_max", Some(950)), ("pd_1_max", Some(100))];
            let figures = values.into_iter().chain([("pd_16_max", full)]);
            let figures: Vec<_> = figures.map(|(key, value)| ("rt_fork", key, Bundled, value)).collect();
            render(&figures, |tables| tables.growth()).lines().nth(2).unwrap().to_owned()
        };
        assert_eq!(line(Some(160)), "| Fork | 1 → 16 MiB | PD: 100 → 160 | met |");
        assert_eq!(line(Some(161)), "| Fork | 1 → 16 MiB | PD: 100 → 161 | **missed** |");
        assert_eq!(line(None), "| Fork | 1 → 16 MiB | failed | **missed** |");
    }
}
