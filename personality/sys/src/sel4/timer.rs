//! Gives threads their lines to the timer driver, as `quoll_protocol::timer` describes them.

use quoll_pd::{CLIENT_BADGE, Message};
use quoll_protocol::timer::{BOOT_DATE, SLEEP, SLEEPER_SLOTS, SLEEPERS};
use quoll_sel4::kind::{CNode, Endpoint};
use quoll_sel4::{Rights, Slot, counter};

use super::server::scheduler;
use super::slots::{self, Place};
use super::{Server, handover, realtime};
use crate::prelude::*;

quoll_pd::setvar!(timer_channel);

const DOMAIN_CNODE_BITS: u32 = 9;
/// The first sleepers are the personality's own: one for each priority, and one above them all.
const OWN_SLEEPERS: usize = realtime::LEVELS + 1;
/// The driver wakes all that are due at its own priority, so few of a program's threads may be among them.
const SLEEPERS_FOR_EACH_PRIORITY: usize = 4;

/// The priority at which each of the others was taken, or 0.
static TAKEN: Mutex<[u8; SLEEPERS - OWN_SLEEPERS]> = Mutex::new([0; _]);

fn in_driver(sleeper: usize) -> Slot {
    Place::at(handover().timer_cnode).cap::<CNode>().slot(SLEEPER_SLOTS + sleeper as u64, DOMAIN_CNODE_BITS)
}

/// Puts at `slot` the right to have the driver signal `wake`.
fn connect(sleeper: usize, slot: Slot, wake: Place) {
    let endpoint = Place::at(handover().timer_endpoint).path();
    slot.mint_from(endpoint, Rights::CALL, CLIENT_BADGE | sleeper as u64).expect("system.xml must have a `timer`");
    in_driver(sleeper).copy_from(wake.path(), Rights::WRITE).expect("the slot is empty");
}

/// The date at which the counter was 0.
pub fn boot_date_s() -> u64 {
    timer_channel.channel().call(Message::new(BOOT_DATE, [])).words[0]
}

/// Has the kernel add up the time that the current thread has used. With scheduling contexts it does so only when it
/// leaves one for another, such as the driver's. That doubles the cost of a reading, so the sum may lag a little.
pub(super) fn commit_own_time() {
    const MOST_EACH_SECOND: u64 = 4000;
    static LAST_TICKS: Atomic<u64> = Atomic::zero();
    if quoll_sel4::abi::MCS && counter::now() > LAST_TICKS.get() + counter::frequency_hz() / MOST_EACH_SECOND {
        boot_date_s();
        LAST_TICKS.set(counter::now());
    }
}

/// The time that the driver has used since this was last asked.
pub fn take_timer_driver_us() -> u64 {
    let (tcb, time) = (Place::at(handover().timer_tcb), Place::at(handover().timer_time));
    scheduler().take_consumed_us(tcb.cap(), time.cap()).unwrap_or(0)
}

/// The line on which one of the personality's threads asks for a kick.
pub struct TimerLine(slots::Slot);

impl TimerLine {
    pub fn new() -> Result<Self> {
        slots::Slot::new().map(Self)
    }

    /// `level` is at most [`realtime::LEVELS`], and has no other line.
    pub fn connect(&self, level: usize, server: &Server) {
        connect(level, self.0.0.path(), server.kick);
    }

    /// Replaces the deadline, which is on the monotonic clock. A kick may also come for no reason.
    pub fn set(&self, deadline_ns: u64) {
        self.0.0.cap::<Endpoint>().call(Message::new(SLEEP, [deadline_ns]));
    }
}

/// The line of a program's thread.
pub(super) struct Sleeper {
    index: usize,
    slot: Slot,
}

impl Sleeper {
    pub fn for_program(slot: Slot, wake: Place, priority: u8) -> Option<Self> {
        let mut taken = TAKEN.lock();
        let has_room = taken.iter().filter(|&&other| other == priority).count() < SLEEPERS_FOR_EACH_PRIORITY;
        let index = taken.iter().position(|&other| other == 0).filter(|_| has_room)?;
        taken[index] = priority;
        drop(taken);
        connect(OWN_SLEEPERS + index, slot, wake);
        Some(Self { index, slot })
    }
}

impl Drop for Sleeper {
    /// A deadline that is left wakes nobody, or the next owner, who looks at the clock.
    fn drop(&mut self) {
        self.slot.delete().expect("a slot can be emptied");
        in_driver(OWN_SLEEPERS + self.index).delete().expect("a slot can be emptied");
        TAKEN.lock()[self.index] = 0;
    }
}
