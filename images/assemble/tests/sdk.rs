//! An SDK that cannot be used gets one line: what is wrong with it, what is needed, and where to get that.

use std::fs;
use std::path::Path;

use quoll_image::{Board, Inputs, Kernel, assemble};

fn message(sdk: Option<&Path>, config: &str) -> String {
    let kernel = Kernel::Microkit { sdk: sdk.map(Into::into), config: config.into() };
    let inputs = Inputs { system: b"<system />", system_path: Path::new("s.xml"), files: &[] };
    assemble(Board::ADP1, &kernel, &inputs, tempfile::tempdir().unwrap().path()).unwrap_err().to_string()
}

#[track_caller]
fn refused(sdk: Option<&Path>, cause: &str) {
    let message = message(sdk, "release");
    let parts = [cause, "SDK 2.3.0 with the board qemu_virt_aarch64", "github.com/seL4/microkit", "set MICROKIT_SDK"];
    assert!(parts.iter().all(|part| message.contains(part)) && !message.contains('\n'), "{message}");
}

#[test]
fn no_sdk() {
    refused(None, "MICROKIT_SDK is not set");
    refused(Some(Path::new("")), "MICROKIT_SDK is not set");
    refused(Some(&tempfile::tempdir().unwrap().path().join("absent")), "absent, which cannot be opened");
}

#[test]
fn each_missing_part_is_named() {
    let sdk = tempfile::tempdir().unwrap();
    for (cause, next_file, contents) in [
        ("is no SDK: it has no VERSION", "VERSION", "2.0.1\n"),
        ("is version 2.0.1", "VERSION", "2.3.0\r\n"),
        ("has no bin/microkit", "bin/microkit", ""),
        ("has no board qemu_virt_aarch64", "board/qemu_virt_aarch64/debug/elf/sel4.elf", ""),
        ("has no configuration 'release'", "board/qemu_virt_aarch64/release/elf/sel4.elf", ""),
    ] {
        refused(Some(sdk.path()), cause);
        let path = sdk.path().join(next_file);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
    }
    refused(Some(sdk.path()), "has no board/qemu_virt_aarch64/release/elf/loader.elf");
}

#[test]
fn another_configuration() {
    assert_eq!(message(None, "smp-debug"), "Microkit's configuration must be release or debug, not 'smp-debug'");
}
