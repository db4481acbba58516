//! How a run ends, and that runs leave each other alone. Every test also checks that no QEMU or file is left.

use std::io::Write;
use std::process::{Child, Stdio};

use quoll_harness::System;
use rustix::process::{Pid, Signal, kill_process};

use super::*;

pub fn register(suite: &mut Suite) {
    suite.everywhere(end_at_the_timeout);
    suite.everywhere(end_with_the_job_and_not_its_children);
    suite.everywhere(pass_a_signal_to_the_job);
    suite.everywhere(end_if_the_job_ignores_the_signal);
    suite.everywhere(take_qemu_with_them_when_killed);
    suite.everywhere(two_at_once_do_not_collide);
    suite.on(&[System::LinuxRt], can_be_on_real_time_linux);
}

fn start(guest: &Guest, command: &str) -> Child {
    guest.quoll("sh").args(["-c", command]).stdin(Stdio::piped()).start("up\n")
}

fn signal(child: Child, signal: Signal) -> Outcome {
    kill_process(Pid::from_child(&child), signal).unwrap();
    Outcome::of(child)
}

fn end_at_the_timeout(guest: &Guest) {
    let outcome = guest.quoll("sh").args(["--timeout", "1.5", "-c", "while :; do :; done"]).finish();
    outcome.assert_refused(124, "timed out after 1.5s");
}

fn end_with_the_job_and_not_its_children(guest: &Guest) {
    guest.sh("sleep 1000 & echo done; exit 255").assert(255, "done\n", "");
}

fn pass_a_signal_to_the_job(guest: &Guest) {
    let child = start(guest, "trap 'echo caught; exit 5' INT; echo up; while :; do :; done");
    signal(child, Signal::INT).assert(5, "caught\n", "");
}

fn end_if_the_job_ignores_the_signal(guest: &Guest) {
    signal(start(guest, "trap '' TERM; echo up; sleep 1000"), Signal::TERM).assert(128 + 15, "", "");
}

fn take_qemu_with_them_when_killed(guest: &Guest) {
    let child = start(guest, "echo up; sleep 1000");
    assert_eq!(guest.running_machines(), 1);
    assert_eq!(signal(child, Signal::KILL).status, None);
    guest.assert_nothing_is_left();
}

fn two_at_once_do_not_collide(guest: &Guest) {
    let children = ["one", "two"].map(|name| (name, start(guest, &format!("echo {name} > f; echo up; cat f -"))));
    assert_eq!(guest.running_machines(), 2);
    for (name, mut child) in children {
        child.stdin.take().unwrap().write_all(name.as_bytes()).unwrap();
        Outcome::of(child).assert_prints(format!("{name}\n{name}"));
    }
}

fn can_be_on_real_time_linux(guest: &Guest) {
    guest.sh("uname -v | grep -o PREEMPT_RT; ls /dev/binder").assert_prints("PREEMPT_RT\n/dev/binder\n");
}
