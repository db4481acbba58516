//! Debian's BusyBox as the guest's shell.

use super::*;
use crate::terminal::Terminal;

const PROMPT: &str = "# ";

pub fn register(suite: &mut Suite) {
    suite.everywhere(is_interactive_on_a_terminal);
    suite.everywhere(suspends_a_job_and_edits_a_file);
    suite.everywhere(follows_the_terminal_size);
    suite.everywhere(stops_at_the_escape_key);
    suite.everywhere(runs_pipelines);
    suite.everywhere(runs_a_script_from_its_input);
    suite.everywhere(runs_a_script_file);
}

/// What is typed is echoed, so each answer is one that only the shell can have made.
fn is_interactive_on_a_terminal(guest: &Guest) {
    let mut terminal = Terminal::open(guest.quoll("sh"), 24, 80);
    terminal.expect(PROMPT);
    terminal.press("test -t 0 && echo $TERM $((6 * 8\x7f7))\r");
    terminal.expect("xterm 42\r\n");
    terminal.expect(PROMPT);

    terminal.press("echo $((3 + 4))ready; tr a-z A-Z\r");
    terminal.expect("7ready\r\n");
    terminal.press("typed linx\x7fe\r");
    terminal.expect("TYPED LINE\r\n");
    terminal.press("\x04");
    terminal.expect(PROMPT);

    terminal.press("sh -c 'echo $((4 + 4))ready; exec sleep 1000'\r");
    terminal.expect("8ready\r\n");
    terminal.press("\x03");
    terminal.expect(PROMPT);
    terminal.press("exit $?\r");
    terminal.assert_ends(130);
}

fn suspends_a_job_and_edits_a_file(guest: &Guest) {
    let mut terminal = Terminal::open(guest.quoll("sh"), 24, 80);
    terminal.expect(PROMPT);
    terminal.press("echo first line > note; vi note\r");
    terminal.expect("note 1/1");
    terminal.press("cwsecond\x1b");
    // Not before vi has left insert mode: it would take the next keys for the rest of an escape sequence.
    terminal.expect("- note [Modified]");
    terminal.press("\x1a");
    terminal.expect("Stopped");
    terminal.expect(PROMPT);
    terminal.press("fg\r");
    terminal.expect("second line");
    terminal.press("ZZ");
    terminal.expect(PROMPT);
    terminal.press("tr a-z A-Z < note; exit\r");
    terminal.expect("SECOND LINE\r\n");
    terminal.assert_ends(0);
}

fn follows_the_terminal_size(guest: &Guest) {
    let mut terminal = Terminal::open(guest.quoll("sh"), 31, 111);
    terminal.expect(PROMPT);
    terminal.press("stty size; while [ \"$(stty size)\" = '31'' 111' ]; do usleep 20000; done; stty size; exit\r");
    terminal.expect("31 111\r\n");
    terminal.resize(50, 132);
    terminal.expect("50 132\r\n");
    terminal.assert_ends(0);
}

fn stops_at_the_escape_key(guest: &Guest) {
    let mut terminal = Terminal::open(guest.quoll("boot"), 24, 80);
    terminal.expect(PROMPT);
    terminal.press("\x1d");
    terminal.assert_ends(0);
}

fn runs_pipelines(guest: &Guest) {
    let command = "seq 1000 | grep 7 | sort -rn | head -n 2 | tr '\\n' ' '
        seq 20000 | gzip | gunzip | awk '{ sum += $1 } END { print sum }'
        yes | head -n 1
        false | true && ! true | false && echo statuses";
    guest.sh(command).assert_prints("997 987 200010000\ny\nstatuses\n");
}

fn runs_a_script_from_its_input(guest: &Guest) {
    let script = "cd /tmp
        square() { echo $(($1 * $1)); }
        for n in 1 2 3; do square $n > $n.txt & done
        wait
        cat *.txt - <<END\n$(pwd) $(id -u) $(uname -m)\nEND
        rm 2.txt; ls
        no-such-command 2> /dev/null
        exit $?\n";
    guest.quoll("sh").finish_with(script.as_bytes()).assert(127, "1\n4\n9\n/tmp 0 aarch64\n1.txt\n3.txt\n", "");
}

fn runs_a_script_file(guest: &Guest) {
    guest.write("greet", "#!/bin/sh -e\necho \"$# $2\"\n(exit 9)\necho unreached\n");
    guest.quoll("run").args(["greet", "one", "two words"]).finish().assert(9, "2 two words\n", "");
}
