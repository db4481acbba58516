//! seL4 5.0.0 with the patches in `images/kernel`.

use crate::{Blueprint, TableLevel};

/// Whether the kernel has scheduling contexts and reply objects.
pub const MCS: bool = false;
/// Whether making a frame cleans the cache for all of it, with interrupts off.
pub const CLEANS_NEW_FRAMES: bool = false;

pub const SYS_SEND: i64 = -3;
pub const SYS_NB_SEND: i64 = -4;
pub const SYS_RECV: i64 = -5;
/// Waiting on a notification.
pub const SYS_WAIT: i64 = SYS_RECV;
/// A reply without a receive.
pub const SYS_REPLY: i64 = -6;
pub const SYS_YIELD: i64 = -7;
pub const SYS_NB_RECV: i64 = -8;

pub const FAULT_VM: u64 = 5;
pub const FAULT_HYPERVISOR: Option<u64> = None;
/// Where the size of a guard stands in a CNode capability's data.
pub const GUARD_SIZE_SHIFT: u32 = 2;

/// The tables between a VSpace and a small page, top first.
pub const TABLE_LEVELS: &[TableLevel] = &[TableLevel::UpperDirectory, TableLevel::Directory, TableLevel::Table];

/// The object's type number and the log of its size, if this kernel has such objects.
pub const fn object(blueprint: Blueprint) -> Option<(u64, u32)> {
    Some(match blueprint {
        Blueprint::Untyped { size_bits } => (0, size_bits),
        Blueprint::Tcb => (1, 11),
        Blueprint::Endpoint => (2, 4),
        Blueprint::Notification => (3, 5),
        Blueprint::CNode { slot_bits } => (4, slot_bits + crate::SLOT_BITS),
        Blueprint::PageTable(TableLevel::UpperDirectory) => (6, 12),
        Blueprint::VSpace => (7, 12),
        Blueprint::SmallPage => (8, crate::PAGE_BITS),
        Blueprint::LargePage => (9, crate::LARGE_PAGE_BITS),
        Blueprint::PageTable(TableLevel::Table) => (10, 12),
        Blueprint::PageTable(TableLevel::Directory) => (11, 12),
        Blueprint::SchedContext | Blueprint::Reply => return None,
    })
}
