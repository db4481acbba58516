//! What the driver does to the personality's thread, which cannot do it to itself while it is not running.

use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

use quoll_pd::CLIENT_BADGE;
use quoll_pd::sel4::kind::Tcb;
use quoll_pd::sel4::{Cap, Scheduler, counter};
use quoll_protocol::{reply, timer};

const THREAD: Cap<Tcb> = Cap::from_bits(timer::PERSONALITY_SLOT);
const SCHEDULER: Scheduler = Scheduler { authority: THREAD, control: Cap::from_bits(0) };

/// This outlasts a restart.
pub static IS_GUARDED: AtomicBool = AtomicBool::new(false);

/// Returns the label of a reply.
pub fn raise() -> u64 {
    SCHEDULER.set_priority(THREAD, timer::RAISED_PRIORITY).map_or(reply::INVALID, |()| reply::OK)
}

/// Gives it time if it is stalled, as [`timer::GUARD`] describes. Returns when to look again.
#[cold]
pub fn guard() -> u64 {
    // A thread that waits has a slot in x0, and one that has just received a badge. Binding fails if it has time.
    let has_received = || THREAD.read_registers(false).is_ok_and(|registers| registers.x[0] >= CLIENT_BADGE);
    if IS_GUARDED.load(Relaxed)
        && has_received()
        && SCHEDULER.bind(THREAD, Cap::from_bits(timer::SPARE_TIME_SLOT)).is_ok()
    {
        IS_GUARDED.store(false, Relaxed);
        quoll_pd::log!("a program sent to the personality without calling, so it is passive no longer");
    }
    match IS_GUARDED.load(Relaxed) {
        true => counter::now() + counter::frequency_hz() * timer::GUARD_PERIOD_MS / 1000,
        false => timer::NEVER,
    }
}
