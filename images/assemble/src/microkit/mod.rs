//! An image made by the Microkit SDK's tool, with its loader, kernel, initialiser and monitor.
//!
//! The hand-over task is added to the initialiser. Its plan names the initialiser's slots, which only the tool's
//! output tells, so the tool runs until its output agrees with the plan: twice, as a rule.

mod description;
mod overlay;
mod sdk;
mod slots;

use std::ops::{Range, RangeInclusive};
use std::path::Path;

use quoll_plan::{MICROKIT_KEPT_RAM_START, Mint, Object, Place, Step};
use quoll_protocol::handover::{Handover, RECEIVER};
use quoll_sel4::LABELS_SYMBOL;
use quoll_system::{LARGE_PAGE_BYTES, Mistakes, System, overlap};
use zerocopy::IntoBytes;

use self::overlay::Overlay;
pub use self::sdk::Sdk;
use self::slots::Slots;
use crate::elf_writer::{self, Load};
use crate::plan::{DOMAIN_CNODE_BITS, INPUT_SLOT, Plan, UART_PADDR};
use crate::program::{Program, Segment};
use crate::sources::{Abi, Sources, ram_bytes};
use crate::{Board, Error, Image, Result, boot_task, handover, interrupts};

/// The SDK's kernel is built for a machine with 2 GiB, whatever the board may use of it.
const MACHINE_RAM_START: u64 = 0x4000_0000;
const KERNEL_RAM_END: u64 = 0xc000_0000;
const LOADER_PADDR: u64 = 0x7000_0000;
/// Of the 512 MiB that are left to the initialiser.
const MAX_INITIALISER_BYTES: u64 = 400 << 20;
/// The kernel with its tables (2.3 MiB), its root CNode (4 MiB), and about 1.6 MiB for the root task and kernel objects.
const KERNEL_BYTES: u64 = 8 << 20;
const GIC: Range<u64> = 0x0800_0000..0x0805_0000;
const LAST_IRQ: u64 = 159;
/// The virtual GIC's maintenance, the hypervisor's timer and the virtual timer.
const KERNEL_IRQS: RangeInclusive<u64> = 25..=27;
/// The SDK's kernel does not read the counter's frequency: it is built for this one.
const CPU: &str = "cortex-a53,cntfrq=62500000";
const MAX_TOOL_RUNS: usize = 5;

/// Notes what the tool would refuse with no line, or accept though it cannot boot.
pub fn check(mistakes: &mut Mistakes, system: &System) {
    let kept = MICROKIT_KEPT_RAM_START..2 * KERNEL_RAM_END;
    for region in &system.regions {
        let Some(addresses) = region.phys_addr.map(|start| start..start + region.size_bytes) else { continue };
        if overlap(&addresses, &kept) {
            mistakes.add(region.line, format!("the RAM at {kept:#x?} is kept for the personality and for files"));
        } else if overlap(&addresses, &GIC) {
            mistakes.add(region.line, format!("the interrupt controller at {GIC:#x?} is the kernel's own"));
        }
    }
    interrupts::check(mistakes, system, LAST_IRQ, KERNEL_IRQS);
}

pub fn assemble(board: Board, sdk: &Sdk, sources: &Sources<'_>, directory: &Path) -> Result<Image> {
    let (mut system, programs) = sources.system(Abi::Microkit)?;
    let loaded = description::place_loaded_regions(&mut system);
    let initialiser_bytes = ram_bytes(&system, &programs);
    let loaded_bytes: u64 = loaded.iter().map(|&region| system.regions[region].size_bytes).sum();
    let free_bytes = board.free_bytes(KERNEL_BYTES + initialiser_bytes + loaded_bytes)?;
    if initialiser_bytes > MAX_INITIALISER_BYTES {
        let (needed, most) = (initialiser_bytes.div_ceil(1 << 20), MAX_INITIALISER_BYTES >> 20);
        return Err(Error(format!(
            "programs and empty regions need {needed} MiB, and Microkit's kernel has {most} MiB"
        )));
    }

    let labels = sdk.labels()?;
    let overlay = Overlay::create(sdk, directory.join("microkit"))?;
    description::write(&overlay, sources, &system, programs, &loaded, &labels)?;
    let run_tool = |initialiser: &[u8]| overlay.run_tool(initialiser, sources.system_path());
    let (stock_file, stock) = sdk.program("elf/initialiser.elf")?;
    let (mut loader, capdl) = run_tool(&stock_file)?;
    if let Some(personality) = system.domain_named(RECEIVER) {
        let unusable = |cause| Error::built_in("handover.elf", cause);
        let mut task = sources.built_in("handover.elf")?;
        task.set(LABELS_SYMBOL, labels.as_bytes()).map_err(unusable)?;
        task.set("initialiser_entry", stock.entry.as_bytes()).map_err(unusable)?;
        let mut slots = Slots::parse(&capdl)?;
        for run in 2.. {
            let (plan, handover) = plan(&system, personality, &slots, &task, board, free_bytes)?;
            let memory = boot_task::memory(task.clone(), Some(&handover), &plan).map_err(unusable)?;
            let capdl;
            (loader, capdl) = run_tool(&elf_writer::rebuilt(&stock_file, &wrap(&stock, &task, memory)?))?;
            if std::mem::replace(&mut slots, Slots::parse(&capdl)?) == slots {
                break;
            } else if run == MAX_TOOL_RUNS {
                return Err(Error(format!("Microkit's tool placed the system differently in each of {run} runs")));
            }
        }
    }

    let regions = || loaded.iter().map(|&region| &system.regions[region]);
    let prefills = regions().map(|region| sources.prefill(region)).collect::<Result<Vec<_>>>()?;
    let mut loads = vec![Load { address: LOADER_PADDR, bytes: &loader, size_bytes: loader.len() as u64 }];
    loads.extend(regions().zip(&prefills).filter_map(|(region, bytes)| {
        region.phys_addr.map(|address| Load { address, bytes, size_bytes: region.size_bytes })
    }));
    let ram_end = loads.iter().map(|load| load.address + load.size_bytes).fold(KERNEL_RAM_END, u64::max);
    let path = directory.join("image.elf");
    elf_writer::write(&path, LOADER_PADDR, &loads)?;
    Ok(Image {
        cpu: CPU,
        own_programs: sources.own_programs(&system),
        path,
        kernel_elf: Some(sdk.directory.join("elf/sel4.elf")),
        machine: "virt,virtualization=on",
        ram_bytes: ram_end.next_multiple_of(LARGE_PAGE_BYTES) - MACHINE_RAM_START,
    })
}

/// The initialiser with the hand-over task, whose `memory` lies below it, as its entry.
fn wrap(initialiser: &Program, task: &Program, memory: Vec<u8>) -> Result<Program> {
    let (vaddr, size_bytes) = (task.pages().start, memory.len() as u64);
    if vaddr + size_bytes > initialiser.pages().start {
        return Err(Error("the hand-over task and its plan do not fit below Microkit's initialiser".into()));
    }
    let mut wrapped = Program { entry: task.entry, ..initialiser.clone() };
    let segment = Segment { vaddr, paddr: vaddr, bytes: memory, size_bytes, writable: true, executable: true };
    wrapped.segments.insert(0, segment);
    Ok(wrapped)
}

fn plan(
    system: &System,
    personality: usize,
    slots: &Slots,
    task: &Program,
    board: Board,
    free_bytes: u64,
) -> Result<(Plan, Handover)> {
    let mut plan = Plan::default();
    if let Some(uart) = system.regions.iter().position(|region| region.phys_addr == Some(UART_PADDR)) {
        plan.push(Step::Console { frame: slots.frames(system, uart)?[0].first });
    }
    let own = |object: &str| slots.get(&format!("{object}_{RECEIVER}"));
    let endpoint = if system.has_endpoint(personality) {
        own("ep")?
    } else {
        // No other protection domain calls it, but Linux threads will.
        let endpoint = plan.make(Object::Endpoint);
        let place = Place { cnode: own("cnode")?, slot_bits: DOMAIN_CNODE_BITS, index: INPUT_SLOT };
        plan.push(Step::Clear { place });
        plan.give(endpoint, place, 0, Mint::Same);
        endpoint
    };
    let offered = handover::offered_maps(&system.domains[personality]).map(|map| slots.frames(system, map.region));
    let server = system.domain_named(handover::SYSTEM_SERVER);
    let timer = system.domain_named(handover::TIMER).filter(|&timer| system.has_endpoint(timer));
    let of_timer = |object: &str| slots.get(&format!("{object}_{}", handover::TIMER));
    let timer_caps = |_| -> Result<handover::TimerCaps> {
        let (endpoint, cnode) = (of_timer("ep")?, of_timer("cnode")?);
        Ok(handover::TimerCaps { endpoint, cnode, tcb: of_timer("tcb")?, time: Some(of_timer("sched_context")?) })
    };
    let caps = handover::Caps {
        root_cnode: slots.get(&format!("cnode_{RECEIVER}_root"))?,
        vspace: own("pud")?,
        endpoint,
        notification: own("ntfn")?,
        tcb: own("tcb")?,
        system_server_vspace: server.map(|_| slots.get(&format!("pud_{}", handover::SYSTEM_SERVER))).transpose()?,
        timer: timer.map(timer_caps).transpose()?,
        drivers: crate::handover::DRIVERS.map(|name| slots.get(&format!("tcb_{name}")).ok()),
        sched_control: Some(quoll_plan::Cap::SchedControl),
        offered: offered.collect::<Result<_>>()?,
        frames: boot_task::handover_frames(task),
    };
    let handover = handover::plan(&mut plan, system, personality, &caps, board.ram_bytes, free_bytes);
    Ok((plan, handover))
}
