//! A boot task's CSpace. Its root has two slots: the CNode that the kernel made, whose addresses stay as they were,
//! and a work CNode as large as the plan needs.

use core::ops::Range;

use quoll_plan::{self as plan, Header};
use quoll_sel4::boot_info::{self, BootInfo};
use quoll_sel4::kind::{CNode, SchedControl};
use quoll_sel4::{Blueprint, Cap, Destination, Result, Rights, Slot, guard};

use crate::Memory;

const WORK: u64 = 1 << 63;

pub struct Space {
    pub root: Cap<CNode>,
    work: Cap<CNode>,
    spare: Range<u64>,
    first_image_frame: u64,
    first_empty: u64,
    pub sched_control: Cap<SchedControl>,
}

impl Space {
    /// Builds the CSpace. Only a thread that has [`Self::root`] as its root can use work and spare slots.
    pub(crate) fn new(info: &mut BootInfo, memory: &mut Memory, header: Header) -> Result<Self> {
        let own = info.take_slots(2).start;
        let slots = u64::from(header.work_slots + header.spare_slots).next_power_of_two();
        let space = Self {
            root: Cap::from_bits(own),
            work: Cap::from_bits(own + 1),
            spare: header.work_slots.into()..slots,
            first_image_frame: info.image_frames().start,
            first_empty: info.empty_slots().start,
            sched_control: info.sched_control(),
        };
        memory.make(Blueprint::CNode { slot_bits: 1 }, space.destination(space.root))?;
        memory.make(Blueprint::CNode { slot_bits: slots.ilog2() }, space.destination(space.work))?;
        for (index, cnode, bits) in [(0, boot_info::CNODE, info.cnode_bits()), (1, space.work, slots.ilog2())] {
            let source = boot_info::CNODE.slot(cnode.bits(), 64);
            space.root.slot(index, 1).mint_from(source, Rights::all(), guard(63 - bits))?;
        }
        Ok(space)
    }

    pub fn cap<T>(&self, cap: plan::Cap) -> Cap<T> {
        Cap::from_bits(match cap {
            plan::Cap::Work(index) => WORK | u64::from(index),
            plan::Cap::Image(index) => self.first_image_frame + u64::from(index),
            plan::Cap::Initialiser(index) => self.first_empty + u64::from(index),
            plan::Cap::AsidControl => boot_info::ASID_CONTROL.bits(),
            plan::Cap::SchedControl => self.sched_control.bits(),
        })
    }

    /// An empty slot.
    pub fn spare<T>(&mut self) -> Cap<T> {
        Cap::from_bits(WORK | self.spare.next().expect("the plan has too few spare slots"))
    }

    pub fn slot<T>(&self, cap: Cap<T>) -> Slot {
        self.root.slot(cap.bits(), 64)
    }

    pub fn place(&self, place: plan::Place, offset: u32) -> Slot {
        self.cap::<CNode>(place.cnode).slot((place.index + offset).into(), place.slot_bits)
    }

    pub fn destination<T>(&self, cap: Cap<T>) -> Destination {
        let cnode = if cap.bits() & WORK == 0 { boot_info::CNODE } else { self.work };
        Destination { node: cnode.slot(0, 0), offset: cap.bits() & !WORK }
    }
}
