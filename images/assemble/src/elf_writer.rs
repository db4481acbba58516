//! Writes ELF files: an image, which only says which bytes go where in RAM, and a program with changed segments.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use goblin::elf::Elf;
use goblin::elf::header::{EM_AARCH64, ET_EXEC};
use goblin::elf::program_header::{PF_R, PF_W, PF_X, PT_LOAD};
use goblin::elf::section_header::{SHT_NULL, SHT_STRTAB, SHT_SYMTAB};
use zerocopy::IntoBytes;

use crate::program::Program;
use crate::{Error, Result};

const HEADER_BYTES: u16 = 64;
const PROGRAM_HEADER_BYTES: u16 = 56;
const SECTION_HEADER_BYTES: u16 = 64;
// Offsets of `e_entry`, which `e_phoff` and `e_shoff` follow, and of `e_phnum`, which `e_shentsize` and `e_shnum` follow.
const ENTRY_AT: usize = 24;
const SEGMENT_COUNT_AT: usize = 56;

/// `size_bytes` of memory at `address`, which hold `bytes` and then zeros.
pub struct Load<'a> {
    pub address: u64,
    pub bytes: &'a [u8],
    pub size_bytes: u64,
}

impl Load<'_> {
    fn program_header(&self, flags: u32, file_offset: u64) -> [u64; 7] {
        let type_and_flags = u64::from(PT_LOAD) | u64::from(flags) << 32;
        [type_and_flags, file_offset, self.address, self.address, self.bytes.len() as u64, self.size_bytes, 1]
    }
}

pub fn write<'a>(path: &Path, entry: u64, loads: &[Load<'a>]) -> Result {
    let count = u16::try_from(loads.len()).map_err(|_| Error("the image has too many regions and segments".into()))?;
    // QEMU skips a segment that has no bytes in the file. That is harmless in new RAM, but not after a reset.
    let with_a_byte = |load: &Load<'a>| match load.bytes {
        [] if load.size_bytes > 0 => Load { bytes: &[0], ..*load },
        _ => Load { ..*load },
    };
    let loads: Vec<_> = loads.iter().map(with_a_byte).collect();
    let write = || -> io::Result<()> {
        let mut file = BufWriter::new(File::create(path)?);
        // 64-bit, little-endian, version 1.
        file.write_all(b"\x7fELF\x02\x01\x01\0\0\0\0\0\0\0\0\0")?;
        file.write_all([ET_EXEC, EM_AARCH64, 1, 0].as_bytes())?;
        file.write_all([entry, HEADER_BYTES.into(), 0].as_bytes())?;
        file.write_all([0, 0, HEADER_BYTES, PROGRAM_HEADER_BYTES, count, 0, 0, 0].as_bytes())?;
        let mut offset = u64::from(HEADER_BYTES) + u64::from(PROGRAM_HEADER_BYTES) * u64::from(count);
        for load in &loads {
            file.write_all(load.program_header(PF_R | PF_W | PF_X, offset).as_bytes())?;
            offset += load.bytes.len() as u64;
        }
        loads.iter().try_for_each(|load| file.write_all(load.bytes))?;
        file.flush()
    };
    write().map_err(|error| Error::io("write", path, error))
}

/// Returns where the bytes begin.
fn append(file: &mut Vec<u8>, bytes: &[u8]) -> u64 {
    let start = file.len().next_multiple_of(8);
    file.resize(start, 0);
    file.extend_from_slice(bytes);
    start as u64
}

/// Appends the tables of symbols and strings that `original` has. Returns its sections' headers, of which all others are
/// now empty.
fn append_symbols(file: &mut Vec<u8>, original: &[u8]) -> Vec<[u64; 8]> {
    let sections = Elf::parse(original).map(|elf| elf.section_headers).unwrap_or_default();
    let mut headers = vec![[SHT_NULL.into(); 8]; sections.len()];
    for (section, header) in sections.iter().zip(&mut headers) {
        let bytes = section.file_range().and_then(|range| original.get(range));
        if let (SHT_SYMTAB | SHT_STRTAB, Some(bytes)) = (section.sh_type, bytes) {
            let name_and_type = section.sh_name as u64 | u64::from(section.sh_type) << 32;
            let link_and_info = u64::from(section.sh_link) | u64::from(section.sh_info) << 32;
            *header = [name_and_type, 0, 0, append(file, bytes), section.sh_size, link_and_info, 1, section.sh_entsize];
        }
    }
    headers
}

/// The program's present entry and segments, with the symbols of `original`, from which it was read. The rest of that is
/// left out: it is mostly for debuggers, and would take Microkit's tool longer to read than the program.
pub fn rebuilt(original: &[u8], program: &Program) -> Vec<u8> {
    let mut file = original[..HEADER_BYTES.into()].to_vec();
    let sections = append_symbols(&mut file, original);
    let mut segments = Vec::new();
    for segment in &program.segments {
        let flags = PF_R | if segment.writable { PF_W } else { 0 } | if segment.executable { PF_X } else { 0 };
        let load = Load { address: segment.vaddr, bytes: &segment.bytes, size_bytes: segment.size_bytes };
        segments.push(load.program_header(flags, append(&mut file, load.bytes)));
    }
    let places = [program.entry, append(&mut file, segments.as_bytes()), append(&mut file, sections.as_bytes())];
    let counts = [segments.len() as u16, SECTION_HEADER_BYTES, sections.len() as u16];
    file[ENTRY_AT..][..size_of_val(&places)].copy_from_slice(places.as_bytes());
    file[SEGMENT_COUNT_AT..][..size_of_val(&counts)].copy_from_slice(counts.as_bytes());
    file
}
