//! Capability slots. The lower half of the directory holds slots for any use; the upper half has a leaf for the small
//! frames of each chunk.

use core::num::NonZero;

use quoll_protocol::handover::{DIRECTORY_BITS, LEAF_BITS, ROOT_BITS, ROOT_SLOT, cptr};
use quoll_sel4::kind::CNode;
use quoll_sel4::{self as sel4, Blueprint, Cap, Destination, Rights};

use super::{handover, spare};
use crate::prelude::*;

pub const LEAF_SLOTS: u32 = 1 << LEAF_BITS;
pub const FIRST_FRAME_LEAF: u32 = 1 << (DIRECTORY_BITS - 1);

/// A copy of the directory's capability, in a slot of the PD's own CNode that Microkit leaves empty. Starting from it
/// saves the kernel two steps for each slot that a call names.
const DIRECTORY: Cap<CNode> = Cap::from_bits(510);

/// The first slot that has never been used.
static NEXT: Global<Cell<u32>> = Global::new(Cell::new(0));
static FREE: Global<RefCell<Vec<Place>>> = Global::new(RefCell::new(Vec::new()));

pub fn init() {
    NEXT.set(handover().leaves * LEAF_SLOTS);
    let copy = root().slot(DIRECTORY.bits(), u64::BITS);
    copy.copy_from(root().slot(ROOT_SLOT, ROOT_BITS), Rights::all()).expect("the slot is empty");
}

pub fn taken() -> usize {
    NEXT.get() as usize - FREE.borrow().len()
}

#[inline(always)]
pub fn root() -> Cap<CNode> {
    Cap::from_bits(cptr(handover().root_cnode))
}

/// Copies a capability that is in constant use to one of the root's own slots, which the kernel finds in one step instead
/// of three. When there are none left, the capability stays as it is.
pub fn near<T>(place: Place) -> Cap<T> {
    static NEXT_NEAR: Global<Cell<u64>> = Global::new(Cell::new(ROOT_SLOT + 1));
    let slot = NEXT_NEAR.replace(NEXT_NEAR.get() + 1);
    match slot >> ROOT_BITS == 0 && root().slot(slot, ROOT_BITS).copy_from(place.path(), Rights::all()).is_ok() {
        true => Cap::from_bits(slot << (u64::BITS - ROOT_BITS)),
        false => place.cap(),
    }
}

pub fn add_leaf(leaf: u32) -> Result {
    let directory = root().slot(ROOT_SLOT, ROOT_BITS);
    spare::make(Blueprint::CNode { slot_bits: LEAF_BITS }, Destination { node: directory, offset: leaf.into() })
}

/// The address of a slot.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Place(NonZero<u32>);

impl Place {
    /// The place with this index in the hand-over's numbering.
    #[inline(always)]
    pub fn at(index: u32) -> Self {
        Self(NonZero::<u32>::MIN.saturating_add(index))
    }

    #[inline(always)]
    pub fn index(self) -> u32 {
        self.0.get() - 1
    }

    /// An empty slot, which the caller keeps or gives back.
    #[inline]
    pub fn take() -> Result<Self> {
        let reused = FREE.borrow_mut().pop();
        reused.map_or_else(Self::take_new, Ok)
    }

    /// Successive calls give successive slots.
    pub fn take_new() -> Result<Self> {
        let index = NEXT.get();
        if index.is_multiple_of(LEAF_SLOTS) {
            ensure!(index / LEAF_SLOTS < FIRST_FRAME_LEAF, ENOMEM, "capability slots are used up");
            add_leaf(index / LEAF_SLOTS)?;
        }
        NEXT.set(index + 1);
        Ok(Self::at(index))
    }

    /// The slot must be empty.
    pub fn give_back(self) {
        FREE.borrow_mut().push(self);
    }

    #[inline(always)]
    pub fn cap<T>(self) -> Cap<T> {
        Cap::from_bits(cptr(self.index()))
    }

    #[inline(always)]
    pub fn path(self) -> sel4::Slot {
        DIRECTORY.slot(self.index().into(), u64::BITS - ROOT_BITS)
    }

    pub fn destination(self) -> Destination {
        let leaf = root().slot(cptr(self.index()) >> LEAF_BITS, u64::BITS - LEAF_BITS);
        Destination { node: leaf, offset: (self.index() % LEAF_SLOTS).into() }
    }
}

/// A slot that is emptied and given back when dropped.
pub struct Slot(pub Place);

impl Slot {
    #[inline]
    pub fn new() -> Result<Self> {
        Place::take().map(Self)
    }

    pub fn keep(self) -> Place {
        core::mem::ManuallyDrop::new(self).0
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        self.0.path().delete().expect("an owned slot can be emptied");
        self.0.give_back();
    }
}
