//! The phone as a whole: from QEMU's touch screen through an app to its display, and what it takes to stand by.

use std::fs;

use super::*;
use crate::screenshot::Screenshot;

pub const PAPER_RGB: u32 = 0xffffff;
pub const INK_RGB: u32 = 0x2870f0;
const BAR_RGB: u32 = 0x080c18;
const FLAME_RGB: u32 = 0xf88820;
const PAD_RGB: u32 = 0x58e0a0;

pub fn register(suite: &mut Suite) {
    suite.on_quoll(paint_draws_a_stroke_on_adp1);
    suite.on_quoll(paint_draws_a_stroke_on_qemu_virt);
    suite.on_quoll(plays_the_demonstration);
    suite.on_quoll(the_game_pauses_at_home_and_back_leaves_it);
    suite.on_quoll(accounts_for_the_memory_of_adp1);
    suite.on_quoll(sleeps_when_idle);
}

fn paint_draws_a_stroke_on_adp1(guest: &Guest) {
    paint_draws_a_stroke(guest, "adp1", (320, 480));
}

fn paint_draws_a_stroke_on_qemu_virt(guest: &Guest) {
    paint_draws_a_stroke(guest, "qemu-virt", (540, 960));
}

/// The stroke is an L, which no mirroring or swap of the axes leaves in place.
fn paint_draws_a_stroke(guest: &Guest, board: &str, size: (u32, u32)) {
    let steps = "expect paint: ready\nscreenshot before.png\ndown 60 160\nmove 60 300\nmove 200 300\nup\n\
        expect paint: stroke\nscreenshot after.png\n";
    guest.write("steps", steps);
    guest.quoll("boot").args(["--board", board, "--app", "paint", "--input", "steps"]).finish().text();
    let [before, after] = ["before.png", "after.png"].map(|name| Screenshot::open(&guest.path(name)));
    assert_eq!(after.size, size);

    let stroke: Vec<_> = (160..300).map(|y| (60, y)).chain((60..=200).map(|x| (x, 300))).collect();
    for &(x, y) in &stroke {
        before.assert_colour(x, y, PAPER_RGB);
        after.assert_colour(x, y, INK_RGB);
    }
    let reach = 4 * size.0 / 320 + 1;
    for (x, y) in (0..size.0).flat_map(|x| (120..size.1).map(move |y| (x, y))) {
        let is_near = |&(ink_x, ink_y): &(u32, u32)| x.abs_diff(ink_x).max(y.abs_diff(ink_y)) <= reach;
        assert!(before.rgb(x, y) == after.rgb(x, y) || stroke.iter().any(is_near), "stray ink at {x} {y}");
    }
}

/// What `make run` shows where there is no terminal and no display.
fn plays_the_demonstration(guest: &Guest) {
    let script = quoll_harness::workspace().join("apps/demo.txt");
    fs::create_dir(guest.path("target")).unwrap();
    let console = guest.quoll("boot").args(["--board", "adp1", "--input"]).arg(script).finish().text();
    assert_eq!(console.matches("paint: stroke").count(), 4, "{console}");
    assert!(!console.contains("\x1b[6n"), "nothing can answer the shell's question about the cursor");
    let screens =
        ["launcher", "lander", "paint"].map(|name| Screenshot::open(&guest.path(format!("target/{name}.png"))));
    for screen in &screens {
        [0, 479].into_iter().for_each(|y| screen.assert_colour(200, y, BAR_RGB));
        assert!(screen.count(0..60, 0..22, BAR_RGB) < 60 * 22 - 50, "there is no clock");
    }
    let [launcher, lander, paint] = screens;
    launcher.assert_colour(82, 250, 0x4860e0);
    launcher.assert_colour(238, 250, 0xf05848);
    assert!(lander.count(0..320, 22..446, FLAME_RGB) > 20, "there is no flame");
    assert!(lander.count(0..320, 400..410, PAD_RGB) > 100, "there is no pad");
    paint.assert_colour(160, 114, INK_RGB);
}

/// Left alone, the ship falls. The game claims the back key only during a flight.
fn the_game_pauses_at_home_and_back_leaves_it(guest: &Guest) {
    let steps = "expect lander: ready\ndown 200 400\nexpect lander: engine on\nkey home\nup\nexpect launcher: ready\n\
        tap 187 388\nexpect lander: paused\ndown 200 400\nexpect lander: engine on\nkey back\n\
        expect lander: paused\nup\ntap 200 400\nexpect lander: crashed\nscreenshot wreck.png\ntap 121 931\n\
        expect launcher: ready\ntap 187 388\nexpect lander: ready\n";
    guest.write("steps", steps);
    guest.quoll("boot").args(["--app", "lander", "--input", "steps"]).finish().text();
    assert!(Screenshot::open(&guest.path("wreck.png")).count(0..540, 600..900, FLAME_RGB) > 500);
}

/// How much is used is the benchmarks' concern.
fn accounts_for_the_memory_of_adp1(guest: &Guest) {
    let report = guest.quoll("sh").args(["--board", "adp1", "-c", "cat /proc/meminfo"]).finish().text();
    let [total_kib, free_kib] = ["MemTotal:", "MemFree:"].map(|name| {
        let value = report.split_whitespace().skip_while(|word| *word != name).nth(1);
        value.and_then(|value| value.parse::<u64>().ok()).unwrap_or_else(|| panic!("no {name} in {report}"))
    });
    assert_eq!(total_kib, 128 << 10);
    assert!((1..total_kib).contains(&free_kib), "{report}");
}

/// With `--icount` the clock jumps while the processor sleeps. Polling through this wait would take 10^11 instructions,
/// which no host runs before the timeout.
fn sleeps_when_idle(guest: &Guest) {
    let command = "start=$(date +%s); sleep 100; echo $((($(date +%s) - start) / 10))";
    guest.quoll("sh").args(["--icount", "-c", command]).finish().assert_prints("10\n");
}
