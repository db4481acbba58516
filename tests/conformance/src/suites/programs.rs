//! Debian's programs at real jobs: a case for each file in `programs/GROUP/`, and one for each stressor.

use anyhow::Result;

use super::words;
use crate::case::{Case, Check, GuestFile};
use crate::digest::entries;

/// Programs that share packages share a boot.
const SMALL: &[&str] = &["bash", "coreutils", "lua5.4", "sqlite3"];

/// A directory, its packages, the command that runs one of its files, and whether it is in the quick part.
const GROUPS: &[(&str, &[&str], &[&str], bool)] = &[
    ("bash", SMALL, &["bash"], true),
    ("coreutils", SMALL, &["bash"], true),
    ("lua", SMALL, &["lua5.4"], true),
    ("sqlite", SMALL, &["bash"], true),
    ("python", &["python3"], &["python3", "-I"], false),
    ("java", &["openjdk-17-jre-headless"], &["java", "-Xmx96m", "-XX:+UseG1GC"], false),
];

/// Each with the number of operations that its two workers share.
const STRESSORS: &[(&str, u32)] = &[
    ("epoll", 200),
    ("fork", 200),
    ("futex", 500),
    ("mmap", 4),
    ("pipe", 5000),
    ("pthread", 200),
    ("signal", 5000),
    ("inotify", 3),
    ("mq", 2000),
    ("msg", 2000),
    ("sem-sysv", 2000),
    ("shm-sysv", 10),
    ("sock", 20),
    ("sockfd", 2000),
    ("sockmany", 500),
    ("sockpair", 2000),
    ("splice", 500),
    ("tee", 200),
    ("udp", 5000),
];

pub fn cases() -> Result<Vec<Case>> {
    let mut cases = Vec::new();
    for &(group, packages, interpreter, quick) in GROUPS {
        for (file, path) in entries(&crate::home().join("programs").join(group))? {
            let guest = format!("/conformance/programs/{file}");
            cases.push(Case {
                name: format!("programs/{group}/{}", file.split('.').next().unwrap_or_default()),
                command: interpreter.iter().map(|&word| word.into()).chain([guest.clone()]).collect(),
                files: vec![GuestFile::copy(path, guest)],
                packages,
                timeout_s: if quick { 180 } else { 900 },
                check: Check::Output,
                quick,
                ..Case::default()
            });
        }
    }
    let script = "/conformance/programs/stress.sh";
    cases.extend(STRESSORS.iter().map(|(stressor, operations)| Case {
        name: format!("programs/stress-ng/{stressor}"),
        command: words(["sh", script, stressor, &operations.to_string()]),
        files: vec![GuestFile::copy(crate::home().join("guest/stress.sh"), script)],
        packages: &["stress-ng"],
        timeout_s: 180,
        ..Case::default()
    }));
    Ok(cases)
}
