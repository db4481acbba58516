//! Drivers, servers and services that crash while they work, on both boards.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use super::phone::{INK_RGB, PAPER_RGB};
use super::*;
use crate::screenshot::Screenshot;
use crate::terminal::Terminal;

const CRASHES: usize = 100;
const SYSTEM: &str = include_str!("../../../../system.xml");

pub fn register(suite: &mut Suite) {
    suite.on_each_board(the_link_loses_and_repeats_no_byte);
    suite.on_each_board(the_console_loses_no_byte);
    suite.on_each_board(the_timer_loses_no_deadline);
    suite.on_each_board(the_sensor_plays_on);
    suite.on_each_board(touch_display_and_windows_come_back);
    suite.on_each_board(services_come_back);
    suite.on_each_board(a_crash_loop_backs_off);
    suite.on_each_board(a_panic_of_the_personality_ends_the_run_with_its_calls);
    suite.on_each_board(a_fault_of_the_personality_ends_the_run_with_its_place);
    suite.on_quoll(the_console_takes_input_again);
    suite.on_quoll(only_root_can_ask_for_a_crash);
}

/// `quoll sh`, with its console kept in a file.
fn sh(guest: &Guest, script: &str) -> Command {
    let mut command = guest.quoll("sh");
    command.args(["--console", "console", "-c", script]);
    command
}

fn console(guest: &Guest) -> String {
    String::from_utf8_lossy(&fs::read(guest.path("console")).unwrap()).into()
}

/// Asserts that each of `names` was reported and restarted that often, and nothing else. Returns the other text.
fn without_reports(console: &str, names: &[&str]) -> String {
    let mut pieces = console.split("\r\nsupervisor: ");
    let first = pieces.next().unwrap();
    let (reports, rest): (Vec<_>, String) = pieces.map(|piece| piece.split_once("\r\n").unwrap()).unzip();
    for name in names {
        let start = format!("{name} was crashed on request at pc 0x");
        let own = reports.iter().filter(|report| report.starts_with(&start) && report.ends_with("; restarting it"));
        assert_eq!(own.count(), CRASHES, "{reports:#?}");
    }
    assert_eq!(reports.len(), names.len() * CRASHES, "{reports:#?}");
    first.to_owned() + &rest
}

fn the_link_loses_and_repeats_no_byte(guest: &Guest) {
    let mut command = sh(guest, &format!("(crash link {CRASHES}; echo $? >&2) & cat"));
    let mut child = command.stdin(Stdio::piped()).spawn().unwrap();
    let (mut stdin, stderr) = (child.stdin.take().unwrap(), child.stderr.take().unwrap());
    let (mut sent, mut received, mut said) = (Vec::new(), Vec::new(), String::new());
    let is_done = AtomicBool::new(false);
    thread::scope(|scope| {
        scope.spawn(|| child.stdout.as_mut().unwrap().read_to_end(&mut received));
        scope.spawn(|| {
            BufReader::new(stderr).read_line(&mut said).unwrap();
            is_done.store(true, Relaxed);
        });
        let (mut random, mut piece) = (fastrand::Rng::with_seed(1), [0; 50_001]);
        while !is_done.load(Relaxed) && stdin.write_all(&piece).is_ok() {
            sent.extend(piece);
            random.fill(&mut piece);
        }
        drop(stdin);
    });
    assert_eq!((said.as_str(), child.wait().unwrap().code()), ("0\n", Some(0)));
    assert!(sent == received, "{} bytes were sent, and {} others came back", sent.len(), received.len());
    without_reports(&console(guest), &["link"]);
}

fn the_console_loses_no_byte(guest: &Guest) {
    let script = format!(
        "(crash console {CRASHES}; touch done) & count=0
        until [ -e done ]; do seq $count $((count + 499)); count=$((count + 500)); done > /dev/console; echo $count"
    );
    let count: u32 = sh(guest, &script).finish().text().trim().parse().unwrap();
    let sent: String = (0..count).map(|number| format!("{number}\r\n")).collect();
    let shown = without_reports(&console(guest), &["console"]);
    let mut rest = shown.bytes();
    assert!(sent.bytes().all(|byte| rest.any(|other| other == byte)), "bytes were lost");
    assert!(shown.len() <= sent.len() + 64 * CRASHES, "{} bytes were shown twice", shown.len() - sent.len());
}

fn the_console_takes_input_again(guest: &Guest) {
    let mut terminal = Terminal::open(guest.quoll("sh"), 24, 80);
    terminal.expect("# ");
    terminal.press("crash console 3; echo $((6 * 7))nd\r");
    terminal.expect("42nd");
    terminal.press("exit 7\r");
    terminal.assert_ends(7);
}

fn the_timer_loses_no_deadline(guest: &Guest) {
    let mut command = sh(guest, &format!("./sleepers 'crash timer {CRASHES}'"));
    command.arg("--add").arg(guest.build("sleepers")).finish().assert_prints("every sleep ended, and none early\n");
    without_reports(&console(guest), &["timer"]);
}

/// Each sample's x is its number.
fn the_sensor_plays_on(guest: &Guest) {
    let rows = (0..40_000).map(|number| format!("{},magnetometer,{number},0,0\n", 3 * number));
    guest.write("count.csv", format!("time_ms,sensor,x,y,z\n{}", rows.collect::<String>()));
    let script = format!(
        "exec < /dev/sensors/magnetometer; (crash sensor {CRASHES}; touch done) & take() {{ dd bs=24 count=50; }}
        {{ until [ -e done ]; do take; done; take; }} 2> /dev/null"
    );
    let outcome = sh(guest, &script).args(["--sensor", "count.csv"]).finish();
    outcome.text();
    let samples = outcome.stdout.as_chunks::<24>().0;
    let number = |sample: &[u8; 24]| f32::from_le_bytes(sample[12..16].try_into().unwrap()) as usize;
    assert!(samples.is_sorted_by(|one, next| number(one) < number(next)), "{outcome}");
    let missed: usize = samples.iter().map(|sample| usize::from(u16::from_le_bytes([sample[10], sample[11]]))).sum();
    let lost = number(samples.last().unwrap()) + 1 - samples.len() - missed;
    assert!(lost <= CRASHES, "{lost} samples were lost");
    without_reports(&console(guest), &["sensor"]);
}

/// Boots the phone with paint in front and a shell on its console. The file `script` is there for it.
fn phone(guest: &Guest, script: &str, steps: &str) -> Terminal {
    guest.write("steps", steps);
    guest.write("script", script);
    let mut command = guest.quoll("boot");
    command.args(["--add", "script", "--app", "paint", "--input", "steps", "--console", "console"]);
    Terminal::open(command, 24, 80)
}

/// Meanwhile a finger moves, and other windows open, present and close.
fn touch_display_and_windows_come_back(guest: &Guest) {
    let script = format!(
        r#"used() {{ awk '/^MemFree/ {{ print -$2 / 4 }}' /proc/meminfo; cat /proc/sys/sel4/slots; }}
        flash() {{ head -c 4096 /dev/zero > /dev/fb0; sleep 0.02; }}
        flash; used > /dev/null; before=$(used); echo script: crashing
        (until [ -e done ]; do flash; done) &
        (for name in touch framebuffer system-server; do crash $name {CRASHES} & done; wait)
        touch done; wait; sleep 0.5; after=$(used)
        # The end of this window brings paint's to the front once more.
        (sleep 0.5; echo script: used $before $after in all) 3> /dev/fb0"#
    );
    let stroke = |y| format!("expect paint: ready\ndown 60 {y}\nmove 200 {y}\nup\nexpect paint: stroke\n");
    let moves = "down 60 400\nmove 70 400\nmove 80 400\nmove 90 400\nup\n".repeat(40);
    let steps =
        format!("{}expect crashing\n{moves}expect in all\n{}screenshot after.png\nquit\n", stroke(200), stroke(300));
    let mut terminal = phone(guest, &script, &steps);
    terminal.expect("paint: stroke");
    terminal.press("sh script\r");
    terminal.assert_ends(0);

    let console = without_reports(&console(guest), &["touch", "framebuffer", "system-server"]);
    let after = Screenshot::open(&guest.path("after.png"));
    [(200, INK_RGB), (250, PAPER_RGB), (300, INK_RGB)]
        .into_iter()
        .for_each(|(y, rgb)| after.assert_colour(130, y, rgb));
    let used = console.split_once("script: used ").unwrap().1.split(' ').map_while(|word| word.parse::<f64>().ok());
    let [pages, slots, later_pages, later_slots] = used.collect::<Vec<_>>()[..] else { panic!("{console}") };
    // Paint and the shell have touched a few more pages.
    assert!((later_pages - pages).max(later_slots - slots) < CRASHES as f64 / 2.0, "{console}");
}

fn services_come_back(guest: &Guest) {
    let script = r#"process() { grep -lx "$1" /proc/[0-9]*/comm 2> /dev/null | cut -d/ -f3; }
        await() { until [ -n "$(process $1)" ] && [ "$(process $1)" != "$2" ]; do sleep 0.05; done; }
        paint=$(process paint)
        for name in dispatch frequency servicemanager servicemanager zygote; do
            [ "$(process paint)" = $paint ] || echo script: paint has gone
            old=$(process $name); kill -9 $old; await $name $old
            until am list > /dev/null 2>&1; do sleep 0.05; done; echo script: $name is back
        done
        await paint $paint; echo script: $(process activity | wc -l) activity service"#;
    let steps =
        "expect zygote died of signal 9; restarting it\nexpect paint: ready\ntap 160 240\nexpect paint: stroke\n";
    let mut terminal = phone(guest, script, steps);
    terminal.expect("paint: ready");
    terminal.press("sh script; read -r; exit\r");
    terminal.expect("paint: stroke");
    terminal.press("\r");
    terminal.assert_ends(0);
    let console = console(guest);
    let said: Vec<_> = console.lines().filter_map(|line| Some(line.split_once("script: ")?.1)).collect();
    let back =
        ["dispatch", "frequency", "servicemanager", "servicemanager", "zygote"].map(|name| format!("{name} is back"));
    assert_eq!(said, [&back[..], &["1 activity service".into()]].concat(), "{console}");
}

/// Neither can start with a region too small. Nobody calls the touch driver, and so nobody waits for it.
fn a_crash_loop_backs_off(guest: &Guest) {
    let broken = SYSTEM.replace(r#""touch-dma" size="0x8000""#, r#""touch-dma" size="0x1000""#);
    let (start, end) = broken.rsplit_once(r#" setvar_size="damage_size""#).unwrap();
    guest.write("broken.xml", [start, end].concat());
    let outcome = sh(guest, "cat /dev/fb0; sleep 8; echo alive").args(["--icount", "--system", "broken.xml"]).finish();
    outcome.assert(0, "alive\n", "cat: can't open '/dev/fb0': Input/output error\n");

    let console = console(guest);
    let fates = |start: &str| -> Vec<String> {
        console.lines().filter_map(|line| Some(line.strip_prefix(start)?.rsplit_once("; ")?.1.into())).collect()
    };
    let delays = [0, 0, 0, 50, 100, 200, 400, 800, 1600, 3200, 3200, 3200];
    let mut expected = Vec::from(delays.map(|ms| format!("restarting it in {ms} ms").replace(" in 0 ms", "")));
    assert_eq!(fates("supervisor: touch panicked at "), expected, "{console}");
    expected.splice(9.., ["giving it up, so calls to it fail".into()]);
    assert_eq!(fates("supervisor: system-server panicked at "), expected, "{console}");
}

/// It cannot start without its rings.
fn a_panic_of_the_personality_ends_the_run_with_its_calls(guest: &Guest) {
    guest.write("broken.xml", SYSTEM.replace(r#" setvar_size="link_input_size""#, ""));
    let outcome = sh(guest, "true").args(["--system", "broken.xml"]).finish();
    let report = String::from_utf8_lossy(&outcome.stderr);
    let mut lines = report.lines();
    let in_order =
        ["fatal: personality panicked at personality/sys/src/sel4/boot.rs", " at host/link.rs:", " at src/main.rs:"];
    let is_complete = in_order.iter().all(|part| lines.any(|line| line.starts_with("quoll: ") && line.contains(part)));
    assert!(outcome.status == Some(125) && is_complete && report.contains(" in personality::"), "{report}");
}

fn a_fault_of_the_personality_ends_the_run_with_its_place(guest: &Guest) {
    let outcome = guest.sh("crash personality");
    let report = String::from_utf8_lossy(&outcome.stderr);
    let is_named = report.starts_with("quoll: fatal: personality was crashed on request at pc 0x");
    assert!(outcome.status == Some(125) && is_named && report.contains(".rs:"), "{outcome}");
}

fn only_root_can_ask_for_a_crash(guest: &Guest) {
    let script = "crash nobody; crash touch many; su -s /bin/sh nobody -c '/system/bin/crash touch'";
    let errors = "crash: the supervisor has no child 'nobody'\ncrash: usage: crash PROTECTION-DOMAIN [TIMES]\n\
        crash: /dev/channel/supervisor: Permission denied (os error 13)\n";
    guest.sh(script).assert(1, "", errors);
}
