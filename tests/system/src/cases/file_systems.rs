//! What Quoll's file systems do and those of Linux 6.1 do not. The conformance suite has the rest.

use super::*;

pub fn register(suite: &mut Suite) {
    suite.on_quoll(users_have_extended_attributes);
    suite.on_quoll(a_wait_for_a_device_holds_up_nothing_else);
}

fn users_have_extended_attributes(guest: &Guest) {
    guest.assert_cases_pass("user_xattrs", &[]);
}

/// With `--icount` the delays cost no time on the host, and the host's load cannot stretch what is compared with them.
fn a_wait_for_a_device_holds_up_nothing_else(guest: &Guest) {
    guest.assert_cases_pass("delay", &["--icount"]);
}
