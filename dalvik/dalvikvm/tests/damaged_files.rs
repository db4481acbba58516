//! Runs damaged copies of a program. Each must run, end with a Java error or loop; none may crash the runtime.
//!
//! `QUOLL_FUZZ_DALVIKVM` gives another command to run them with, such as `qemu-aarch64` with the guest's build and
//! `-Xcompile`.

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use fastrand::Rng;
use quoll_classlib::ClassLibrary;
use quoll_dalvik_tests::boot_files;
use quoll_dalvik_tests::fuzz::{Original, cases, seed_program};
use tempfile::TempDir;

/// A copy that takes longer is taken to loop.
const TIMEOUT_S: u32 = 2;
/// Only a runtime that hangs takes this long for the undamaged program.
const PATIENCE_S: u32 = 300;
/// What `timeout` ends with, when the time is up.
const TIMED_OUT: i32 = 124;
const UNCAUGHT_EXCEPTION: i32 = 1;

/// Runs a program in `root`, and gives its status and what it printed.
fn run(root: &Path, dex: &[u8], timeout_s: u32) -> (Option<i32>, String) {
    fs::write(root.join("seed.dex"), dex).unwrap();
    let mut command = Command::new("timeout");
    command.arg(timeout_s.to_string());
    match std::env::var("QUOLL_FUZZ_DALVIKVM") {
        Ok(words) => command.args(words.split_whitespace()),
        Err(_) => command.arg(env!("CARGO_BIN_EXE_dalvikvm")),
    };
    command.args(["-Xmx16m", "-cp", "seed.dex", "Seed"]).current_dir(root).env("ANDROID_ROOT", root);
    let output = command.stdin(Stdio::null()).output().unwrap();
    (output.status.code(), String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into())
}

fn fuzz(weight: f64, damage: impl Fn(&Original, &mut Rng) -> Vec<u8>) {
    let (library, root) = (ClassLibrary::get().unwrap(), TempDir::new().unwrap());
    library.install(root.path()).unwrap();
    let dex = fs::read(seed_program(&library).unwrap().dex()).unwrap();
    let (status, output) = run(root.path(), &dex, PATIENCE_S);
    assert!(status == Some(0) && !output.contains("failed"), "the undamaged program fails:\n{output}");

    let original = Original::new(&dex).unwrap();
    let crash = |seed| {
        let damaged = damage(&original, &mut Rng::with_seed(seed));
        let (status, output) = run(root.path(), &damaged, TIMEOUT_S);
        if matches!(status, Some(0 | UNCAUGHT_EXCEPTION | TIMED_OUT)) && !output.contains("panicked") {
            return None;
        }
        let kept = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("crash-{seed:x}.dex"));
        fs::write(&kept, damaged).unwrap();
        let end: Vec<_> = output.lines().rev().take(4).collect();
        Some(format!("{} ends with status {status:?}: {end:?}", kept.display()))
    };
    let crashes: Vec<String> = cases(weight).filter_map(crash).collect();
    assert!(crashes.is_empty(), "{}", crashes.join("\n"));
}

#[test]
fn damage_anywhere() {
    fuzz(0.125, Original::damage);
}

#[test]
fn damage_to_instructions() {
    fuzz(0.125, Original::damage_code);
}

#[test]
fn damage_that_verifies() {
    let boot = boot_files(&ClassLibrary::get().unwrap()).unwrap();
    fuzz(0.04, |original, random| original.damage_within_rules(random, &boot));
}
