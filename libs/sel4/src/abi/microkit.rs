//! seL4 16 with MCS, as Microkit 2.3.0 configures it for `qemu_virt_aarch64`.

use crate::{Blueprint, TableLevel};

/// Whether the kernel has scheduling contexts and reply objects.
pub const MCS: bool = true;
/// Whether making a frame cleans the cache for all of it, with interrupts off.
pub const CLEANS_NEW_FRAMES: bool = true;

pub const SYS_NB_SEND_RECV: i64 = -3;
pub const SYS_SEND: i64 = -5;
pub const SYS_NB_SEND: i64 = -6;
/// A reply without a receive, which names its reply object.
pub const SYS_REPLY: i64 = SYS_SEND;
pub const SYS_RECV: i64 = -7;
pub const SYS_NB_RECV: i64 = -8;
/// Waiting on a notification.
pub const SYS_WAIT: i64 = -9;
pub const SYS_YIELD: i64 = -11;

pub const FAULT_VM: u64 = 6;
/// A kernel at EL2 reports any thread's `brk`, privileged instruction or misaligned `sp` or `pc` as a VCPU fault, whose
/// message has only the syndrome.
pub const FAULT_HYPERVISOR: Option<u64> = Some(8);
/// Where the size of a guard stands in a CNode capability's data.
pub const GUARD_SIZE_SHIFT: u32 = 0;

/// The tables between a VSpace and a small page, top first.
pub const TABLE_LEVELS: &[TableLevel] = &[TableLevel::Directory, TableLevel::Table];

/// The object's type number and the log of its size, if this kernel has such objects.
pub const fn object(blueprint: Blueprint) -> Option<(u64, u32)> {
    Some(match blueprint {
        Blueprint::Untyped { size_bits } => (0, size_bits),
        // The debug configuration's size. The release configuration's is half that.
        Blueprint::Tcb => (1, 12),
        Blueprint::Endpoint => (2, 4),
        Blueprint::Notification => (3, 6),
        Blueprint::CNode { slot_bits } => (4, slot_bits + crate::SLOT_BITS),
        Blueprint::SchedContext => (5, 7),
        Blueprint::Reply => (6, 5),
        Blueprint::VSpace => (8, 13),
        Blueprint::SmallPage => (9, crate::PAGE_BITS),
        Blueprint::LargePage => (10, crate::LARGE_PAGE_BITS),
        Blueprint::PageTable(_) => (11, 12),
    })
}
