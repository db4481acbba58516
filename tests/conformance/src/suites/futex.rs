//! The kernel's futex selftests.

use anyhow::Result;

use super::debian_source;
use crate::case::{Case, GuestFile};
use crate::compile::Recipe;
use crate::digest::entries;

const SELFTESTS: &str = "tools/testing/selftests";
const FLAGS: &str = "-O2 -w -D_GNU_SOURCE -pthread -static -Ifutex/include -I.";

pub fn cases() -> Result<Vec<Case>> {
    let parts = ["futex", "kselftest.h"].map(|part| format!("{SELFTESTS}/{part}"));
    let directory = debian_source("linux", "6.1", &[&parts[0], &parts[1]])?.join(SELFTESTS);
    let mut cases = Vec::new();
    for (file, _) in entries(&directory.join("futex/functional"))? {
        let Some(test) = file.strip_suffix(".c") else { continue };
        let program = format!("/conformance/futex/{test}");
        let recipe = Recipe::new(&directory, &format!("futex/functional/{file}"), FLAGS);
        for options in option_sets(test) {
            cases.push(Case {
                name: format!("futex/{}{}", test.trim_start_matches("futex_"), options.concat()),
                files: vec![GuestFile::compile(recipe.clone(), &program)],
                timeout_s: 60,
                quick: options.len() < 2,
                command: [vec![program.clone()], options].concat(),
                ..Case::default()
            });
        }
    }
    Ok(cases)
}

/// The combinations of the suite's own `run.sh`: broadcast, the lock held by the waker or by a third thread, and a
/// timeout in nanoseconds.
fn option_sets(test: &str) -> Vec<Vec<String>> {
    let set = |options: String| options.split_whitespace().map(String::from).collect();
    match test {
        "futex_requeue_pi" => {
            let modes = ["", "-b", "-b -l", "-b -o", "-l", "-o"];
            let timeouts = ["", "-t5000", "-t500000", "-t2000000000"];
            timeouts.iter().flat_map(|timeout| modes.map(|mode| set(format!("{mode} {timeout}")))).collect()
        }
        _ => vec![Vec::new()],
    }
}
