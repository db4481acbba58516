//! Tests of the whole system, through the `quoll` command. `cases/mod.rs` says how to add one.
//!
//! A test's name is `SYSTEM::FILE::FUNCTION`, and the arguments are those of `cargo test`.

mod adb;
mod cases;
mod dialogue;
mod disk;
mod guest;
mod ndk;
mod newest_qemu;
mod outcome;
mod screenshot;
mod terminal;
mod wire;
mod write_log;

use guest::Guest;
use libtest_mimic::{Arguments, Trial};
use quoll_harness::System;

#[derive(Default)]
struct Suite(Vec<Trial>);

impl Suite {
    /// A test of what Quoll shares with Linux. It runs there too, which checks the test.
    fn everywhere(&mut self, test: impl Fn(&Guest) + Copy + Send + 'static) {
        self.on(&[System::Bundled, System::Microkit, System::Linux], test);
    }

    /// A test for both of Quoll's kernels.
    fn on_quoll(&mut self, test: impl Fn(&Guest) + Copy + Send + 'static) {
        self.on(&[System::Bundled, System::Microkit], test);
    }

    /// The same, once for each board, whose name ends the test's.
    fn on_each_board(&mut self, test: impl Fn(&Guest) + Copy + Send + 'static) {
        for system in [System::Bundled, System::Microkit] {
            ["adp1", "qemu-virt"].into_iter().for_each(|board| self.add(system.name(), system, Some(board), test));
        }
    }

    /// A test that boots nothing.
    fn on_host(&mut self, test: impl Fn(&Guest) + Copy + Send + 'static) {
        self.add("host", System::Bundled, None, test);
    }

    /// Tests that are reported as ignored if the machine lacks a tool.
    fn needing(&mut self, tool: &str, is_there: bool, register: impl FnOnce(&mut Self)) {
        let mut tests = Self::default();
        register(&mut tests);
        if !is_there {
            eprintln!("{} tests are skipped, because they need {tool}.", tests.0.len());
        }
        self.0.extend(tests.0.into_iter().map(|test| if is_there { test } else { test.with_ignored_flag(true) }));
    }

    fn on(&mut self, systems: &[System], test: impl Fn(&Guest) + Copy + Send + 'static) {
        systems.iter().for_each(|&system| self.add(system.name(), system, None, test));
    }

    fn add(
        &mut self,
        group: &str,
        system: System,
        board: Option<&'static str>,
        test: impl Fn(&Guest) + Send + 'static,
    ) {
        let path = std::any::type_name_of_val(&test);
        let name = path.split_once("::cases::").map_or(path, |(_, name)| name);
        let run = move || {
            let guest = Guest::new(system, board);
            test(&guest);
            guest.assert_nothing_is_left();
            Ok(())
        };
        let name = [group, name].into_iter().chain(board).collect::<Vec<_>>().join("::");
        self.0.push(Trial::test(name, run).with_ignored_flag(!system.is_available()));
    }
}

fn main() -> std::process::ExitCode {
    let mut suite = Suite::default();
    cases::register(&mut suite);
    suite.0.sort_by(|one, other| one.name().cmp(other.name()));
    let conclusion = libtest_mimic::run(&Arguments::from_args(), suite.0);
    if conclusion.num_ignored > 0 && !System::Microkit.is_available() {
        println!("The tests on Microkit were skipped, because MICROKIT_SDK is not set.");
    }
    conclusion.exit_code()
}
