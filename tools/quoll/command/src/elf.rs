//! Tells, before anything boots, whether a file is a program that the guest can run.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use goblin::container::{Container, Ctx, Endian};
use goblin::elf::header::{self, header64};
use goblin::elf::program_header::{PT_INTERP, PT_LOAD, program_header64};
use goblin::elf::{Elf, ProgramHeader};

const NEEDED: &str = "Quoll runs 64-bit AArch64 programs";

/// Returns the interpreter or dynamic linker that the program needs, if any, or else why it cannot run.
pub fn check(bytes: &[u8]) -> Result<Option<&Path>, String> {
    if let Some(script) = bytes.strip_prefix(b"#!") {
        return interpreter_of_script(script).map(Some);
    }
    if !bytes.starts_with(header::ELFMAG) {
        return Err(if bytes.is_empty() { "the file is empty" } else { "not an ELF program or a #! script" }.into());
    }
    let require = |offset: u64, size: u64| match offset.saturating_add(size) {
        end if end > bytes.len() as u64 => Err(format!("truncated ELF file: it has {} bytes of {end}", bytes.len())),
        end => Ok(&bytes[offset as usize..end as usize]),
    };
    if bytes.get(header::EI_CLASS) == Some(&header::ELFCLASS32) {
        return Err(format!("a 32-bit program; {NEEDED}"));
    }
    let damaged = |error| format!("damaged ELF file: {error}");
    let elf = Elf::parse_header(require(0, header64::SIZEOF_EHDR as u64)?).map_err(damaged)?;
    match elf.e_machine {
        _ if elf.e_ident[header::EI_DATA] != header::ELFDATA2LSB => {
            return Err(format!("a big-endian program; {NEEDED}"));
        }
        header::EM_AARCH64 => {}
        header::EM_X86_64 => return Err(format!("an x86-64 program; {NEEDED}")),
        other => return Err(format!("a program for {}; {NEEDED}", header::machine_to_str(other))),
    }
    if ![header::ET_EXEC, header::ET_DYN].contains(&elf.e_type) {
        return Err("an ELF file that is not a linked program".into());
    }

    let table = require(elf.e_phoff, u64::from(elf.e_phnum) * program_header64::SIZEOF_PHDR as u64)?;
    let context = Ctx::new(Container::Big, Endian::Little);
    let mut interpreter = None;
    for segment in ProgramHeader::parse(table, 0, elf.e_phnum.into(), context).map_err(damaged)? {
        match segment.p_type {
            PT_LOAD if segment.p_filesz > 0 => _ = require(segment.p_offset, segment.p_filesz)?,
            PT_INTERP => interpreter = require(segment.p_offset, segment.p_filesz)?.split(|&byte| byte == 0).next(),
            _ => {}
        }
    }
    Ok(interpreter.map(|path| Path::new(OsStr::from_bytes(path))))
}

fn interpreter_of_script(script: &[u8]) -> Result<&Path, String> {
    let line = script.split(|&byte| byte == b'\n').next().unwrap_or_default();
    match line.split(|byte| b" \t".contains(byte)).find(|word| !word.is_empty()) {
        _ if line.ends_with(b"\r") => Err("the script has CRLF line ends; save it with LF".into()),
        Some(path) => Ok(Path::new(OsStr::from_bytes(path))),
        None => Err("the #! line names no interpreter".into()),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn any_program_header_gets_a_verdict_of_one_line(kind in 0..4u32, rest in any::<[u8; 52]>(), length in 0..=120usize) {
            let mut file = b"\x7fELF\x02\x01\x01\0\0\0\0\0\0\0\0\0\x02\0\xb7\0\x01\0\0\0".to_vec();
            file.extend([0, 64, 0].map(u64::to_le_bytes).concat());
            file.extend([0, 0, 64, 56, 1, 0, 0, 0].map(u16::to_le_bytes).concat());
            file.extend(kind.to_le_bytes().into_iter().chain(rest));
            match super::check(&file[..length]) {
                Ok(_) => prop_assert_eq!(length, file.len()),
                Err(reason) => prop_assert_eq!(reason.lines().count(), 1),
            }
        }
    }
}
