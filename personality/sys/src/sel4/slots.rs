//! Capability slots. The lower half of the directory holds slots for any use; the upper half has a leaf for the small
//! frames of each chunk.

use alloc::collections::LinkedList;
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

/// Free slots are kept in batches of this many, so that the list is never copied.
const BATCH: usize = 256;

struct Slots {
    /// The first that has never been used.
    next: u32,
    free: Vec<Place>,
    full_batches: LinkedList<Vec<Place>>,
}

static SLOTS: Mutex<Slots> = Mutex::new(Slots { next: 0, free: Vec::new(), full_batches: LinkedList::new() });

pub fn init() {
    SLOTS.lock().next = handover().leaves * LEAF_SLOTS;
    let copy = root().slot(DIRECTORY.bits(), u64::BITS);
    copy.copy_from(root().slot(ROOT_SLOT, ROOT_BITS), Rights::all()).expect("the slot is empty");
}

pub fn taken() -> usize {
    let slots = SLOTS.lock();
    slots.next as usize - slots.free.len() - BATCH * slots.full_batches.len()
}

impl Slots {
    fn take_new(&mut self) -> Result<Place> {
        if self.next.is_multiple_of(LEAF_SLOTS) {
            ensure!(self.next / LEAF_SLOTS < FIRST_FRAME_LEAF, ENOMEM, "capability slots are used up");
            add_leaf(self.next / LEAF_SLOTS)?;
        }
        self.next += 1;
        Ok(Place::at(self.next - 1))
    }

    #[cold]
    fn take_slowly(&mut self) -> Result<Place> {
        self.full_batches.pop_back().into_iter().for_each(|batch| self.free = batch);
        self.free.pop().map_or_else(|| self.take_new(), Ok)
    }

    #[cold]
    fn begin_batch(&mut self) {
        self.full_batches.push_back(core::mem::replace(&mut self.free, Vec::with_capacity(BATCH)));
    }
}

#[inline(always)]
pub fn root() -> Cap<CNode> {
    Cap::from_bits(cptr(handover().root_cnode))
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
        let mut slots = SLOTS.lock();
        slots.free.pop().map_or_else(|| slots.take_slowly(), Ok)
    }

    /// The first of `count` successive slots.
    pub fn take_run(count: u32) -> Result<Self> {
        let mut slots = SLOTS.lock();
        let first = slots.take_new()?;
        (1..count).try_for_each(|_| slots.take_new().map(drop)).map(|()| first)
    }

    /// The slot must be empty.
    pub fn give_back(self) {
        let mut slots = SLOTS.lock();
        if slots.free.len() == BATCH {
            slots.begin_batch();
        }
        slots.free.push(self);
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
