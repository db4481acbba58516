//! Sensors, from a CSV to an app, and the frequency lock. The guest's program is in `tests/sensors`.

use std::process::Command;

use quoll_harness::build_rust;

use super::*;
use crate::screenshot::Screenshot;

pub fn register(suite: &mut Suite) {
    suite.on_quoll(service_passes_its_cases);
    suite.on_quoll(frequency_lock_passes_its_cases);
    suite.on_quoll(device_gives_the_recorded_values);
    suite.on_quoll(fall_detector_raises_the_alarm);
    suite.on_quoll(says_what_is_wrong);
}

fn assert_cases_pass(mut command: Command, group: &str, count: usize) {
    let report = command.arg(build_rust("tests/sensors", "sensor-cases").unwrap()).arg(group).finish().text();
    assert_eq!(report.matches(" ok\n").count(), count, "{report}");
}

fn service_passes_its_cases(guest: &Guest) {
    let pair = |ms| format!("{ms},accelerometer,0,0,9.81\n{ms},magnetometer,-20,0,-40\n");
    guest.write("flat.csv", format!("time_ms,sensor,x,y,z\n{}", (0..60_000).step_by(2).map(pair).collect::<String>()));
    let mut command = guest.quoll("run");
    command.args(["--icount", "--sensor", "flat.csv"]);
    assert_cases_pass(command, "sensors", 6);
}

fn frequency_lock_passes_its_cases(guest: &Guest) {
    let mut command = guest.quoll("run");
    command.args(["--app", "frequency"]);
    assert_cases_pass(command, "frequency", 2);
}

fn device_gives_the_recorded_values(guest: &Guest) {
    guest.write("a, b.csv", "0;Magnetometer;1,5;-2;3\r\n0,01;Accelerometer;0;0;9\r\n0,02;Magnetometer;4;5;6\r\n");
    let command = "dd if=/dev/sensors/magnetometer bs=24 count=2 2> /dev/null";
    let outcome = guest.quoll("sh").args(["--sensor", "a, b.csv", "-c", command]).finish();
    let values = outcome.stdout.chunks(24).flat_map(|sample| sample[12..].as_chunks().0);
    let values: Vec<_> = values.map(|&bytes| f32::from_le_bytes(bytes)).collect();
    assert_eq!(values, [1.5, -2.0, 3.0, 4.0, 5.0, 6.0], "{outcome}");
}

fn fall_detector_raises_the_alarm(guest: &Guest) {
    let steps = "expect fall: fall detected, weightless for 400 ms\nscreenshot alarm.png\n\
        tap 160 120\nexpect fall: watching\nscreenshot calm.png\n\
        key home\nexpect launcher: ready\ntap 62 230\nexpect fall: watching\n";
    guest.write("steps", steps);
    let recording = quoll_harness::workspace().join("apps/fall/fall.csv");
    let mut command = guest.quoll("boot");
    let console = command.args(["--board", "adp1", "--app", "fall", "--input", "steps", "--sensor"]).arg(recording);
    let console = console.finish().text();
    assert!(!console.contains("ordinary thread"), "{console}");
    Screenshot::open(&guest.path("alarm.png")).assert_colour(160, 120, 0xd02828);
    Screenshot::open(&guest.path("calm.png")).assert_colour(160, 120, 0x1c7c54);
}

fn says_what_is_wrong(guest: &Guest) {
    guest.write("bad.csv", "0,accelerometer,0,0,9\n\n1,accelerometer,0,zero,9\n");
    let outcome = guest.quoll("sh").args(["--sensor", "bad.csv"]).finish();
    outcome.assert_refused(125, "bad.csv:3: y: 'zero' is not a number");
    guest.sh("fall").assert(1, "", "fall: there are no sensors; `quoll --sensor FILE` adds them\n");
}
