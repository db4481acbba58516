//! `--gdb`: QEMU's debugging stub, on a socket beside the system's ELF files.

use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::Result;

use crate::machine::Machine;
use crate::{failure, qemu};

const SOCKET: &str = "gdb.socket";

pub fn socket(machine: &Machine) -> PathBuf {
    machine.directory.path().join(SOCKET)
}

/// Tells the user how to attach.
pub fn invite(machine: &Machine) -> Result<()> {
    machine.write_symbols()?;
    let mut words: Vec<OsString> = vec!["gdb-multiarch".into(), "-cd".into(), machine.directory.path().into()];
    words.extend(["-ex".into(), format!("target remote {SOCKET}").into()]);
    if !machine.is_linux() {
        words.push("personality.elf".into());
    }
    failure::say(&format!("waiting for a debugger: {}", String::from_utf8_lossy(&qemu::shell_line(&words))));
    Ok(())
}
