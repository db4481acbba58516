//! The personality's side of the gate: moves threads into it and out of it.

use mm::{AddressSpace, Flags};
use quoll_protocol::gate::{GATE, STUB_BYTES, STUB_RETURN, STUB_TAIL, THREAD_PAGES, branch_distance};
use quoll_sel4::UserContext;
use task::Start;
use task::gate::place;

use crate::prelude::*;

fn handler_return() -> u64 {
    place(|layout| layout.handler_return)
}

/// Where a thread is on its way through a system call.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Whereabouts {
    Program,
    /// At the first instruction of a stub, which has changed nothing yet.
    StubStart,
    /// It will look at `attention`.
    Entering,
    /// It has looked at `attention`, and its page still holds what it needs.
    Leaving,
}

fn is_stub(space: &AddressSpace, address: u64) -> bool {
    space.flags_at(address).contains(Flags::STUBS)
}

pub(super) fn is_in_shortcut(thread: &Current, pc: u64) -> bool {
    thread.page().shortcut.is_inside.get() != 0 && (GATE..THREAD_PAGES).contains(&pc)
}

pub(super) fn whereabouts(thread: &Current, pc: u64) -> Whereabouts {
    match pc % STUB_BYTES {
        _ if is_in_shortcut(thread, pc) => Whereabouts::Entering,
        _ if (handler_return()..place(|layout| layout.leave)).contains(&pc) => Whereabouts::Entering,
        _ if (place(|layout| layout.leave)..place(|layout| layout.end)).contains(&pc) => Whereabouts::Leaving,
        _ if !is_stub(&thread.space(), pc) => Whereabouts::Program,
        0 => Whereabouts::StubStart,
        1..STUB_TAIL => Whereabouts::Entering,
        _ => Whereabouts::Leaving,
    }
}

/// Puts in the thread's page what the gate would have.
fn capture(thread: &Current, registers: &UserContext) {
    let page = thread.page();
    page.x.iter().zip(registers.x).for_each(|(word, value)| word.set(value));
    page.x16.set(registers.x[16]);
    page.x30.set(registers.x[30]);
    page.sp.set(registers.sp);
    page.pc.set(registers.pc);
    page.resume.set(place(|layout| layout.leave_by_trap));
}

/// For a thread that cannot run meanwhile, and is `at` these registers. Returns where it is to go on, if not there, so
/// that it calls for attention.
pub(super) fn divert(thread: &Current, registers: &UserContext, at: Whereabouts) -> Option<u64> {
    thread.page().attention.set(1);
    // It may sleep, or listen for Binder's calls, in the gate.
    if thread.page().deadline_ns.get() != 0 || is_in_shortcut(thread, registers.pc) {
        thread.context.wake();
    }
    match at {
        Whereabouts::Entering | Whereabouts::StubStart => return None,
        Whereabouts::Leaving => {}
        Whereabouts::Program => capture(thread, registers),
    }
    Some(place(|layout| layout.leave))
}

/// Sends the thread, which trapped instead of making a system call, to make it through the gate.
pub(super) fn call_from_trap(thread: &Current, at: Whereabouts) {
    let registers = thread.context.registers(false);
    capture(thread, &registers);
    match at {
        Whereabouts::StubStart => thread.page().resume.set(registers.pc + STUB_TAIL),
        _ => thread.page().pc.set(registers.pc.wrapping_add(4)),
    }
    thread.context.jump(place(|layout| layout.call), false);
}

/// If the thread's fault was at the gate's use of a call's argument, leaves the error to the ordinary call.
pub(super) fn give_up_argument(thread: &Current, pc: u64) -> bool {
    let next = match pc {
        _ if pc == place(|layout| layout.read_time) => place(|layout| layout.call_personality),
        _ if (place(|layout| layout.in_place)..place(|layout| layout.in_place_end)).contains(&pc) => {
            place(|layout| layout.call_personality)
        }
        _ if is_in_shortcut(thread, pc) => place(|layout| layout.shortcut_give_up),
        _ => return false,
    };
    thread.context.jump(next, false);
    true
}

/// Sends the thread, which has returned from a signal handler, to call `rt_sigreturn`.
pub(super) fn return_from_handler(thread: &Current) {
    thread.context.jump(handler_return(), false);
}

fn branch_target(space: &AddressSpace, at: u64) -> Option<u64> {
    Some(at.wrapping_add_signed(branch_distance(space.read(UserAddr(at)).ok()?)?))
}

/// Where the program of a thread that is in the gate goes on.
pub fn program_counter(thread: &Current) -> u64 {
    match thread.page().resume.get() {
        GATE.. => thread.page().pc.get(),
        tail => branch_target(&thread.space(), tail.wrapping_add(STUB_RETURN - STUB_TAIL)).unwrap_or(0),
    }
}

/// The way out of the gate that leads to its [`program_counter`] with all its registers.
pub(super) fn exact_resume(thread: &Current) -> u64 {
    Some(thread.page().resume.get()).filter(|&resume| resume < GATE).unwrap_or(place(|layout| layout.leave_by_trap))
}

/// Has the thread leave the gate for `pc` with all its registers.
pub fn leave_to(thread: &Current, pc: u64) {
    let space = thread.space();
    let stub =
        branch_target(&space, pc.wrapping_sub(4)).filter(|&stub| stub % STUB_BYTES == 0 && is_stub(&space, stub));
    thread.page().pc.set(pc);
    thread.page().resume.set(stub.map_or(place(|layout| layout.leave_by_trap), |stub| stub + STUB_TAIL));
}

/// Has the thread leave the gate for a function, which may find anything in x16.
pub fn leave_to_function(thread: &Current, pc: u64) {
    thread.page().pc.set(pc);
    thread.page().resume.set(place(|layout| layout.leave_by_jump));
}

/// Sets a thread that is new, or is in a call, to the beginning of a program.
pub fn start_program(thread: &Current, Start { entry: pc, sp }: Start) {
    let page = thread.page();
    page.x.iter().chain(&page.fpu).chain([&page.x16, &page.x30]).for_each(|word| word.set(0));
    page.sp.set(sp);
    page.handler_return.frame.set(0);
    page.enter.set(place(|layout| layout.enter));
    leave_to_function(thread, pc);

    let registers = UserContext { sp, pc: place(|layout| layout.start), ..UserContext::default() };
    thread.context.set_registers(registers, false);
}

/// Sets `child` to return 0 from the call that `parent` is in.
pub fn start_copy(parent: &Current, child: &Current, stack: Option<UserAddr>, tls: Option<u64>) {
    let (from, to) = (parent.page(), child.page());
    to.x.iter().zip(&from.x).chain(to.fpu.iter().zip(&from.fpu)).for_each(|(to, from)| to.set(from.get()));
    for (to, from) in [(&to.x16, &from.x16), (&to.x30, &from.x30), (&to.resume, &from.resume), (&to.pc, &from.pc)] {
        to.set(from.get());
    }
    to.x[0].set(0);
    to.enter.set(place(|layout| layout.enter));
    let mut registers = parent.context.registers(false);
    registers.sp = stack.map_or(registers.sp, |stack| stack.0);
    registers.tpidr = tls.unwrap_or(registers.tpidr);
    registers.pc = place(|layout| layout.start);
    to.sp.set(registers.sp);
    child.context.set_registers(registers, false);
    parent.put_in_order(child, |elder| elder.context.registers(false).pc != place(|layout| layout.start));
}
