//! Two suites for file systems, which are built from their crates. `make disk-suites` runs them.

use std::collections::BTreeSet;
use std::env;
use std::path::PathBuf;

use quoll_harness::{System, workspace};

use super::*;
use crate::disk::with_disk;

const PJDFSTEST: &str = r#"
features = { posix_fallocate = {}, rename_ctime = {}, utime_now = {}, utimensat = {}, secondary_fs = "/tmp" }
settings = { naptime = 0.05, allow_remount = true }
dummy_auth = { entries = [["nobody", "nogroup"], ["system", "system"], ["third", "third"]] }
"#;

/// Its usual operations, and all that it leaves out unless asked. It never unmaps what `mapread` has mapped, so at the
/// usual weight of 10 it would reach the limit of 65,530 mappings.
const FSX: &str = "
flen = 4194304
weights = { mapread = 0.5, close_open = 1, invalidate = 1, fsync = 1, fdatasync = 1, posix_fallocate = 1, punch_hole = 1, sendfile = 1, \
    posix_fadvise = 1, copy_file_range = 1 }
";

pub fn register(suite: &mut Suite) {
    suite.needing("the time that `make disk-suites` gives", env::var_os("QUOLL_DISK_SUITES").is_some(), |suite| {
        suite.on_quoll(pjdfstest_passes_what_it_does_on_linux);
        suite.on_quoll(fsx_runs_a_million_operations);
    });
}

fn install(guest: &Guest, name: &str, version: &str) -> PathBuf {
    let root = workspace().join("target/test-programs");
    let mut cargo = guest.host(workspace().join("tools/guest-cargo"));
    cargo
        .args(["linux", "install", "--locked", name, "--version", version, "--root"])
        .arg(&root)
        .arg("--target-dir")
        .arg(&root);
    cargo.env("CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER", "aarch64-linux-gnu-gcc").finish().text();
    root.join("bin").join(name)
}

fn pjdfstest_passes_what_it_does_on_linux(guest: &Guest) {
    let program = install(guest, "pjdfstest", "0.2.2");
    guest.write("settings", PJDFSTEST);
    let passes = |system| {
        let script = "echo third:x:3:3::/:/bin/sh >> /etc/passwd; echo third:x:3: >> /etc/group; cd; ./pjdfstest -c settings -p /data";
        let mut sh = with_disk(guest.quoll_on(system, "sh"), script);
        let report = sh.args(["--timeout", "1200", "--add", "settings", "--add"]).arg(&program).finish().stdout;
        guest.assert_disk_is_clean();
        let report = String::from_utf8_lossy(&report);
        println!(
            "{}: {}",
            system.name(),
            report.lines().find(|line| line.starts_with("Summary")).expect("it has ended")
        );
        BTreeSet::from_iter(report.lines().filter_map(|line| Some(line.strip_suffix(" ok")?.trim().to_owned())))
    };
    let (on_linux, on_quoll) = (passes(System::Linux), passes(guest.system));
    assert!(on_linux.len() > 390 && on_linux.is_subset(&on_quoll), "{:?}", on_linux.difference(&on_quoll));
}

fn fsx_runs_a_million_operations(guest: &Guest) {
    guest.write("settings", FSX);
    let seed = super::fuzz::seed().unwrap_or(1);
    let mut sh = guest.on_disk(&format!("/root/fsx -f /root/settings -N 1000000 -S {seed} file"));
    sh.args(["--timeout", "7200", "--add", "settings", "--add"]).arg(install(guest, "fsx", "0.3.2"));
    let report = sh.finish().text();
    assert!(report.contains("All operations completed A-OK!"), "{report}");
    guest.assert_disk_is_clean();
}
