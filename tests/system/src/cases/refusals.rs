//! Bad input gets one line that names the cause, and the documented status.

use std::fs::{self, File};

use super::*;

pub fn register(suite: &mut Suite) {
    suite.on_host(files_that_are_not_aarch64_programs);
    suite.on_host(missing_files);
    suite.on_host(missing_interpreters);
    suite.on_host(bad_script_lines);
    suite.on_host(bad_options);
    suite.on_host(more_files_than_memory);
    suite.on_host(a_mistake_in_the_system_description);
    suite.on_host(no_qemu);
    suite.on_host(places_that_cannot_be_written);
}

fn files_that_are_not_aarch64_programs(guest: &Guest) {
    const CLASS: usize = 4;
    const MACHINE: usize = 18;
    let program = fs::read(guest.build("arguments")).unwrap();
    let with_byte = |offset: usize, value| [&program[..offset], &[value], &program[offset + 1..]].concat();
    for (contents, cause) in [
        (with_byte(MACHINE, 62), "an x86-64 program"),
        (with_byte(CLASS, 1), "a 32-bit program"),
        (program[..30].into(), "truncated"),
        (program[..100].into(), "truncated"),
        (program[..program.len() / 2].into(), "truncated"),
        (fs::read(guest.build_with("arguments", &["-c"])).unwrap(), "an ELF file that is not a linked program"),
        (b"echo hello\n".into(), "not an ELF program"),
        (Vec::new(), "the file is empty"),
    ] {
        guest.write("bad", contents);
        guest.quoll("run").arg("bad").finish().assert_refused(126, &format!("bad: {cause}"));
    }
    guest.quoll("run").arg(".").finish().assert_refused(126, "directory");
}

fn missing_files(guest: &Guest) {
    guest.quoll("run").arg("absent").finish().assert_refused(127, "absent: no such file");
    guest.quoll("run").arg("two\nlines").finish().assert_refused(127, r"two\nlines: no such file");
    guest.quoll("boot").args(["--app", "absent"]).finish().assert_refused(127, "absent: no such app");
    for option in ["--add", "--input", "--system"] {
        guest.quoll("sh").args([option, "absent"]).finish().assert_refused(125, "absent: No such file");
    }
}

fn missing_interpreters(guest: &Guest) {
    for (script, cause) in [("#! /bin/bash -e\n", "/bin/bash"), ("#!/bin/sh\r\ntrue\r\n", "CRLF"), ("#!\n", "names no")]
    {
        guest.write("script", script);
        guest.quoll("run").arg("script").finish().assert_refused(126, cause);
    }
    let foreign = guest.build_with("arguments", &["-Wl,--dynamic-linker=/lib/ld-other.so"]);
    guest.quoll("run").arg(foreign).finish().assert_refused(126, "/lib/ld-other.so");
}

fn bad_script_lines(guest: &Guest) {
    for (line, cause) in [
        ("swipe 1 2", "'swipe' is not a step"),
        ("tap 320 10", "320 10 is outside the 320x480 screen"),
        ("screenshot absent/a.png", "there is no directory absent"),
    ] {
        guest.write("steps", format!("wait 1\n\n{line}\nquit\n"));
        let outcome = guest.quoll("boot").args(["--board", "adp1", "--input", "steps"]).finish();
        outcome.assert_refused(125, &format!("steps:3: {cause}"));
    }
}

fn bad_options(guest: &Guest) {
    for (words, cause) in [
        ("sh --board g1", "qemu-virt, adp1"),
        ("sh --timeout 0", "seconds above zero"),
        ("sh --timeuot 1", "--timeout"),
        ("run", "<PROGRAM>"),
        ("fly", "'fly'"),
        ("sh --env NAME", "NAME=VALUE"),
        ("sh --deb ../file.deb", "not the name of a Debian package"),
        ("sh --on linux --trace", "--trace is for Quoll"),
        ("image -o .", "directory"),
    ] {
        guest.plain_quoll().args(words.split(' ')).finish().assert_refused(125, cause);
    }
}

fn more_files_than_memory(guest: &Guest) {
    File::create(guest.path("huge")).unwrap().set_len(100 << 30).unwrap();
    let outcome = guest.quoll("sh").args(["--board", "adp1", "--add", "huge"]).finish();
    outcome.assert_refused(125, "the guest's files take 1024");
    outcome.assert_refused(125, "adp1 has 128 MiB");
}

fn a_mistake_in_the_system_description(guest: &Guest) {
    let description = fs::read_to_string(quoll_harness::workspace().join("system.xml")).unwrap();
    let (start, _) = description.rsplit_once("</system>").unwrap();
    guest.write("mine.xml", format!("{start}<memory/></system>"));
    let cause = format!("mine.xml:{}: <system> has no element <memory>", start.lines().count() + 1);
    guest.quoll("sh").args(["--system", "mine.xml"]).finish().assert_refused(125, &cause);
}

fn no_qemu(guest: &Guest) {
    let mut command = guest.quoll("boot");
    command.arg("--system").arg(quoll_harness::workspace().join("tests/bench/ipc/system.xml"));
    command.env("PATH", guest.path("empty")).finish().assert_refused(125, "qemu-system-aarch64");
}

/// Permissions do not stop root, so each place is below a regular file, or is a device that is full.
fn places_that_cannot_be_written(guest: &Guest) {
    guest.write("file", "");
    guest.write("steps", "screenshot full.png\n");
    std::os::unix::fs::symlink("/dev/full", guest.path("full.png")).unwrap();
    let place = guest.path("file/below").display().to_string();
    for (variable, words) in [("QUOLL_CACHE", "sh --deb lua5.4"), ("QUOLL_CACHE", "sh --on linux"), ("TMPDIR", "sh")] {
        guest.plain_quoll().args(words.split(' ')).env(variable, &place).finish().assert_refused(125, &place);
    }
    for words in ["sh --console", "sh --profile", "image -o", "new app"] {
        guest.plain_quoll().args(words.split(' ')).arg(&place).finish().assert_refused(125, &place);
    }
    for words in ["sh -c true --profile full.png", "image -o full.png", "sh -c cat</dev/console --input steps"] {
        guest.plain_quoll().args(words.split(' ')).finish().assert_refused(125, "full.png: No space");
    }
}
