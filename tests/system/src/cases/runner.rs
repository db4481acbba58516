//! The command as Cargo's runner, for a crate that knows nothing of Quoll.

use std::process::Command;

use super::*;

const TARGET: &str = "aarch64-unknown-linux-gnu";
const SOURCE: &str = r#"
#[test]
fn runs_in_the_guest() {
    let name = std::thread::spawn(|| std::fs::read_to_string("/etc/hostname")).join().unwrap();
    assert_eq!(name.unwrap(), "quoll\n");
}

#[test]
fn fails() {
    panic!("on purpose");
}
"#;

pub fn register(suite: &mut Suite) {
    let probe = Command::new(quoll_harness::workspace().join("tools/guest-cargo")).args(["linux", "probe"]).status();
    suite.needing(&format!("rustup's {TARGET}"), probe.is_ok_and(|status| status.success()), |suite| {
        suite.on_quoll(gives_cargo_each_tests_verdict);
    });
}

fn gives_cargo_each_tests_verdict(guest: &Guest) {
    guest.write("Cargo.toml", "[package]\nname = \"outside\"\nedition = \"2024\"\n[workspace]\n");
    guest.write("src/lib.rs", SOURCE);
    let quoll = guest.quoll("run");
    let words = [quoll.get_program()].into_iter().chain(quoll.get_args()).map(|word| word.to_string_lossy());
    let settings = format!("linker = \"aarch64-linux-gnu-gcc\"\nrunner = {:?}\n", words.collect::<Vec<_>>());
    guest.write(".cargo/config.toml", format!("[target.{TARGET}]\n{settings}"));
    let test = |filter| {
        let mut cargo = guest.host("cargo");
        cargo.envs(quoll.get_envs().filter_map(|(name, value)| Some((name, value?))));
        cargo.args(["test", "--lib", "--target-dir", "target", "--target", TARGET, filter]).finish()
    };
    assert!(test("runs").text().contains("1 passed; 0 failed"));
    let failure = test("fails");
    assert!(
        failure.status == Some(101) && String::from_utf8_lossy(&failure.stdout).contains("on purpose"),
        "{failure}"
    );
}
