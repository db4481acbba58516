//! Input scripts beside a job. `phone.rs` has those that touch an app.

use super::*;

pub fn register(suite: &mut Suite) {
    suite.everywhere(are_read_as_windows_saves_them);
    suite.everywhere(fail_if_the_expected_text_never_comes);
    suite.everywhere(say_what_they_expected_at_the_timeout);
}

fn are_read_as_windows_saves_them(guest: &Guest) {
    let text = "\u{feff}# Saved by Notepad\r\n\r\nEXPECT grüß\r\n\tWait  10 \r\nQuit";
    guest.write("steps", text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    guest.quoll("sh").args(["--input", "steps", "-c", "echo grüß; sleep 1000"]).finish().assert_prints("grüß\n");
}

fn fail_if_the_expected_text_never_comes(guest: &Guest) {
    guest.write("steps", "wait 1\nexpect ready\n");
    let outcome = guest.quoll("sh").args(["--input", "steps", "-c", "true"]).finish();
    outcome.assert_refused(125, "steps:2: the job ended and never printed 'ready'");
}

fn say_what_they_expected_at_the_timeout(guest: &Guest) {
    guest.write("steps", "expect ready\n");
    let outcome = guest.quoll("sh").args(["--input", "steps", "--timeout", "1", "-c", "sleep 1000"]).finish();
    outcome.assert_refused(124, "timed out after 1s, while the script expected 'ready'");
}
