//! What a device needs that is never rebooted: memory comes back, a shortage has the right victim, and time is shared.

use std::env;
use std::process::{Command, Stdio};

use super::*;

pub fn register(suite: &mut Suite) {
    suite.on_quoll(memory_comes_back);
    suite.on_quoll(a_shortage_ends_the_hog_and_not_the_needy);
    suite.everywhere(shares_follow_weights);
    suite.on_quoll(the_screen_goes_on_beside_a_real_time_spinner);
    suite.on_quoll(a_short_soak_leaves_no_drift);
    suite.needing("the time that `make soak` gives", soak_s().is_some(), |suite| suite.on_each_board(soak));
}

fn memory_comes_back(guest: &Guest) {
    guest.assert_cases_pass("recovery", &["--board", "adp1", "--timeout", "600"]);
}

fn a_shortage_ends_the_hog_and_not_the_needy(guest: &Guest) {
    guest.assert_cases_pass("pressure", &["--board", "adp1", "--timeout", "600"]);
}

/// With `--icount` a share of the processor does not depend on the host.
fn shares_follow_weights(guest: &Guest) {
    guest.assert_cases_pass("shares", &["--icount"]);
}

fn the_screen_goes_on_beside_a_real_time_spinner(guest: &Guest) {
    guest.assert_cases_pass("throttled", &["--icount"]);
}

fn soak_s() -> Option<u64> {
    env::var("QUOLL_SOAK_S").ok().map(|seconds| seconds.parse().expect("QUOLL_SOAK_S is a number"))
}

fn soak_command(guest: &Guest, options: &[&str]) -> Command {
    let mut command = guest.quoll("run");
    command.arg("--icount").args(options).arg(guest.build_cases("soak"));
    command.args(["run", &super::fuzz::seed().unwrap_or(1).to_string()]);
    command
}

fn a_short_soak_leaves_no_drift(guest: &Guest) {
    let report = soak_command(guest, &["--board", "adp1", "--timeout", "600"]).arg("30").finish().text();
    assert!(report.ends_with("nothing has drifted\n"), "{report}");
}

/// The guest's clock counts instructions, so it is the end of its input that tells it when the time is up.
fn soak(guest: &Guest) {
    let seconds = soak_s().unwrap_or_default();
    let mut timer = Command::new("sleep").arg(seconds.to_string()).stdout(Stdio::piped()).spawn().unwrap();
    let mut command = soak_command(guest, &["--timeout", &(seconds + 900).to_string()]);
    let status = command.stdin(timer.stdout.take().unwrap()).stdout(Stdio::inherit()).stderr(Stdio::inherit()).status();
    _ = timer.kill().and_then(|()| timer.wait());
    assert!(status.unwrap().success());
}
