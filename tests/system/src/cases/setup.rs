//! The set-up and the build, on machines unlike this one.

use std::fs;
use std::os::unix::fs::symlink;

use super::*;

const KERNEL_SOURCE: &str = "target/system/crates/sel4-sys/seL4";

pub fn register(suite: &mut Suite) {
    suite.on_host(lists_what_is_missing_where_there_is_no_apt);
    suite.on_host(macros_build_on_a_host_that_is_the_guests_target);
    let has_source = quoll_harness::workspace().join(KERNEL_SOURCE).is_dir();
    suite.needing("the kernel's source, from 'make build'", has_source, |suite| {
        suite.on_host(the_kernel_builds_with_one_directory_in_path)
    });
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

/// The workspace's settings for the guest's target are given to this host's, as they are on an arm64 host.
fn macros_build_on_a_host_that_is_the_guests_target(guest: &Guest) {
    let settings = fs::read_to_string(quoll_harness::workspace().join(".cargo/config.toml")).unwrap();
    let settings = settings.replace("aarch64-linux-gnu-gcc", "cc").replace("aarch64", std::env::consts::ARCH);
    guest.write(".cargo/config.toml", settings);
    guest.write(
        "Cargo.toml",
        "[package]\nname = \"macros\"\nedition = \"2024\"\n[lib]\nproc-macro = true\n[workspace]\n",
    );
    guest.write("src/lib.rs", "");
    guest.host("cargo").args(["build", "--quiet", "--target-dir", "target"]).finish().assert_prints("");
}

/// seL4's own Makefile spoils the last directory of `PATH`.
fn the_kernel_builds_with_one_directory_in_path(guest: &Guest) {
    let mut make = guest.host("make");
    make.current_dir(quoll_harness::workspace().join("images/kernel")).env("PATH", "/usr/bin").env_remove("MAKEFLAGS");
    make.env_remove("TMPDIR").arg(format!("SEL4_SOURCE=../../{KERNEL_SOURCE}"));
    make.arg(format!("OUT={}", guest.path("out").display())).finish().text();
    assert!(guest.path("out/kernel.elf").is_file());
}
