//! `/dev/fb0` and `/dev/input/event0`, as plain Linux programs use them.

use super::*;
use crate::screenshot::Screenshot;

pub fn register(suite: &mut Suite) {
    suite.on_quoll(are_a_window_that_comes_to_the_front);
    suite.on_quoll(evtest_shows_a_touch_and_a_key);
    suite.everywhere(the_framebuffer_is_there_without_a_script);
    suite.on_quoll(fim_shows_a_picture);
}

fn are_a_window_that_comes_to_the_front(guest: &Guest) {
    let steps = "expect framebuffer: ready\ntap 100 50\nexpect touched\nscreenshot drawn.png\nkey back\n\
        expect key 158\ndown 160 479\nmove 160 300\nup\nexpect launcher: ready\nscreenshot home.png\n";
    guest.write("steps", steps);
    let mut command = guest.quoll("boot");
    command.args(["--board", "adp1", "--input", "steps", "--app", "./framebuffer", "--add"]);
    command.arg(guest.build("framebuffer")).finish().text();
    let [drawn, home] = ["drawn.png", "home.png"].map(|name| Screenshot::open(&guest.path(name)));
    for (x, y, rgb) in [(0, 0, 0xff0000), (319, 239, 0xff0000), (0, 240, 0xff), (319, 479, 0xff), (107, 57, 0xffffff)] {
        drawn.assert_colour(x, y, rgb);
        assert_ne!(home.rgb(x, y), rgb);
    }
}

fn evtest_shows_a_touch_and_a_key(guest: &Guest) {
    guest.write("steps", "expect Testing ...\ntap 123 456\nkey a\nexpect (KEY_A), value 0\nquit\n");
    let arguments = ["--deb", "evtest", "--input", "steps", "-c", "evtest /dev/input/event0"];
    let report = guest.quoll("sh").args(arguments).finish().text();
    let events = report.lines().filter_map(|line| Some(line.strip_prefix("Event: ")?.split_once('(')?.1));
    let events: Vec<_> = events.filter_map(|event| Some(event.split_once('(')?.1)).collect();
    let expected =
        ["ABS_X), value 123", "ABS_Y), value 456", "BTN_TOUCH), value 1", "BTN_TOUCH), value 0", "KEY_A), value 1"];
    assert_eq!(events[..5], expected, "{report}");
    assert!(report.contains("Max      539") && report.contains("INPUT_PROP_DIRECT"), "{report}");
}

fn the_framebuffer_is_there_without_a_script(guest: &Guest) {
    guest.sh("head -c 4096 /dev/zero > /dev/fb0 && stat -c %F /dev/fb0").assert_prints("character special file\n");
}

fn fim_shows_a_picture(guest: &Guest) {
    let quarters = [0xff0000u32, 0x00ff00, 0x0000ff, 0xffff00];
    let pixels = (0..960).flat_map(|y| (0..540).map(move |x| quarters[y / 480 * 2 + x / 270]));
    let pixels = pixels.flat_map(|rgb| rgb.to_be_bytes().into_iter().skip(1));
    guest.write("picture.ppm", b"P6\n540 960\n255\n".iter().copied().chain(pixels).collect::<Vec<_>>());
    guest.write("steps", "expect shown\nscreenshot screen.png\nquit\n");
    guest.write_program("announce", "#!/bin/sh\necho shown >&2\n");
    let script = r#"fim -o fb -c 'reload; display; sleep 1; system "./announce"; sleep 1000' picture.ppm"#;
    let mut command = guest.quoll("sh");
    command.args(["--deb", "fim", "--add", "picture.ppm", "--add", "announce", "--input", "steps", "-c", script]);
    assert_eq!(command.finish().status, Some(0));
    let screen = Screenshot::open(&guest.path("screen.png"));
    for ((x, y), rgb) in [(135, 240), (405, 240), (135, 720), (405, 720)].into_iter().zip(quarters) {
        screen.assert_colour(x, y, rgb);
    }
}
