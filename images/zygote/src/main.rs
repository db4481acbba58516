//! The zygote: forks the activity service, and then each app that it asks for.
//!
//! The services, `am`, `crash` and the system's own apps are linked into this one file, and share its code and its font. The
//! programs among them have symbolic links to it, by whose names they can be run like any other.

mod child;
mod crash;
mod parent;

use std::ffi::OsStr;
use std::io;
use std::path::Path;
use std::process::ExitCode;

type Entry = fn() -> io::Result<()>;

const LINKED_IN: &[(&str, Entry)] = &[
    ("am", quoll_activity::command::run),
    ("crash", crash::run),
    ("fall", quoll_fall::run),
    ("frequency", || run_service(quoll_frequency::run)),
    ("lander", quoll_lander::run),
    ("launcher", quoll_launcher::run),
    ("paint", quoll_paint::run),
    ("sensors", || run_service(quoll_sensors::run)),
    ("servicemanager", || run_service(quoll_service_manager::run)),
    ("zygote", parent::run),
];

/// Apps depend on a service, so it is never the one to be killed for memory. Only root can arrange that.
fn run_service(entry: Entry) -> io::Result<()> {
    _ = child::set_oom_score(-1000);
    entry()
}

fn linked_in(program: &OsStr) -> Option<(&'static str, Entry)> {
    LINKED_IN.iter().copied().find(|(name, _)| Path::new(program).file_name() == Some(name.as_ref()))
}

/// The exit status for `result`, whose error is printed under `name`.
fn conclude(name: &str, result: io::Result<()>) -> u8 {
    result.inspect_err(|error| eprintln!("{name}: {error}")).is_err().into()
}

fn main() -> ExitCode {
    let (name, entry) = linked_in(&std::env::args_os().next().unwrap_or_default())
        .unwrap_or(("zygote", || Err(io::Error::other("nothing of this name is linked in"))));
    conclude(name, entry()).into()
}
