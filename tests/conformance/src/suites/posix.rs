//! The Open POSIX Test Suite's tests of threads, signals, timers, clocks, semaphores, queues, scheduling and mappings.

use std::fs;
use std::path::Path;

use anyhow::Result;

use super::{LIBC, debian_source, words};
use crate::case::{Case, GuestFile};
use crate::compile::Recipe;
use crate::digest::entries;

const INTERFACES: &str = "conformance/interfaces";
const GUEST: &str = "/conformance/posix";
/// Dynamic and tightly packed, so that all the programs fit in one guest.
const FLAGS: &str = "-w -D_GNU_SOURCE -Iinclude -s -Wl,-z,max-page-size=4096 -pthread -lrt -lm";
/// Threads of some tests loop until this changes. It is not volatile, so an optimised loop may never end.
const PLAIN_FLAG: &str = "char do_it=1";

/// Asynchronous I/O is another area.
const LEFT_OUT: &[&str] = &["aio_", "lio_"];
/// These set the date, take the processor, share names, or measure time closely.
const DISTURBING: &[&str] =
    &["clock_gettime", "clock_settime", "fork", "mlock", "mmap", "sched_", "sem_unlink", "shm_"];
/// And so does a test whose text has one of these.
const DISTURBING_WORDS: &[&str] = &["SCHED_FIFO", "clock_settime", "threads_scenarii", "clock()"];
/// Their first test is in the quick part.
const QUICK: &[&str] = &[
    "clock_get",
    "kill",
    "mmap",
    "munmap",
    "pthread_barrier_init",
    "pthread_create",
    "pthread_key",
    "pthread_mutex_",
    "pthread_once",
    "pthread_sigmask",
    "raise",
    "sched_get",
    "sem_",
    "shm_",
    "siga",
    "sigp",
    "sigq",
    "timer_gettime",
];

pub fn cases() -> Result<Vec<Case>> {
    let source = debian_source("posixtestsuite", "1.5.2", &[INTERFACES, "include"])?;
    let mut cases = Vec::new();
    for (interface, directory) in entries(&source.join(INTERFACES))? {
        let is_among = |prefixes: &[&str]| prefixes.iter().any(|prefix| interface.starts_with(prefix));
        if is_among(LEFT_OUT) || !directory.is_dir() {
            continue;
        }
        let mut quick = is_among(QUICK);
        for (file, path) in entries(&directory)? {
            let Some((number, kind)) = file.split_once('.').filter(|(stem, _)| is_test_number(stem)) else { continue };
            let text = String::from_utf8_lossy(&fs::read(&path)?).into_owned();
            let mut files: Vec<_> = helpers(&text).map(|stem| program(&source, stem)).collect();
            let own_source = format!("{INTERFACES}/{interface}/{number}.c");
            if text.contains(&format!("\"{own_source}\"")) {
                files.push(GuestFile::copy(&path, format!("{GUEST}/{own_source}")));
            }
            let entry = match kind {
                "c" => program(&source, &format!("{INTERFACES}/{interface}/{number}")),
                // A script that runs no program only prints why there is no test.
                "sh" if !files.is_empty() => GuestFile::copy(path, format!("{GUEST}/{INTERFACES}/{interface}/{file}")),
                _ => continue,
            };
            // Tests name their helpers and their own source from the top of the suite.
            let shell = if kind == "sh" { "sh" } else { "" };
            let command = match files.is_empty() {
                true => words([&entry.guest]),
                false => words(["sh", "-c", &format!("cd {GUEST} && exec {shell} \"$0\""), &entry.guest]),
            };
            files.push(entry);
            cases.push(Case {
                name: format!("posix/{interface}/{number}"),
                command,
                files,
                packages: LIBC,
                // The longest wait that a timer test makes on purpose is 150 s. pthread_create/1-6 takes a minute.
                timeout_s: if interface.starts_with("timer_") || interface == "pthread_create" { 200 } else { 60 },
                overlaps: !is_among(DISTURBING) && !DISTURBING_WORDS.iter().any(|word| text.contains(word)),
                quick: std::mem::take(&mut quick),
                ..Case::default()
            });
        }
    }
    Ok(cases)
}

fn program(source: &Path, stem: &str) -> GuestFile {
    let file = format!("{stem}.c");
    let text = fs::read(source.join(&file)).unwrap_or_default();
    let level = if String::from_utf8_lossy(&text).contains(PLAIN_FLAG) { 0 } else { 1 };
    let flags = format!("-std=gnu99 -O{level} {FLAGS}");
    GuestFile::compile(Recipe::new(source, &file, &flags), format!("{GUEST}/{stem}.test"))
}

/// An assertion's number, a dash and a test's number.
fn is_test_number(stem: &str) -> bool {
    stem.split_once('-').is_some_and(|(assertion, test)| assertion.parse::<u8>().is_ok() && test.parse::<u8>().is_ok())
}

/// The helper programs that a test's text names, without their endings.
fn helpers(text: &str) -> impl Iterator<Item = &str> {
    let paths = text.split(|letter: char| letter.is_whitespace() || letter == '"');
    paths.filter(|path| path.starts_with(INTERFACES)).filter_map(|path| path.strip_suffix(".test"))
}

#[test]
fn tests_and_helpers_are_told_apart() {
    assert!(is_test_number("12-3") && !is_test_number("9-buildonly") && !is_test_number("testfrmw"));
    let text = "execl(\"conformance/interfaces/a/9-buildonly.test\");\nconformance/interfaces/b/1-core.test 0";
    assert!(helpers(text).eq(["conformance/interfaces/a/9-buildonly", "conformance/interfaces/b/1-core"]));
}
