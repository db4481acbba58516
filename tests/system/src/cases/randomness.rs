//! Random addresses, and the seed of each boot.

use super::*;
use crate::terminal::Terminal;

pub fn register(suite: &mut Suite) {
    suite.everywhere(addresses_are_random);
    suite.on_quoll(addresses_are_fixed_when_instructions_are_counted);
    suite.on_quoll(rewritten_code_is_shared_at_any_address);
    suite.on_each_board(an_image_gets_a_new_seed_at_each_boot);
}

fn addresses_are_random(guest: &Guest) {
    let checks = quoll_harness::workspace().join("tests/conformance/guest/check.c");
    let program = guest.build_with("addresses", &["-static-pie", "-fPIE", checks.to_str().unwrap()]);
    for case in ["every_part_moves", "a_personality_fixes_them_but_for_set_id_programs", "root_sets_the_level"] {
        let script = format!("cd /tmp && chmod 755 /root && /root/addresses {case}");
        guest.quoll("sh").arg("--add").arg(&program).args(["-c", &script]).finish().assert_prints("");
    }
}

fn addresses_are_fixed_when_instructions_are_counted(guest: &Guest) {
    let script =
        "maps() { /usr/bin/cat /proc/self/maps; }; [ \"$(maps)\" = \"$(maps)\" ] && cat /proc/sys/kernel/rand*e";
    guest.quoll("sh").args(["--icount", "-c", script]).finish().assert_prints("0\n");
}

/// Processes share the copies of a file's pages if they have its stubs at the same distance.
fn rewritten_code_is_shared_at_any_address(guest: &Guest) {
    let script = "for run in $(seq 12); do /usr/bin/cat /proc/self/maps; echo; done";
    let all = guest.quoll("sh").args(["--deb", "coreutils", "-c", script]).finish().text();
    let start = |line: &str| i64::from_str_radix(line.split('-').next().unwrap(), 16).unwrap();
    let distances = all.trim().split("\n\n").map(|maps| {
        let libc = start(maps.lines().find(|line| line.ends_with("libc.so.6")).unwrap());
        maps.lines().filter(|line| line.ends_with("[stubs]")).map(|line| (start(line) - libc).abs()).min().unwrap()
    });
    assert_eq!(distances.collect::<std::collections::BTreeSet<_>>().len(), 1, "{all}");
}

/// With these options QEMU's clocks are the same in each run, so only the device can make a difference.
fn an_image_gets_a_new_seed_at_each_boot(guest: &Guest) {
    let line = guest.quoll("image").args(["-o", "image"]).finish().text();
    let boot_id = |line: &str| {
        let mut qemu = guest.host("sh");
        qemu.args(["-c", &format!("exec {} -icount shift=0,sleep=off -rtc base=2030-01-01,clock=vm", line.trim())]);
        let mut terminal = Terminal::open(qemu, 24, 80);
        terminal.expect("# ");
        terminal.press("echo $((1 + 1))is $(cat /proc/sys/kernel/random/boot_id) $((2 + 2))end\r");
        terminal.expect("2is ");
        let id = terminal.expect(" 4end");
        terminal.press("\x01x");
        terminal.assert_ends(0);
        id
    };
    assert_ne!(boot_id(&line), boot_id(&line));
    let without_device = line.replace("-device virtio-rng-device,bus=virtio-mmio-bus.25", "");
    assert_ne!(without_device, line);
    boot_id(&without_device);
}
