//! An image for the bundled kernel.
//!
//! RAM starts with the kernel, the boot task and the loader. It ends with every program, stack and memory region, each
//! already in the frames that it will be used in, so that boot neither clears nor copies them.

mod domains;
mod frames;

use std::ops::Range;
use std::path::Path;

use quoll_system::{Mistakes, System};
use zerocopy::IntoBytes;

use crate::elf_writer::{self, Load};
use crate::plan::Plan;
use crate::program::Program;
use crate::sources::{Abi, Sources, ram_bytes};
use crate::{Board, Error, Image, Result, boot_task, interrupts};

const RAM_START: u64 = 0x4000_0000;
/// The devices and interrupts that the kernel's board files give out.
const DEVICES: [Range<u64>; 2] = [0x0900_0000..0x0904_0000, 0x0a00_0000..0x0a00_4000];
const LAST_IRQ: u64 = 127;
const KERNEL_TIMER_IRQ: u64 = 27;
/// What the kernel and the boot task take, beside the objects of the plan.
const KERNEL_BYTES: u64 = 1 << 20;

/// Notes what this kernel cannot do.
pub fn check(mistakes: &mut Mistakes, system: &System) {
    for (line, what) in &system.microkit_only {
        mistakes.add(*line, format!("{what} needs Microkit's kernel; use --kernel microkit"));
    }
    for region in &system.regions {
        let Some(start) = region.phys_addr else { continue };
        let addresses = start..start + region.size_bytes;
        if !DEVICES.iter().any(|devices| devices.start <= start && addresses.end <= devices.end) {
            let known = format!("{:#x?} or {:#x?}", DEVICES[0], DEVICES[1]);
            let hint = "for RAM, leave phys_addr out and use <setvar region_paddr>";
            mistakes.add(region.line, format!("{addresses:#x?} is not among the devices at {known}; {hint}"));
        } else if region.prefill.is_some() {
            mistakes.add(region.line, "a device's registers cannot be prefilled");
        }
    }
    interrupts::check(mistakes, system, LAST_IRQ, KERNEL_TIMER_IRQ..=KERNEL_TIMER_IRQ);
}

pub fn assemble(board: Board, sources: &Sources<'_>, directory: &Path) -> Result<Image> {
    let (system, mut programs) = sources.system(Abi::Bundled)?;
    let (mut kernel, mut loader) = (sources.built_in("kernel.elf")?, sources.built_in("loader.elf")?);
    let task = sources.built_in("boot.elf")?;

    let data_bytes = ram_bytes(&system, &programs);
    board.free_bytes(KERNEL_BYTES + data_bytes)?;
    let ram_end = RAM_START + board.ram_bytes;
    let mut plan = Plan::default();
    let frames = frames::claim(&mut plan, &system, &programs, ram_end);
    let handover = domains::plan(&mut plan, &system, &programs, &frames, &task, board);
    board.free_bytes(KERNEL_BYTES + data_bytes + plan.object_bytes())?;
    for (index, program) in programs.iter_mut().enumerate() {
        domains::set_symbols(&system, index, &frames, program).map_err(Error)?;
    }

    let (task_vaddr, task_entry) = (task.pages().start, task.entry);
    let task = boot_task::memory(task, handover.as_ref(), &plan).map_err(|cause| Error::built_in("boot.elf", cause))?;
    let task_start = RAM_START + (kernel.pages().end - kernel.pages().start);
    let task_end = task_start + task.len() as u64;
    if task_end > loader.pages().start {
        return Err(Error("the system has too many parts for the boot task's plan".into()));
    }
    let memory_map = [ram_end - data_bytes, ram_end];
    kernel.set("board_memory", memory_map.as_bytes()).map_err(|cause| Error::built_in("kernel.elf", cause))?;
    let arguments = [task_start, task_end, task_start - task_vaddr, task_entry, kernel.entry];
    loader.set("loader_arguments", arguments.as_bytes()).map_err(|cause| Error::built_in("loader.elf", cause))?;

    let prefills = system.regions.iter().map(|region| sources.prefill(region)).collect::<Result<Vec<_>>>()?;
    let mut loads = vec![Load { address: task_start, bytes: &task, size_bytes: task.len() as u64 }];
    loads.extend(physical_loads(&kernel).chain(physical_loads(&loader)));
    loads.extend(frames.loads(&system, &programs, &prefills));
    let path = directory.join("image.elf");
    elf_writer::write(&path, loader.entry, &loads)?;
    Ok(Image {
        path,
        kernel_elf: None,
        own_programs: sources.own_programs(&system),
        machine: "virt",
        cpu: "cortex-a53",
        ram_bytes: board.ram_bytes,
    })
}

fn physical_loads(program: &Program) -> impl Iterator<Item = Load<'_>> {
    let segments = program.segments.iter();
    segments.map(|segment| Load { address: segment.paddr, bytes: &segment.bytes, size_bytes: segment.size_bytes })
}
