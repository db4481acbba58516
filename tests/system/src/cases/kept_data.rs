//! What apps and properties keep on a disk, and what users have kept from each release.

use std::fs;

use super::phone::{INK_RGB, PAPER_RGB};
use super::*;
use crate::disk::DISK;
use crate::screenshot::Screenshot;

pub fn register(suite: &mut Suite) {
    suite.everywhere(persistent_properties_last);
    suite.on_quoll(a_drawing_outlasts_a_power_cut);
    suite.on_quoll(a_home_follows_its_app);
    suite.on_quoll(a_released_image_opens_whole);
    suite.on_quoll(a_released_system_description_boots);
}

fn released(name: &str) -> Vec<u8> {
    fs::read(quoll_harness::workspace().join("tests/system/released").join(name)).unwrap()
}

fn persistent_properties_last(guest: &Guest) {
    guest
        .on_disk("setprop persist.a old; setprop persist.a 'a wörd'; setprop passing 1; getprop persist.a")
        .finish()
        .assert_prints("a wörd\n");
    guest
        .on_disk("getprop passing; setprop persist.b 2; getprop | grep persist")
        .finish()
        .assert_prints("\n[persist.a]: [a wörd]\n[persist.b]: [2]\n");
}

fn paint(guest: &Guest, steps: &str) {
    guest.write("steps", format!("expect paint: ready\n{steps}"));
    guest.quoll("boot").args(["--board", "adp1", "--disk", DISK, "--app", "paint", "--input", "steps"]).finish().text();
}

fn assert_shows_the_stroke(guest: &Guest) {
    paint(guest, "screenshot screen.png\n");
    let screen = Screenshot::open(&guest.path("screen.png"));
    (60..=200).for_each(|x| screen.assert_colour(x, 300, INK_RGB));
    screen.assert_colour(130, 250, PAPER_RGB);
    guest.assert_disk_is_clean();
}

fn a_drawing_outlasts_a_power_cut(guest: &Guest) {
    paint(guest, "down 60 300\nmove 200 300\nup\nexpect paint: stroke\npower-cut\n");
    assert_shows_the_stroke(guest);
}

/// As if other apps had been installed when the drawing was made. The window starts below the status bar.
fn a_home_follows_its_app(guest: &Guest) {
    let script = "mkdir -m 700 paint gone; echo 2870f0 4 60 278 200 278 > paint/drawing; chmod 600 paint/drawing
        chown -R 10077:10077 paint; chown 10000:10000 gone";
    guest.on_disk(script).finish().assert_prints("");
    assert_shows_the_stroke(guest);
    guest.on_disk("stat -c %u gone").finish().assert_prints("0\n");
}

/// `released/README.md` says what it holds. Its power was cut, so its journal is part of the test.
fn a_released_image_opens_whole(guest: &Guest) {
    guest.write(format!("{DISK}.bz2"), released("data.img.bz2"));
    guest.host("bzip2").args(["-d", &format!("{DISK}.bz2")]).finish().assert_prints("");
    assert!(guest.debugfs("features").text().contains("needs_recovery"));
    let script = "getprop persist.sys.locale; md5sum -c files.md5 | grep -c OK$; stat -c '%N %h %u %a %Y' files/large files/soft";
    let expected = "en-AU\n203\nfiles/large 2 100000 4750 4102444800\n'files/soft' -> 'large' 1 0 777 1000000000\n";
    guest.on_disk(script).finish().assert_prints(expected);
    assert_shows_the_stroke(guest);
}

/// It has no driver for a disk.
fn a_released_system_description_boots(guest: &Guest) {
    guest.write("system.xml", released("system.xml"));
    guest.quoll("sh").args(["--system", "system.xml", "-c", "echo up"]).finish().assert_prints("up\n");
    guest.on_disk("true").args(["--system", "system.xml"]).finish().assert_refused(125, "has no block driver");
}
