//! Counts a suite's results and prints those that need attention.

use crate::case::{Case, Outcome};
use crate::judge::{self, Failure};
use crate::known::Known;

/// Of a long output, this many lines are shown from each end.
const SHOWN_LINES: usize = 15;

#[derive(Default)]
pub struct Tally {
    /// Every case that was tried, whether or not it counts.
    pub names: Vec<String>,
    /// Passes on Linux, or was not run there.
    pub counted: usize,
    pub passed: usize,
    pub known: usize,
    /// What fails the run, a line each.
    pub surprises: Vec<String>,
}

pub struct Rules<'a> {
    pub known: &'a Known,
    /// A failure on Linux is our mistake.
    pub is_ours: bool,
    pub verbose: bool,
}

impl Tally {
    /// Counts what passes on Linux.
    pub fn add_linux(&mut self, rules: &Rules<'_>, case: &Case, linux: &Outcome) {
        for (name, result) in judge::results(case, linux, None) {
            match result {
                Ok(()) => self.counted += 1,
                Err(failure) if rules.is_ours => self.surprise(rules, "FAIL on Linux", &name, &failure),
                Err(failure) if rules.verbose => println!("not counted: {name}: on Linux, {}", failure.reason),
                Err(_) => (),
            }
            self.names.push(name);
        }
    }

    /// `linux` has been added, if it is there.
    pub fn add_quoll(&mut self, rules: &Rules<'_>, case: &Case, quoll: &Outcome, linux: Option<&Outcome>) {
        let on_linux = linux.map(|linux| judge::results(case, linux, None));
        for (name, result) in judge::results(case, quoll, linux) {
            match on_linux.as_ref().map(|results| results.iter().find(|(other, _)| *other == name)) {
                Some(Some((_, Err(_)))) => continue,
                Some(Some((_, Ok(())))) => (),
                Some(None) if result.is_ok() => continue,
                Some(None) | None => {
                    self.counted += 1;
                    self.names.push(name.clone());
                }
            }
            self.passed += usize::from(result.is_ok());
            match (result, rules.known.cause(&name)) {
                (Ok(()), None) => (),
                (Ok(()), Some(_)) => {
                    let failure = Failure { reason: "take it out of known-failures.txt".into(), output: String::new() };
                    self.surprise(rules, "UNEXPECTED PASS", &name, &failure);
                }
                (Err(failure), None) => self.surprise(rules, "FAIL", &name, &failure),
                (Err(failure), Some(cause)) => {
                    self.known += 1;
                    if rules.verbose {
                        print(rules, &format!("known failure: {name}: {cause}"), &failure.output);
                    }
                }
            }
        }
    }

    fn surprise(&mut self, rules: &Rules<'_>, kind: &str, name: &str, failure: &Failure) {
        let line = format!("{kind}: {name}: {}", failure.reason);
        print(rules, &line, &failure.output);
        self.surprises.push(line);
    }
}

pub fn print(rules: &Rules<'_>, heading: &str, output: &str) {
    println!("{heading}");
    let count = output.lines().count();
    for (index, line) in output.lines().enumerate() {
        if rules.verbose || index < SHOWN_LINES || index + SHOWN_LINES >= count {
            println!("    {line}");
        } else if index == SHOWN_LINES {
            println!("    ... {} lines, which --verbose shows", count - 2 * SHOWN_LINES);
        }
    }
}

#[test]
fn only_what_passes_on_linux_counts_and_the_list_must_be_exact() {
    let known = Known::parse("both listed A cause.", "bundled").unwrap();
    let tally = |name: &str, is_ours, linux, quoll| {
        let rules = Rules { known: &known, is_ours, verbose: false };
        let case = Case { name: name.into(), ..Case::default() };
        let [linux, quoll] = [linux, quoll].map(|code| Outcome { end: crate::case::End::Exit(code), output: vec![] });
        let mut tally = Tally::default();
        tally.add_linux(&rules, &case, &linux);
        tally.add_quoll(&rules, &case, &quoll, Some(&linux));
        [tally.counted, tally.passed, tally.known, tally.surprises.len()]
    };
    assert_eq!(tally("other", false, 0, 0), [1, 1, 0, 0]);
    assert_eq!(tally("other", false, 0, 1), [1, 0, 0, 1]);
    assert_eq!(tally("other", false, 1, 0), [0, 0, 0, 0]);
    assert_eq!(tally("other", true, 1, 1), [0, 0, 0, 1]);
    assert_eq!(tally("listed", false, 0, 1), [1, 0, 1, 0]);
    assert_eq!(tally("listed", false, 0, 0), [1, 1, 0, 1]);
}
