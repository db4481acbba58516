//! Binder's library, its service manager, a library that is not ours, and ashmem. The programs are in `tests/binder`.

use quoll_harness::{System, build_rust};

use super::*;

pub fn register(suite: &mut Suite) {
    suite.everywhere(library_passes_its_cases);
    suite.everywhere(serves_rsbinder_and_aidl);
    suite.on_quoll(ashmem_is_purged_before_anyone_is_killed);
}

fn library_passes_its_cases(guest: &Guest) {
    let (argument, count) = if guest.system == System::Linux { ("", 13) } else { ("quoll", 18) };
    let cases = build_rust("tests/binder/library", "binder-cases").unwrap();
    let command =
        format!("servicemanager > /dev/null & ./binder-cases {argument} > log || cat log; grep -c ' ok$' log");
    guest.quoll("sh").arg("--add").arg(cases).args(["-c", &command]).finish().assert_prints(format!("{count}\n"));
}

fn serves_rsbinder_and_aidl(guest: &Guest) {
    let peers = build_rust("tests/binder/rsbinder", "rsbinder-peers").unwrap();
    let command = "servicemanager > /dev/null & ./rsbinder-peers service & ./rsbinder-peers client; wait $!; echo $?";
    guest.quoll("sh").arg("--add").arg(peers).args(["-c", command]).finish().assert_prints(
        "services: [\"test.vault\"]\ndebug names: [\"test.vault\"]\nknows its caller: true\nsurvey: 30\n\
         stored 7 bytes: grüße\ncrash: Err(DeadObject)\nthe service died\n3\n",
    );
}

fn ashmem_is_purged_before_anyone_is_killed(guest: &Guest) {
    let outcome = guest.quoll("run").args(["--board", "adp1"]).arg(guest.build("ashmem")).finish();
    outcome.assert_prints("purged on request\npurged under pressure\nsealed\n");
}
