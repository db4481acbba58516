//! Seeded random input for what only runs in the guest. `make fuzz` sets `QUOLL_FUZZ_SEED`, which gives another
//! seed and many more rounds.

use std::env;
use std::process::Command;

use super::escapes::escape;
use super::*;

pub fn register(suite: &mut Suite) {
    suite.on_each_board(system_calls_harm_only_the_caller);
    suite.on_each_board(damaged_programs_are_refused_or_harm_only_themselves);
    suite.on_each_board(binder_commands_leave_it_working);
    suite.on_each_board(sockets_that_are_used_at_random_all_go_away);
    suite.on_each_board(scribbling_on_a_threads_page_harms_only_its_process);
    suite.on_each_board(cycles_with_kills_give_all_memory_and_slots_back);
    suite.everywhere(a_one_shot_that_another_thread_has_taken_is_not_reported);
    suite.everywhere(calls_that_preempt_each_other_lose_nothing);
}

/// `None` but in a long run.
pub fn seed() -> Option<u32> {
    env::var("QUOLL_FUZZ_SEED").ok().map(|seed| seed.parse().expect("QUOLL_FUZZ_SEED is a number"))
}

/// The seed, and the number of rounds.
fn effort(quick_rounds: u32, long_rounds: u32) -> (u32, u32) {
    seed().map_or((1, quick_rounds), |seed| (seed, long_rounds))
}

fn finish(command: &mut Command) -> Outcome {
    command.args(["--timeout", &effort(120, 1800).1.to_string()]).finish()
}

/// The shell must still be able to start a program.
fn assert_prints(guest: &Guest, program: &str, arguments: &str, output: &str) {
    let mut command = guest.quoll("sh");
    command.arg("--add").arg(guest.build(program));
    command.arg("--add").arg(guest.build_with("tiny", &["-static-pie", "-nostdlib", "-Wl,-z,max-page-size=4096"]));
    command.args(["-c", &format!("./{program} {arguments}; /usr/bin/echo alive")]);
    finish(&mut command).assert_prints(format!("{output}\nalive\n"));
}

fn system_calls_harm_only_the_caller(guest: &Guest) {
    let (seed, rounds) = effort(80, 2000);
    assert_prints(guest, "random_calls", &format!("{seed} {rounds}"), &format!("{rounds} rounds"));
}

fn damaged_programs_are_refused_or_harm_only_themselves(guest: &Guest) {
    let (seed, rounds) = effort(200, 5000);
    assert_prints(guest, "random_programs", &format!("{seed} {rounds} tiny"), &format!("{rounds} rounds"));
}

fn sockets_that_are_used_at_random_all_go_away(guest: &Guest) {
    let (seed, rounds) = effort(20, 1000);
    assert_prints(guest, "random_sockets", &format!("{seed} {rounds}"), &format!("{rounds} rounds"));
}

fn binder_commands_leave_it_working(guest: &Guest) {
    let (seed, steps) = effort(10_000, 200_000);
    assert_prints(guest, "binder_random", &format!("{seed} {steps}"), "some calls were answered");
}

fn scribbling_on_a_threads_page_harms_only_its_process(guest: &Guest) {
    let (seed, rounds) = effort(128, 3000);
    finish(&mut escape(guest, &format!("page {seed} {rounds}"))).assert_prints(format!("{rounds}\n1\n"));
}

/// Each has threads, mappings, a Binder port and a connection, and forks and runs programs.
fn cycles_with_kills_give_all_memory_and_slots_back(guest: &Guest) {
    let (seed, cycles) = effort(300, 10_000);
    assert_prints(guest, "greedy", &format!("{seed} {cycles} cycles"), "0 bytes and 0 slots lost");
}

fn a_one_shot_that_another_thread_has_taken_is_not_reported(guest: &Guest) {
    let mut sh = guest.quoll("sh");
    sh.arg("--add").arg(guest.build_cases("races")).args(["--icount", "-c", "./races one_shot"]);
    finish(&mut sh).assert_prints("no stale event\n");
}

fn calls_that_preempt_each_other_lose_nothing(guest: &Guest) {
    let (seed, rounds) = effort(6, 300);
    let mut sh = guest.quoll("sh");
    sh.arg("--add").arg(guest.build_cases("races")).args(["-c", &format!("./races race {seed} {rounds}")]);
    finish(&mut sh).assert_prints(format!("{rounds} rounds\n"));
}
