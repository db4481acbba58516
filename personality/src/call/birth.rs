//! Starts ordinary threads in the order in which they were made, as programs are used to from Linux.
//!
//! seL4 puts a thread that becomes ready before its equals. So a new one is held back until the one before it has been
//! heard from.

use alloc::collections::VecDeque;

use super::NOBODY;
use crate::prelude::*;
use crate::process;

/// The thread that has been started and not yet heard from.
static AWAITED: Global<Cell<usize>> = Global::new(Cell::new(NOBODY));
static HELD: Global<RefCell<VecDeque<usize>>> = Global::new(RefCell::new(VecDeque::new()));

pub(super) fn start(thread: &Thread) {
    match process::thread_at(AWAITED.get()) {
        _ if thread.schedule.is_urgent() => thread.context.resume(),
        Some(awaited) => {
            HELD.borrow_mut().push_back(thread.index);
            super::interrupt(&awaited);
        }
        None => {
            AWAITED.set(thread.index);
            thread.context.resume();
        }
    }
}

#[inline(always)]
pub(super) fn heard_from(index: usize) {
    if AWAITED.get() == index {
        start_next();
    }
}

#[inline(never)]
fn start_next() {
    AWAITED.set(NOBODY);
    let next = HELD.borrow_mut().pop_front();
    if let Some(thread) = next.and_then(process::thread_at) {
        AWAITED.set(thread.index);
        thread.context.resume();
        if !HELD.borrow().is_empty() {
            super::interrupt(&thread);
        }
    }
}

/// Takes out of the order a thread that has ended or become urgent. Returns whether it had yet to be started.
pub fn withdraw(thread: &Thread) -> bool {
    heard_from(thread.index);
    let mut held = HELD.borrow_mut();
    held.iter().position(|&index| index == thread.index).and_then(|at| held.remove(at)).is_some()
}
