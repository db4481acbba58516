//! Slots and objects, made from what the hand-over gives.

use quoll_pd::sel4::kind::{CNode, PageTable, Untyped, VSpace};
use quoll_pd::sel4::{Blueprint, Cap, Destination, Error, Result, Slot, TableLevel};
use quoll_protocol::handover::{self, Handover, cptr};

/// Nothing is mapped in the gigabyte from here, in any protection domain of the test.
pub const SCRATCH_VADDR: u64 = 0x20_0000_0000;
const ADDED_LEAVES: u32 = 3;

pub fn given<T>(index: u32) -> Cap<T> {
    Cap::from_bits(cptr(index))
}

/// Those of at least `1 << size_bits` bytes.
pub fn untypeds_from(handover: &Handover, size_bits: u32) -> impl Iterator<Item = Cap<Untyped>> {
    let untypeds = handover.untypeds[..handover.untyped_count as usize].iter();
    untypeds.filter(move |untyped| untyped.size_bits >= size_bits).map(|untyped| given(untyped.cap))
}

pub struct Kit {
    pub handover: &'static Handover,
    pub memory: Cap<Untyped>,
    /// The next slot of the leaves that the probe adds.
    next: u32,
}

impl Kit {
    pub fn new(handover: &'static Handover) -> Result<Self> {
        let memory = untypeds_from(handover, 20).next().ok_or(Error::NotEnoughMemory)?;
        let kit = Self { handover, memory, next: handover.leaves << handover::LEAF_BITS };
        let directory = kit.root().slot(handover::ROOT_SLOT, handover::ROOT_BITS);
        let leaves = Destination { node: directory, offset: handover.leaves.into() };
        memory.retype(Blueprint::CNode { slot_bits: handover::LEAF_BITS }, leaves, ADDED_LEAVES).map(|()| kit)
    }

    pub fn root(&self) -> Cap<CNode> {
        given(self.handover.root_cnode)
    }

    pub fn slot<T>(&self, cap: Cap<T>) -> Slot {
        self.root().slot(cap.bits(), 64)
    }

    pub fn empty<T>(&mut self) -> Cap<T> {
        self.next += 1;
        given(self.next - 1)
    }

    pub fn make_from<T>(&mut self, memory: Cap<Untyped>, blueprint: Blueprint) -> Result<Cap<T>> {
        let node = self.root().slot(cptr(self.next) >> handover::LEAF_BITS, 64 - handover::LEAF_BITS);
        memory.retype(blueprint, Destination { node, offset: (self.next % (1 << handover::LEAF_BITS)).into() }, 1)?;
        Ok(self.empty())
    }

    pub fn make<T>(&mut self, blueprint: Blueprint) -> Result<Cap<T>> {
        self.make_from(self.memory, blueprint)
    }

    pub fn add_tables(&mut self, vspace: Cap<VSpace>, levels: &[TableLevel]) -> Result {
        levels.iter().try_for_each(|&level| {
            self.make::<PageTable>(Blueprint::PageTable(level))?.map(level, vspace, SCRATCH_VADDR)
        })
    }
}
