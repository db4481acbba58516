//! Finds a page of code in an ELF file, and names the functions there.
//!
//! A page is found by its contents, so it does not matter where a library was loaded, or that programs share addresses.

use std::cell::OnceCell;

use addr2line::Context;
use addr2line::gimli::{self, EndianSlice, LittleEndian};
use goblin::elf::header::{EM_AARCH64, ET_EXEC};
use goblin::elf::program_header::PT_LOAD;
use goblin::elf::sym::{STT_FUNC, STT_GNU_IFUNC, STT_NOTYPE};
use goblin::elf::{Elf, ProgramHeader};

use super::counts::{INSTRUCTION_BYTES, PAGE_BYTES, Page};
use crate::symbols::ElfFile;

/// How many of a page's instructions are compared, at most, before the whole of it is.
const PROBES: usize = 16;

pub struct Program<'a> {
    pub file: &'a ElfFile,
    elf: Elf<'a>,
    /// In the order of their addresses.
    functions: OnceCell<Vec<Function<'a>>>,
    debugging: OnceCell<Option<Context<EndianSlice<'a, LittleEndian>>>>,
}

#[derive(Clone, Copy)]
pub struct Function<'a> {
    pub address: u64,
    /// Zero for a label in assembly, which reaches to the next.
    size_bytes: u64,
    symbol: &'a str,
}

pub struct Place {
    pub function: String,
    /// The end of its path.
    pub file: String,
    pub line: u32,
}

impl Function<'_> {
    pub fn name(&self) -> String {
        addr2line::demangle_auto(self.symbol.into(), None).into()
    }
}

impl<'a> Program<'a> {
    pub fn parse(file: &'a ElfFile) -> Option<Self> {
        let elf = Elf::parse(&file.bytes).ok().filter(|elf| elf.header.e_machine == EM_AARCH64)?;
        Some(Self { file, elf, functions: OnceCell::new(), debugging: OnceCell::new() })
    }

    /// The program that is most like `page`, and the page's address in it. Of two copies, that with more symbols wins.
    pub fn locate<'p>(programs: &'p [Self], page: &Page) -> Option<(&'p Self, u64)> {
        let matches = programs.iter().flat_map(|program| program.matches(page).map(move |found| (program, found)));
        let best = matches.max_by_key(|(program, (_, likeness))| (*likeness, program.elf.syms.len()));
        best.map(|(program, (address, _))| (program, address))
    }

    /// Each page that is like `page`, with the number of instructions that they share. The gate's branches differ.
    fn matches(&self, page: &Page) -> impl Iterator<Item = (u64, usize)> {
        let is_fixed = self.elf.header.e_type == ET_EXEC && !self.file.is_bare;
        let segments = self.elf.program_headers.iter().filter(|part| part.p_type == PT_LOAD && part.is_executable());
        let pages = segments.filter(|part| part.p_filesz <= self.file.bytes.len() as u64).flat_map(|part| {
            let addresses = part.p_vaddr - part.p_vaddr % PAGE_BYTES..part.p_vaddr.saturating_add(part.p_filesz);
            addresses.step_by(PAGE_BYTES as usize).map(move |address| (part, address))
        });
        pages.filter(move |&(_, address)| !is_fixed || address == page.address).filter_map(|(segment, address)| {
            let is_same = |&index: &usize| {
                self.instruction(segment, address + index as u64 * INSTRUCTION_BYTES) == Some(page.code[index])
            };
            let probes = page.counts.iter().map(|&(index, _)| index).step_by(page.counts.len().div_ceil(PROBES).max(1));
            let is_like = 3 * probes.clone().filter(is_same).count() >= 2 * probes.count();
            is_like.then(|| (address, (0..page.code.len()).filter(is_same).count()))
        })
    }

    fn instruction(&self, segment: &ProgramHeader, address: u64) -> Option<u32> {
        let offset = address.checked_sub(segment.p_vaddr).filter(|&offset| offset < segment.p_filesz)?;
        let bytes = self.file.bytes.get(segment.p_offset.checked_add(offset)? as usize..)?;
        bytes.first_chunk().copied().map(u32::from_le_bytes)
    }

    pub fn function(&self, address: u64) -> Option<Function<'a>> {
        let functions = self.functions.get_or_init(|| self.read_functions());
        let function = functions[..functions.partition_point(|function| function.address <= address)].last()?;
        (function.size_bytes == 0 || address - function.address < function.size_bytes).then_some(*function)
    }

    fn read_functions(&self) -> Vec<Function<'a>> {
        let tables = [(&self.elf.syms, &self.elf.strtab), (&self.elf.dynsyms, &self.elf.dynstrtab)];
        let mut functions = Vec::new();
        for (symbols, names) in tables {
            for entry in symbols.iter().filter(|it| [STT_FUNC, STT_GNU_IFUNC, STT_NOTYPE].contains(&it.st_type())) {
                let in_code = self.elf.section_headers.get(entry.st_shndx).is_some_and(|it| it.is_executable());
                // `$x` and `$d` only tell code from data.
                let symbol = names.get_at(entry.st_name).filter(|name| in_code && !name.starts_with('$'));
                let (address, size_bytes) = (entry.st_value, entry.st_size);
                functions.extend(symbol.map(|symbol| Function { address, size_bytes, symbol }));
            }
        }
        // Of the names for one address, the shortest is usually the public one.
        functions.sort_by_key(|function| (function.address, function.size_bytes == 0, function.symbol.len()));
        functions.dedup_by_key(|function| function.address);
        functions
    }

    /// The functions that were inlined at `address`, from the outermost, each with its file.
    pub fn inlined(&self, address: u64) -> Vec<String> {
        self.places(address).iter().rev().skip(1).map(|place| format!("{}  {}", place.function, place.file)).collect()
    }

    /// Where `address` is in each function that it is in, from the innermost.
    pub fn places(&self, address: u64) -> Vec<Place> {
        let mut places = Vec::new();
        let context = self.debugging.get_or_init(|| self.read_debugging().ok());
        let mut frames = context.as_ref().and_then(|context| context.find_frames(address).skip_all_loads().ok());
        while let Some(frame) = frames.as_mut().and_then(|frames| frames.next().ok().flatten()) {
            let name = frame.function.as_ref().and_then(|function| function.demangle().ok()).unwrap_or_default();
            let path = frame.location.as_ref().and_then(|location| location.file).unwrap_or_default();
            let start = path.rmatch_indices('/').nth(1).map_or(0, |(index, _)| index + 1);
            places.push(Place {
                function: name.split_once('<').filter(|it| !it.0.is_empty()).map_or(&*name, |it| it.0).into(),
                file: path[start..].into(),
                line: frame.location.and_then(|location| location.line).unwrap_or(0),
            });
        }
        places
    }

    /// Its address and contents.
    pub fn section(&self, name: &str) -> Option<(u64, &'a [u8])> {
        let header =
            self.elf.section_headers.iter().find(|it| self.elf.shdr_strtab.get_at(it.sh_name) == Some(name))?;
        Some((header.sh_addr, self.file.bytes.get(header.file_range()?)?))
    }

    fn read_debugging(&self) -> gimli::Result<Context<EndianSlice<'a, LittleEndian>>> {
        let section = |id: gimli::SectionId| {
            gimli::Result::Ok(EndianSlice::new(self.section(id.name()).unwrap_or_default().1, LittleEndian))
        };
        Context::from_dwarf(gimli::Dwarf::load(section)?)
    }
}
