//! Threads that are in the gate's functions for Binder's direct path.
//!
//! A thread whose `svc` is over, but that has not run since, still shows that instruction as its `pc`. Only x0 tells it
//! from one that waits there. No thread may run between a look at one and what is done about it, so each look raises the
//! personality above them all.

use quoll_protocol::direct::{PORT_SLOT, called, served};
use quoll_sel4::UserContext;

use super::gate::place;
use crate::binder;
use crate::prelude::*;
use crate::process::urgency;

pub fn call_address() -> u64 {
    place(|layout| layout.direct_call)
}

pub fn serve_address() -> u64 {
    place(|layout| layout.direct_serve)
}

/// The slot on which it calls, or is just about to.
fn called_slot(registers: &UserContext) -> Option<u64> {
    let traps = [place(|layout| layout.direct_call_trap), place(|layout| layout.shortcut_call_trap)];
    Some(registers.x[0]).filter(|&slot| traps.contains(&registers.pc) && slot != called::REPLIED)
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
    if thread.call.state() != super::State::Running || super::is_caller(thread) {
        return false;
    }
    let registers = thread.context.registers(false);
    let traps = [place(|layout| layout.direct_serve_trap), place(|layout| layout.shortcut_listen_trap)];
    called_slot(&registers).is_some() || traps.contains(&registers.pc) && registers.x[0] == PORT_SLOT
}

fn pass_trap(registers: &mut UserContext, result: u64) {
    (registers.x[0], registers.pc) = (result, registers.pc + 4);
}

/// The badge of the call that a server has, or 0.
pub fn served_badge(thread: &Thread) -> u64 {
    if super::is_caller(thread) || thread.call.state().is_waiting() {
        return thread.page().serving.get();
    }
    urgency::raise();
    match thread.page().serving.get() {
        0 => fresh_badge(&thread.context.registers(false)).unwrap_or(0),
        badge => badge,
    }
}

/// If the thread is in a call, and `outcome` has a result for that slot, it returns with that. Returns whether it does.
pub fn end_call(thread: &Thread, outcome: impl FnOnce(u64) -> Option<u64>) -> bool {
    urgency::raise();
    let mut registers = thread.context.registers(false);
    let Some(result) = called_slot(&registers).and_then(outcome) else { return false };
    pass_trap(&mut registers, result);
    thread.context.set_registers(registers, true);
    true
}

/// Sets registers so that the thread can come back to them after a signal, and no call is made twice or lost.
pub(super) fn before_diversion(thread: &Thread, registers: &mut UserContext) {
    if registers.pc == place(|layout| layout.direct_call_trap) {
        let result = called_slot(registers).map_or(called::REPLIED, |slot| binder::direct::interrupted(thread, slot));
        pass_trap(registers, result);
    } else if let Some(badge) = fresh_badge(registers) {
        thread.page().serving.set(badge);
        registers.pc = place(|layout| layout.direct_serve_end);
    }
}

/// Has a thread in the shortcut see that it needs attention.
pub(super) fn interrupt_shortcut(thread: &Thread, mut registers: UserContext) {
    let call = place(|layout| layout.shortcut_call)..place(|layout| layout.shortcut_call_trap);
    match called_slot(&registers) {
        Some(slot) => pass_trap(&mut registers, binder::direct::interrupted(thread, slot)),
        None if call.contains(&registers.pc) => registers.pc = call.start,
        None => return thread.context.wake(),
    }
    thread.context.set_registers(registers, !super::is_caller(thread));
}

/// For the caller, which found a slot empty. Returns whether it is a server whose port has been closed.
pub(super) fn report_closed(thread: &Thread) -> bool {
    let mut registers = thread.context.registers(false);
    let is_server = registers.pc == place(|layout| layout.direct_serve_trap);
    if is_server {
        pass_trap(&mut registers, served::CLOSED);
        thread.context.set_registers(registers, false);
    }
    is_server
}
