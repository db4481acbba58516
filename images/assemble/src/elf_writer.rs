//! Writes ELF files: an image, which only says which bytes go where in RAM, and a program with changed segments.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use goblin::elf::header::{EM_AARCH64, ET_EXEC};
use goblin::elf::program_header::{PF_R, PF_W, PF_X, PT_LOAD};
use zerocopy::IntoBytes;

use crate::program::Program;
use crate::{Error, Result};

const HEADER_BYTES: u16 = 64;
const PROGRAM_HEADER_BYTES: u16 = 56;
// Offsets of `e_entry`, which `e_phoff` follows, and of `e_phnum`.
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

pub fn write(path: &Path, entry: u64, loads: &[Load<'_>]) -> Result {
    let count = u16::try_from(loads.len()).map_err(|_| Error("the image has too many regions and segments".into()))?;
    let write = || -> io::Result<()> {
        let mut file = BufWriter::new(File::create(path)?);
        // 64-bit, little-endian, version 1.
        file.write_all(b"\x7fELF\x02\x01\x01\0\0\0\0\0\0\0\0\0")?;
        file.write_all([ET_EXEC, EM_AARCH64, 1, 0].as_bytes())?;
        file.write_all([entry, HEADER_BYTES.into(), 0].as_bytes())?;
        file.write_all([0, 0, HEADER_BYTES, PROGRAM_HEADER_BYTES, count, 0, 0, 0].as_bytes())?;
        let mut offset = u64::from(HEADER_BYTES) + u64::from(PROGRAM_HEADER_BYTES) * u64::from(count);
        for load in loads {
            file.write_all(load.program_header(PF_R | PF_W | PF_X, offset).as_bytes())?;
            offset += load.bytes.len() as u64;
        }
        loads.iter().try_for_each(|load| file.write_all(load.bytes))?;
        file.flush()
    };
    write().map_err(|error| Error::io("write", path, error))
}

/// `file`, from which `program` was read, with the program's present entry and segments. Its symbols stay.
pub fn rebuilt(file: &[u8], program: &Program) -> Vec<u8> {
    let mut file = file.to_vec();
    let mut headers = Vec::new();
    for segment in &program.segments {
        let flags = PF_R | if segment.writable { PF_W } else { 0 } | if segment.executable { PF_X } else { 0 };
        let load = Load { address: segment.vaddr, bytes: &segment.bytes, size_bytes: segment.size_bytes };
        headers.push(load.program_header(flags, file.len() as u64));
        file.extend_from_slice(load.bytes);
    }
    let headers_at = file.len().next_multiple_of(8);
    file.resize(headers_at, 0);
    file.extend_from_slice(headers.as_bytes());
    file[ENTRY_AT..][..16].copy_from_slice([program.entry, headers_at as u64].as_bytes());
    file[SEGMENT_COUNT_AT..][..2].copy_from_slice((headers.len() as u16).as_bytes());
    file
}
