//! A job's standard streams are those of a local process.

use std::io::Write;
use std::process::Stdio;
use std::time::Duration;
use std::{fs, iter, thread};

use super::*;

pub fn register(suite: &mut Suite) {
    suite.everywhere(are_separate_and_exact);
    suite.everywhere(carry_a_megabyte_of_binary);
    suite.everywhere(lose_nothing_to_a_slow_reader);
    suite.everywhere(hold_a_conversation);
    suite.everywhere(raise_sigpipe_when_the_reader_leaves);
    suite.everywhere(report_output_that_cannot_be_written);
}

fn megabyte() -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(1);
    iter::repeat_with(|| random.u8(..)).take(1 << 20).collect()
}

fn are_separate_and_exact(guest: &Guest) {
    let outcome = guest.sh(r"cat; printf 'a\r\n\0\377'; printf 'quoll: fatal: b\n\035' >&2; exit 3");
    outcome.assert(3, b"a\r\n\0\xff", "quoll: fatal: b\n\x1d");
}

fn carry_a_megabyte_of_binary(guest: &Guest) {
    let data = megabyte();
    let outcome = guest.quoll("sh").args(["-c", "cat | tee /tmp/copy; cat /tmp/copy >&2"]).finish_with(&data);
    outcome.assert(0, &data, &data);
}

fn lose_nothing_to_a_slow_reader(guest: &Guest) {
    let data = megabyte();
    guest.write("data", &data);
    let child = guest.quoll("sh").args(["--add", "data", "-c", "echo go; cat data data"]).start("go\n");
    // Every buffer on the way fills meanwhile.
    thread::sleep(Duration::from_secs(1));
    Outcome::of(child).assert_prints(data.repeat(2));
}

/// Output is not held back until the input ends.
fn hold_a_conversation(guest: &Guest) {
    let command = "printf 'name? '; read name; echo \"hello $name\"";
    let mut child = guest.quoll("sh").args(["-c", command]).stdin(Stdio::piped()).start("name? ");
    let mut stdin = child.stdin.take().unwrap();
    stdin.write_all(b"quoll\n").unwrap();
    Outcome::of(child).assert_prints("hello quoll\n");
}

fn raise_sigpipe_when_the_reader_leaves(guest: &Guest) {
    let mut child = guest.quoll("sh").args(["-c", "exec yes"]).start("y\n");
    child.stdout = None;
    Outcome::of(child).assert(128 + 13, "", "");
}

fn report_output_that_cannot_be_written(guest: &Guest) {
    let full = fs::File::options().write(true).open("/dev/full").unwrap();
    guest.quoll("sh").args(["-c", "echo lost"]).stdout(full).finish().assert_refused(125, "No space left");
}
