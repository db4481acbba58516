//! Copying, moving and deleting capabilities.

use super::invoke;
use crate::kind::CNode;
use crate::{Cap, Label, Result, Rights, abi};

/// A capability slot: the low `depth` bits of `index`, resolved from `root`.
#[derive(Clone, Copy, Debug)]
pub struct Slot {
    pub root: Cap<CNode>,
    pub index: u64,
    pub depth: u32,
}

/// The data that gives a CNode capability a guard of `bits` zeros, for [`Slot::mint_from`].
pub const fn guard(bits: u32) -> u64 {
    (bits as u64) << abi::GUARD_SIZE_SHIFT
}

impl Cap<CNode> {
    pub const fn slot(self, index: u64, depth: u32) -> Slot {
        Slot { root: self, index, depth }
    }
}

impl Slot {
    #[inline]
    pub fn copy_from(self, source: Slot, rights: Rights) -> Result {
        let words = [self.index, self.depth.into(), source.index, source.depth.into(), rights.bits()];
        invoke(self.root.bits(), Label::CNodeCopy, &[source.root.bits()], &words).map(drop)
    }

    /// Copies with a badge, or with a [`guard`].
    pub fn mint_from(self, source: Slot, rights: Rights, data: u64) -> Result {
        let words = [self.index, self.depth.into(), source.index, source.depth.into(), rights.bits(), data];
        invoke(self.root.bits(), Label::CNodeMint, &[source.root.bits()], &words).map(drop)
    }

    pub fn move_from(self, source: Slot) -> Result {
        let words = [self.index, self.depth.into(), source.index, source.depth.into()];
        invoke(self.root.bits(), Label::CNodeMove, &[source.root.bits()], &words).map(drop)
    }

    /// Deleting a frame's capability also removes the mapping made with it.
    #[inline]
    pub fn delete(self) -> Result {
        invoke(self.root.bits(), Label::CNodeDelete, &[], &[self.index, self.depth.into()]).map(drop)
    }

    /// Restarts the threads that wait to send with this endpoint capability's badge.
    pub fn cancel_badged_sends(self) -> Result {
        invoke(self.root.bits(), Label::CNodeCancelBadgedSends, &[], &[self.index, self.depth.into()]).map(drop)
    }

    /// Deletes everything derived from this capability.
    pub fn revoke(self) -> Result {
        invoke(self.root.bits(), Label::CNodeRevoke, &[], &[self.index, self.depth.into()]).map(drop)
    }
}
