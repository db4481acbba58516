//! Runs each program of `tests/dalvik`, and some random ones, on the host's build, which interprets.

use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;

use libtest_mimic::{Arguments, Trial};
use quoll_classlib::ClassLibrary;
use quoll_dalvik_tests::{Host, Test, own_tests, random};

/// Only a program that hangs takes this long.
const TIMEOUT_S: u32 = 300;

fn main() -> ExitCode {
    let library = ClassLibrary::get().unwrap();
    let android_root = Path::new(env!("CARGO_TARGET_TMPDIR")).join("system");
    library.install(&android_root).unwrap();
    let dalvikvm = env!("CARGO_BIN_EXE_dalvikvm").into();
    let host = Arc::new(Host { dalvikvm, android_root, options: vec!["-Xint".into()], timeout_s: TIMEOUT_S });
    let trial = |test: Test| {
        let host = host.clone();
        Trial::test(test.name.clone(), move || host.run(&test).map_err(|error| format!("{error:#}").into()))
    };
    let random = random::tests(&library, random::seeds(4, 200).unwrap()).unwrap();
    let trials = own_tests(&library, &|_| true).unwrap().into_iter().chain(random).map(trial).collect();
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}
