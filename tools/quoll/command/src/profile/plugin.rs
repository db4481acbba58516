//! Suits the plugin to the installed QEMU.

use anyhow::{Context, Result};
use goblin::elf::Elf;
use goblin::elf::program_header::PT_LOAD;

const VERSION_SYMBOL: &str = "qemu_plugin_version";

/// A copy of `library` that declares, and so speaks, that version of QEMU's plugin interface. QEMU reads the
/// declaration before it calls the plugin, so it cannot be one of the plugin's arguments.
pub fn with_interface(library: &[u8], interface: i32) -> Result<Vec<u8>> {
    let offset = version_offset(library).with_context(|| format!("the built-in profiler has no {VERSION_SYMBOL}"))?;
    let mut copy = library.to_vec();
    copy[offset..][..size_of::<i32>()].copy_from_slice(&interface.to_ne_bytes());
    Ok(copy)
}

fn version_offset(library: &[u8]) -> Option<usize> {
    let elf = Elf::parse(library).ok()?;
    let symbol = elf.dynsyms.iter().find(|symbol| elf.dynstrtab.get_at(symbol.st_name) == Some(VERSION_SYMBOL))?;
    elf.program_headers.iter().filter(|segment| segment.p_type == PT_LOAD).find_map(|segment| {
        let within = symbol.st_value.checked_sub(segment.p_vaddr).filter(|&within| within < segment.p_filesz)?;
        Some((segment.p_offset + within) as usize)
    })
}
