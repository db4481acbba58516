//! Gives a boot task its data: the personality's `Handover`, in pages of its own, and then the plan.

use quoll_plan::{Cap, Frames, LOCATION_SYMBOL};
use quoll_protocol::handover::Handover;
use quoll_sel4::PAGE_BITS;
use quoll_system::PAGE_BYTES;
use zerocopy::IntoBytes;

use crate::plan::Plan;
use crate::program::Program;

pub const HANDOVER_BYTES: u64 = (size_of::<Handover>() as u64).next_multiple_of(PAGE_BYTES);

/// Where the `Handover` will be, if `task` comes first in the root task's image.
pub fn handover_frames(task: &Program) -> Frames {
    let first = Cap::Image(((task.pages().end - task.pages().start) / PAGE_BYTES) as u32);
    Frames { first, count: (HANDOVER_BYTES / PAGE_BYTES) as u32, page_bits: PAGE_BITS }
}

/// The task's memory with its data, from its first page on, in whole pages.
pub fn memory(mut task: Program, handover: Option<&Handover>, plan: &Plan) -> Result<Vec<u8>, String> {
    let (pages, plan) = (task.pages(), plan.encode());
    task.set(LOCATION_SYMBOL, [pages.end + HANDOVER_BYTES, plan.len() as u64, pages.end].as_bytes())?;
    let mut memory = Vec::new();
    let mut put = |vaddr: u64, bytes: &[u8]| {
        memory.resize((vaddr - pages.start) as usize, 0);
        memory.extend_from_slice(bytes);
    };
    task.segments.iter().for_each(|segment| put(segment.vaddr, &segment.bytes));
    put(pages.end, handover.map_or(&[], Handover::as_bytes));
    put(pages.end + HANDOVER_BYTES, &plan);
    memory.resize(memory.len().next_multiple_of(PAGE_BYTES as usize), 0);
    Ok(memory)
}
