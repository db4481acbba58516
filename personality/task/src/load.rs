//! Makes the address space of an ELF program: its segments, its dynamic linker, and the stack that Linux would give it.

use crate::prelude::*;
use abi::time::{SECOND_NS, TICK_NS};
use abi::{page_end, page_start};
use goblin::elf::program_header::{PF_R, PF_W, PF_X};
use goblin::elf64::program_header::{ProgramHeader, SIZEOF_PHDR};
use linux_raw_sys::auxvec as aux;
use mm::elf::{self, Program};
use mm::{Access, AddressSpace, Backing, Flags, Placement, Region};
use quoll_protocol::gate::{self as layout, USER_TOP};
use sys::random;
use vfs::Executable;

use super::Invocation;
use super::randomize::Offsets;

/// Where a position-independent program goes, so that its heap has room to grow.
const MOVABLE_BASE: u64 = 0x55_5540_0000;
/// How much of the stack is mapped beyond the arguments. It grows from there.
const FIRST_STACK_BYTES: u64 = 128 << 10;
/// FP, Advanced SIMD, AES, PMULL, SHA-1, SHA-2 and CRC32: what a Cortex-A53 has that needs no help from the kernel.
const HARDWARE_CAPABILITIES: u64 = 0xfb;

/// Where a program begins.
pub struct Start {
    pub entry: u64,
    pub sp: u64,
}

fn parse(executable: &Executable) -> Result<Program> {
    Program::parse(&*executable.pages).map_err(|error| match error {
        elf::Error::NotElf => err!(ENOEXEC, "the file is neither an ELF program nor a script"),
        elf::Error::Not64Bit => err!(ENOEXEC, "the program is not a 64-bit one"),
        elf::Error::OtherMachine => err!(ENOEXEC, "the program is not for AArch64"),
        elf::Error::NotExecutable => err!(ENOEXEC, "the ELF file is not a program"),
        elf::Error::Truncated => err!(ENOEXEC, "the program is truncated"),
        elf::Error::Malformed => err!(ENOEXEC, "the program's headers are malformed"),
    })
}

fn map_segment(space: &AddressSpace, executable: &Executable, segment: &ProgramHeader, bias: u64) -> Result {
    let allowed = [(PF_R, Access::READ), (PF_W, Access::WRITE), (PF_X, Access::EXECUTE)];
    let access =
        allowed.into_iter().filter(|(flag, _)| segment.p_flags & flag != 0).map(|(_, access)| access).collect();
    let start = segment.p_vaddr.wrapping_add(bias);
    let (data_end, end) = (start + segment.p_filesz, page_end(start + segment.p_memsz));
    let mut zeros_start = page_start(start);
    if segment.p_filesz > 0 {
        zeros_start = page_end(data_end);
        let backing =
            Backing::new(executable.pages.clone(), page_start(segment.p_offset), Some(executable.file.clone()));
        let region = Region { access, flags: Flags::empty(), backing: Some(backing) };
        space.map(Placement::Replacing(page_start(start)), zeros_start - page_start(start), region)?;
        if segment.p_memsz > segment.p_filesz && data_end < zeros_start && segment.p_flags & PF_W != 0 {
            space.with_bytes(UserAddr(data_end), Access::WRITE, |rest| rest.clear())?;
        }
    }
    if zeros_start < end {
        space.map(Placement::Replacing(zeros_start), end - zeros_start, Region::anonymous(access, Flags::empty()))?;
    }
    Ok(())
}

/// Returns by how much the program was moved.
fn map_program(space: &AddressSpace, executable: &Executable, program: &Program, if_movable: Placement) -> Result<u64> {
    let span = program.span();
    let placement = if program.movable { if_movable } else { Placement::Exactly(span.start) };
    // The whole span is held while the segments are mapped, so that no stubs are put in it.
    let start = space.map(placement, span.end - span.start, Region::anonymous(Access::empty(), Flags::empty()))?;
    let bias = start.wrapping_sub(span.start);
    program.segments.iter().try_for_each(|segment| map_segment(space, executable, segment, bias))?;
    for pair in program.segments.windows(2) {
        let gap = page_end(pair[0].p_vaddr + pair[0].p_memsz)..page_start(pair[1].p_vaddr);
        if !gap.is_empty() {
            space.unmap(gap.start.wrapping_add(bias)..gap.end.wrapping_add(bias))?;
        }
    }
    Ok(bias)
}

/// Returns the linker's base and its entry point.
fn map_linker(thread: &Current, space: &AddressSpace, path: &[u8]) -> Result<(u64, u64)> {
    let inode = vfs::resolve(thread, None, path, true).map_err(|error| match error.errno() {
        errno::ENOENT => err!(ENOENT, "the program's dynamic linker does not exist"),
        _ => error,
    })?;
    let executable = Executable::open(thread, inode)?;
    let linker = parse(&executable).map_err(|_| err!(ELIBBAD, "the program's dynamic linker is malformed"))?;
    let bias = map_program(space, &executable, &linker, Placement::Aligned(linker.alignment()))?;
    Ok((bias, linker.entry.wrapping_add(bias)))
}

pub fn load(
    thread: &Current,
    executable: &Executable,
    invocation: &Invocation,
    credentials: &Credentials,
) -> Result<(Arc<AddressSpace>, Start)> {
    let program = parse(executable)?;
    let space = AddressSpace::new()?;
    thread.process.limit_space(&space);
    space.shun_large_pages(thread.space().shuns_large_pages());
    super::gate::map_into(&space);
    let offsets = Offsets::for_program(credentials);
    space.lower_placement(offsets.stack + offsets.mappings);
    let base = MOVABLE_BASE + (offsets.program & !(program.alignment() - 1));
    let bias = map_program(&space, executable, &program, Placement::Exactly(base))?;
    let heap_start = program.span().end.wrapping_add(bias) + offsets.heap;
    space.landmarks.lock().heap = heap_start..heap_start;
    let entry = program.entry.wrapping_add(bias);
    let linker = program.interpreter.as_ref().map(|path| map_linker(thread, &space, path)).transpose()?;

    let Credentials { user, group, .. } = credentials;
    let facts = [
        (aux::AT_SYSINFO_EHDR, layout::GATE),
        (aux::AT_MINSIGSTKSZ, layout::frame::BYTES as u64 + 16),
        (aux::AT_HWCAP, HARDWARE_CAPABILITIES),
        (aux::AT_PAGESZ, PAGE_BYTES),
        (aux::AT_CLKTCK, SECOND_NS / TICK_NS),
        (aux::AT_PHDR, program.headers_address.wrapping_add(bias)),
        (aux::AT_PHENT, SIZEOF_PHDR as u64),
        (aux::AT_PHNUM, program.header_count.into()),
        (aux::AT_BASE, linker.map_or(0, |(base, _)| base)),
        (aux::AT_FLAGS, 0),
        (aux::AT_ENTRY, entry),
        (aux::AT_UID, user.real.into()),
        (aux::AT_EUID, user.effective.into()),
        (aux::AT_GID, group.real.into()),
        (aux::AT_EGID, group.effective.into()),
        (aux::AT_SECURE, (user.real != user.effective || group.real != group.effective).into()),
        (aux::AT_HWCAP2, 0),
    ];
    let sp = build_stack(&space, invocation, &facts, program.executable_stack, &offsets)?;
    Ok((space, Start { entry: linker.map_or(entry, |(_, entry)| entry), sp }))
}

/// Returns the stack pointer, at which lie `argc`, `argv`, `envp` and the auxiliary vector.
fn build_stack(
    space: &AddressSpace,
    invocation: &Invocation,
    facts: &[(u32, u64)],
    executable: bool,
    offsets: &Offsets,
) -> Result<u64> {
    let mut strings = Vec::from(random::array::<16>());
    let mut add = |string: &[u8]| {
        let offset = strings.len() as u64;
        strings.extend_from_slice(string);
        strings.push(0);
        offset
    };
    let platform = add(b"aarch64");
    let [arguments, environment] = [&invocation.arguments, &invocation.environment]
        .map(|list| list.iter().map(|string| add(string)).collect::<Vec<u64>>());
    let path = add(&invocation.path);
    let top = USER_TOP - offsets.stack;
    let base = top - 8 - strings.len() as u64;

    let mut words = vec![arguments.len() as u64];
    for list in [&arguments, &environment] {
        words.extend(list.iter().map(|offset| base + offset).chain([0]));
    }
    let facts_offset = 8 * words.len() as u64;
    let places =
        [(aux::AT_RANDOM, base), (aux::AT_EXECFN, base + path), (aux::AT_PLATFORM, base + platform), (aux::AT_NULL, 0)];
    words.extend(facts.iter().chain(&places).flat_map(|&(key, value)| [key.into(), value]));
    let sp = (base - offsets.in_stack - 8 * words.len() as u64) & !15;

    let access = if executable { Access::all() } else { Access::READ_WRITE };
    let bottom = page_start(sp) - FIRST_STACK_BYTES;
    space.map(Placement::Exactly(bottom), top - bottom, Region::anonymous(access, Flags::GROWS_DOWN))?;
    space.write_bytes(UserAddr(base), &strings)?;
    space.write(UserAddr(sp), &words[..])?;

    let mut landmarks = space.landmarks.lock();
    let environment_start = base + environment.first().unwrap_or(&path);
    landmarks.arguments = base + arguments[0]..environment_start;
    landmarks.environment = environment_start..base + path;
    landmarks.auxiliary_vector = sp + facts_offset..sp + 8 * words.len() as u64;
    landmarks.stack_start = sp;
    Ok(sp)
}
