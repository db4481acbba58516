//! The ways to look inside: `--trace`, `--icount`, `--gdb`, and an image that runs without the command.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;

use super::*;
use crate::terminal::Terminal;

pub fn register(suite: &mut Suite) {
    suite.on_quoll(trace_prints_system_calls);
    suite.on_quoll(icount_makes_a_nanosecond_an_instruction);
    suite.everywhere(gdb_holds_the_machine_for_a_debugger);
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
