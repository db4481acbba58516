//! QEMUs other than the system's: the newest, one that is too old, and ones with other devices and clocks.

use std::fs;

use quoll_harness::System;

use super::phone::INK_RGB;
use super::*;
use crate::newest_qemu;
use crate::screenshot::Screenshot;

pub fn register(suite: &mut Suite) {
    suite.on_quoll(the_newest_takes_touches_and_keys);
    suite.on_quoll(the_newest_plays_sensors);
    suite.everywhere(the_newest_profiles_and_finds_nothing_deprecated);
    suite.on_quoll(devices_may_insist_on_a_feature);
    suite.on(&[System::Bundled], the_counter_may_have_any_frequency);
    suite.on_host(one_that_is_too_old_is_refused);
}

/// The strokes go round the device's queue several times. Each alone fits, because QEMU drops what does not.
fn assert_takes_input(guest: &Guest, qemu: &str) {
    let stroke = |x| format!("down {x} 300\nmove {} 300\nmove {} 300\nup\nexpect paint: stroke\n", x + 3, x + 7);
    let strokes: String = (60..200).step_by(7).map(stroke).collect();
    guest.write(
        "steps",
        format!("expect paint: ready\n{strokes}screenshot stroke.png\nkey home\nexpect launcher: ready\n"),
    );
    guest.quoll_with_qemu(qemu, "boot").args(["--board", "adp1", "--app", "paint", "--input", "steps"]).finish().text();
    let screen = Screenshot::open(&guest.path("stroke.png"));
    (60..=200).for_each(|x| screen.assert_colour(x, 300, INK_RGB));
}

fn the_newest_takes_touches_and_keys(guest: &Guest) {
    assert_takes_input(guest, &newest_qemu::script());
    let version = guest.host(guest.path("bin/qemu-system-aarch64")).arg("--version").finish().text();
    let major = version.split_once("version ").and_then(|(_, rest)| rest.split('.').next()?.parse::<u32>().ok());
    assert!(major >= Some(11), "{version}");
}

fn the_newest_plays_sensors(guest: &Guest) {
    let rows: String = (0..2000).map(|number| format!("{},magnetometer,1,2,3\n", 10 * number)).collect();
    guest.write("samples.csv", format!("time_ms,sensor,x,y,z\n{rows}"));
    let script =
        "dd if=/dev/sensors/magnetometer bs=24 count=1 2> /dev/null | od -A n -j 12 -t f4 | xargs printf '%.0f '";
    let mut command = guest.quoll_with_qemu(&newest_qemu::script(), "sh");
    command.args(["--sensor", "samples.csv", "-c", script]).finish().assert_prints("1 2 3 ");
}

fn the_newest_profiles_and_finds_nothing_deprecated(guest: &Guest) {
    let qemu = newest_qemu::script().replace(r#""$@""#, r#""$@" 2>> warnings"#);
    let mut command = guest.quoll_with_qemu(&qemu, "run");
    command.args(["--icount", "--profile", "profile"]).arg(guest.build_with("marked", &["-static-pie"]));
    command.finish().assert_prints("");
    let profile = fs::read_to_string(guest.path("profile")).unwrap();
    assert_eq!(super::inspection::figure(&profile, "/usr/local/bin/marked: spin"), Some(202.0), "{profile}");
    assert!(!profile.contains("(in no file)"), "{profile}");
    let warnings = fs::read_to_string(guest.path("warnings")).unwrap();
    assert!(!warnings.contains("deprecated"), "{warnings}");
}

/// With this property a device works only for a driver that accepts `VIRTIO_F_ACCESS_PLATFORM`.
fn devices_may_insist_on_a_feature(guest: &Guest) {
    assert_takes_input(guest, "#!/bin/sh\nexec \"$QEMU\" \"$@\" -global virtio-device.iommu_platform=on\n");
}

/// The kernel's tick counts a thread's time, and the counter itself the time that passes. Microkit's kernel is built for
/// one frequency, which the command asks of QEMU.
fn the_counter_may_have_any_frequency(guest: &Guest) {
    for frequency_hz in [10_000_000, 1_000_000_000] {
        let qemu = format!("#!/bin/sh\nexec \"$QEMU\" \"$@\" -cpu cortex-a53,cntfrq={frequency_hz}\n");
        let spin = "time -p awk 'BEGIN { while (i++ < 300000); }' 2>&1 | awk '{ print $2 * 1000 }'";
        let times = guest.quoll_with_qemu(&qemu, "sh").args(["--icount", "-c", spin]).finish().text();
        let [real, user, system] = times.lines().map(|ms| ms.parse().unwrap()).collect::<Vec<u64>>()[..] else {
            panic!("{times}")
        };
        assert!(real >= 100 && real.abs_diff(user + system) <= 30, "at {frequency_hz} Hz: {times}");
    }
}

fn one_that_is_too_old_is_refused(guest: &Guest) {
    let old = "#!/bin/sh\necho 'QEMU emulator version 6.2.0 (Debian 1:6.2+dfsg-2)'\n";
    let outcome = guest.quoll_with_qemu(old, "sh").finish();
    outcome.assert_refused(125, "is version 6.2.0, but Quoll needs QEMU 7.2 or later");
    guest.quoll_with_qemu("#!/bin/sh\nexit 3\n", "sh").finish().assert_refused(125, "gives no version");
}
