//! Programs that take all there is of something, or ask for nonsense, on the small board. Each gets Linux's error or is
//! killed, and then the shell can still start a program.

use super::*;

pub fn register(suite: &mut Suite) {
    suite.on_quoll(ends_in_an_error_or_a_kill);
    suite.on_quoll(a_fork_bomb_can_be_killed);
    suite.on_quoll(random_calls_harm_only_the_caller);
    suite.on_quoll(cycles_with_kills_give_all_memory_back);
}

fn run(guest: &Guest, program: &str, command: &str) -> Outcome {
    let mut quoll = guest.quoll("sh");
    quoll.args(["--board", "adp1", "--add"]).arg(guest.build(program));
    quoll.args(["-c", &format!("{command}; /usr/bin/echo alive")]).finish()
}

fn ends_in_an_error_or_a_kill(guest: &Guest) {
    let ends = [
        ("memory", "137"),
        ("page-tables", "137"),
        ("threads", "EAGAIN"),
        ("processes", "EAGAIN"),
        ("descriptors", "EMFILE"),
        ("pipes", "ENOMEM"),
        ("mappings", "ENOMEM"),
        ("timers", "EAGAIN"),
        ("signals", "EAGAIN"),
        ("contents", "ENOSPC"),
        ("names", "ENOSPC"),
    ];
    let command =
        format!("for kind in {}; do ./greedy $kind || echo $?; done 2> /dev/null", ends.map(|end| end.0).join(" "));
    run(guest, "greedy", &command).assert_prints(ends.map(|end| end.1).join("\n") + "\nalive\n");
}

fn a_fork_bomb_can_be_killed(guest: &Guest) {
    run(guest, "greedy", "./greedy bomb").assert_prints("killed\nalive\n");
}

fn random_calls_harm_only_the_caller(guest: &Guest) {
    run(guest, "random_calls", "./random_calls 1 150").assert_prints("150 rounds\nalive\n");
}

fn cycles_with_kills_give_all_memory_back(guest: &Guest) {
    run(guest, "greedy", "./greedy cycles").assert_prints("0 bytes lost\nalive\n");
}
