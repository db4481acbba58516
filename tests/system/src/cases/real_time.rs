//! Priorities and order in messages, alarms, intents and system calls, a period that is kept when memory runs out, and
//! timers that are too fast to serve.

use quoll_harness::build_rust;

use super::*;

pub fn register(suite: &mut Suite) {
    suite.everywhere(messages_are_handled_at_their_priorities);
    suite.on_quoll(alarms_come_by_time_then_priority);
    suite.on_quoll(intents_of_random_priority_stay_in_order);
    suite.on_quoll(keeps_its_period_while_a_hog_is_killed);
    suite.on_quoll(cyclictest_runs_under_hackbench);
    suite.everywhere(a_child_with_very_short_timers_can_be_killed);
    suite.everywhere(a_long_call_is_preempted);
    suite.on_quoll(a_preempted_waker_holds_nobody_up);
    suite.everywhere(a_cpu_timer_of_many_threads_leaves_others_their_time);
}

fn check(guest: &Guest, options: &[&str], name: &str) -> Outcome {
    guest.quoll("run").args(options).arg(build_rust("tests/realtime", "realtime").unwrap()).arg(name).finish()
}

fn messages_are_handled_at_their_priorities(guest: &Guest) {
    check(guest, &[], "message-priority").assert_prints("plain 50, capped 30, lowered 10, ordinary 0\n");
}

fn alarms_come_by_time_then_priority(guest: &Guest) {
    check(guest, &["--icount"], "alarm-order").assert_prints("[2, 3, 1, 4, 5, 7, 7, 7]\n");
}

/// Without `--icount`, on a slow host, the senders that try again leave no time to the thread that delivers.
fn intents_of_random_priority_stay_in_order(guest: &Guest) {
    check(guest, &["--icount"], "intent-order").assert_prints("10000 intents, 0 out of order\n");
}

/// With `--icount` the guest's clock does not depend on the host's load.
fn keeps_its_period_while_a_hog_is_killed(guest: &Guest) {
    let outcome = check(guest, &["--board", "adp1", "--icount"], "period");
    outcome.assert_prints("the hog ended by signal: 9 (SIGKILL), and 0 periods were late\n");
}

fn cyclictest_runs_under_hackbench(guest: &Guest) {
    let command =
        "hackbench -g 1 -l 20 > load & cyclictest -q -m -p 80 -i 1000 -l 300 2>&1 | grep -o 'C: *300' | tr -d ' '
        wait $! && grep -c Time load";
    guest.quoll("sh").args(["--deb", "rt-tests", "-c", command]).finish().assert_prints("C:300\n1\n");
}

fn a_child_with_very_short_timers_can_be_killed(guest: &Guest) {
    guest.assert_cases_pass("short_timers", &[]);
}

/// With `--icount` the number of rounds that fit into a call does not depend on the host.
fn a_long_call_is_preempted(guest: &Guest) {
    guest.assert_cases_pass("long_calls", &["--icount"]);
}

/// With `--icount` the preemptions fall on every part of the wake-up.
fn a_preempted_waker_holds_nobody_up(guest: &Guest) {
    guest.assert_cases_pass("wakers", &["--icount"]);
}

/// With `--icount` a share of the processor does not depend on the host.
fn a_cpu_timer_of_many_threads_leaves_others_their_time(guest: &Guest) {
    guest.assert_cases_pass("cpu_timer", &["--icount"]);
}
