//! Places memory regions, programs and stacks at the top of RAM, and has the boot task claim their frames.

use std::borrow::Cow;

use quoll_plan::{Frames, Step};
use quoll_sel4::{LARGE_PAGE_BITS, PAGE_BITS};
use quoll_system::{LARGE_PAGE_BYTES, PAGE_BYTES, System};

use crate::elf_writer::Load;
use crate::plan::{Plan, UART_PADDR};
use crate::program::{Program, Segment};

/// Frames that follow each other in physical memory.
#[derive(Clone, Copy)]
pub struct Run {
    pub paddr: u64,
    pub frames: Frames,
}

pub struct SystemFrames {
    /// For each region, its large pages and then its small ones.
    pub regions: Vec<Vec<Run>>,
    /// For each protection domain, a run for each segment of its program.
    pub segments: Vec<Vec<Run>>,
    pub stacks: Vec<Run>,
}

/// How much of the start of a region gets large pages.
fn large_bytes(system: &System, region: usize) -> u64 {
    // Small pages lie apart from large ones, so what is used as one block has one page size.
    let large = if system.tells_physical_address(region) {
        system.page_bytes(region) == LARGE_PAGE_BYTES
    } else {
        system.allows_large_pages(region)
    };
    if large { system.regions[region].size_bytes / LARGE_PAGE_BYTES * LARGE_PAGE_BYTES } else { 0 }
}

/// The console comes first, so that any later step can report its failure.
pub fn claim(plan: &mut Plan, system: &System, programs: &[Program], ram_end: u64) -> SystemFrames {
    let mut placer = Placer { plan, ram_start: ram_end, runs: Vec::new() };
    // Large pages go first, to the very top, so that none needs padding.
    let large: Vec<_> = (0..system.regions.len()).map(|region| large_bytes(system, region)).collect();
    let large_run = |&bytes: &u64| Vec::from_iter((bytes != 0).then(|| placer.place(None, bytes, LARGE_PAGE_BITS)));
    let mut regions: Vec<_> = large.iter().map(large_run).collect();
    for ((region, runs), large_bytes) in system.regions.iter().zip(&mut regions).zip(large) {
        if region.size_bytes > large_bytes {
            runs.push(placer.place(region.phys_addr, region.size_bytes - large_bytes, PAGE_BITS));
        }
    }
    let mut small = |bytes| placer.place(None, bytes, PAGE_BITS);
    let segments =
        programs.iter().map(|program| program.segments.iter().map(Segment::pages_bytes).map(&mut small).collect());
    let segments = segments.collect();
    let stacks = system.domains.iter().map(|domain| small(domain.stack_bytes)).collect();
    if placer.runs.iter().all(|run| run.paddr != UART_PADDR) {
        placer.place(Some(UART_PADDR), PAGE_BYTES, PAGE_BITS);
    }

    placer.runs.sort_by_key(|run| run.paddr);
    for Run { paddr, frames } in placer.runs {
        plan.push(Step::Claim { paddr, frames });
        if paddr == UART_PADDR {
            plan.push(Step::Console { frame: frames.first });
        }
    }
    SystemFrames { regions, segments, stacks }
}

struct Placer<'a> {
    plan: &'a mut Plan,
    /// Where the RAM that has been given out starts.
    ram_start: u64,
    runs: Vec<Run>,
}

impl Placer<'_> {
    fn place(&mut self, device_paddr: Option<u64>, bytes: u64, page_bits: u32) -> Run {
        let paddr = device_paddr.unwrap_or_else(|| {
            self.ram_start -= bytes;
            self.ram_start
        });
        let count = (bytes >> page_bits) as u32;
        let run = Run { paddr, frames: Frames { first: self.plan.slots(count), count, page_bits } };
        self.runs.push(run);
        run
    }
}

impl SystemFrames {
    /// What each run of RAM must hold at boot, to its last byte.
    pub fn loads<'a>(&self, system: &System, programs: &'a [Program], prefills: &'a [Cow<'_, [u8]>]) -> Vec<Load<'a>> {
        let mut loads = Vec::new();
        let mut fill = |run: &Run, offset: u64, bytes: &'a [u8]| {
            if offset != 0 {
                loads.push(Load { address: run.paddr, bytes: &[], size_bytes: offset });
            }
            loads.push(Load { address: run.paddr + offset, bytes, size_bytes: run.frames.bytes() - offset });
        };
        for ((region, runs), prefill) in system.regions.iter().zip(&self.regions).zip(prefills) {
            let mut rest: &[u8] = prefill;
            for run in runs.iter().filter(|_| region.phys_addr.is_none()) {
                let bytes;
                (bytes, rest) = rest.split_at(rest.len().min(run.frames.bytes() as usize));
                fill(run, 0, bytes);
            }
        }
        let segments = programs.iter().flat_map(|program| &program.segments);
        for (segment, run) in segments.zip(self.segments.iter().flatten()) {
            fill(run, segment.vaddr % PAGE_BYTES, &segment.bytes);
        }
        self.stacks.iter().for_each(|run| fill(run, 0, &[]));
        loads
    }
}
