//! Boot and the hand-over, as the probe sees them in the personality's place. These are system tests.

use std::path::PathBuf;
use std::{env, fs};

use quoll_harness::System;

use super::*;

const SYSTEM: &str = include_str!("system.xml");
/// What the probe reports on every kernel and board, in order.
const EXPECTED: &str = include_str!("expected.txt");
pub const MICROKIT_CONFIGS: [&str; 2] = ["release", "debug"];

pub fn register(suite: &mut Suite) {
    suite.on_quoll(the_hand_over_on_both_boards);
    suite.on_quoll(a_description_as_windows_saves_it);
    suite.on_quoll(mistakes_in_programs_have_their_lines);
    suite.on_quoll(the_places_of_the_hand_over_are_kept);
    suite.on_quoll(what_the_kernel_keeps_or_lacks);
    suite.on_quoll(a_region_larger_than_the_board);
    suite.on(&[System::Bundled], what_only_microkit_has);
    suite.on_quoll(a_fault_with_no_parent_is_reported);
    suite.everywhere(instructions_that_trap);
    suite.on(&[System::Microkit], a_domain_in_c_on_both_configurations);
    suite.on(&[System::Microkit], the_sdk_is_not_changed);
}

/// Writes the description and the files that it names into a directory of their own. Word N of a file holds N + 1.
fn write_system(guest: &Guest, description: impl AsRef<[u8]>) {
    for (name, words) in [("large.bin", 400_000), ("small.bin", 700)] {
        guest.write(format!("my, système/{name}"), Vec::from_iter((1..=words).flat_map(u64::to_le_bytes)));
    }
    guest.write("my, système/s.xml", description);
    guest.write("script", "expect probe: done\nquit\n");
}

fn image(guest: &Guest, options: &[&str]) -> Outcome {
    guest.quoll("image").args(["--system", "my, système/s.xml", "-o", "image"]).args(options).finish()
}

/// Boots the probe, checks what it reports everywhere, and returns its other lines.
fn probe(guest: &Guest, options: &[&str]) -> Vec<String> {
    let arguments = ["--system", "my, système/s.xml", "--input", "script", "--icount"];
    let console = guest.quoll("boot").args(arguments).args(options).finish().text();
    let reports = console.lines().filter_map(|line| Some(line.strip_prefix("probe: ")?.to_owned()));
    let (common, other): (Vec<_>, _) = reports.partition(|line| EXPECTED.lines().any(|expected| expected == line));
    assert!(common.iter().eq(EXPECTED.lines()), "{console}");
    other
}

fn the_hand_over_on_both_boards(guest: &Guest) {
    write_system(guest, SYSTEM);
    for (board, ram_kib) in [("qemu-virt", 1 << 20), ("adp1", 128 << 10)] {
        let lines = probe(guest, &["--board", board]);
        let value = |name: &str| lines.iter().find_map(|line| line.strip_prefix(name)?.strip_prefix(": ")).expect(name);
        let number = |name| value(name).parse::<u64>().unwrap();
        // The regions of the description take 10 MiB.
        assert!((10 << 10..22 << 10).contains(&(ram_kib - number("free KiB"))), "{lines:?}");
        for name in ["own time, us", "time in a call, us"] {
            assert!(number(name).abs_diff(20_000) <= 1000, "{lines:?}");
        }
        for instruction in ["mrs x0, cntvct_el0", "dc zva, x0", "ldr x0, [x1]"] {
            assert_eq!(value(instruction), if guest.system == System::Bundled { "runs" } else { "faults" });
        }
    }
}

fn a_description_as_windows_saves_it(guest: &Guest) {
    let typed = SYSTEM.replace("UTF-8", "UTF-16").replace("memory_region", "Memory_Region").replace("true", "True");
    let text = format!("\u{feff}\n{typed}").replace('\n', "\r\n").replace("\"odd-size\"", "'odd-size'");
    write_system(guest, Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes)));
    probe(guest, &[]);
}

/// Makes one change to the description, and expects `cause` on the line where the new text is.
#[track_caller]
fn refused(guest: &Guest, old: &str, new: &str, cause: &str) {
    let line = SYSTEM.split_once(old).expect(old).0.matches('\n').count() + 1;
    write_system(guest, SYSTEM.replacen(old, new, 1));
    let outcome = image(guest, &[]);
    outcome.assert_refused(125, &format!("my, système/s.xml:{line}: "));
    outcome.assert_refused(125, cause);
    assert!(!guest.path("image").exists());
}

fn mistakes_in_programs_have_their_lines(guest: &Guest) {
    let linux = fs::read(guest.build("arguments")).unwrap();
    guest.write("my, système/linux.elf", &linux);
    guest.write("my, système/cut.elf", &linux[..1000]);
    guest.write("my, système/x86.elf", [&linux[..18], &[62, 0], &linux[20..]].concat());
    for (file, cause) in [
        ("absent.elf", "cannot read my, système/absent.elf"),
        ("small.bin", "is not an ELF file"),
        ("cut.elf", "is a damaged ELF file"),
        ("x86.elf", "is not a little-endian AArch64 program"),
        ("linux.elf", "has no symbol 'microkit_name'"),
    ] {
        refused(guest, "ipc-server.elf", file, cause);
    }
    refused(guest, "dma_paddr", "dma_adr", "'boot-probe.elf' has no symbol 'dma_adr'");
    refused(guest, "0x600_0000", "0x20_0000", "overlaps 'boot-probe.elf'");
}

fn the_places_of_the_hand_over_are_kept(guest: &Guest) {
    refused(guest, "0x600_0000", "0x1000_0000", "kept for the hand-over");
    refused(guest, "0x600_0000", "0x21_0000_0000", "kept for the hand-over");
    refused(guest, "<setvar ", r#"<cspace><cap_tcb slot="1" pd="personality" /></cspace><setvar "#, "slot 1 of");
    refused(guest, r#"size="0x40_0000""#, r#"size="0x40_0000" page_size="0x20_0000""#, "cannot have large pages");
    let cause = if guest.system == System::Bundled { "is not among the devices" } else { "kept for the personality" };
    refused(guest, r#"size="0x3000""#, r#"size="0x3000" phys_addr="0x9000_0000""#, cause);
}

fn what_the_kernel_keeps_or_lacks(guest: &Guest) {
    for (irq, cause) in [(27, "is the kernel's own"), (15, "interrupts are 16 to"), (160, "interrupts are 16 to")] {
        refused(guest, "<setvar ", &format!(r#"<irq irq="{irq}" id="3" /><setvar "#), cause);
    }
    refused(
        guest,
        "0x0900_0000",
        "0x0801_0000",
        if guest.system == System::Bundled { "not among" } else { "kernel's own" },
    );
    let last = if guest.system == System::Bundled { 127 } else { 159 };
    write_system(guest, SYSTEM.replace("<setvar ", &format!(r#"<irq irq="{last}" id="3" /><setvar "#)));
    probe(guest, &[]);
}

fn a_region_larger_than_the_board(guest: &Guest) {
    write_system(guest, SYSTEM.replace("</system>", r#"<memory_region name="big" size="0xc80_0000" /></system>"#));
    let outcome = image(guest, &["--board", "adp1"]);
    outcome.assert_refused(125, "the image needs 2");
    outcome.assert_refused(125, " MiB of RAM, and the board adp1 has 128 MiB");
    probe(guest, &["--board", "qemu-virt"]);
}

fn what_only_microkit_has(guest: &Guest) {
    let hint = "needs Microkit's kernel; use --kernel microkit";
    refused(guest, r#"priority="110""#, r#"priority="110" budget="100" period="1000""#, hint);
    refused(guest, "<setvar ", r#"<irq irq="40" id="3" trigger="edge" /><setvar "#, hint);
}

fn a_fault_with_no_parent_is_reported(guest: &Guest) {
    write_system(guest, SYSTEM.replace(r#"setvar_vaddr="file_vaddr""#, ""));
    let mut boot = guest.quoll("boot");
    boot.args(["--system", "my, système/s.xml", "--input", "script"]);
    if guest.system == System::Microkit {
        guest.write("script", "expect faulting PD: personality\nquit\n");
        boot.args(["--microkit-config", "debug"]).finish().text();
    } else {
        let outcome = boot.finish();
        let is_named = String::from_utf8_lossy(&outcome.stderr).contains("personality faulted, and has no parent");
        assert!(outcome.status == Some(125) && is_named, "{outcome}");
    }
}

/// Each of Microkit's configurations reports these in a way of its own.
fn instructions_that_trap(guest: &Guest) {
    let source = quoll_harness::workspace().join("tests/boot/traps.c");
    let program = quoll_harness::compile(&source, &guest.path(""), &["-static"]).unwrap();
    guest.quoll("run").arg(&program).finish().assert_prints("ok\n");
    if guest.system == System::Microkit {
        guest.quoll("run").args(["--microkit-config", "debug"]).arg(&program).finish().assert_prints("ok\n");
    }
}

fn sdk() -> PathBuf {
    fs::canonicalize(env::var_os("MICROKIT_SDK").unwrap()).unwrap()
}

/// Compiles `server.c` into `server.elf`.
pub fn build_server(guest: &Guest, config: &str) {
    let board = sdk().join("board/qemu_virt_aarch64").join(config);
    let mut gcc = guest.host("aarch64-linux-gnu-gcc");
    gcc.args(["-O2", "-ffreestanding", "-nostdlib", "-static", "-fno-pie", "-Wl,--build-id=none", "-o", "server.elf"]);
    gcc.arg(quoll_harness::workspace().join("tests/boot/server.c"));
    gcc.arg("-I").arg(board.join("include")).arg("-L").arg(board.join("lib"));
    gcc.args(["-lmicrokit", "-Tmicrokit.ld"]).finish().text();
}

fn a_domain_in_c_on_both_configurations(guest: &Guest) {
    write_system(guest, SYSTEM.replace("ipc-server.elf", "../server.elf"));
    for config in MICROKIT_CONFIGS {
        build_server(guest, config);
        probe(guest, &["--microkit-config", config]);
    }
    image(guest, &["--kernel", "bundled"])
        .assert_refused(125, "was built for Microkit's kernel; use --kernel microkit");
}

fn the_sdk_is_not_changed(guest: &Guest) {
    let listing = || guest.host("find").arg(sdk()).args(["-printf", "%p %s %C@\n"]).finish().text();
    let before = listing();
    write_system(guest, SYSTEM);
    MICROKIT_CONFIGS.into_iter().for_each(|config| drop(image(guest, &["--microkit-config", config]).text()));
    assert!(before.contains("initialiser.elf") && before == listing());
}
