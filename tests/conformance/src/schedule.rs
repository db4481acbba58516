//! Shares out a suite's cases among boots.

use std::collections::BTreeSet;
use std::io::{self, IsTerminal};

use anyhow::Result;

use crate::case::Outcome;
use crate::guest::Guest;
use crate::store::Built;

/// How many cases that mostly sleep run at once.
const JOBS: usize = 8;

/// Runs `cases`, with a boot for each set of packages, and returns their outcomes in order.
///
/// There is one of `guests` for each try. A case gets the next, on its own, if `retries` says so of its index and
/// outcome. `ended` is told of each outcome as soon as it is final.
pub fn run(
    guests: &[&Guest],
    cases: &[&Built<'_>],
    retries: &dyn Fn(usize, &Outcome) -> bool,
    ended: &mut dyn FnMut(usize, &Outcome) -> Result<()>,
) -> Result<Vec<Outcome>> {
    let mut outcomes = vec![None; cases.len()];
    let mut round = |indices: &[usize], jobs, failed_tries: usize| -> Result<Vec<usize>> {
        let (guest, is_last) = (guests[failed_tries], failed_tries + 1 == guests.len());
        let mut again = BTreeSet::new();
        guest.run(&indices.iter().map(|&index| cases[index]).collect::<Vec<_>>(), jobs, &mut |place, outcome| {
            let index = indices[place];
            if !is_last && retries(index, &outcome) {
                again.insert(index);
                return Ok(());
            }
            if failed_tries > 0 && outcome.succeeded() {
                println!("passed at try {}: {}", failed_tries + 1, cases[index].case.name);
            }
            ended(index, &outcome)?;
            outcomes[index] = Some(outcome);
            if io::stderr().is_terminal() {
                eprint!("{} of {}\r", outcomes.iter().flatten().count(), cases.len());
            }
            Ok(())
        })?;
        Ok(again.into_iter().collect())
    };
    for packages in cases.iter().map(|built| built.case.packages).collect::<BTreeSet<_>>() {
        let group = (0..cases.len()).filter(|&index| cases[index].case.packages == packages);
        let (together, alone): (Vec<_>, Vec<_>) = group.partition(|&index| cases[index].case.overlaps);
        let mut again = [round(&together, JOBS, 0)?, round(&alone, 1, 0)?].concat();
        for failed_tries in 1..guests.len() {
            again = round(&again, 1, failed_tries)?;
        }
    }
    Ok(outcomes.into_iter().flatten().collect())
}
