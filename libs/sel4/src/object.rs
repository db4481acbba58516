//! The objects that untyped memory can become.

pub const PAGE_BITS: u32 = 12;
pub const LARGE_PAGE_BITS: u32 = 21;
/// The log of the size of a capability slot.
pub const SLOT_BITS: u32 = 5;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Blueprint {
    Untyped { size_bits: u32 },
    Tcb,
    Endpoint,
    Notification,
    CNode { slot_bits: u32 },
    SchedContext,
    Reply,
    VSpace,
    PageTable(TableLevel),
    SmallPage,
    LargePage,
}

impl Blueprint {
    /// How much memory to set aside for one, aligned to that size. Zero for what this kernel does not have.
    pub const fn size_bytes(self) -> usize {
        match crate::abi::object(self) {
            Some((_, size_bits)) => 1 << size_bits,
            None => 0,
        }
    }
}

/// A page table's place in the tree. [`crate::abi::TABLE_LEVELS`] lists those that the kernel needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum TableLevel {
    UpperDirectory,
    Directory,
    Table,
}

impl TableLevel {
    /// The log of the range of addresses that one such table covers.
    pub const fn span_bits(self) -> u32 {
        match self {
            Self::UpperDirectory => 39,
            Self::Directory => 30,
            Self::Table => crate::LARGE_PAGE_BITS,
        }
    }
}
