//! What the command says about itself.

use super::*;
use crate::terminal::Terminal;

pub fn register(suite: &mut Suite) {
    suite.on_host(has_examples);
    suite.on_host(completes_in_bash);
    suite.on_host(gives_the_licences);
    suite.on_host(shows_progress_on_a_terminal);
    suite.on_host(the_manual_has_every_option);
}

const SUBCOMMANDS: [&str; 5] = ["boot", "run", "sh", "image", "new"];

fn has_examples(guest: &Guest) {
    let overview = guest.plain_quoll().arg("--help").finish().text();
    for subcommand in SUBCOMMANDS {
        for help in [&overview, &guest.plain_quoll().args([subcommand, "--help"]).finish().text()] {
            let examples = help.split_once("Example").map_or("", |(_, rest)| rest);
            assert!(examples.contains(&format!("quoll {subcommand} ")), "{help}");
        }
    }
}

fn completes_in_bash(guest: &Guest) {
    guest.write("completions", guest.plain_quoll().args(["completions", "bash"]).finish().text());
    let script =
        ". ./completions; COMP_WORDS=(quoll run --board a) COMP_CWORD=3; _quoll quoll a --board; echo $COMPREPLY";
    guest.host("bash").args(["-c", script]).finish().assert_prints("adp1\n");
}

fn gives_the_licences(guest: &Guest) {
    let text = guest.plain_quoll().arg("licences").finish().text();
    for part in [
        "seL4 5.0.0, GPL-2.0-only",
        "GNU GENERAL PUBLIC LICENSE",
        "Apache License",
        "==== BusyBox",
        "==== musl",
        "Classpath exception",
        "==== libcore",
        "==== ICU4J",
    ] {
        assert!(text.contains(part), "{part}");
    }
}

fn shows_progress_on_a_terminal(guest: &Guest) {
    guest.write("mine.xml", "<mistake/>");
    let mut command = guest.quoll("image");
    command.args(["--system", "mine.xml", "-o", "image"]);
    let mut terminal = Terminal::open(command, 24, 80);
    terminal.expect("Making the image");
    assert!(terminal.expect("quoll: ").ends_with("\x1b[2K"), "the line is cleared before anything else is printed");
    terminal.assert_ends(125);
}

fn the_manual_has_every_option(guest: &Guest) {
    let manual = std::fs::read_to_string(quoll_harness::workspace().join("docs/command-line.md")).unwrap();
    for subcommand in SUBCOMMANDS {
        let help = guest.plain_quoll().args([subcommand, "-h"]).finish().text();
        for option in
            help.lines().filter_map(|line| line.split_whitespace().next()).filter(|word| word.starts_with("--"))
        {
            assert!(manual.contains(&format!("`{option}")), "docs/command-line.md lacks {option}");
        }
    }
}
