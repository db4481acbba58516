//! Gives real-time threads their line to the timer driver, as `quoll_protocol::timer` describes it.

use quoll_pd::CLIENT_BADGE;
use quoll_protocol::timer::{PERSONALITY_SLOT, SLEEPER_SLOTS, SLEEPERS};
use quoll_sel4::kind::CNode;
use quoll_sel4::{Rights, Slot};

use super::handover;
use super::slots::Place;
use crate::prelude::*;

const DOMAIN_CNODE_BITS: u32 = 9;
/// Shared by the threads that come when all others are taken. It cannot sleep.
const SHARED: usize = SLEEPERS;

static TAKEN: Global<RefCell<[bool; SLEEPERS]>> = Global::new(RefCell::new([false; SLEEPERS]));

fn in_driver(index: u64) -> Slot {
    Place::at(handover().timer_cnode).cap::<CNode>().slot(index, DOMAIN_CNODE_BITS)
}

pub(super) fn init() {
    let own = Place::at(handover().tcb).path();
    in_driver(PERSONALITY_SLOT).copy_from(own, Rights::READ_WRITE).expect("system.xml must have a `timer`");
}

pub(super) struct Line {
    sleeper: usize,
    /// The thread's capability.
    slot: Slot,
}

impl Line {
    pub fn new(slot: Slot, wake: Place) -> Self {
        let sleeper = TAKEN.borrow().iter().position(|taken| !taken).unwrap_or(SHARED);
        let endpoint = Place::at(handover().timer_endpoint).path();
        slot.mint_from(endpoint, Rights::CALL, CLIENT_BADGE | sleeper as u64).expect("the slot is empty");
        if sleeper != SHARED {
            TAKEN.borrow_mut()[sleeper] = true;
            in_driver(SLEEPER_SLOTS + sleeper as u64).copy_from(wake.path(), Rights::WRITE).expect("the slot is empty");
        }
        Self { sleeper, slot }
    }

    pub fn can_sleep(&self) -> bool {
        self.sleeper != SHARED
    }
}

impl Drop for Line {
    /// A deadline that is left wakes nobody, or the next owner, who looks at the clock.
    fn drop(&mut self) {
        self.slot.delete().expect("a slot can be emptied");
        if self.can_sleep() {
            in_driver(SLEEPER_SLOTS + self.sleeper as u64).delete().expect("a slot can be emptied");
            TAKEN.borrow_mut()[self.sleeper] = false;
        }
    }
}
