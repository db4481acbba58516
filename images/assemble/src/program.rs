//! An AArch64 executable as it lies in memory, whose symbols can be set. Errors read on from the file's name.

use std::collections::HashMap;
use std::ops::Range;

use goblin::elf::header::{EM_AARCH64, ET_EXEC};
use goblin::elf::program_header::PT_LOAD;
use goblin::elf::section_header::SHN_UNDEF;
use goblin::elf::sym::STB_LOCAL;
use goblin::elf::{Elf, ProgramHeader};
use quoll_system::{ADDRESS_LIMIT, PAGE_BYTES};

#[derive(Clone)]
pub struct Program {
    pub entry: u64,
    /// In the order of their addresses. There is at least one, and no two share a page.
    pub segments: Vec<Segment>,
    pub symbols: HashMap<String, Symbol>,
}

#[derive(Clone)]
pub struct Segment {
    pub vaddr: u64,
    pub paddr: u64,
    /// Zeros follow, up to `size_bytes`.
    pub bytes: Vec<u8>,
    pub size_bytes: u64,
    pub writable: bool,
    pub executable: bool,
}

#[derive(Clone, Copy)]
pub struct Symbol {
    pub vaddr: u64,
    pub size_bytes: u64,
}

impl Segment {
    fn read(header: &ProgramHeader, file: &[u8]) -> Option<Self> {
        header.p_vaddr.checked_add(header.p_memsz)?.checked_add(PAGE_BYTES)?;
        let file_bytes = header.p_offset as usize..header.p_offset.checked_add(header.p_filesz)? as usize;
        (header.p_filesz <= header.p_memsz && header.p_memsz < ADDRESS_LIMIT).then_some(Self {
            vaddr: header.p_vaddr,
            paddr: header.p_paddr,
            bytes: if file_bytes.is_empty() { Vec::new() } else { file.get(file_bytes)?.into() },
            size_bytes: header.p_memsz,
            writable: header.is_write(),
            executable: header.is_executable(),
        })
    }

    pub fn pages(&self) -> Range<u64> {
        self.vaddr - self.vaddr % PAGE_BYTES..(self.vaddr + self.size_bytes).next_multiple_of(PAGE_BYTES)
    }

    pub fn pages_bytes(&self) -> u64 {
        self.pages().end - self.pages().start
    }
}

impl Program {
    pub fn parse(file: &[u8]) -> Result<Self, String> {
        if !file.starts_with(goblin::elf::header::ELFMAG) {
            return Err("is not an ELF file".into());
        }
        let elf = Elf::parse(file).map_err(|error| format!("is a damaged ELF file: {error}"))?;
        if !elf.is_64 || !elf.little_endian || elf.header.e_machine != EM_AARCH64 {
            return Err("is not a little-endian AArch64 program".into());
        }
        if elf.header.e_type != ET_EXEC || elf.interpreter.is_some() {
            return Err("is not a static executable with fixed addresses".into());
        }
        let loaded = elf.program_headers.iter().filter(|header| header.p_type == PT_LOAD && header.p_memsz != 0);
        let segments: Option<Vec<_>> = loaded.map(|header| Segment::read(header, file)).collect();
        let mut segments = segments.filter(|all| !all.is_empty()).ok_or("has missing or damaged segments")?;
        segments.sort_by_key(|segment| segment.vaddr);
        if let Some(pair) = segments.windows(2).find(|pair| pair[0].pages().end > pair[1].vaddr) {
            return Err(format!("has two segments in the page at {:#x}", pair[1].pages().start));
        }
        let mut defined: Vec<_> = elf.syms.iter().filter(|symbol| symbol.st_shndx != SHN_UNDEF as usize).collect();
        // A global symbol comes last, and so replaces a local one of its name.
        defined.sort_by_key(|symbol| symbol.st_bind() != STB_LOCAL);
        let symbols = defined.iter().filter_map(|symbol| {
            let name = elf.strtab.get_at(symbol.st_name)?;
            Some((name.into(), Symbol { vaddr: symbol.st_value, size_bytes: symbol.st_size }))
        });
        Ok(Self { entry: elf.entry, segments, symbols: symbols.collect() })
    }

    /// From the first segment's first page to the last one's last.
    pub fn pages(&self) -> Range<u64> {
        self.segments[0].pages().start..self.segments[self.segments.len() - 1].pages().end
    }

    /// The index of the segment that holds the symbol, which must have that size, and the symbol's bytes in it.
    pub fn symbol(&self, name: &str, size_bytes: u64) -> Result<(usize, Range<usize>), String> {
        let symbol = self.symbols.get(name).ok_or_else(|| format!("has no symbol '{name}'"))?;
        if symbol.size_bytes != size_bytes {
            return Err(format!("has a symbol '{name}' of {} bytes, not {size_bytes}", symbol.size_bytes));
        }
        let mut places = self.segments.iter().enumerate().filter_map(|(index, segment)| {
            let start = symbol.vaddr.checked_sub(segment.vaddr)?;
            let end = start.checked_add(size_bytes).filter(|&end| end <= segment.size_bytes)?;
            Some((index, start as usize..end as usize))
        });
        places.next().ok_or_else(|| format!("does not load its symbol '{name}'"))
    }

    pub fn set(&mut self, name: &str, value: &[u8]) -> Result<(), String> {
        let (segment, range) = self.symbol(name, value.len() as u64)?;
        let bytes = &mut self.segments[segment].bytes;
        bytes.resize(bytes.len().max(range.end), 0);
        bytes[range].copy_from_slice(value);
        Ok(())
    }
}
