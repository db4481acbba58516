//! Memory for kernel objects that are made once and then only reused. It never uses the heap.

use quoll_protocol::handover::ROOT_BITS;
use quoll_sel4::kind::Untyped;
use quoll_sel4::{Blueprint, Cap, Destination, LARGE_PAGE_BITS};

use super::slots::{self, Place};
use super::{LARGE_PAGE_BYTES, chunks, handover};
use crate::error::NO_MEMORY;
use crate::prelude::*;

/// The last slot of the PD's own CNode, which Microkit leaves empty. It holds the first chunk, from which the slots for
/// all others are made.
const FIRST_SOURCE_SLOT: u64 = 511;

struct Spare {
    source: Cell<Cap<Untyped>>,
    left_bytes: Cell<u64>,
    /// How many of the hand-over's untypeds have been looked at for one smaller than a chunk.
    odd_seen: Cell<usize>,
}

static SPARE: Global<Spare> = Global::new(Spare {
    source: Cell::new(Cap::from_bits(FIRST_SOURCE_SLOT)),
    left_bytes: Cell::new(LARGE_PAGE_BYTES),
    odd_seen: Cell::new(0),
});

pub fn init() {
    let own_cnode = slots::root().slot(0, ROOT_BITS);
    chunks::cut(Destination { node: own_cnode, offset: FIRST_SOURCE_SLOT });
}

fn odd_untypeds() -> impl Iterator<Item = (usize, Cap<Untyped>, u64)> {
    let all = handover().untypeds[..handover().untyped_count as usize].iter().enumerate().skip(SPARE.odd_seen.get());
    all.filter(|(_, untyped)| untyped.size_bits < LARGE_PAGE_BITS)
        .map(|(index, untyped)| (index, Place::at(untyped.cap).cap(), 1 << untyped.size_bits))
}

pub fn free_bytes() -> u64 {
    SPARE.left_bytes.get() + odd_untypeds().map(|(_, _, bytes)| bytes).sum::<u64>()
}

pub fn make(blueprint: Blueprint, to: Destination) -> Result {
    let bytes = blueprint.size_bytes() as u64;
    while SPARE.left_bytes.get() < bytes {
        let (source, source_bytes) = match odd_untypeds().next() {
            Some((index, source, source_bytes)) => {
                SPARE.odd_seen.set(index + 1);
                (source, source_bytes)
            }
            None => (chunks::take_untyped().ok_or(NO_MEMORY)?.untyped().cap(), LARGE_PAGE_BYTES),
        };
        SPARE.source.set(source);
        SPARE.left_bytes.set(source_bytes);
    }
    // The kernel aligns an object to its size.
    SPARE.left_bytes.set(SPARE.left_bytes.get() / bytes * bytes - bytes);
    SPARE.source.get().retype(blueprint, to, 1).expect("the spare untyped has room");
    Ok(())
}

/// Makes an object in a slot of its own.
pub fn make_kept(blueprint: Blueprint) -> Result<Place> {
    let slot = slots::Slot::new()?;
    make(blueprint, slot.0.destination())?;
    Ok(slot.keep())
}
