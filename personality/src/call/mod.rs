//! What a thread's server does: it takes the thread's calls and faults, and looks at its signals before it lets it go on.
//!
//! A call that has to wait does so on the server's stack. While the thread runs its program, others reach it by *kicking*
//! the server, which then sends the thread to the gate to call for attention.

mod frame;
pub mod gate;
mod trap;

pub use frame::return_from_handler;
use gate::Whereabouts;
use quoll_pd::Message;
use quoll_protocol::gate::{ATTENTION_LABEL, Action, CALL_LABEL};
use sync::Pending;
use sys::{Event, Server};
use task::gate::place;

use crate::prelude::*;
use crate::syscall;

/// What a server must see to before it replies.
const CHORES: Pending = Pending::KILLED.or(Pending::WORK).or(Pending::DORMANT);
/// What it must see to before its thread runs any more of its program.
const NEWS: Pending = CHORES.or(Pending::INTERRUPTED);

/// The thread is to end. Its server is then in a call, which it never answers.
struct Killed;

type Served<T> = core::result::Result<T, Killed>;

/// Hands a new thread to its server, and lets it run. Its registers must have been set, unless it has been killed.
pub fn start(current: Box<Current>) {
    let thread = current.thread.clone();
    current.review_signals();
    thread.start_counting();
    thread.context.assign(move |first| {
        current.enter_call();
        current.await_turn();
        current.leave_call();
        let Err(Killed) = serve(&current, first);
        current.stop_counting();
        current.end();
    });
    thread.start();
}

fn serve(thread: &Current, mut event: Event) -> Served<core::convert::Infallible> {
    while !matches!(&event, Event::Message(message) if message.label() == CALL_LABEL) {
        event = answer(thread, event)?;
    }
    thread.note_first_call();
    loop {
        event = answer(thread, event)?;
    }
}

/// Returns the next event.
#[inline(always)]
fn answer(thread: &Current, event: Event) -> Served<Event> {
    match event {
        Event::Message(message) => {
            thread.enter_call();
            if Waiter::current().pending().has(NEWS) {
                take_kick(thread)?;
            }
            Ok(Server::reply_and_receive(match message.label() {
                CALL_LABEL => Message::new(call(thread)? as u64, []),
                ATTENTION_LABEL => Message::new(attend(thread)? as u64, []),
                _ => fault(thread, &message)?,
            }))
        }
        Event::Kick => {
            interrupt_program(thread).inspect_err(|_| thread.enter_call())?;
            Ok(Server::receive())
        }
    }
}

/// A kick has raised the server above its thread, which now cannot run.
#[cold]
fn take_kick(thread: &Current) -> Served<()> {
    thread.end_kick();
    ensure_alive(thread)
}

#[inline]
fn do_chores(thread: &Current) {
    let waiter = thread.waiter();
    if waiter.pending().has(Pending::WORK) {
        sync::run_deferred();
    }
    if waiter.pending().has(Pending::DORMANT) && waiter.take(Pending::DORMANT) {
        thread.start_counting();
    }
}

fn ensure_alive(thread: &Current) -> Served<()> {
    if thread.is_killed() { Err(Killed) } else { Ok(()) }
}

#[inline(never)]
fn interrupt_program(thread: &Current) -> Served<()> {
    let mut registers = thread.context.registers(true);
    take_kick(thread)?;
    // From here on a recall kicks again.
    sync::run_deferred();
    binder::registers::after_suspension(thread, &mut registers);
    sync::run_deferred();
    let is_interrupted = thread.waiter().pending().has(Pending::INTERRUPTED);
    let divert = || gate::divert(thread, &registers, gate::whereabouts(thread, registers.pc));
    match is_interrupted.then(divert).flatten() {
        Some(pc) => thread.context.jump(pc, true),
        None => thread.context.resume(),
    }
    Ok(())
}

/// The thread may have unblocked a signal in the gate.
#[inline(never)]
fn attend(thread: &Current) -> Served<Action> {
    thread.review_signals();
    depart_slowly(thread, None)
}

#[inline(never)]
fn fault(thread: &Current, message: &Message) -> Served<Message> {
    let reply = trap::handle(thread, message);
    // A recall is work too, and needs the registers looked at.
    let mut is_recalled = false;
    loop {
        thread.leave_call();
        let pending = thread.waiter().pending();
        if !pending.has(CHORES) {
            if !is_recalled && !pending.has(Pending::INTERRUPTED) {
                return Ok(reply);
            }
            break;
        }
        thread.enter_call();
        ensure_alive(thread)?;
        do_chores(thread);
        is_recalled = true;
    }
    let mut registers = thread.context.registers(false);
    binder::registers::after_suspension(thread, &mut registers);
    let at = gate::whereabouts(thread, registers.pc);
    let mut next = gate::divert(thread, &registers, at);
    // Its page now holds what a call would have put there, so it need not make one.
    if at == Whereabouts::Program {
        thread.enter_call();
        if depart_slowly(thread, None)? == Action::EnterHandler {
            next = Some(place(|layout| layout.enter_handler));
        }
    }
    next.inspect(|&pc| thread.context.jump(pc, false));
    Ok(Message::EMPTY)
}

/// Makes the call that is in the thread's page, and says how the thread is to leave the gate.
#[inline(always)]
fn call(thread: &Current) -> Served<Action> {
    let interruption = run(thread);
    if interruption.is_none() && thread.action.get().is_none() {
        thread.leave_call();
        if !Waiter::current().pending().has(NEWS) {
            return Ok(Action::Return);
        }
        thread.enter_call();
    }
    depart_slowly(thread, interruption)
}

/// Leaves the result in the page. If a signal has interrupted the call, and it may be made again, it says so instead.
#[inline(always)]
fn run(thread: &Current) -> Option<Error> {
    match syscall::dispatch(thread) {
        Ok(value) => thread.page().x[0].set(value),
        Err(error) if error.is_restart() => return Some(error),
        Err(error) if error.errno() == errno::EINTR && is_interrupted_for_nothing(thread) => {
            return Some(Error::RESTART_IF_UNHANDLED);
        }
        Err(error) => thread.page().x[0].set(u64::from(error.errno()).wrapping_neg()),
    }
    None
}

/// Another thread may have taken the signal.
#[cold]
fn is_interrupted_for_nothing(thread: &Current) -> bool {
    thread.waiter().pending().has(Pending::INTERRUPTED) && !thread.has_signal()
}

#[inline(never)]
fn depart_slowly(thread: &Current, mut interruption: Option<Error>) -> Served<Action> {
    let waiter = thread.waiter();
    loop {
        do_chores(thread);
        ensure_alive(thread)?;
        // The gate must finish an action before the thread's registers are looked at again.
        let action = thread.action.get();
        if action == Some(Action::Again) && waiter.take(Pending::INTERRUPTED) && thread.has_signal() {
            thread.interrupt();
        }
        if action.is_none() && (waiter.take(Pending::INTERRUPTED) || interruption.is_some()) {
            interruption = deliver_or_restart(thread, interruption);
            continue;
        }
        thread.leave_call();
        let pending = waiter.pending();
        if !pending.has(if action.is_some() { CHORES } else { NEWS }) {
            thread.page().attention.set(pending.has(Pending::INTERRUPTED).into());
            return Ok(thread.action.take().unwrap_or(Action::Return));
        }
        thread.enter_call();
    }
}

/// Sets the thread to enter a handler, or else makes an interrupted call again. Returns what is then interrupted.
fn deliver_or_restart(thread: &Current, interruption: Option<Error>) -> Option<Error> {
    if let Some(delivery) = thread.next_delivery() {
        let has_frame = frame::push(thread, &delivery, interruption).is_ok();
        thread.finish_delivery(&delivery, has_frame);
        return interruption.filter(|_| !has_frame);
    }
    interruption.filter(|_| !thread.is_killed())?;
    thread.is_restarted.set(true);
    let interruption = run(thread);
    thread.is_restarted.set(false);
    interruption
}
