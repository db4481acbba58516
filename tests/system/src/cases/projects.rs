//! The projects that `quoll new` writes, built outside the checkout as their README says.

use std::fs;
use std::process::Command;

use quoll_harness::{System, workspace};

use super::*;
use crate::screenshot::Screenshot;

pub fn register(suite: &mut Suite) {
    suite.on_quoll(an_app_draws_where_it_is_touched);
    suite.on_quoll(a_protection_domain_answers_and_its_panic_is_explained);
    suite.on_quoll(a_slow_protection_domain_holds_up_only_its_caller);
    suite.on_host(a_name_that_would_not_work_is_refused);
}

/// Cargo in the project `name`, of the `kind` that `guest-cargo` takes. The tests share what it compiles.
fn cargo(guest: &Guest, name: &str, kind: &str, subcommand: &str) -> Command {
    let quoll = guest.plain_quoll();
    let mut cargo = guest.host(guest.path(name).join("quoll/guest-cargo"));
    cargo.envs(quoll.get_envs().filter_map(|(name, value)| Some((name, value?)))).env("QUOLL", quoll.get_program());
    cargo.env_remove("DISPLAY").env_remove("WAYLAND_DISPLAY").current_dir(guest.path(name));
    cargo.env("CARGO_TARGET_DIR", workspace().join("target/test-projects")).args([kind, subcommand, "--quiet"]);
    if kind == "bare" && guest.system == System::Microkit {
        cargo.args(["--features", "microkit"]);
    }
    cargo
}

fn run(guest: &Guest, name: &str, kind: &str) -> Command {
    let mut cargo = cargo(guest, name, kind, "run");
    cargo.args(["--", "--kernel", guest.system.name(), "--timeout", "120"]);
    cargo
}

/// Returns the project's name, which is the test's own.
fn new(guest: &Guest, what: &str, kind: &str) -> String {
    let name = format!("my-{what}_{}", guest.system.name());
    guest.plain_quoll().args(["new", what, &name]).finish().text();
    guest.host("cargo").args(["fmt", "--check"]).current_dir(guest.path(&name)).finish().text();
    cargo(guest, &name, kind, "clippy").args(["--no-deps", "--", "-D", "warnings"]).finish().assert_prints("");
    name
}

fn an_app_draws_where_it_is_touched(guest: &Guest) {
    let name = new(guest, "app", "linux");
    let shown = format!("expect {name}: shown\n");
    guest.write("steps", format!("expect {name}: in front\n{shown}tap 100 200\n{shown}screenshot ../dot.png\n"));
    run(guest, &name, "linux").args(["--board", "adp1", "--input", "../steps"]).finish().text();
    let screen = Screenshot::open(&guest.path("dot.png"));
    screen.assert_colour(100, 200, 0x18a868);
    screen.assert_colour(200, 200, 0xffffff);
}

fn a_protection_domain_answers_and_its_panic_is_explained(guest: &Guest) {
    let name = new(guest, "pd", "bare");
    let edit = |file: &str, change: &dyn Fn(String) -> String| {
        let path = guest.path(&name).join(file);
        fs::write(&path, change(fs::read_to_string(&path).unwrap())).unwrap();
    };
    let notify = |times: u32, answers: u32| {
        let each = format!("echo >&3; [ $time -gt {answers} ] || head -c 8 <&3 | wc -c");
        let script = format!("exec 3<> /dev/channel/{name}; for time in $(seq {times}); do {each}; done");
        run(guest, &name, "bare").args(["--console", "../console", "-c", &script]).finish()
    };
    notify(2, 2).assert_prints("8\n8\n");
    assert!(fs::read_to_string(guest.path("console")).unwrap().contains(&format!("{name}: notification 2")));

    let check = "#[inline(never)]\nfn check(count: u64) {\n    assert!(count < 2, \"{count} is too many\");\n}\n";
    edit("src/main.rs", &|source| source.replace("self.count += 1;", "self.count += 1; check(self.count);") + check);
    let source = fs::read_to_string(guest.path(&name).join("src/main.rs")).unwrap();
    let line = |text| source.lines().position(|line| line.contains(text)).unwrap() + 1;
    let assert_explained = |outcome: Outcome| {
        let report = String::from_utf8_lossy(&outcome.stderr);
        let parts = [
            format!("quoll: {name} panicked at src/main.rs:{}:5: 2 is too many\n", line("too many")),
            format!("::check at src/main.rs:{}\n", line("too many")),
            format!("notified at src/main.rs:{}\n", line("check(self")),
        ];
        assert!(parts.iter().all(|part| report.matches(part).count() == 1), "{outcome}");
    };
    assert_explained(notify(2, 1));

    // The same with no log channel, and then with no parent either.
    let cut = |text: &str, inside: &str, tag: &str| {
        let at = text.find(inside).unwrap();
        let (start, end) = (text[..at].rfind(&format!("<{tag}")).unwrap(), format!("</{tag}>"));
        let end = at + text[at..].find(&end).unwrap() + end.len();
        ([&text[..start], &text[end..]].concat(), text[start..end].to_owned())
    };
    edit("system.xml", &|text| cut(&text, &format!(r#"pd="{name}" id="61""#), "channel").0);
    assert_explained(notify(2, 1));
    edit("system.xml", &|text| {
        let (rest, domain) = cut(&text, &format!("./{name}.elf"), "protection_domain");
        rest.replace("</system>", &(domain.replace(r#" id="40""#, "") + "</system>"))
    });
    assert_explained(notify(2, 1));

    // A panic that the compiler adds, in code that is optimised across crates.
    edit("src/main.rs", &|source| {
        source.replace(r#"assert!(count < 2, "{count} is too many")"#, r#"log!("{}", [0, 1][count as usize])"#)
    });
    let mut release = cargo(guest, &name, "bare", "run");
    release.args(["--release", "--", "--kernel", guest.system.name(), "--timeout", "120", "-c"]);
    let outcome = release.arg(format!("echo > /dev/channel/{name}; echo > /dev/channel/{name}")).finish();
    let report = String::from_utf8_lossy(&outcome.stderr);
    let place = format!("::check at src/main.rs:{}\n", line("too many"));
    assert!(report.contains("index out of bounds") && report.contains(&place), "{outcome}");

    // The example needs nothing more than the project has.
    edit("src/main.rs", &|_| fs::read_to_string(workspace().join("apps/control/src/main.rs")).unwrap());
    cargo(guest, &name, "bare", "build").finish().assert_prints("");
}

fn a_slow_protection_domain_holds_up_only_its_caller(guest: &Guest) {
    let name = format!("slow_{}", guest.system.name());
    guest.plain_quoll().args(["new", "pd", &name]).finish().text();
    guest.write(format!("{name}/src/main.rs"), include_str!("../../programs/slow_domain.rs"));

    // The PD is below real-time threads, which could otherwise not run while it spins. It shares a page with Linux.
    let image = |name: &str| format!(r#"<program_image path="{name}.elf" />"#);
    let map = r#"<map mr="flags" vaddr="0x3000_0000" perms="rw""#;
    let (personality, domain) = (image("personality"), image(&format!("./{name}")));
    let mut system = fs::read_to_string(guest.path(&name).join("system.xml")).unwrap();
    for (old, new) in [
        (r#"priority="235""#, r#"priority="115""#.into()),
        ("<system>", r#"<system><memory_region name="flags" size="0x1000" />"#.into()),
        (&personality, format!("{personality}{map} />")),
        (&domain, format!(r#"{domain}{map} setvar_vaddr="flags_vaddr" setvar_size="flags_size" />"#)),
    ] {
        assert_eq!(system.matches(old).count(), 1, "{old}");
        system = system.replace(old, &new);
    }
    guest.write(format!("{name}/system.xml"), system);

    let script = format!("./slow_domain call /dev/channel/{name}");
    let mut run = run(guest, &name, "bare");
    run.arg("--add").arg(guest.build_cases("slow_domain")).args(["-c", &script]);
    run.finish().assert_prints("both calls were answered\n");
}

fn a_name_that_would_not_work_is_refused(guest: &Guest) {
    guest.write("taken/note", "mine");
    for (kind, name, cause) in [
        ("app", "taken", "taken: this exists already"),
        ("pd", "a\"<b", "give a letter"),
        ("app", "$(x)", "give a letter"),
        ("app", "9lives", "give a letter"),
        ("app", "..", "give a letter"),
        ("app", "deps", "Cargo keeps it"),
        ("app", "paint", "/system/bin has it"),
        ("pd", "timer", "a protection domain of Quoll's has it"),
        ("pd", "quoll_pd", "a library of Quoll's has it"),
        ("driver", "mine", "app, pd"),
    ] {
        guest.plain_quoll().args(["new", kind, name]).finish().assert_refused(125, cause);
    }
    assert_eq!(fs::read_dir(guest.path("")).unwrap().count(), 1);
    assert_eq!(fs::read_dir(guest.path("taken")).unwrap().count(), 1);
}
