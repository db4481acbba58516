//! Programs that take all there is of something. Each gets Linux's error or is killed, and root's shell works both
//! meanwhile and afterwards.

use super::*;

pub fn register(suite: &mut Suite) {
    suite.on_each_board(a_table_that_is_full_gives_an_error);
    suite.on_quoll(filling_the_small_board_ends_in_an_error_or_a_kill);
    suite.needing("the patience of `make fuzz`", super::fuzz::seed().is_some(), |suite| {
        suite.on_quoll(filling_the_large_board_ends_in_an_error_or_a_kill)
    });
    suite.on_each_board(a_fork_bomb_can_be_killed);
    suite.on_quoll(a_crowd_takes_no_more_heap_than_it_needs);
}

/// Each kind of resource, and how taking all of it ends.
fn assert_ends(guest: &Guest, options: &[&str], ends: &[(&str, &str)]) {
    let (kinds, mut ends): (Vec<_>, Vec<_>) = ends.iter().copied().unzip();
    let script = format!(
        "for kind in {}; do ./greedy $kind || echo $?; done 2> /dev/null; /usr/bin/echo alive",
        kinds.join(" ")
    );
    ends.push("alive\n");
    let mut quoll = guest.quoll("sh");
    quoll
        .args(options)
        .arg("--add")
        .arg(guest.build("greedy"))
        .args(["-c", &script])
        .finish()
        .assert_prints(ends.join("\n"));
}

fn a_table_that_is_full_gives_an_error(guest: &Guest) {
    let ends = [
        ("descriptors", "EMFILE"),
        ("mappings", "ENOMEM"),
        ("timers", "EAGAIN"),
        ("signals", "EAGAIN"),
        ("binder", "BR_FAILED_REPLY"),
    ];
    assert_ends(guest, &[], &ends);
}

/// What is limited by the board's RAM.
const FILLERS: &[(&str, &str)] = &[
    ("memory", "KILL"),
    ("page-tables", "KILL"),
    ("threads", "EAGAIN"),
    ("processes", "EAGAIN"),
    ("pipes", "ENOMEM"),
    ("contents", "ENOSPC"),
    ("names", "ENOSPC"),
];

fn filling_the_small_board_ends_in_an_error_or_a_kill(guest: &Guest) {
    assert_ends(guest, &["--board", "adp1"], FILLERS);
}

fn filling_the_large_board_ends_in_an_error_or_a_kill(guest: &Guest) {
    assert_ends(guest, &["--timeout", "1800"], FILLERS);
}

/// Root's shell has one thread's share of the processor until the bomb has made thousands.
fn a_fork_bomb_can_be_killed(guest: &Guest) {
    assert_ends(guest, &["--timeout", "600"], &[("bomb", "killed")]);
}

/// With `--icount` the processes meet at the same place in each run.
fn a_crowd_takes_no_more_heap_than_it_needs(guest: &Guest) {
    guest.assert_cases_pass("crowd", &["--icount"]);
}
