//! C programs under `quoll run`.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use super::*;

pub fn register(suite: &mut Suite) {
    suite.everywhere(get_their_arguments_and_environment);
    suite.everywhere(run_threads_with_mutexes);
    suite.everywhere(keep_their_registers_whatever_x7_holds);
    suite.everywhere(die_of_their_faults_alone);
    suite.everywhere(give_their_signal_as_the_status);
    suite.everywhere(can_be_linked_dynamically);
    suite.everywhere(can_have_many_symbols);
}

fn get_their_arguments_and_environment(guest: &Guest) {
    let words: [&[u8]; 7] = [b"", b"two words", b"a,b='c'\"$d\"", "ü\n字".as_bytes(), b"\xff", b"--timeout", b"--"];
    let mut command = guest.quoll("run");
    command.env("NOT_FOR_THE_GUEST", "1").args(["--env", "USER=a=b c"]).arg(guest.build("arguments"));
    let environment = "HOME=/root|LANG=C.UTF-8|PATH=/usr/local/bin:/usr/bin:/usr/sbin:/system/bin|USER=a=b c|";
    let expected = [b"/usr/local/bin/arguments|".as_slice(), &words.join(&b'|'), b"|", environment.as_bytes()].concat();
    command.args(words.map(OsStr::from_bytes)).finish().assert(8, expected, "");
}

fn run_threads_with_mutexes(guest: &Guest) {
    let outcome = guest.quoll("run").arg(guest.build("threads")).args(["8", "2000", "77"]).finish();
    outcome.assert(77, "8 threads counted to 16000\n", "the timed wait timed out\n");
}

fn keep_their_registers_whatever_x7_holds(guest: &Guest) {
    guest.quoll("run").arg(guest.build("x7")).finish().assert_prints("65 values in the file\n65 values in new code\n");
}

fn die_of_their_faults_alone(guest: &Guest) {
    let kinds = "null read-only unmapped kernel execute stack undefined breakpoint misaligned abort thread";
    let command = format!("for kind in {kinds}; do ./fault $kind; printf '%s ' $(($? - 128)); done 2> /dev/null");
    let outcome = guest.quoll("sh").arg("--add").arg(guest.build("fault")).args(["-c", &command]).finish();
    outcome.assert_prints("11 11 11 11 11 11 4 5 7 6 11 ");
}

fn give_their_signal_as_the_status(guest: &Guest) {
    guest.quoll("run").arg(guest.build("fault")).arg("null").finish().assert(128 + 11, "", "");
}

/// The command adds Debian's C library.
fn can_be_linked_dynamically(guest: &Guest) {
    let outcome = guest.quoll("run").arg(guest.build_with("threads", &[])).args(["2", "10", "0"]).finish();
    outcome.assert(0, "2 threads counted to 20\n", "the timed wait timed out\n");
}

/// A shell starts it, because the first program is loaded on a larger stack.
fn can_have_many_symbols(guest: &Guest) {
    guest
        .quoll("sh")
        .arg("--add")
        .arg(guest.build("symbols"))
        .args(["-c", "./symbols"])
        .finish()
        .assert_prints("started\n");
}
