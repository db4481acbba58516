//! Capability slots. The directory has boot's leaves, then those of the chunks, and around them short leaves with slots
//! for any use. A short leaf is one page, which is given back when all its slots are free.

use core::num::NonZero;

use abi::error::NO_MEMORY;
use quoll_protocol::handover::{self as layout, LEAF_BITS, ROOT_BITS, ROOT_SLOT, cptr};
use quoll_sel4::kind::CNode;
use quoll_sel4::{self as sel4, Blueprint, Cap, Destination, PAGE_BITS, Rights, SLOT_BITS};

use super::bit_set::BitSet;
use super::objects::Page;
use super::{cutting, handover, pressure};
use crate::prelude::*;

pub const LEAF_SLOTS: u32 = 1 << LEAF_BITS;
/// Boot's leaves are all below it.
pub const FIRST_PAGE_LEAF: u32 = 1088;
const SHORT_LEAF_BITS: u32 = PAGE_BITS - SLOT_BITS;
const SHORT_LEAF_SLOTS: u64 = 1 << SHORT_LEAF_BITS;
const GROUP_LEAVES: u32 = u64::BITS;
const MAX_GROUPS: usize = (1 << layout::MAX_DIRECTORY_BITS) / GROUP_LEAVES as usize;
/// Memory counts as short once fewer leaves can be added, so that the heap never finds no slot.
const RESERVE_LEAVES: u32 = 32;
/// A leaf with no slot in use is kept for each so many bytes of RAM.
const RAM_FOR_EACH_IDLE_LEAF: u64 = 4 << 20;

/// A copy of the directory's capability, in a slot of the PD's own CNode that Microkit leaves empty. Starting from it
/// saves the kernel two steps for each slot that a call names.
const DIRECTORY: Cap<CNode> = Cap::from_bits(510);

/// The short leaves in a run of the directory's entries. Each `u64` has a bit for each.
struct Group {
    taken: u64,
    with_free: u64,
    /// A bit for each free slot.
    free: [u128; GROUP_LEAVES as usize],
    pages: [Option<Page>; GROUP_LEAVES as usize],
}

struct Slots {
    groups: [Option<Box<Group>>; MAX_GROUPS],
    with_free: BitSet<{ MAX_GROUPS / 64 }>,
    with_empty_entry: BitSet<{ MAX_GROUPS / 64 }>,
    idle_leaves: u64,
    used: u64,
}

static SLOTS: Mutex<Slots> = Mutex::new(Slots {
    groups: [const { None }; _],
    with_free: BitSet::new(),
    with_empty_entry: BitSet::new(),
    idle_leaves: 0,
    used: 0,
});
static EMPTY_ENTRIES: Atomic<u32> = Atomic::zero();

pub fn init() {
    const { assert!(SHORT_LEAF_SLOTS == u128::BITS as u64) };
    assert!(handover().leaves <= FIRST_PAGE_LEAF, "boot has made too many leaves");
    let copy = root().slot(DIRECTORY.bits(), u64::BITS);
    copy.copy_from(root().slot(ROOT_SLOT, ROOT_BITS), Rights::all()).expect("the slot is empty");
    let (mut slots, end) = (SLOTS.lock(), 1 << layout::directory_bits(handover().ram_bytes));
    for entries in [handover().leaves..FIRST_PAGE_LEAF, cutting::leaves().end..end] {
        for group in entries.start.div_ceil(GROUP_LEAVES)..entries.end / GROUP_LEAVES {
            slots.with_empty_entry.insert(group);
            EMPTY_ENTRIES.add(GROUP_LEAVES);
        }
    }
}

pub fn used() -> u64 {
    SLOTS.lock().used
}

/// The pages of the leaves that are kept with no slot in use.
pub fn idle_pages() -> u64 {
    SLOTS.lock().idle_leaves
}

pub fn are_low() -> bool {
    EMPTY_ENTRIES.get() < RESERVE_LEAVES
}

impl Slots {
    #[inline(always)]
    fn pop(&mut self) -> Option<Place> {
        let number = self.with_free.first()?;
        let group = self.groups[number as usize % MAX_GROUPS].as_mut()?;
        let leaf = group.with_free.trailing_zeros() % GROUP_LEAVES;
        let free = &mut group.free[leaf as usize];
        let slot = free.trailing_zeros();
        self.idle_leaves -= u64::from(*free == u128::MAX);
        *free &= free.wrapping_sub(1);
        if *free == 0 {
            group.with_free &= !(1 << leaf);
            if group.with_free == 0 {
                self.with_free.remove(number);
            }
        }
        self.used += 1;
        Some(Place::at((number * GROUP_LEAVES + leaf) * LEAF_SLOTS + slot))
    }

    /// Returns whether all the slots of its leaf are now free.
    #[inline(always)]
    fn push(&mut self, place: Place) -> bool {
        let (number, leaf) = place.short_leaf();
        let Some(group) = &mut self.groups[number as usize % MAX_GROUPS] else { return false };
        if group.free[leaf] == 0 {
            group.with_free |= 1 << leaf;
            self.with_free.insert(number);
        }
        group.free[leaf] |= 1 << (place.index() % u128::BITS);
        self.used -= 1;
        group.free[leaf] == u128::MAX
    }

    /// Reserves the lowest empty entry of the directory, and returns the first slot of its leaf.
    fn take_entry(&mut self) -> Option<Place> {
        let number = self.with_empty_entry.first()?;
        let empty = || Box::new(Group { taken: 0, with_free: 0, free: [0; _], pages: [const { None }; _] });
        let group = self.groups[number as usize].get_or_insert_with(empty);
        let leaf = group.taken.trailing_ones();
        group.taken |= 1 << leaf;
        if group.taken == u64::MAX {
            self.with_empty_entry.remove(number);
        }
        EMPTY_ENTRIES.sub(1);
        Some(Place::at((number * GROUP_LEAVES + leaf) * LEAF_SLOTS))
    }

    fn group(&mut self, number: u32) -> &mut Group {
        self.groups[number as usize].as_mut().expect("the entry is taken")
    }
}

/// The lock is free while the kernel makes the leaf.
#[cold]
fn take_from_new_leaf() -> Result<Place> {
    if are_low() {
        pressure::settle_later();
    }
    let page = Page::from_reserve()?;
    let first = SLOTS.lock().take_entry().ok_or(NO_MEMORY)?;
    add_short_leaf(first, page.make_one(Blueprint::CNode { slot_bits: SHORT_LEAF_BITS }), SHORT_LEAF_BITS);
    let ((number, leaf), mut slots) = (first.short_leaf(), SLOTS.lock());
    let group = slots.group(number);
    (group.pages[leaf], group.free[leaf]) = (Some(page), !1);
    group.with_free |= 1 << leaf;
    slots.with_free.insert(number);
    slots.used += 1;
    Ok(first)
}

/// Keeps or destroys the leaf of `place`, whose slots are all free.
#[cold]
fn retire_leaf(mut slots: sync::MutexGuard<'_, Slots>, place: Place) {
    if slots.idle_leaves < handover().ram_bytes / RAM_FOR_EACH_IDLE_LEAF && !are_low() {
        slots.idle_leaves += 1;
        return;
    }
    let (number, leaf) = place.short_leaf();
    let group = slots.group(number);
    let page = group.pages[leaf].take();
    group.free[leaf] = 0;
    group.with_free &= !(1 << leaf);
    if group.with_free == 0 {
        slots.with_free.remove(number);
    }
    drop(slots);
    drop(page);
    let mut slots = SLOTS.lock();
    slots.with_empty_entry.insert(number);
    EMPTY_ENTRIES.add(1);
    slots.group(number).taken &= !(1 << leaf);
    slots.groups[number as usize].take_if(|group| group.taken == 0);
}

#[inline(always)]
pub fn root() -> Cap<CNode> {
    Cap::from_bits(cptr(handover().root_cnode))
}

/// The directory's entry for the leaf of `place`.
pub fn leaf_destination(place: Place) -> Destination {
    Destination { node: root().slot(ROOT_SLOT, ROOT_BITS), offset: (place.index() / LEAF_SLOTS).into() }
}

/// Makes the CNode at `cnode` the leaf of `place`. It has only the first of a leaf's slots.
pub fn add_short_leaf(place: Place, cnode: Place, slot_bits: u32) {
    let entry = DIRECTORY.slot((place.index() / LEAF_SLOTS).into(), u64::BITS - ROOT_BITS - LEAF_BITS);
    entry.mint_from(cnode.path(), Rights::all(), sel4::guard(LEAF_BITS - slot_bits)).expect("the entry is empty");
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
        let ready = SLOTS.lock().pop();
        ready.map_or_else(take_from_new_leaf, Ok)
    }

    /// The slot must be empty.
    pub fn give_back(self) {
        let mut slots = SLOTS.lock();
        if slots.push(self) {
            retire_leaf(slots, self);
        }
    }

    /// The number of its group, and of its leaf there.
    #[inline(always)]
    fn short_leaf(self) -> (u32, usize) {
        let entry = self.index() / LEAF_SLOTS;
        (entry / GROUP_LEAVES, (entry % GROUP_LEAVES) as usize)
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
