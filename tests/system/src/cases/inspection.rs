//! The ways to look inside: `--trace`, `--icount`, `--gdb`, `--profile`, and an image that runs without the command.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;

use super::*;
use crate::terminal::Terminal;

pub fn register(suite: &mut Suite) {
    suite.on_quoll(trace_prints_system_calls);
    suite.on_quoll(icount_makes_a_nanosecond_an_instruction);
    suite.everywhere(gdb_holds_the_machine_for_a_debugger);
    suite.everywhere(a_profile_counts_what_the_program_marks);
    suite.on_quoll(a_profile_names_the_components_in_a_window);
    suite.on(&[quoll_harness::System::Linux], a_profile_names_linuxs_init);
    suite.on_quoll(an_image_boots_with_the_line_that_is_printed);
}

fn trace_prints_system_calls(guest: &Guest) {
    let outcome = guest.quoll("sh").args(["--trace", "-c", "echo plain; exec cat /absent"]).finish();
    let trace = String::from_utf8_lossy(&outcome.stderr);
    let is_failed_open = |line: &str| ["openat(", "\"/absent\"", "ENOENT"].iter().all(|part| line.contains(part));
    assert!(outcome.status == Some(1) && outcome.stdout == b"plain\n" && trace.lines().any(is_failed_open), "{trace}");
}

fn icount_makes_a_nanosecond_an_instruction(guest: &Guest) {
    let program = guest.build("loop");
    let measured = guest.quoll("run").arg("--icount").arg(program).finish().text();
    let elapsed_ns: u64 = measured.trim().parse().unwrap();
    assert!((20_000_000..20_400_000).contains(&elapsed_ns), "20,000,000 instructions took {elapsed_ns} ns");
}

fn gdb_holds_the_machine_for_a_debugger(guest: &Guest) {
    let mut child = guest.quoll("sh").args(["--gdb", "-c", "echo resumed"]).spawn().unwrap();
    let mut invitation = String::new();
    BufReader::new(child.stderr.as_mut().unwrap()).read_line(&mut invitation).unwrap();
    let command = invitation.strip_prefix("quoll: waiting for a debugger: ").expect(&invitation);
    let words = guest.host("sh").args(["-c", &format!("printf '%s\\n' {command}")]).finish().text();
    let words: Vec<_> = words.lines().collect();
    let ["gdb-multiarch", "-cd", directory, "-ex", attach, symbols @ ..] = &words[..] else { panic!("{command}") };
    assert!(symbols.iter().all(|file| Path::new(directory).join(file).is_file()), "{command}");

    let mut stub = UnixStream::connect(Path::new(directory).join(attach.trim_start_matches("target remote "))).unwrap();
    // "Continue", in GDB's remote protocol.
    stub.write_all(b"+$c#63").unwrap();
    Outcome::of(child).assert_prints("resumed\n");
}

/// The first figure on the line that ends in `name`.
pub fn figure(profile: &str, name: &str) -> Option<f64> {
    let line = profile.lines().find(|line| line.ends_with(&format!("  {name}")))?;
    line.split_whitespace().next()?.parse().ok()
}

fn a_profile_counts_what_the_program_marks(guest: &Guest) {
    let program = guest.build_with("marked", &["-static-pie"]);
    guest.quoll("run").args(["--icount", "--profile", "a, b.txt"]).arg(program).finish().assert_prints("");
    let text = fs::read_to_string(guest.path("a, b.txt")).unwrap();
    let [_, spins, writes] = text.split("Profile ").collect::<Vec<_>>()[..] else { panic!("{text}") };
    assert_eq!(figure(spins, "/usr/local/bin/marked: spin"), Some(202.0), "{spins}");
    let servers: &[_] = if guest.system.is_linux() { &["kernel"] } else { &["kernel", "personality", "gate"] };
    assert!(servers.iter().all(|server| figure(writes, server) > Some(10.0)), "{writes}");
    assert!(figure(writes, "/usr/local/bin/marked: spin").is_none() && !text.contains("(in no file)"), "{text}");
}

fn a_profile_names_the_components_in_a_window(guest: &Guest) {
    let profile = |options: &[&str]| {
        guest.quoll("sh").args(["--icount", "--profile", "p", "-c", "true"]).args(options).finish().assert_prints("");
        fs::read_to_string(guest.path("p")).unwrap()
    };
    // These are all linked at one address.
    let whole = profile(&[]);
    assert!(["personality", "timer", "link", "touch"].iter().all(|name| figure(&whole, name).is_some()), "{whole}");
    let part = profile(&["--profile-window", "1000..6000", "--profile-operations", "10"]);
    assert!(part.starts_with("Profile 1: 5000 instructions / 10 operations = 500.0\n"), "{part}");
}

/// Its threads carry the job's streams, so they may run between any two marks.
fn a_profile_names_linuxs_init(guest: &Guest) {
    guest.quoll("sh").args(["--icount", "--profile", "p", "-c", "true"]).finish().assert_prints("");
    let profile = fs::read_to_string(guest.path("p")).unwrap();
    assert!(figure(&profile, "init").is_some(), "{profile}");
}

fn an_image_boots_with_the_line_that_is_printed(guest: &Guest) {
    guest.write("note", "from the image\n");
    let line = guest.quoll("image").args(["--board", "adp1", "--add", "note", "-o", "it's a, b.img"]).finish().text();
    let mut qemu = guest.host("sh");
    qemu.args(["-c", &format!("exec {line}")]);
    let mut terminal = Terminal::open(qemu, 24, 80);
    terminal.expect("# ");
    terminal.press("cat note\r");
    terminal.expect("from the image");
    terminal.press("\x01x");
    terminal.assert_ends(0);
}
