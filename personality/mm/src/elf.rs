//! What the loader needs of an ELF file, checked.

use alloc::vec;
use alloc::vec::Vec;

use goblin::elf::header::{ELFCLASS64, ELFDATA2LSB, ELFMAG, EM_AARCH64, ET_DYN, ET_EXEC};
use goblin::elf::program_header::{PF_X, PT_GNU_STACK, PT_INTERP, PT_LOAD};
use goblin::elf64::header::{Header, SIZEOF_EHDR};
use goblin::elf64::program_header::{ProgramHeader, SIZEOF_PHDR};

use crate::ReadAt;

const PAGE_BYTES: u64 = 4096;
const MAX_ADDRESS: u64 = 1 << 48;
const MAX_PROGRAM_HEADERS: u16 = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    NotElf,
    Not64Bit,
    OtherMachine,
    NotExecutable,
    Truncated,
    Malformed,
}

#[derive(Debug)]
pub struct Program {
    /// Whether it can be loaded at any address.
    pub movable: bool,
    pub entry: u64,
    /// The address of the program headers, before the program is moved.
    pub headers_address: u64,
    pub header_count: u16,
    /// Not empty, and in the order of their addresses.
    pub segments: Vec<ProgramHeader>,
    pub interpreter: Option<Vec<u8>>,
    pub executable_stack: bool,
}

/// A header that the goblin crate can view in place.
#[repr(C, align(8))]
pub(crate) struct Aligned<const N: usize>(pub [u8; N]);

pub(crate) fn read<const N: usize>(file: &(impl ReadAt + ?Sized), offset: u64) -> Result<Aligned<N>, Error> {
    let mut bytes = Aligned([0; N]);
    if file.read_at(offset, &mut bytes.0) == N { Ok(bytes) } else { Err(Error::Truncated) }
}

pub(crate) fn header(file: &(impl ReadAt + ?Sized)) -> Result<Header, Error> {
    if !read::<4>(file, 0).is_ok_and(|magic| magic.0 == *ELFMAG) {
        return Err(Error::NotElf);
    }
    let header = *Header::from_bytes(&read::<SIZEOF_EHDR>(file, 0)?.0);
    match header {
        _ if header.e_ident[4] != ELFCLASS64 => Err(Error::Not64Bit),
        _ if header.e_ident[5] != ELFDATA2LSB || header.e_machine != EM_AARCH64 => Err(Error::OtherMachine),
        _ => Ok(header),
    }
}

/// The little-endian number of `bytes` bytes at `offset`.
pub(crate) fn field(record: &[u8], offset: usize, bytes: usize) -> u64 {
    let mut number = [0; 8];
    number[..bytes].copy_from_slice(&record[offset..offset + bytes]);
    u64::from_le_bytes(number)
}

fn program_header(file: &(impl ReadAt + ?Sized), offset: u64) -> Result<ProgramHeader, Error> {
    let Aligned(record) = read::<SIZEOF_PHDR>(file, offset)?;
    Ok(ProgramHeader {
        p_type: field(&record, 0, 4) as u32,
        p_flags: field(&record, 4, 4) as u32,
        p_offset: field(&record, 8, 8),
        p_vaddr: field(&record, 16, 8),
        p_paddr: 0,
        p_filesz: field(&record, 32, 8),
        p_memsz: field(&record, 40, 8),
        p_align: field(&record, 48, 8),
    })
}

impl Program {
    pub fn parse(file: &(impl ReadAt + ?Sized)) -> Result<Self, Error> {
        let header = header(file)?;
        if ![ET_EXEC, ET_DYN].contains(&header.e_type) {
            return Err(Error::NotExecutable);
        }
        if usize::from(header.e_phentsize) != SIZEOF_PHDR || header.e_phnum > MAX_PROGRAM_HEADERS {
            return Err(Error::Malformed);
        }
        let mut program = Self {
            movable: header.e_type == ET_DYN,
            entry: header.e_entry,
            headers_address: 0,
            header_count: header.e_phnum,
            segments: Vec::new(),
            interpreter: None,
            executable_stack: false,
        };
        for index in 0..u64::from(header.e_phnum) {
            let segment = program_header(file, header.e_phoff.saturating_add(index * SIZEOF_PHDR as u64))?;
            match segment.p_type {
                PT_LOAD if segment.p_memsz > 0 => program.add_segment(segment, header.e_phoff, file.size())?,
                PT_INTERP => program.interpreter = Some(interpreter(file, &segment)?),
                PT_GNU_STACK => program.executable_stack = segment.p_flags & PF_X != 0,
                _ => {}
            }
        }
        abi::sort_by_key(&mut program.segments, |segment| (segment.p_vaddr, segment.p_offset));
        if program.segments.is_empty() { Err(Error::Malformed) } else { Ok(program) }
    }

    fn add_segment(&mut self, segment: ProgramHeader, headers_offset: u64, file_bytes: u64) -> Result<(), Error> {
        if segment.p_filesz > segment.p_memsz
            || segment.p_vaddr.saturating_add(segment.p_memsz) > MAX_ADDRESS
            || segment.p_filesz > 0 && segment.p_vaddr % PAGE_BYTES != segment.p_offset % PAGE_BYTES
        {
            return Err(Error::Malformed);
        }
        if segment.p_filesz > 0 && segment.p_offset.saturating_add(segment.p_filesz) > file_bytes {
            return Err(Error::Truncated);
        }
        if let Some(into) = headers_offset.checked_sub(segment.p_offset).filter(|&into| into < segment.p_filesz) {
            self.headers_address = segment.p_vaddr + into;
        }
        self.segments.push(segment);
        Ok(())
    }

    /// The whole pages that the segments span.
    pub fn span(&self) -> core::ops::Range<u64> {
        let end = self.segments.iter().map(|segment| segment.p_vaddr + segment.p_memsz).max().unwrap_or(0);
        self.segments[0].p_vaddr & !(PAGE_BYTES - 1)..end.next_multiple_of(PAGE_BYTES)
    }

    /// The alignment that a movable program asks for, up to that of a large page.
    pub fn alignment(&self) -> u64 {
        let asked = self.segments.iter().map(|segment| segment.p_align).filter(|align| align.is_power_of_two());
        asked.max().unwrap_or(0).clamp(PAGE_BYTES, 2 << 20)
    }
}

fn interpreter(file: &(impl ReadAt + ?Sized), segment: &ProgramHeader) -> Result<Vec<u8>, Error> {
    if !(2..=PAGE_BYTES).contains(&segment.p_filesz) {
        return Err(Error::Malformed);
    }
    let mut path = vec![0; segment.p_filesz as usize];
    if file.read_at(segment.p_offset, &mut path) < path.len() {
        return Err(Error::Truncated);
    }
    path.truncate(path.iter().position(|&byte| byte == 0).ok_or(Error::Malformed)?);
    Ok(path)
}
