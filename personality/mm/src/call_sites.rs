//! Finds the `svc #0` instructions in a file, and tells them from data with the same bits.
//!
//! Data that is taken for a call would be changed, while a call that is taken for data still works, by faulting. So the
//! evidence is used in this order: the bounds of executable sections or segments, the `$x` and `$d` mapping symbols of
//! the AArch64 ELF ABI, and in a stripped file the instructions around the word.

use alloc::vec;
use alloc::vec::Vec;
use core::ops::Range;

use goblin::elf::program_header::PF_X;
use goblin::elf::section_header::{SHF_EXECINSTR, SHT_PROGBITS, SHT_SYMTAB};
use goblin::elf64::section_header::SIZEOF_SHDR;
use goblin::elf64::sym::SIZEOF_SYM;
use quoll_protocol::gate::SVC;
use zerocopy::IntoBytes;

use crate::ReadAt;
use crate::elf::{self, Program, field};

/// How many instructions before a call its number may be loaded.
const NUMBER_REACH: usize = 96;
/// How many instructions either way are searched for one that reads the word as data.
const LITERAL_REACH: usize = 256;

struct Section {
    kind: u32,
    executable: bool,
    address: u64,
    bytes: Range<u64>,
    link: usize,
}

/// The offsets of the calls in `file`, in order.
pub fn find(file: &(impl ReadAt + ?Sized)) -> Vec<u64> {
    let sections = sections(file);
    let mut code: Vec<Range<u64>> =
        sections.iter().filter(|section| section.executable).map(|section| section.bytes.clone()).collect();
    if code.is_empty() {
        code = executable_segments(file).unwrap_or_else(|| core::iter::once(0..file.size()).collect());
    }
    abi::sort_by_key(&mut code, |range| range.start);
    let mut sites = Vec::new();
    let mut scanned = 0;
    for range in code {
        scan(file, range.start.max(scanned)..range.end.min(file.size()), &mut sites);
        scanned = scanned.max(range.end.min(file.size()));
    }
    if !sites.is_empty() {
        let marks = mapping_symbols(file, &sections);
        sites.retain(|&site| match marks[..marks.partition_point(|&(offset, _)| offset <= site)].last() {
            Some(&(_, is_code)) => is_code,
            None => looks_like_call_in(file, site),
        });
    }
    sites
}

fn scan(file: &(impl ReadAt + ?Sized), range: Range<u64>, sites: &mut Vec<u64>) {
    let mut block = [0u32; 1024];
    for start in (range.start.next_multiple_of(4)..range.end).step_by(size_of_val(&block)) {
        let wanted = (range.end - start).min(size_of_val(&block) as u64) as usize;
        let count = file.read_at(start, &mut block.as_mut_bytes()[..wanted]);
        for_each_svc(&block[..count / 4], |index| sites.push(start + 4 * index as u64));
    }
}

/// Nearly all groups have none, and one that is tested with no branch takes under two instructions a word.
#[inline]
pub fn for_each_svc(words: &[u32], mut found: impl FnMut(usize)) {
    const GROUP: usize = 32;
    let mut search = |range: Range<usize>| range.filter(|&index| words[index] == SVC).for_each(&mut found);
    let (groups, rest) = words.as_chunks::<GROUP>();
    for (index, group) in groups.iter().enumerate() {
        if group.iter().fold(false, |has_one, &word| has_one | (word == SVC)) {
            search(index * GROUP..(index + 1) * GROUP);
        }
    }
    search(words.len() - rest.len()..words.len());
}

fn sections(file: &(impl ReadAt + ?Sized)) -> Vec<Section> {
    let Ok(header) = elf::header(file) else { return Vec::new() };
    let offsets = (0..u64::from(header.e_shnum)).map(|index| header.e_shoff.saturating_add(index * SIZEOF_SHDR as u64));
    offsets
        .map_while(|offset| elf::read::<SIZEOF_SHDR>(file, offset).ok())
        .map(|elf::Aligned(record)| {
            let (kind, offset) = (field(&record, 4, 4) as u32, field(&record, 24, 8).min(file.size()));
            Section {
                kind,
                executable: kind == SHT_PROGBITS && field(&record, 8, 8) & u64::from(SHF_EXECINSTR) != 0,
                address: field(&record, 16, 8),
                bytes: offset..offset.saturating_add(field(&record, 32, 8)).min(file.size()),
                link: field(&record, 40, 4) as usize,
            }
        })
        .collect()
}

fn executable_segments(file: &(impl ReadAt + ?Sized)) -> Option<Vec<Range<u64>>> {
    let segments = Program::parse(file).ok()?.segments.into_iter();
    let code = segments.filter(|segment| segment.p_flags & PF_X != 0 && segment.p_filesz > 0);
    Some(code.map(|segment| segment.p_offset..segment.p_offset + segment.p_filesz).collect())
}

/// The file offsets at which code (true) and data (false) begin, in order.
fn mapping_symbols(file: &(impl ReadAt + ?Sized), sections: &[Section]) -> Vec<(u64, bool)> {
    let Some(table) = sections.iter().find(|section| section.kind == SHT_SYMTAB) else { return Vec::new() };
    let Some(names) = sections.get(table.link) else { return Vec::new() };
    let mut marks = Vec::new();
    let mut block = vec![0; SIZEOF_SYM * 170];
    for start in table.bytes.clone().step_by(block.len()) {
        let wanted = (table.bytes.end - start).min(block.len() as u64) as usize;
        let count = file.read_at(start, &mut block[..wanted]);
        // A mapping symbol is local and has no type.
        for symbol in block[..count].chunks_exact(SIZEOF_SYM).filter(|symbol| symbol[4] == 0) {
            let Some(section) = sections.get(field(symbol, 6, 2) as usize).filter(|section| section.executable) else {
                continue;
            };
            let name = elf::read::<3>(file, names.bytes.start + field(symbol, 0, 4));
            if let Ok(elf::Aligned([b'$', kind @ (b'x' | b'd'), 0 | b'.'])) = name {
                let into = field(symbol, 8, 8).wrapping_sub(section.address);
                marks.push((section.bytes.start.wrapping_add(into), kind == b'x'));
            }
        }
    }
    abi::sort_by_key(&mut marks, |&mark| mark);
    marks
}

fn looks_like_call_in(file: &(impl ReadAt + ?Sized), site: u64) -> bool {
    let start = site.saturating_sub(4 * LITERAL_REACH as u64);
    let mut words = [0u32; 2 * LITERAL_REACH];
    let count = file.read_at(start, words.as_mut_bytes());
    looks_like_call(&words[..count / 4], (site - start) as usize / 4)
}

/// Whether the `svc` at `words[at]` is reached after x8 is set, and is not read as data.
pub fn looks_like_call(words: &[u32], at: usize) -> bool {
    // The file may have been cut short since the word was found.
    if at >= words.len() {
        return false;
    }
    let word = |index: usize| words[index];
    let near = at.saturating_sub(LITERAL_REACH)..words.len().min(at + LITERAL_REACH);
    let points_here = |index: usize, distance: Option<i64>| distance == Some(4 * (at as i64 - index as i64));
    // Both instructions that read data have its distance in words from bit 5 on, which rules out nearly all others cheaply.
    let may_read = |&(index, &word): &(usize, &u32)| (word >> 5).wrapping_add(index as u32) as u16 == at as u16;
    let mut readers = near.clone().zip(&words[near.clone()]).filter(may_read);
    if readers.any(|(index, &word)| points_here(index, data_distance(word))) {
        return false;
    }
    let falls_in = at > 0 && !ends_flow(word(at - 1));
    (falls_in || near.clone().any(|index| points_here(index, jump_distance(word(index)))))
        && (at.saturating_sub(NUMBER_REACH)..at).any(|index| sets_x8(word(index)))
}

fn signed(word: u32, low_bit: u32, bits: u32) -> i64 {
    i64::from((word << (32 - low_bit - bits)) as i32 >> (32 - bits))
}

/// How far away the target of an `ldr` (literal) or `adr` is.
fn data_distance(word: u32) -> Option<i64> {
    match word {
        _ if word & 0x3b00_0000 == 0x1800_0000 => Some(signed(word, 5, 19) * 4),
        _ if word & 0x9f00_0000 == 0x1000_0000 => Some(signed(word, 5, 19) * 4 + i64::from(word >> 29 & 3)),
        _ => None,
    }
}

/// How far away the target of a `b`, `bl`, `b.cond`, `cbz` or `tbz` is.
fn jump_distance(word: u32) -> Option<i64> {
    match word {
        _ if word & 0x7c00_0000 == 0x1400_0000 => Some(signed(word, 0, 26) * 4),
        _ if word >> 24 == 0x54 || word & 0x7e00_0000 == 0x3400_0000 => Some(signed(word, 5, 19) * 4),
        _ if word & 0x7e00_0000 == 0x3600_0000 => Some(signed(word, 5, 14) * 4),
        _ => None,
    }
}

/// `b`, `br`, `ret`, and the unallocated encodings that small numbers have.
fn ends_flow(word: u32) -> bool {
    word >> 26 == 5 || word & 0xffbf_fc1f == 0xd61f_0000 || word >> 25 & 0xf < 4
}

/// An instruction on general registers, or a load, whose destination is x8.
fn sets_x8(word: u32) -> bool {
    let computes = word >> 26 & 7 == 4 || word >> 25 & 7 == 5;
    let loads = word >> 25 & 7 == 4;
    let loads_pair = loads && word >> 28 & 3 == 2;
    (computes || loads) && word & 31 == 8 || loads_pair && word >> 10 & 31 == 8
}
