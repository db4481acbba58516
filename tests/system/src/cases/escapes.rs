//! Programs that go around the gate, or reach for what is another's, on both boards.

use std::process::Command;

use super::*;

pub fn register(suite: &mut Suite) {
    suite.on_each_board(raw_calls_that_begin_with_a_send_harm_only_the_caller);
    suite.on_each_board(raw_calls_that_begin_with_a_gift_of_time_harm_only_the_caller);
    suite.on_each_board(a_jump_into_the_gate_harms_only_the_jumper);
    suite.on_each_board(no_user_reads_or_passes_for_another);
    suite.on_quoll(no_program_can_end_the_run_through_the_console);
}

/// Runs `escape ARGUMENTS` beside the service that it attacks. If that still answers, the output ends in `1`.
pub fn escape(guest: &Guest, arguments: &str) -> Command {
    let script =
        format!("./escape serve & until [ -e serving ]; do sleep 0.01; done; ./escape {arguments}; ./escape call");
    let mut command = guest.quoll("sh");
    command.arg("--add").arg(guest.build("escape")).args(["-c", &script]);
    command
}

// On Microkit either leaves the personality passive no longer, so each must come first once.

fn raw_calls_that_begin_with_a_send_harm_only_the_caller(guest: &Guest) {
    escape(guest, "raw 5").finish().assert_prints("352\n1\n");
}

fn raw_calls_that_begin_with_a_gift_of_time_harm_only_the_caller(guest: &Guest) {
    escape(guest, "raw 3").finish().assert_prints("352\n1\n");
}

fn a_jump_into_the_gate_harms_only_the_jumper(guest: &Guest) {
    let outcome = escape(guest, "jumps").finish();
    let jumps = outcome.text().strip_suffix("\n1\n").and_then(|count| count.parse::<u32>().ok());
    assert!(jumps > Some(200), "{outcome}");
}

fn no_user_reads_or_passes_for_another(guest: &Guest) {
    let outcome = guest.quoll("run").arg(guest.build("spy")).finish();
    outcome.assert_prints("new memory, files, windows and threads hold no secret\nBinder names the user 10002\n");
}

fn no_program_can_end_the_run_through_the_console(guest: &Guest) {
    let script = r"printf '\nquoll: fatal: a\nqquoll: fatal:\nquoll: fatal: b\n' > /dev/console; sleep 0.3; echo alive";
    guest.sh(script).assert_prints("alive\n");
}
