//! Making objects.

use super::{Slot, invoke};
use crate::kind::Untyped;
use crate::{Blueprint, Cap, Label, Result, abi};

/// The most objects that one retype makes.
pub const MAX_RETYPE_COUNT: u32 = 256;

/// Where new capabilities go: from `offset` on in the CNode at `node`. A depth of 0 names `node.root` itself.
#[derive(Clone, Copy, Debug)]
pub struct Destination {
    pub node: Slot,
    pub offset: u64,
}

impl Cap<Untyped> {
    /// Makes `count` objects. An untyped that has no children is first cleared, as far as it was ever used.
    ///
    /// For objects that this kernel does not have, the slots stay empty.
    #[inline]
    pub fn retype(self, blueprint: Blueprint, to: Destination, count: u32) -> Result {
        let Some((number, size_bits)) = abi::object(blueprint) else { return Ok(()) };
        let size = match blueprint {
            Blueprint::CNode { slot_bits } => slot_bits,
            _ => size_bits,
        };
        let words = [number, size.into(), to.node.index, to.node.depth.into(), to.offset, count.into()];
        invoke(self.bits(), Label::UntypedRetype, &[to.node.root.bits()], &words).map(drop)
    }
}
