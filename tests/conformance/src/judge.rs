//! Decides what a case's outcomes on Linux and on Quoll amount to.

use std::collections::BTreeMap;

use crate::case::{Case, Check, Outcome};

/// Why a case failed, and what it printed.
#[derive(Debug, PartialEq, Eq)]
pub struct Failure {
    pub reason: String,
    pub output: String,
}

/// The name and result of each case that `outcome` holds. Output is compared only if `linux` is there.
pub fn results(case: &Case, outcome: &Outcome, linux: Option<&Outcome>) -> Vec<(String, Result<(), Failure>)> {
    let output = String::from_utf8_lossy(&outcome.output);
    let failure = |reason: String| Failure { reason, output: output.to_string() };
    if case.check == Check::Lines {
        let mut results = lines(&case.name, &output);
        let expected = linux.map(|linux| lines(&case.name, &String::from_utf8_lossy(&linux.output)));
        for name in expected.unwrap_or_default().into_keys() {
            results.entry(name).or_insert_with(|| Err(failure(format!("not reached: {}", outcome.end))));
        }
        // The script's status counts its failed lines, so alone it matters only if none failed.
        if !outcome.succeeded() && results.values().all(Result::is_ok) {
            results.insert(case.name.clone(), Err(failure(outcome.end.to_string())));
        }
        return results.into_iter().collect();
    }
    let result = match linux {
        _ if !outcome.succeeded() => Err(failure(outcome.end.to_string())),
        Some(linux) if case.check == Check::Output && linux.output != outcome.output => {
            let output = difference(&String::from_utf8_lossy(&linux.output), &output);
            Err(Failure { reason: "the output differs from Linux's".into(), output })
        }
        _ => {
            let verdict = case.expected.as_ref().map_or(Ok(()), |expected| expected.check(&output));
            verdict.map_err(|output| Failure { reason: "the output is not the expected one".into(), output })
        }
    };
    vec![(case.name.clone(), result)]
}

/// The results that a script prints. What follows a failure's line is its output.
fn lines(script: &str, output: &str) -> BTreeMap<String, Result<(), Failure>> {
    let mut results: BTreeMap<String, Result<(), Failure>> = BTreeMap::new();
    let mut last = String::new();
    for line in output.lines() {
        if let Some((word @ ("PASS" | "FAIL"), title)) = line.split_once(": ") {
            let words: Vec<_> = title.split(|letter: char| !letter.is_ascii_alphanumeric()).collect();
            last =
                format!("{script}/{}", words.into_iter().filter(|word| !word.is_empty()).collect::<Vec<_>>().join("-"));
            while results.contains_key(&last) {
                last.push('+');
            }
            let failure = Failure { reason: title.into(), output: String::new() };
            results.insert(last.clone(), if word == "PASS" { Ok(()) } else { Err(failure) });
        } else if line.starts_with("=====") {
            last.clear();
        } else if let Some(Err(failure)) = results.get_mut(&last) {
            failure.output.extend([line, "\n"]);
        }
    }
    results
}

fn difference(linux: &str, quoll: &str) -> String {
    let same = linux.lines().zip(quoll.lines()).take_while(|(linux, quoll)| linux == quoll).count();
    let [linux, quoll] = [linux, quoll].map(|text| text.lines().nth(same).unwrap_or("(the end)"));
    format!("line {}\nLinux: {linux}\nQuoll: {quoll}\n", same + 1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::End;

    fn verdicts(check: Check, (end, output): (End, &str), linux: &str) -> Vec<String> {
        let case = Case { name: "s".into(), check, ..Case::default() };
        let linux = Outcome { end: End::Exit(0), output: linux.into() };
        let results = results(&case, &Outcome { end, output: output.into() }, Some(&linux));
        let word = |result: Result<(), Failure>| result.map_or_else(|failure| failure.reason, |()| "ok".into());
        results.into_iter().map(|(name, result)| format!("{name}: {}", word(result))).collect()
    }

    #[test]
    fn output_matters_only_where_it_is_compared() {
        assert_eq!(verdicts(Check::Status, (End::Exit(0), "a"), "b"), ["s: ok"]);
        assert_eq!(verdicts(Check::Output, (End::Exit(0), "a"), "a"), ["s: ok"]);
        assert_eq!(verdicts(Check::Output, (End::Exit(0), "a"), "b"), ["s: the output differs from Linux's"]);
        assert_eq!(verdicts(Check::Output, (End::Signal(11), "a"), "a"), ["s: killed by signal 11"]);
    }

    #[test]
    fn an_expected_output_needs_no_linux() {
        let case = Case { expected: Some(quoll_dalvik_tests::Expected::Output("a".into())), ..Case::default() };
        let passes = |end, output: &str| results(&case, &Outcome { end, output: output.into() }, None)[0].1.is_ok();
        assert!(passes(End::Exit(0), "a") && !passes(End::Exit(0), "b") && !passes(End::Exit(1), "a"));
    }

    #[test]
    fn a_line_that_linux_reached_must_be_reached() {
        let linux = "PASS: a -b\nPASS: a b\nPASS: c\n";
        assert_eq!(
            verdicts(Check::Lines, (End::Timeout, "PASS: a -b\nFAIL: a b\n"), linux),
            ["s/a-b: ok", "s/a-b+: a b", "s/c: not reached: timed out"]
        );
    }

    #[test]
    fn a_script_that_dies_after_its_last_line_fails() {
        assert_eq!(verdicts(Check::Lines, (End::Lost, "PASS: a\n"), "PASS: a\n"), ["s: the guest died", "s/a: ok"]);
    }
}
