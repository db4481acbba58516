//! Random Java programs and real ones, which must print on the DEX runtime what they print on the host's JVM.

use quoll_classlib::ClassLibrary;
use quoll_dalvik_tests::real::{self, Format};
use quoll_dalvik_tests::{MODES, random};
use quoll_harness::System;

use super::java::{PROGRAMS_TIMEOUT_S, assert_tests_pass};
use super::*;

/// No option makes the runtime interpret first, and compile what is hot.
const MIXED: &str = "";
const SEEDS_IN_A_BOOT: usize = 25;

pub fn register(suite: &mut Suite) {
    suite.on(&[System::Bundled], random_programs_agree_in_each_mode);
    suite.everywhere(rhino_runs_a_script);
    suite.on_quoll(ecj_and_dx_make_the_same_files);
}

fn random_programs_agree_in_each_mode(guest: &Guest) {
    let tests = random::tests(&ClassLibrary::get().unwrap(), random::seeds(4, 200).unwrap()).unwrap();
    for batch in tests.chunks(SEEDS_IN_A_BOOT) {
        [MODES[0].1, MIXED, MODES[1].1].into_iter().for_each(|mode| assert_tests_pass(guest, batch, mode));
    }
}

fn rhino_runs_a_script(guest: &Guest) {
    assert_script_agrees(guest, "rhino.sh");
}

fn ecj_and_dx_make_the_same_files(guest: &Guest) {
    assert_script_agrees(guest, "ecj.sh");
}

fn assert_script_agrees(guest: &Guest, script: &str) {
    let library = ClassLibrary::get().unwrap();
    real::stage(&library, Format::Dex, &guest.path("real")).unwrap();
    let mut sh = guest.quoll("sh");
    sh.args(["--timeout", PROGRAMS_TIMEOUT_S, "--add", "real", "-c", &format!("sh real/{script} dalvikvm")]);
    sh.finish().assert_prints(real::expected(&library, script).unwrap());
}
