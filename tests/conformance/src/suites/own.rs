//! Our own cases: a program for each file in `cases/`, and a case for each `CASE(name)` that starts a line of it.

use std::fs;

use anyhow::Result;

use super::{LIBC, own_recipe, words};
use crate::case::{Case, GuestFile};
use crate::compile::Recipe;
use crate::digest::entries;

const TIMEOUT_S: u64 = 20;
/// The one family that is not static.
const DYNAMIC: &str = "dynamic";
/// What the families are built from, besides their own files.
const SHARED: &[&str] = &[
    "guest/check.h",
    "guest/check.c",
    "guest/terminal.h",
    "guest/binder.h",
    "guest/mounts.h",
    "guest/xattrs.h",
    "guest/inet.h",
    "guest/netlink.h",
];

pub fn cases() -> Result<Vec<Case>> {
    let mut cases = Vec::new();
    for (file, path) in entries(&crate::home().join("cases"))? {
        let Some(family) = file.strip_suffix(".c") else { continue };
        let program = format!("/conformance/own/{family}");
        let linking = if family == DYNAMIC { "-rdynamic" } else { "-static" };
        let recipe = own_recipe(&format!("cases/{file}"), &format!("-Iguest guest/check.c {linking} -lm"));
        let recipe = SHARED.iter().copied().fold(recipe, Recipe::also_reading);
        let mut files = vec![GuestFile::compile(recipe, &program)];
        if family == DYNAMIC {
            files.push(GuestFile::compile(own_recipe("guest/plugin.c", "-shared -fPIC"), "/conformance/own/plugin.so"));
        }
        cases.extend(names(&fs::read_to_string(path)?).map(|name| Case {
            name: format!("own/{family}/{name}"),
            command: words([&program, name]),
            files: files.clone(),
            packages: if family == DYNAMIC { LIBC } else { &[] },
            timeout_s: TIMEOUT_S,
            quick: true,
            ..Case::default()
        }));
    }
    Ok(cases)
}

fn names(source: &str) -> impl Iterator<Item = &str> {
    source.lines().filter_map(|line| Some(line.strip_prefix("CASE(")?.split_once(')')?.0))
}

#[test]
fn a_case_starts_its_line() {
    let source = "CASE(one) {\n}\nHELPER(two) {}\n/* CASE(three) */\nCASE(four) { OK(f()); }\n";
    assert_eq!(names(source).collect::<Vec<_>>(), ["one", "four"]);
}
