//! Collects the steps for a boot task, and counts the slots and memory that they will take.

use quoll_plan::{Access, Cap, Frames, Header, Mint, Object, Place, Step};
use quoll_sel4::{LARGE_PAGE_BITS, PAGE_BITS, SLOT_BITS};

pub const UART_PADDR: u64 = 0x0900_0000;
pub const READ_ONLY: Access = Access { writable: false, executable: false, cached: true };
pub const READ_WRITE: Access = Access { writable: true, ..READ_ONLY };

/// The slot of a protection domain's CNode that it receives on, and the size of that CNode.
pub const INPUT_SLOT: u32 = 1;
pub const DOMAIN_CNODE_BITS: u32 = 9;

/// Skipping part of an untyped, or cutting up its rest, takes at most a slot for each bit of its size.
const CUT_SLOTS: u32 = 28;

#[derive(Default)]
pub struct Plan {
    header: Header,
    steps: Vec<u8>,
    object_bytes: u64,
    claimed_end: u64,
}

impl Plan {
    pub fn slots(&mut self, count: u32) -> Cap {
        self.header.work_slots += count;
        Cap::Work(self.header.work_slots - count)
    }

    pub fn push(&mut self, step: Step<'_>) {
        let page_bytes = 1 << PAGE_BITS;
        let (spare_slots, object_bytes) = match step {
            Step::Make { object: Object::CNode { slot_bits }, .. } => (0, 1 << (slot_bits + SLOT_BITS)),
            Step::Make { .. } => (0, page_bytes),
            Step::Claim { paddr, frames } => {
                let follows = std::mem::replace(&mut self.claimed_end, paddr + frames.bytes()) == paddr;
                (if follows { 0 } else { CUT_SLOTS }, 0)
            }
            Step::Console { .. } => (4, 3 * page_bytes),
            Step::Map { frames, shared, .. } => {
                // Each level of table can be needed at both ends.
                let small_bytes = if frames.page_bits == PAGE_BITS { frames.bytes() } else { 0 };
                let tables = 6 + (small_bytes >> LARGE_PAGE_BITS) + (frames.bytes() >> 30);
                (tables as u32 + if shared { frames.count } else { 0 }, (tables - 5) * page_bytes)
            }
            Step::Irq { .. } => (1, 0),
            Step::HandOver { .. } => (8 * CUT_SLOTS, 0),
            Step::Give { .. } | Step::Clear { .. } | Step::Start(_) | Step::Monitor { .. } => (0, 0),
        };
        self.header.spare_slots += spare_slots;
        self.object_bytes += object_bytes;
        self.steps.extend(postcard::to_allocvec(&step).expect("a step can be encoded"));
    }

    pub fn make(&mut self, object: Object) -> Cap {
        let to = self.slots(1);
        self.push(Step::Make { object, to });
        to
    }

    /// Makes a CNode, and returns its first slot.
    pub fn cnode(&mut self, slot_bits: u32) -> Place {
        Place { cnode: self.make(Object::CNode { slot_bits }), slot_bits, index: 0 }
    }

    /// Puts a copy of `from` in the slot `index` after `base`.
    pub fn give(&mut self, from: Cap, base: Place, index: u32, mint: Mint) {
        self.push(Step::Give { from, count: 1, to: Place { index: base.index + index, ..base }, mint });
    }

    pub fn map(&mut self, frames: Frames, shared: bool, vspace: Cap, vaddr: u64, access: Access) {
        self.push(Step::Map { frames, shared, vspace, vaddr, access });
    }

    /// About how much RAM the kernel objects will take.
    pub fn object_bytes(&self) -> u64 {
        let slots = u64::from(self.header.work_slots) + u64::from(self.header.spare_slots);
        self.object_bytes + (slots.next_power_of_two() << SLOT_BITS)
    }

    pub fn encode(&self) -> Vec<u8> {
        [postcard::to_allocvec(&self.header).expect("a header can be encoded"), self.steps.clone()].concat()
    }
}
