//! Address spaces and their mappings.

use core::ops::Range;

use super::invoke::invoke_unchecked;
use super::{Slot, invoke};
use crate::kind::{AsidControl, AsidPool, Frame, PageTable, Untyped, VSpace};
use crate::{Cap, Label, Result, Rights, TableLevel, abi};

bitflags::bitflags! {
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct Attributes: u64 {
        const CACHED = 1;
        const EXECUTE_NEVER = 4;
    }
}

impl Cap<Frame> {
    /// Maps the frame where nothing is mapped. A capability holds one mapping; copy it for more.
    #[inline]
    pub fn map(self, vspace: Cap<VSpace>, vaddr: u64, rights: Rights, attributes: Attributes) -> Result {
        invoke(self.bits(), Label::PageMap, &[vspace.bits()], &[vaddr, rights.bits(), attributes.bits()]).map(drop)
    }

    /// Changes what this capability's mapping, at `vaddr`, allows.
    #[inline]
    pub fn remap(self, vspace: Cap<VSpace>, vaddr: u64, rights: Rights, attributes: Attributes) -> Result {
        let words = [vaddr, rights.bits(), attributes.bits()];
        let words = if abi::MCS { &words } else { &words[1..] };
        invoke(self.bits(), Label::PageRemap, &[vspace.bits()], words).map(drop)
    }

    pub fn unmap(self) -> Result {
        invoke(self.bits(), Label::PageUnmap, &[], &[]).map(drop)
    }

    /// Like [`Self::map`], or [`Self::remap`] if `is_mapped`. It is cheaper, but does not say whether it has failed.
    #[inline(always)]
    pub fn map_unchecked(
        self,
        is_mapped: bool,
        vspace: Cap<VSpace>,
        vaddr: u64,
        rights: Rights,
        attributes: Attributes,
    ) {
        let words = [vaddr, rights.bits(), attributes.bits()];
        match is_mapped {
            true if !abi::MCS => invoke_unchecked(self.bits(), Label::PageRemap, &[vspace.bits()], &words[1..]),
            _ => invoke_unchecked(self.bits(), Label::PageMap, &[vspace.bits()], &words),
        }
    }

    /// Like [`Self::unmap`], which cannot fail on a frame's capability, but cheaper.
    #[inline(always)]
    pub fn unmap_unchecked(self) {
        invoke_unchecked(self.bits(), Label::PageUnmap, &[], &[]);
    }

    /// Makes what was written to those bytes of the mapped frame visible to instruction fetches.
    pub fn unify_instruction(self, bytes: Range<u64>) -> Result {
        invoke(self.bits(), Label::PageUnifyInstruction, &[], &[bytes.start, bytes.end]).map(drop)
    }

    pub fn physical_address(self) -> Result<u64> {
        invoke(self.bits(), Label::PageGetAddress, &[], &[]).map(|reply| reply.words[0])
    }
}

impl Cap<PageTable> {
    /// Installs the table on the way to `vaddr`. The levels above `level` must be there, and `level` must not.
    pub fn map(self, level: TableLevel, vspace: Cap<VSpace>, vaddr: u64) -> Result {
        let label = match level {
            TableLevel::UpperDirectory => Label::UpperDirectoryMap,
            TableLevel::Directory => Label::DirectoryMap,
            TableLevel::Table => Label::TableMap,
        };
        invoke(self.bits(), label, &[vspace.bits()], &[vaddr, Attributes::CACHED.bits()]).map(drop)
    }
}

impl Cap<AsidControl> {
    /// Turns a childless 4 KiB untyped into a pool of 512 address-space identifiers.
    pub fn make_pool(self, memory: Cap<Untyped>, to: Slot) -> Result {
        let caps = [memory.bits(), to.root.bits()];
        invoke(self.bits(), Label::AsidControlMakePool, &caps, &[to.index, to.depth.into()]).map(drop)
    }
}

impl Cap<AsidPool> {
    /// Fails with `DeleteFirst` when the pool is full. An identifier returns when its VSpace is deleted.
    pub fn assign(self, vspace: Cap<VSpace>) -> Result {
        invoke(self.bits(), Label::AsidPoolAssign, &[vspace.bits()], &[]).map(drop)
    }
}
