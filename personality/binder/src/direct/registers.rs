//! Threads that are in the gate's functions for the direct path.
//!
//! Anyone may look at a thread's registers, but only its own server changes them, once it has suspended the thread. One
//! whose `svc` is over, but that has not run since, may still show that instruction as its `pc`. Only x0 tells it from
//! one that waits there.

use quoll_protocol::direct::{PORT_SLOT, called, served};
use quoll_sel4::UserContext;
use task::gate::place;

use crate::prelude::*;

/// The slot on which it calls, or is just about to.
pub(crate) fn called_slot(registers: &UserContext) -> Option<u64> {
    let traps = [place(|layout| layout.direct_call_trap), place(|layout| layout.shortcut_call_trap)];
    Some(registers.x[0]).filter(|&slot| traps.contains(&registers.pc) && slot != called::REPLIED)
}

/// The beginning, the `svc` and the end of the function for calls that it is in.
pub(crate) fn call_function(registers: &UserContext) -> Option<[u64; 3]> {
    let direct = [
        place(|layout| layout.direct_call),
        place(|layout| layout.direct_call_trap),
        place(|layout| layout.direct_call_end),
    ];
    let shortcut = [
        place(|layout| layout.shortcut_call),
        place(|layout| layout.shortcut_call_trap),
        place(|layout| layout.shortcut_call_end),
    ];
    [direct, shortcut].into_iter().find(|&[start, _, end]| (start..end).contains(&registers.pc))
}

/// The badge that it has received, and has yet to put in its page.
fn fresh_badge(registers: &UserContext) -> Option<u64> {
    let after_receiving = [
        place(|layout| layout.direct_serve_trap)..place(|layout| layout.direct_serve_end),
        place(|layout| layout.shortcut_listen_trap)..place(|layout| layout.shortcut_listen_end),
    ];
    let has_received = after_receiving.iter().any(|range| range.contains(&registers.pc));
    Some(registers.x[0]).filter(|&badge| has_received && badge != PORT_SLOT)
}

/// Whether the thread waits for a direct call, or for the reply to one.
pub fn is_waiting(thread: &Thread) -> bool {
    let traps = [place(|layout| layout.direct_serve_trap), place(|layout| layout.shortcut_listen_trap)];
    let waits = |registers: UserContext| {
        called_slot(&registers).is_some() || traps.contains(&registers.pc) && registers.x[0] == PORT_SLOT
    };
    thread.has_extension() && waits(thread.context.registers(false))
}

/// The badge of the call that a server has, or 0. It goes from x0 to the page, so the page is looked at last.
pub(crate) fn served_badge(thread: &Thread) -> u64 {
    match thread.page().serving.get_ordered() {
        0 if !thread.is_in_call() => {
            fresh_badge(&thread.context.registers(false)).unwrap_or_else(|| thread.page().serving.get_ordered())
        }
        badge => badge,
    }
}

/// For a thread that has just been suspended. Sets its registers so that no call is made twice or lost, whatever it runs
/// before it comes back to them.
pub fn after_suspension(thread: &Current, registers: &mut UserContext) {
    if let Some([start, trap, end]) = call_function(registers) {
        // Whoever takes a call over looks at these registers under the lock.
        let _locked = lock::take();
        if let Some(slot) = called_slot(registers) {
            super::interrupted(thread, slot);
            registers.x[0] = called::INTERRUPTED;
        }
        if registers.pc >= trap && thread.page().recalled.get() != 0 {
            thread.page().recalled.set(0);
            registers.x[0] = called::TAKEN_OVER;
        }
        registers.pc = if registers.pc < trap { start } else { end };
        thread.context.set_registers(registers.clone(), false);
    } else if let Some(badge) = fresh_badge(registers) {
        thread.page().serving.set_ordered(badge);
        let is_direct =
            (place(|layout| layout.direct_serve_trap)..place(|layout| layout.direct_serve_end)).contains(&registers.pc);
        registers.pc = if is_direct {
            place(|layout| layout.direct_serve_end)
        } else {
            place(|layout| layout.shortcut_listen_end)
        };
        thread.context.set_registers(registers.clone(), false);
    }
}

/// For a thread that has faulted on an empty slot. Returns whether it is a server whose port has been closed.
pub fn report_closed(thread: &Current) -> bool {
    let mut registers = thread.context.registers(false);
    let is_server = registers.pc == place(|layout| layout.direct_serve_trap);
    if is_server {
        (registers.x[0], registers.pc) = (served::CLOSED, place(|layout| layout.direct_serve_end));
        thread.context.set_registers(registers, false);
    }
    is_server
}
