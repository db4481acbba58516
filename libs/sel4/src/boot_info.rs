//! What the kernel gives its root task.

use core::ops::Range;

use crate::kind::{AsidControl, AsidPool, CNode, Frame, IrqControl, SchedControl, Tcb, Untyped, VSpace};
use crate::{Cap, abi};

pub const TCB: Cap<Tcb> = Cap::from_bits(1);
pub const CNODE: Cap<CNode> = Cap::from_bits(2);
pub const VSPACE: Cap<VSpace> = Cap::from_bits(3);
pub const IRQ_CONTROL: Cap<IrqControl> = Cap::from_bits(4);
pub const ASID_CONTROL: Cap<AsidControl> = Cap::from_bits(5);
pub const ASID_POOL: Cap<AsidPool> = Cap::from_bits(6);
pub const IPC_BUFFER: Cap<Frame> = Cap::from_bits(10);

/// The most untypeds that either kernel lists.
pub const MAX_UNTYPEDS: usize = 230;

// Offsets into `seL4_BootInfo`, which the bundled kernel packs, and into each `seL4_UntypedDesc`.
const IPC_BUFFER_AT: usize = 32;
const EMPTY_AT: usize = 40;
const IMAGE_FRAMES_AT: usize = 72;
const CNODE_BITS_AT: usize = 136;
const SCHED_CONTROL_AT: usize = 152;
const UNTYPED_CAPS_AT: usize = if abi::MCS { 168 } else { 153 };
const UNTYPED_LIST_AT: usize = UNTYPED_CAPS_AT + 16;
const UNTYPED_BYTES: usize = if abi::MCS { 16 } else { 12 };
const SIZE_BITS_AT: usize = if abi::MCS { 8 } else { 10 };
const IS_DEVICE_AT: usize = SIZE_BITS_AT + 1;

/// The page whose address a root task finds in x0.
#[derive(Clone)]
#[repr(transparent)]
pub struct BootInfo([u8; 4096]);

#[derive(Clone, Copy, Debug)]
pub struct BootUntyped {
    pub cap: Cap<Untyped>,
    pub paddr: u64,
    pub size_bits: u32,
    pub is_device: bool,
}

impl BootInfo {
    fn word(&self, at: usize) -> u64 {
        u64::from_le_bytes(core::array::from_fn(|index| self.0[at + index]))
    }

    fn slots(&self, at: usize) -> Range<u64> {
        self.word(at)..self.word(at + 8)
    }

    pub fn ipc_buffer(&self) -> usize {
        self.word(IPC_BUFFER_AT) as usize
    }

    pub fn empty_slots(&self) -> Range<u64> {
        self.slots(EMPTY_AT)
    }

    pub fn image_frames(&self) -> Range<u64> {
        self.slots(IMAGE_FRAMES_AT)
    }

    pub fn cnode_bits(&self) -> u32 {
        self.0[CNODE_BITS_AT].into()
    }

    /// Null on a kernel that has none.
    pub fn sched_control(&self) -> Cap<SchedControl> {
        if abi::MCS { Cap::from_bits(self.word(SCHED_CONTROL_AT)) } else { Cap::NULL }
    }

    pub fn untypeds(&self) -> impl Iterator<Item = BootUntyped> {
        self.slots(UNTYPED_CAPS_AT).zip((UNTYPED_LIST_AT..).step_by(UNTYPED_BYTES)).map(|(slot, at)| BootUntyped {
            cap: Cap::from_bits(slot),
            paddr: self.word(at),
            size_bits: self.0[at + SIZE_BITS_AT].into(),
            is_device: self.0[at + IS_DEVICE_AT] != 0,
        })
    }

    /// Takes the last `count` empty slots, so that whoever reads this next does not use them.
    pub fn take_slots(&mut self, count: u64) -> Range<u64> {
        let end = self.empty_slots().end;
        self.0[EMPTY_AT + 8..][..8].copy_from_slice(&(end - count).to_le_bytes());
        end - count..end
    }

    /// Lists an untyped as a device's, so that whoever reads this next makes no objects from it.
    pub fn take_untyped(&mut self, cap: Cap<Untyped>) {
        let index = (cap.bits() - self.word(UNTYPED_CAPS_AT)) as usize;
        self.0[UNTYPED_LIST_AT + index * UNTYPED_BYTES + IS_DEVICE_AT] = 1;
    }
}
