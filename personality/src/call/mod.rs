//! Takes calls and faults from threads, and answers each at once.
//!
//! A call that has to wait is answered with "sleep". When there is reason to think that it can go on, the personality
//! makes it again on the thread's behalf, and wakes the thread once it has a result. So no call keeps a stack, and
//! anything that is woken runs only after the present event, in [`settle`].

pub mod birth;
pub mod direct;
pub mod gate;
mod queue;
mod trap;
mod wait;

pub use gate::init;
pub use queue::{Events, Observer, WaitQueue};
use quoll_pd::Message;
use quoll_protocol::gate::{ATTENTION_LABEL, Action, CALL_LABEL};
use quoll_sel4::counter;
pub use wait::{Call, Sleeper, State};

use crate::prelude::*;
use crate::signal::{self, Signal};
use crate::{kernel, process, syscall};

const NOBODY: usize = usize::MAX;

/// The thread to which the personality owes a reply.
static CALLER: Global<Cell<usize>> = Global::new(Cell::new(NOBODY));
/// What [`settle`] has to do.
static UNSETTLED: Global<Cell<u8>> = Global::new(Cell::new(0));
const CALLS_ARE_READY: u8 = 1;
const ANYTHING: u8 = u8::MAX;
static DEFERRED: Global<RefCell<Vec<&'static Deferred>>> = Global::new(RefCell::new(Vec::new()));

/// With no caller, the personality is working for the system.
#[cold]
pub fn may_use_reserves() -> bool {
    process::thread_at(CALLER.get()).is_none_or(|caller| caller.can(linux::CAP_SYS_RESOURCE))
}

pub fn is_caller(thread: &Thread) -> bool {
    CALLER.get() == thread.index
}

/// Says that [`settle`] has work to do.
pub fn unsettle() {
    UNSETTLED.set(ANYTHING);
}

#[inline(always)]
pub fn serve(index: usize, message: &Message) -> Message {
    let Some(thread) = process::thread_at(index) else { return Message::new(Action::Wait as u64, []) };
    CALLER.set(index);
    process::urgency::work_for(&thread);
    birth::heard_from(&thread);
    let start_ticks = counter::roughly_now();
    let reply = match message.label() {
        CALL_LABEL if thread.call.state() == State::Running => {
            run(&thread);
            thread.call.charge(start_ticks);
            Message::new(depart(&thread) as u64, [])
        }
        CALL_LABEL | ATTENTION_LABEL => Message::new(attend(&thread) as u64, []),
        _ => trap::handle(&thread, message, start_ticks),
    };
    CALLER.set(NOBODY);
    reply
}

fn attend(thread: &Thread) -> Action {
    if thread.call.state() != State::Running {
        // It was told to sleep, so it has gone around the gate.
        process::kill(&thread.process, Signal::SYS);
    }
    thread.call.attention.set(true);
    depart(thread)
}

/// Makes the call that is in the thread's page.
#[inline(always)]
fn run(thread: &Thread) {
    conclude(thread, syscall::dispatch(thread));
}

#[inline(always)]
fn conclude(thread: &Thread, result: Result<u64>) {
    let value = match result {
        Ok(value) => value,
        Err(error) if error.is_blocked() => return,
        Err(error) if error.is_restart() => {
            thread.call.interruption.set(Some(error));
            return thread.call.attention.set(true);
        }
        Err(error) => u64::from(error.errno()).wrapping_neg(),
    };
    thread.page().x[0].set(value);
    thread.call.end();
}

/// How the caller is to leave the gate.
#[inline(always)]
fn depart(thread: &Thread) -> Action {
    let call = &thread.call;
    if UNSETTLED.get() != 0 {
        settle();
    }
    if call.state() != State::Running {
        thread.page().asleep.set(1);
        return Action::Wait;
    }
    if call.attention.get() { depart_slowly(thread) } else { call.action.take().unwrap_or(Action::Return) }
}

#[inline(never)]
fn depart_slowly(thread: &Thread) -> Action {
    let (call, page) = (&thread.call, thread.page());
    loop {
        settle();
        if call.state() != State::Running {
            page.asleep.set(1);
            return Action::Wait;
        }
        if call.action.get() == Some(Action::Again) && !thread.has_signal() {
            call.action.take();
            call.attention.set(false);
            page.attention.set(0);
            return if call.take_turn(thread) { Action::YieldAndAgain } else { Action::Again };
        }
        if call.action.get().is_some() || !call.attention.replace(false) {
            page.attention.set(call.attention.get().into());
            return call
                .action
                .take()
                .unwrap_or_else(|| if call.take_turn(thread) { Action::Yield } else { Action::Return });
        }
        signal::deliver(thread);
        if call.state() == State::Running && call.interruption.take().is_some() {
            call.begin_again();
            run(thread);
        }
    }
}

/// What a call is to return so that the gate makes it again. The thread must be the caller.
pub fn hand_back(thread: &Thread) -> Result<u64> {
    thread.call.action.set(Some(Action::Again));
    Ok(thread.page().x[0].get())
}

/// Ends a waiting call with this result, without making it again.
#[inline(always)]
pub fn finish(thread: &Thread, result: Result<u64>) {
    if thread.call.state().is_waiting() {
        thread.call.begin_again();
        if syscall::is_traced() {
            syscall::trace_resumed(thread, result);
        }
        conclude(thread, result);
        rouse(thread);
    }
}

/// Lets a thread that was told to sleep go on.
#[inline(always)]
fn rouse(thread: &Thread) {
    if !is_caller(thread) {
        thread.page().attention.set(thread.call.attention.get().into());
        thread.page().asleep.set(0);
        thread.context.wake();
    }
}

/// Makes the thread look at its signals before it runs any more of its program.
pub fn interrupt(thread: &Thread) {
    if thread.call.attention.replace(true) {
        return;
    }
    match thread.call.state() {
        State::Blocked => thread.call.sleeper().wake(),
        State::Running if !is_caller(thread) => gate::divert(thread),
        _ => {}
    }
}

/// Does what the present event has made possible: makes woken calls again, and buries threads that have ended.
#[inline(never)]
pub fn settle() {
    while let work @ 1.. = UNSETTLED.replace(0) {
        if work == ANYTHING {
            bury_dead();
        }
        while let Some(thread) = wait::take_ready() {
            thread.call.begin_again();
            run(&thread);
            if thread.call.state() == State::Running {
                rouse(&thread);
            }
        }
        if work == ANYTHING {
            do_deferred();
        }
    }
}

#[inline(never)]
fn bury_dead() {
    if process::bury_dead() {
        kernel::signal_self();
    }
}

#[inline(never)]
fn do_deferred() {
    while let Some(deferred) = { DEFERRED.borrow_mut().pop() } {
        deferred.queued.set(false);
        (deferred.work)();
    }
}

/// Lets a stopped thread go on.
pub fn resume(thread: &Thread) {
    thread.call.set_state(State::Running);
    thread.call.attention.set(true);
    rouse(thread);
}

/// Has `work` done once, when the present event has been handled.
pub fn defer(work: &'static Deferred) {
    if !work.queued.replace(true) {
        DEFERRED.borrow_mut().push(work);
        unsettle();
    }
}

pub struct Deferred {
    work: fn(),
    queued: Cell<bool>,
}

impl Deferred {
    pub const fn new(work: fn()) -> Self {
        Self { work, queued: Cell::new(false) }
    }
}
