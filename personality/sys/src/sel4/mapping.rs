//! The mappings of frames in an address space.

use quoll_sel4::{Attributes, Rights, kind};

use super::slots::{Place, Slot};
use super::{Frame, LargeFrame, VSpace};
use crate::Access;
use crate::prelude::*;

impl Access {
    #[inline(always)]
    pub(super) fn for_kernel(self, cached: bool) -> (Rights, Attributes) {
        let mut attributes = if cached { Attributes::CACHED } else { Attributes::empty() };
        attributes.set(Attributes::EXECUTE_NEVER, !self.contains(Self::EXECUTE));
        (if self.contains(Self::WRITE) { Rights::READ_WRITE } else { Rights::READ }, attributes)
    }
}

/// A frame of either size.
pub trait Mappable {
    fn place(&self) -> Place;

    fn is_cached(&self) -> bool {
        true
    }
}

impl Mappable for Frame {
    fn place(&self) -> Place {
        self.0
    }

    fn is_cached(&self) -> bool {
        self.is_ram() || self.region().is_some_and(|(region, _)| region.cached != 0)
    }
}

impl Mappable for LargeFrame {
    fn place(&self) -> Place {
        self.0.large_frame()
    }
}

/// A frame's mapping, which ends when this is dropped. Its owner must keep the frame until then.
pub struct Mapping(Slot);

impl VSpace {
    /// The tables must be there, and nothing mapped at `address`.
    #[inline]
    pub fn map(&self, frame: &impl Mappable, address: u64, access: Access) -> Result<Mapping> {
        let slot = Slot::new()?;
        slot.0.path().copy_from(frame.place().path(), Rights::READ_WRITE).expect("a frame can be copied");
        let (rights, attributes) = access.for_kernel(frame.is_cached());
        slot.0.cap::<kind::Frame>().map(self.cap(), address, rights, attributes).expect("the place is ready");
        Ok(Mapping(slot))
    }

    #[inline]
    pub fn protect(&self, frame: &impl Mappable, mapping: &Mapping, address: u64, access: Access) {
        let (rights, attributes) = access.for_kernel(frame.is_cached());
        mapping.0.0.cap::<kind::Frame>().remap(self.cap(), address, rights, attributes).expect("it is mapped there");
    }
}
