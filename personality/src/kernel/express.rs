//! Gives real-time threads their line to the timer driver, as `quoll_protocol::timer` describes it.

use quoll_pd::{CLIENT_BADGE, Message};
use quoll_protocol::timer::{GUARD, PERSONALITY_SLOT, SLEEPER_SLOTS, SLEEPERS, SPARE_TIME_SLOT};
use quoll_sel4::kind::CNode;
use quoll_sel4::{Blueprint, Rights, Slot, abi};

use super::context::SCHEDULER;
use super::slots::Place;
use super::{handover, spare};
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
    if abi::MCS && quoll_pd::is_passive() {
        start_guard();
    }
}

/// Has the timer driver guard the personality against a message that comes with no time.
fn start_guard() {
    const TIMESLICE_US: u64 = 100_000;
    let time = spare::make_kept(Blueprint::SchedContext).expect("there is memory at start-up");
    SCHEDULER.set_timeslice(SCHEDULER.authority, time.cap(), TIMESLICE_US).expect("the timeslice is valid");
    in_driver(SPARE_TIME_SLOT).copy_from(time.path(), Rights::READ_WRITE).expect("the slot is empty");
    crate::timer_channel.channel().call(Message::new(GUARD, []));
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
