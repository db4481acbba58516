//! The life of apps, and what keeps them apart. The app is `programs/window.c`.

use super::*;
use crate::screenshot::Screenshot;

const WINDOW_RGB: u32 = 0x00ff00;
const NOTICE_RGB: u32 = 0xf8b418;

pub fn register(suite: &mut Suite) {
    suite.on_each_board(an_app_that_scribbles_on_its_ring_harms_only_itself);
    suite.on_each_board(an_app_is_confined_to_its_window_its_files_and_its_turn);
    suite.on_quoll(a_crashed_apps_window_goes_away_with_all_its_processes);
    suite.on_quoll(a_hung_app_delays_nobody_and_back_closes_it);
    suite.on_quoll(frames_come_no_faster_than_sixty_a_second);
    suite.on_quoll(the_service_comes_back_if_it_is_killed);
    suite.on_quoll(the_app_in_front_has_the_lowest_oom_score);
    suite.on_quoll(an_app_is_held_to_the_limits_of_its_manifest);
    suite.on_quoll(an_app_has_the_network_only_if_its_manifest_asks);
    suite.on_quoll(only_boot_starts_the_services);
    suite.on_host(a_mistake_in_a_manifest_is_refused_before_boot);
}

/// Boots `adp1`, unless the test has a board, with these apps, and returns the console. `./script` is a program that runs `script` as root.
fn play(guest: &Guest, apps: &[&str], script: &str, steps: &str) -> String {
    let manifest = "\u{feff}Label: \"Green\"\r\n\r\nCOLOR = lime\r\n".encode_utf16().flat_map(u16::to_le_bytes);
    guest.write("window.manifest", manifest.collect::<Vec<_>>());
    guest.write("steps", steps);
    guest.write_program("script", format!("#!/bin/sh\n{script}\n"));
    let mut command = guest.quoll("boot");
    command.args([
        "--board",
        guest.board.unwrap_or("adp1"),
        "--input",
        "steps",
        "--add",
        "script",
        "--add",
        "window.manifest:/system/apps/",
    ]);
    command.arg("--add").arg(format!("{}:/system/bin/window", guest.build("window").display()));
    command.args(apps.iter().flat_map(|app| ["--app", app])).finish().text().replace('\r', "")
}

fn lines_of<'a>(console: &'a str, prefix: &str) -> Vec<&'a str> {
    console.lines().filter_map(|line| Some(line.split_once(prefix)?.1)).collect()
}

fn an_app_is_confined_to_its_window_its_files_and_its_turn(guest: &Guest) {
    let steps = "expect window: resumed\nscreenshot app.png\ntap 100 10\ndown 30 40\nmove 35 5\nup\nkey t\nkey w\n\
        expect more windows\nkey home\nexpect am failed\ntap 5 200\nwait 500\nscreenshot home.png\n";
    let console = play(guest, &["paint", "window"], "", steps);
    let mut said = lines_of(&console, "window: ");
    said.retain(|&line| line != "paused");
    // The rows at which the window begins and ends.
    let (width, top, bottom) = if guest.board == Some("adp1") { (320, 22, 446) } else { (540, 37, 903) };
    let expected = [
        &format!("{width}x{} as 10003", bottom - top),
        "resumed",
        &format!("down 30 {}", 40 - top),
        &format!("up 35 -{}", top - 5),
        "manager: Permission denied",
        "bar: Permission denied",
        "list: Operation not permitted",
        "arrange: Operation not permitted",
        "another's files: Permission denied",
        "own files: done",
        "3 more windows",
        "stopped",
        "framebuffer: done",
        "lower score: Permission denied",
        "only the app in front or root may start it",
        "am failed: 1",
    ];
    assert_eq!(said, expected, "{console}");
    let [app, home] = ["app.png", "home.png"].map(|name| Screenshot::open(&guest.path(name)));
    assert_eq!([top - 1, top, bottom - 1, bottom].map(|y| app.rgb(2, y) == WINDOW_RGB), [false, true, true, false]);
    assert!(![0, WINDOW_RGB].contains(&home.rgb(2, 240)), "the app came back by itself");
}

fn an_app_is_held_to_the_limits_of_its_manifest(guest: &Guest) {
    guest.write("greedy.manifest", "memory.max = 6M\npids.max = 4\ncpu.weight = 7\n");
    let script = "#!/bin/sh
        echo said: $(cat /sys/fs/cgroup$(cut -d: -f3 /proc/self/cgroup)/cpu.weight)
        dd if=/dev/zero of=/dev/null bs=4M count=1; echo said: $?
        dd if=/dev/zero of=/dev/null bs=8M count=1; echo said: $?
        echo 0 > /sys/fs/cgroup/cgroup.procs || echo said: stays
        (for each in 1 2 3; do sleep 100 & echo said: $each; done); echo said: all";
    guest.write_program("greedy", script);
    guest.write("steps", "expect said: all\n");
    let mut command = guest.quoll("boot");
    command.args(["--board", "adp1", "--input", "steps", "--app", "greedy"]);
    command.args(["--add", "greedy:/system/bin/", "--add", "greedy.manifest:/system/apps/"]);
    let console = command.finish().text().replace('\r', "");
    assert_eq!(lines_of(&console, "said: "), ["7", "0", "137", "stays", "1", "2", "all"], "{console}");
}

fn a_crashed_apps_window_goes_away_with_all_its_processes(guest: &Guest) {
    let script = "while sleep 0.2; do [ -e /data/window/crashed ] && ! pidof window && echo gone; done";
    // The bar is drawn in a frame of its own, for which the script's second line leaves time.
    let steps = "expect window: resumed\nkey c\nexpect window died of signal 6\nexpect paint: ready\n\
        expect gone\nexpect gone\nscreenshot after.png\n";
    play(guest, &["./script", "paint", "window"], script, steps);
    let after = Screenshot::open(&guest.path("after.png"));
    after.assert_colour(160, 240, 0xffffff);
    after.assert_colour(2, 10, NOTICE_RGB);
}

fn a_hung_app_delays_nobody_and_back_closes_it(guest: &Guest) {
    let taps = "tap 50 100\n".repeat(200);
    let steps = format!(
        "expect window: resumed\nkey h\nexpect hanging\n{taps}tap 72 463\nexpect paint: ready\ntap 160 240\n\
        expect paint: stroke\n"
    );
    let console = play(guest, &["paint", "window"], "", &steps);
    assert_eq!(lines_of(&console, "paint: stroke").len(), 1, "{console}");
}

fn an_app_that_scribbles_on_its_ring_harms_only_itself(guest: &Guest) {
    let input = "tap 50 100\nkey a\n".repeat(40);
    let steps = format!(
        "expect window: resumed\nkey s\nexpect scribbling\n{input}key back\nexpect paint: ready\ntap 160 240\n\
        expect paint: stroke\n"
    );
    let console = play(guest, &["paint", "window"], "", &steps);
    assert!(lines_of(&console, "paint: stroke").len() == 1 && !console.contains("supervisor"), "{console}");
}

fn frames_come_no_faster_than_sixty_a_second(guest: &Guest) {
    let console = play(guest, &["window"], "", "expect window: resumed\nkey f\nexpect frames took\nexpect ms\n");
    let time_ms: u32 = lines_of(&console, "frames took ")[0].trim_end_matches(" ms").parse().unwrap();
    assert!(time_ms >= 28 * 1000 / 60, "{console}");
}

fn the_service_comes_back_if_it_is_killed(guest: &Guest) {
    let script = "mkdir once || exit; am list; kill -9 $(grep -lx activity /proc/[0-9]*/comm | cut -d/ -f3)";
    let steps = "expect starting it again\nexpect launcher: ready\ntap 258 230\nexpect paint: ready\n";
    play(guest, &["./script"], script, steps);
}

fn the_app_in_front_has_the_lowest_oom_score(guest: &Guest) {
    let script = r#"
        process() { grep -lx "$1" /proc/[0-9]*/comm 2>/dev/null | cut -d/ -f3; }
        score() { cat "/proc/$(process "$1")/oom_score_adj" 2>/dev/null; }
        is_settled() {
            [ "$(score $1)" = 0 ] || return
            scores=$(for name in servicemanager zygote activity launcher paint lander; do score $name; done)
            [ "$(echo "$scores" | grep -cxE '0|100')" = 1 ]
        }
        for app in launcher paint lander paint; do
            am start $app
            until is_settled $app; do sleep 0.1; done
            echo script: $scores
        done
        grep -qx "PPid:.$(process zygote)" /proc/$(process paint)/status && echo script: forked
        am stop lander; while [ -n "$(process lander)" ]; do sleep 0.1; done
        echo script: $(am list | cut -f 1,2) $(am start absent 2>&1)
        echo finished"#;
    let console = play(guest, &["./script"], script, "expect finished\n");
    let expected = [
        "-1000 -1000 -1000 0",
        "-1000 -1000 -1000 600 0",
        "-1000 -1000 -1000 600 710 0",
        "-1000 -1000 -1000 600 0 710",
        "forked",
        "window - lander - paint running am: absent: no such app",
    ];
    assert_eq!(lines_of(&console, "script: "), expected, "{console}");
}

fn only_boot_starts_the_services(guest: &Guest) {
    guest.sh("sleep 0.5; cat /proc/[0-9]*/comm | grep -cE 'zygote|activity|launcher'").assert(1, "0\n", "");
}

fn a_mistake_in_a_manifest_is_refused_before_boot(guest: &Guest) {
    for (text, cause) in [
        ("label = Dots\ncolour = bright\n", "dots.manifest:2: 'bright' is no colour"),
        ("label = Dots\n", "dots.manifest: the guest has no program /system/bin/dots"),
    ] {
        guest.write("dots.manifest", text);
        guest.quoll("boot").args(["--add", "dots.manifest:/system/apps/"]).finish().assert_refused(125, cause);
    }
}

/// Each app is a script, so it is the children of the zygote's child that try.
fn an_app_has_the_network_only_if_its_manifest_asks(guest: &Guest) {
    let mut command = guest.quoll("boot");
    for (name, needs) in [("offline", ""), ("online", "needs = network")] {
        let tries = "nc 127.0.0.1 9; nc ::1 9; ip link > /dev/null";
        guest.write_program(
            name,
            format!("#!/bin/sh\n{{ {tries}; echo done; }} 2>&1 | sed 's/^/{name}: /'\nsleep 1000\n"),
        );
        guest.write(format!("{name}.manifest"), needs);
        command.args(["--add", &format!("{name}:/system/bin/"), "--add", &format!("{name}.manifest:/system/apps/")]);
    }
    guest.write_program(
        "script",
        "#!/bin/sh\nam start offline\nuntil pidof sleep; do usleep 100000; done\nam start online\n",
    );
    guest.write("steps", "expect online: done\n");
    let console =
        command.args(["--input", "steps", "--add", "script", "--app", "./script"]).finish().text().replace('\r', "");
    let [offline, online] = ["offline: ", "online: "].map(|prefix| lines_of(&console, prefix));
    assert_eq!(offline.iter().filter(|line| line.to_lowercase().contains("permission denied")).count(), 3, "{console}");
    assert!(online.len() == 3 && online[..2].iter().all(|line| line.ends_with("Connection refused")), "{console}");
}
