//! The mappings of frames in an address space.

use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::AcqRel;

use quoll_sel4::{Attributes, Cap, Rights, kind};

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

/// A copy of a frame's capability, which can map it at one address. Dropping it ends the mapping. Its owner must keep
/// the frame until then.
pub struct Mapping {
    slot: Slot,
    /// Whether the capability has an address. It keeps that even if the page table is destroyed.
    has_address: bool,
    is_cached: bool,
}

impl Mapping {
    #[inline]
    pub fn new(frame: &impl Mappable) -> Result<Self> {
        let slot = Slot::new()?;
        slot.0.path().copy_from(frame.place().path(), Rights::READ_WRITE).expect("a frame can be copied");
        Ok(Self { slot, has_address: false, is_cached: frame.is_cached() })
    }

    #[inline(always)]
    fn cap(&self) -> Cap<kind::Frame> {
        self.slot.0.cap()
    }

    /// Ends the mapping, after which it can be made again anywhere.
    #[inline(always)]
    pub fn unmap(&mut self) {
        if core::mem::take(&mut self.has_address) {
            self.cap().unmap_unchecked();
        }
    }
}

impl VSpace {
    /// The tables must be there, and nothing mapped at `address`.
    #[inline]
    pub fn map(&self, frame: &impl Mappable, address: u64, access: Access) -> Result<Mapping> {
        let (mapping, (rights, attributes)) = (Mapping::new(frame)?, access.for_kernel(frame.is_cached()));
        mapping.cap().map(self.cap(), address, rights, attributes).expect("the place is ready");
        Ok(Mapping { has_address: true, ..mapping })
    }

    /// Makes `mapping` allow `access`. The tables must be there, and if it has an address it must be this one.
    #[inline(always)]
    pub fn grant(&self, mapping: &mut Mapping, address: u64, access: Access) {
        let (rights, attributes) = access.for_kernel(mapping.is_cached);
        let is_mapped = core::mem::replace(&mut mapping.has_address, true);
        mapping.cap().map_unchecked(is_mapped, self.cap(), address, rights, attributes);
    }

    /// The same for a mapping that is to allow less, which must not fail unnoticed.
    #[inline]
    pub fn restrict(&self, mapping: &Mapping, address: u64, access: Access) {
        let (rights, attributes) = access.for_kernel(mapping.is_cached);
        mapping.cap().remap(self.cap(), address, rights, attributes).expect("it is mapped there");
    }
}

static SPARE_MAPPINGS: Atomic<usize> = Atomic::zero();

/// The slots that are kept for frames' next mappings.
pub fn idle_slots() -> usize {
    SPARE_MAPPINGS.get()
}

/// Room for a [`Mapping`] of one frame between its uses, which saves copying the capability and deleting it.
///
/// It holds the index of the slot plus one, or 0.
#[derive(Default)]
pub struct SpareMapping(AtomicU32);

impl SpareMapping {
    pub const fn new() -> Self {
        Self(AtomicU32::new(0))
    }

    #[inline(always)]
    fn replace(&self, word: u32) -> Option<Mapping> {
        let index = self.0.swap(word, AcqRel).checked_sub(1)?;
        SPARE_MAPPINGS.sub(1);
        Some(Mapping { slot: Slot(Place::at(index)), has_address: false, is_cached: true })
    }

    #[inline(always)]
    pub fn take(&self) -> Option<Mapping> {
        self.replace(0)
    }

    /// Ends `mapping`, and keeps it if there is room.
    #[inline(always)]
    pub fn keep(&self, mut mapping: Mapping) {
        if mapping.is_cached && self.0.load(core::sync::atomic::Ordering::Relaxed) == 0 {
            mapping.unmap();
            SPARE_MAPPINGS.add(1);
            self.replace(mapping.slot.keep().index() + 1);
        }
    }
}

impl Drop for SpareMapping {
    fn drop(&mut self) {
        self.take();
    }
}
