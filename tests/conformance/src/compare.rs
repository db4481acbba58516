//! Takes one suite's cases through the compiler, Linux and Quoll.

use anyhow::Result;

use crate::case::{Case, End, Outcome};
use crate::guest::Guest;
use crate::report::{self, Rules, Tally};
use crate::store::{Built, Store};
use crate::{judge, schedule};

pub struct Systems<'a> {
    pub store: &'a Store,
    /// Without it, Linux's kept results are used where there are any.
    pub linux: Option<Guest>,
    pub quoll: Option<Guest>,
    /// Ignores Linux's kept results.
    pub fresh: bool,
}

impl Systems<'_> {
    pub fn compare(&self, cases: &[Case], is_on_linux: bool, rules: &Rules<'_>) -> Result<Tally> {
        let mut tally = Tally::default();
        let mut built = Vec::new();
        for (case, result) in cases.iter().zip(self.store.build(cases)?) {
            match result {
                Ok(case) => built.push(case),
                Err(output) if rules.is_ours => anyhow::bail!("{}", String::from_utf8_lossy(&output)),
                Err(output) => tally.add_linux(rules, case, &Outcome { end: End::NotBuilt, output }),
            }
        }
        let on_linux = if is_on_linux { self.on_linux(&built, rules)? } else { vec![None; built.len()] };
        let mut counted = Vec::new();
        for (built, linux) in built.iter().zip(&on_linux) {
            let before = tally.counted;
            if let Some(linux) = linux {
                tally.add_linux(rules, built.case, linux);
            }
            if linux.is_none() || tally.counted > before {
                counted.push((built, linux.as_ref()));
            }
        }
        let Some(quoll) = &self.quoll else { return Ok(tally) };

        let (cases, on_linux): (Vec<_>, Vec<_>) = counted.into_iter().unzip();
        let retries = |index: usize, outcome: &Outcome| {
            let failed = |outcome, linux| {
                let results = judge::results(cases[index].case, outcome, linux).into_iter();
                results.filter_map(|(name, result)| result.is_err().then_some(name)).collect::<Vec<_>>()
            };
            let uncounted = on_linux[index].map(|linux| failed(linux, None)).unwrap_or_default();
            let is_news = |name: &String| !uncounted.contains(name) && rules.known.cause(name).is_none();
            !rules.is_ours && failed(outcome, on_linux[index]).iter().any(is_news)
        };
        let outcomes =
            schedule::run(&[quoll, quoll, &quoll.with_counted_time()], &cases, &retries, &mut |index, outcome| {
                show(rules, "Quoll", cases[index].case, outcome);
                Ok(())
            })?;
        for ((built, outcome), linux) in cases.iter().zip(&outcomes).zip(on_linux) {
            tally.add_quoll(rules, built.case, outcome, linux);
        }
        Ok(tally)
    }

    /// A failure of ours is never kept, since it is there to be mended.
    fn on_linux(&self, built: &[Built<'_>], rules: &Rules<'_>) -> Result<Vec<Option<Outcome>>> {
        let kept = |built| self.store.linux_result(built).filter(|_| !self.fresh);
        let mut outcomes: Vec<_> = built.iter().map(kept).collect();
        let Some(linux) = &self.linux else { return Ok(outcomes) };
        let (gaps, cases): (Vec<_>, Vec<_>) = outcomes.iter_mut().zip(built).filter(|(kept, _)| kept.is_none()).unzip();
        let retries = |_, outcome: &Outcome| !rules.is_ours && !outcome.succeeded();
        let fresh = schedule::run(&[linux, linux], &cases, &retries, &mut |index, outcome| {
            show(rules, "Linux", cases[index].case, outcome);
            match outcome.succeeded() || !rules.is_ours {
                true => self.store.keep_linux_result(cases[index], outcome),
                false => Ok(()),
            }
        })?;
        gaps.into_iter().zip(fresh).for_each(|(gap, outcome)| *gap = Some(outcome));
        Ok(outcomes)
    }
}

fn show(rules: &Rules<'_>, system: &str, case: &Case, outcome: &Outcome) {
    if rules.verbose {
        let heading = format!("{system}: {}: {}", case.name, outcome.end);
        report::print(rules, &heading, &String::from_utf8_lossy(&outcome.output));
    }
}
