//! Names the place of a fault and, if it was a panic, the calls that led there.

use std::collections::BTreeMap;
use std::ops::Range;
use std::{fs, iter};

use addr2line::gimli::{
    AArch64, BaseAddresses, CfaRule, EhFrame, LittleEndian, RegisterRule, UnwindContext, UnwindSection,
};
use quoll_protocol::supervisor::STACK;

use super::Plan;
use crate::profile::Program;
use crate::symbols::ElfFile;

/// `cause` is the rest of the fatal line, and `console` ends with that line. Gives a line for each function.
pub fn describe(plan: &Plan<'_>, cause: &str, console: &str) -> Option<String> {
    let name = cause.split_whitespace().next()?;
    let file = ElfFile { name: name.into(), is_bare: true, bytes: built_in(plan, &format!("{name}.elf"))?.into() };
    describe_in(&file, cause, console)
}

/// The same for the protection domain whose name and program are in `file`.
pub fn describe_in(file: &ElfFile, cause: &str, console: &str) -> Option<String> {
    let program = Program::parse(file)?;
    let addresses = match Stack::parse(&file.name, console).filter(|_| cause.contains(" panicked")) {
        Some(stack) => stack.calls(&program),
        // The first is the supervisor's form, and the second the boot task's.
        None => {
            let (_, rest) = cause.rsplit_once("pc 0x").or_else(|| cause.rsplit_once("pc: "))?;
            vec![hexadecimal(rest.split(|letter: char| !letter.is_ascii_hexdigit()).next()?)?]
        }
    };
    let lines: Vec<_> = addresses.into_iter().flat_map(|address| lines(&program, address)).collect();
    // What comes before is the machinery of the panic.
    let start = lines
        .iter()
        .rposition(|line| line.contains("/panicking.rs:") || line.contains(" core::panicking::"))
        .map_or(0, |last| last + 1);
    Some(lines[start..].concat())
}

/// `None` if the user's description puts another file in its place.
fn built_in<'a>(plan: &Plan<'a>, file: &str) -> Option<&'a [u8]> {
    let description = plan.options.guest.system.as_ref().map(fs::read).transpose().ok()?.unwrap_or_default();
    let is_replaced = quoll_text::decode(&description).is_ok_and(|text| text.contains(&format!("/{file}")));
    let files = plan.system.files(plan.options.guest.kernel).ok().filter(|_| !is_replaced)?;
    files.into_iter().find_map(|(name, bytes)| (name == file).then_some(bytes))
}

fn lines(program: &Program<'_>, address: u64) -> Vec<String> {
    let mut places = program.places(address);
    if places.is_empty() {
        return Vec::from_iter(program.function(address).map(|function| format!("    in {}\n", function.name())));
    }
    // Only the symbol has the function's whole path.
    if let Some((outermost, function)) = places.last_mut().zip(program.function(address)) {
        outermost.function = function.name();
    }
    places.iter().map(|place| format!("    in {} at {}:{}\n", place.function, place.file, place.line)).collect()
}

fn hexadecimal(text: &str) -> Option<u64> {
    u64::from_str_radix(text, 16).ok()
}

/// What a panic has logged.
struct Stack {
    pc: u64,
    /// By their distance from the stack pointer.
    words: BTreeMap<u64, u64>,
}

impl Stack {
    fn parse(name: &str, console: &str) -> Option<Self> {
        let (prefix, mut stack) = (format!("{name}: {STACK} "), None);
        for item in console.lines().filter_map(|line| Some(line.split_once(&prefix)?.1)).flat_map(str::split_whitespace)
        {
            match (item.split_once(':'), &mut stack) {
                (None, _) => stack = Some(Self { pc: hexadecimal(item)?, words: BTreeMap::new() }),
                (Some((offset, word)), Some(stack)) => _ = stack.words.insert(hexadecimal(offset)?, hexadecimal(word)?),
                (Some(_), None) => {}
            }
        }
        stack
    }

    /// The address of each call under way, from the innermost.
    fn calls(&self, program: &Program<'_>) -> Vec<u64> {
        let (address, bytes) = program.section(".eh_frame").unwrap_or_default();
        let (table, bases) = (EhFrame::new(bytes, LittleEndian), BaseAddresses::default().set_eh_frame(address));
        let mut context = UnwindContext::new();
        let caller = |&(pc, sp): &(u64, u64)| {
            let entry = table.fde_for_address(&bases, pc, EhFrame::cie_from_offset).ok()?;
            let (mut rows, mut size_bytes, mut link) = (entry.rows(&table, &bases, &mut context).ok()?, 0, None);
            while let Some(row) = rows.next_row().ok()?.filter(|row| row.start_address() <= pc) {
                size_bytes = match *row.cfa() {
                    CfaRule::RegisterAndOffset { register: AArch64::SP, offset } => offset,
                    // The table counts from the frame pointer, which is not logged.
                    _ => pushed_bytes(program, entry.initial_address()..pc)?,
                };
                link = row.register(AArch64::X30);
            }
            let (1.., Some(RegisterRule::Offset(link))) = (size_bytes, link) else { return None };
            let sp = sp + size_bytes as u64;
            Some((self.words.get(&sp.checked_add_signed(link)?)?.checked_sub(4)?, sp))
        };
        iter::successors(Some((self.pc, 0)), caller).map(|(pc, _)| pc).collect()
    }
}

/// How far the instructions at `addresses` lower the stack pointer.
fn pushed_bytes(program: &Program<'_>, addresses: Range<u64>) -> Option<i64> {
    let (start, text) = program.section(".text")?;
    let code = text.get(addresses.start.checked_sub(start)? as usize..addresses.end.checked_sub(start)? as usize)?;
    Some(code.as_chunks().0.iter().map(|&bytes| push_bytes(u32::from_le_bytes(bytes))).sum())
}

/// The same for one instruction, of the three kinds that a prologue has (Arm ARM, C4.1).
fn push_bytes(instruction: u32) -> i64 {
    let field = |low: u32, bits: u32| i64::from(instruction >> low & ((1 << bits) - 1));
    match instruction {
        // sub sp, sp, #N {, lsl #12}
        _ if instruction & 0xff80_03ff == 0xd100_03ff => field(10, 12) << (12 * field(22, 1)),
        // stp xA, xB, [sp, #-N]!
        _ if instruction & 0xffe0_03e0 == 0xa9a0_03e0 => 8 * ((1 << 7) - field(15, 7)),
        // str xA, [sp, #-N]!
        _ if instruction & 0xfff0_0fe0 == 0xf810_0fe0 => (1 << 9) - field(12, 9),
        _ => 0,
    }
}

#[test]
fn a_prologue_gives_the_size_of_its_frame() {
    // sub 0x80; sub 0x1000; stp with -32; str with -16; then add sp, a stp that leaves sp alone, and sub from x0.
    let instructions = [0xd10203ff, 0xd14007ff, 0xa9be7bfd, 0xf81f0ffe, 0x910203ff, 0xa90657fe, 0xd1020000];
    assert_eq!(instructions.map(push_bytes), [0x80, 0x1000, 32, 16, 0, 0, 0]);
}
