//! The DEX runtime, as the command runs it. Its own test programs are in `tests/dalvik`.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::Stdio;

use quoll_classlib::{Built, ClassLibrary, Program};
use quoll_dalvik_tests::{MODES, Processor, Test, own_tests};
use quoll_harness::System;
use rustix::process::{Pid, Signal, kill_process};

use super::*;

/// For all of the test programs together, on a slow and busy host.
pub const PROGRAMS_TIMEOUT_S: &str = "1200";
/// What ends each program's output, before its status.
const END_MARK: &str = "=== status ";

pub fn register(suite: &mut Suite) {
    suite.on_quoll(programs_pass_interpreted);
    suite.everywhere(programs_pass_compiled);
    suite.everywhere(runs_like_a_local_process);
    suite.on_each_board(runs_on_the_phone);
    suite.everywhere(monitors_inherit_priority);
    suite.on_quoll(a_real_time_thread_outlasts_a_full_heap);
    suite.on_quoll(no_thread_compiles_beside_a_real_time_one);
    suite.on_quoll(prints_the_stacks_at_sigquit);
    suite.on(&[System::Bundled], finds_the_main_class);
    suite.on(&[System::Bundled], reports_what_nothing_catches);
    suite.on(&[System::Bundled], is_there_only_when_wanted);
    suite.on(&[System::Bundled], converts_a_jar_as_it_advises);
    suite.on_host(refuses_what_cannot_run);
}

/// Builds these classes of `programs/java` into one program.
fn build(classes: &[&str]) -> Built {
    let source = |class| Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("programs/java/{class}.java"));
    let program = Program { sources: classes.iter().map(source).collect(), is_ours: true, ..Program::default() };
    ClassLibrary::get().unwrap().build_one(program).unwrap()
}

fn copy(guest: &Guest, file: impl AsRef<Path>, name: &str) {
    guest.write(name, fs::read(file).unwrap());
}

fn jar(guest: &Guest, arguments: &str) {
    guest.host("jar").arg("--create").args(arguments.split(' ')).finish().assert_prints("");
}

fn programs_pass_interpreted(guest: &Guest) {
    assert_programs_pass(guest, MODES[0].1);
}

fn programs_pass_compiled(guest: &Guest) {
    assert_programs_pass(guest, MODES[1].1);
}

fn assert_programs_pass(guest: &Guest, mode: &str) {
    assert_tests_pass(guest, &own_tests(&ClassLibrary::get().unwrap(), &|_| true).unwrap(), mode);
}

/// Runs them all in one boot.
pub fn assert_tests_pass(guest: &Guest, tests: &[Test], mode: &str) {
    let mut script = String::new();
    for test in tests {
        let name = &test.name;
        test.stage(&guest.path("tests").join(name), Processor::Guest).unwrap();
        let arguments = test.arguments(&format!("/root/tests/{name}")).join("' '");
        script +=
            &format!("mkdir /tmp/{name}; cd /tmp/{name}; timeout -s KILL 300 dalvikvm {mode} '{arguments}' 2>&1\n");
        script += &format!("echo {END_MARK}$?\n");
    }
    guest.write("script", script);
    let mut sh = guest.quoll("sh");
    let text = sh
        .args(["--timeout", PROGRAMS_TIMEOUT_S, "--add", "tests", "--add", "script", "-c", "sh script"])
        .finish()
        .text();

    let (mut rest, mut failures) = (text.as_str(), String::new());
    for test in tests {
        let (output, end) = rest.split_once(END_MARK).unwrap();
        let status;
        (status, rest) = end.split_once('\n').unwrap();
        if status != "0" || test.expected.check(output).is_err() {
            failures += &format!("{} {mode}: status {status}\n{output}\n", test.name);
        }
    }
    assert!(failures.is_empty(), "{failures}");
}

fn runs_like_a_local_process(guest: &Guest) {
    copy(guest, build(&["Echo"]).jar(), "a program.jar");
    let outcome = guest.quoll("run").args(["a program.jar", "-Xint", "two wörds", ""]).finish_with(b"in\xff\0");
    outcome.assert(3, ["-Xint|two wörds|\n".as_bytes(), b"in\xff\0"].concat(), "done\n");
}

fn runs_on_the_phone(guest: &Guest) {
    copy(guest, build(&["Echo"]).dex(), "echo.dex");
    guest.quoll("run").arg("echo.dex").finish().assert(0, "\n", "done\n");
    // The phone's own processes take their memory too.
    guest.write("steps", "expect from|Java\nquit\n");
    let mut boot = guest.quoll("boot");
    boot.args(["--add", "echo.dex", "--input", "steps"]);
    boot.finish_with(b"dalvikvm -cp echo.dex Echo from Java < /dev/null\n").text();
}

fn monitors_inherit_priority(guest: &Guest) {
    copy(guest, build(&["Inversion"]).jar(), "inversion.jar");
    guest.quoll("run").arg("inversion.jar").finish().assert_prints("inherited\n");
}

fn a_real_time_thread_outlasts_a_full_heap(guest: &Guest) {
    copy(guest, build(&["Reserve"]).jar(), "reserve.jar");
    let outcome =
        guest.quoll("sh").args(["--add", "reserve.jar", "-c", "dalvikvm -Xmx8m -cp reserve.jar Reserve"]).finish();
    outcome.assert_prints("went on\nthe collector's policy is 0\n");
}

fn no_thread_compiles_beside_a_real_time_one(guest: &Guest) {
    copy(guest, build(&["Queued"]).jar(), "queued.jar");
    let script = "dalvikvm -verbose:jit -cp queued.jar Queued 2>&1 | grep -m 1 Queued.hot | grep -c 'from the queue'";
    guest.quoll("sh").args(["--add", "queued.jar", "-c", script]).finish().assert_prints("1\n");
}

fn prints_the_stacks_at_sigquit(guest: &Guest) {
    copy(guest, build(&["Waiter"]).jar(), "waiter.jar");
    let mut child = guest.quoll("run").arg("waiter.jar").stdin(Stdio::piped()).start("up\n");
    let mut errors = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    // To any other job, a second signal is the end of the run.
    for _ in 0..2 {
        kill_process(Pid::from_child(&child), Signal::QUIT).unwrap();
        let mut awaited = vec!["\"main\"", "Waiter.main(Waiter.java:", "\"the other\"", "Waiter.needTheMonitor("];
        while !awaited.is_empty() {
            let line = errors.next().unwrap_or_else(|| panic!("it did not print {awaited:?}"));
            awaited.retain(|part| !line.contains(part));
        }
    }
    Outcome::of(child).assert_prints("went on\n");
}

fn finds_the_main_class(guest: &Guest) {
    let both = build(&["Echo", "Thrower"]);
    ["classes.dex", "echo.dex"].into_iter().for_each(|name| copy(guest, both.dex(), name));
    jar(guest, "--file thrower.jar --main-class Echo classes.dex");
    for arguments in ["--class Echo classes.dex", "echo.dex", "thrower.jar"] {
        guest.quoll("run").args(arguments.split(' ')).arg("word").finish().assert(1, "word\n", "done\n");
    }
}

fn reports_what_nothing_catches(guest: &Guest) {
    copy(guest, build(&["Thrower"]).dex(), "a.dex");
    let trace =
        "Exception in thread \"main\" java.lang.IllegalStateException: on purpose\n\tat Thrower.main(Thrower.java:4)\n";
    guest.quoll("run").arg("a.dex").finish().assert(1, "", trace);
}

fn is_there_only_when_wanted(guest: &Guest) {
    copy(guest, build(&["Echo"]).jar(), "folder/inner/archive");
    guest.write("notes", "No Java here.");
    guest.write("script", "dalvikvm -cp a.jar A");
    let is_there = |options: &str, more: &str| {
        let command = format!("ls /system/framework/core.dex /system/bin/dalvik* > /dev/null 2>&1; echo $? {more}");
        guest.quoll("sh").args(options.split(' ')).args(["-c", &command]).finish().text() == "0\n"
    };
    for options in ["--java", "--add folder", "--add script", "--share folder"] {
        assert!(is_there(options, ""), "{options}");
    }
    assert!(is_there("--board adp1", "# dalvikvm"));
    for options in ["--add notes", "--board adp1 --share folder"] {
        assert!(!is_there(options, ""), "{options}");
    }
    guest.quoll("sh").finish_with(b"which dalvikvm").assert_prints("/system/bin/dalvikvm\n");
}

fn converts_a_jar_as_it_advises(guest: &Guest) {
    let classes = build(&["Echo", "Thrower"]).classes();
    fs::create_dir(guest.path("my lib")).unwrap();
    let mut jar = guest.host("jar");
    jar.args(["--create", "--file", "my lib/a tool.jar", "--main-class", "Echo", "-C"])
        .arg(classes)
        .arg(".")
        .finish()
        .text();
    let refusal = String::from_utf8(guest.quoll("run").arg("my lib/a tool.jar").finish().stderr).unwrap();
    let advice = refusal.split_once("converts it: quoll").expect(&refusal).1;
    let mut sh = guest.host("sh");
    sh.args(["-c", &format!("\"$0\" {}  --timeout 300", advice.trim())]).arg(guest.plain_quoll().get_program());
    sh.finish().assert_prints("");
    guest.quoll("run").args(["my lib/a tool.dex.jar", "word"]).finish().assert(1, "word\n", "done\n");
}

fn refuses_what_cannot_run(guest: &Guest) {
    let both = build(&["Echo", "Thrower"]);
    ["both.dex", "a:b.dex", "classes.dex"].into_iter().for_each(|name| copy(guest, both.dex(), name));
    copy(guest, both.classes().join("Echo.class"), "Echo.class");
    guest.write("short.dex", &fs::read(both.dex()).unwrap()[..200]);
    guest.write("short.jar", &fs::read(both.jar()).unwrap()[..200]);
    guest.write("script", "#!/bin/sh\n");
    jar(guest, "--file jvm.jar Echo.class");
    jar(guest, "--file other.zip script");
    jar(guest, "--file stale.jar --main-class old.Name classes.dex");
    for (arguments, status, cause) in [
        ("both.dex", 126, "choose with --class among Echo, Thrower"),
        ("--class Absent both.dex", 126, "both.dex: it has no class Absent"),
        ("stale.jar", 126, "it has no class old.Name"),
        ("Echo.class", 126, "a class file for a JVM; put it into a JAR"),
        ("jvm.jar", 126, "an archive of class files for a JVM"),
        ("other.zip", 126, "an archive with no classes.dex"),
        ("short.dex", 126, "damaged DEX file"),
        ("short.jar", 126, "zip archive"),
        ("a:b.dex", 126, "rename the file"),
        ("--class Echo script", 125, "--class is for a DEX file"),
        ("--class Echo absent.dex", 127, "no such file"),
    ] {
        guest.quoll("run").args(arguments.split(' ')).finish().assert_refused(status, cause);
    }
}
