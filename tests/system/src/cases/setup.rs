//! `tools/setup` on a machine that has Rust and nothing else.

use std::os::unix::fs::symlink;

use super::*;

pub fn register(suite: &mut Suite) {
    suite.on_host(lists_what_is_missing_where_there_is_no_apt);
}

fn lists_what_is_missing_where_there_is_no_apt(guest: &Guest) {
    guest.write_program("cargo", "#!/bin/sh\nexit 1\n");
    symlink("/usr/bin/dirname", guest.path("dirname")).unwrap();
    let mut setup = guest.host(quoll_harness::workspace().join("tools/setup"));
    let outcome = setup.arg("test").env("PATH", guest.path("")).finish();
    assert_eq!(outcome.status, Some(1), "{outcome}");
    let message = String::from_utf8_lossy(&outcome.stderr);
    for package in ["make", "qemu-system-arm", "gcc-aarch64-linux-gnu", "xz-utils", "bzip2", "npm"] {
        assert!(message.split_whitespace().any(|word| word == package), "{package} is not in {outcome}");
    }
}
