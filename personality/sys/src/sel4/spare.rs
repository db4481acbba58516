//! Memory for kernel objects that are made once and then only reused. It never uses the heap.

use quoll_protocol::handover::ROOT_BITS;
use quoll_sel4::kind::Untyped;
use quoll_sel4::{Blueprint, Cap, Destination, LARGE_PAGE_BITS};

use super::slots::{self, Place};
use super::{LARGE_PAGE_BYTES, chunks, clearing, handover};
use crate::prelude::*;
use abi::error::NO_MEMORY;

/// The last slot of the PD's own CNode, which Microkit leaves empty. It holds the first chunk, from which the slots for
/// all others are made.
const FIRST_SOURCE_SLOT: u64 = 511;

struct Spare {
    source: Cap<Untyped>,
    left_bytes: u64,
    /// How many of the hand-over's untypeds have been looked at for one smaller than a chunk.
    odd_seen: usize,
    odd_are_cleared: bool,
}

static SPARE: Mutex<Spare> = Mutex::new(Spare {
    source: Cap::from_bits(FIRST_SOURCE_SLOT),
    left_bytes: LARGE_PAGE_BYTES,
    odd_seen: 0,
    odd_are_cleared: false,
});

pub fn init() {
    let own_cnode = slots::root().slot(0, ROOT_BITS);
    chunks::cut(Destination { node: own_cnode, offset: FIRST_SOURCE_SLOT });
}

impl Spare {
    /// Each with its index and its size. The hand-over lists the smallest first.
    fn odd_untypeds(&self) -> impl Iterator<Item = (usize, Place, u64)> + use<> {
        let all = handover().untypeds[..handover().untyped_count as usize].iter().enumerate().skip(self.odd_seen);
        all.take_while(|(_, untyped)| untyped.size_bits < LARGE_PAGE_BITS)
            .map(|(index, untyped)| (index, Place::at(untyped.cap), 1 << untyped.size_bits))
    }
}

pub fn free_bytes() -> u64 {
    let spare = SPARE.lock();
    spare.left_bytes + spare.odd_untypeds().map(|(_, _, bytes)| bytes).sum::<u64>()
}

/// Has the kernel clear an untyped that has no children, by making the smallest object of it for a moment.
pub fn clear(untyped: Place, scratch: Place) {
    untyped.cap::<Untyped>().retype(Blueprint::Endpoint, scratch.destination(), 1).expect("the untyped has room");
    scratch.path().delete().expect("an owned slot can be emptied");
}

pub fn clear_odd_untypeds() -> Result {
    let scratch = slots::Slot::new()?;
    let mut spare = SPARE.lock();
    if !core::mem::replace(&mut spare.odd_are_cleared, true) {
        spare.odd_untypeds().for_each(|(_, untyped, _)| clear(untyped, scratch.0));
    }
    Ok(())
}

pub fn make(blueprint: Blueprint, to: Destination) -> Result {
    let (mut spare, bytes @ 1..) = (SPARE.lock(), blueprint.size_bytes() as u64) else { return Ok(()) };
    while spare.left_bytes < bytes {
        let (source, source_bytes) = match spare.odd_untypeds().next() {
            Some((index, source, source_bytes)) => {
                spare.odd_seen = index + 1;
                (source, source_bytes)
            }
            None => (clearing::take_for_objects().ok_or(NO_MEMORY)?.untyped(), LARGE_PAGE_BYTES),
        };
        (spare.source, spare.left_bytes) = (source.cap(), source_bytes);
    }
    // The kernel aligns an object to its size.
    spare.left_bytes = spare.left_bytes / bytes * bytes - bytes;
    spare.source.retype(blueprint, to, 1).expect("the spare untyped has room");
    Ok(())
}

/// Makes an object in a slot of its own.
pub fn make_kept(blueprint: Blueprint) -> Result<Place> {
    let slot = slots::Slot::new()?;
    make(blueprint, slot.0.destination())?;
    Ok(slot.keep())
}
