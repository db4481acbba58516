//! Starts the ordinary threads that one thread makes in the order in which it made them, as programs are used to from Linux.
//!
//! seL4 puts a thread that becomes ready before its equals. So a new one is held back until the one before it has been
//! heard from. One that goes around the gate may never be, and must hold back no other thread's children.

use alloc::collections::VecDeque;
use core::cell::OnceCell;

use crate::prelude::*;
use crate::process;

/// The children of one thread that have not been heard from. Only the first has been started.
type Order = RefCell<VecDeque<usize>>;

#[derive(Default)]
pub struct Birth {
    /// Whether it is the first of its order.
    is_awaited: Cell<bool>,
    order: Cell<Option<Rc<Order>>>,
    children: OnceCell<Rc<Order>>,
}

pub(super) fn start(parent: &Thread, thread: &Thread) {
    if thread.schedule.is_urgent() {
        return thread.context.resume();
    }
    let order = parent.call.birth.children.get_or_init(Rc::default);
    let first = order.borrow().front().copied();
    order.borrow_mut().push_back(thread.index);
    thread.call.birth.order.set(Some(order.clone()));
    match first.and_then(process::thread_at) {
        Some(awaited) => super::interrupt(&awaited),
        None => begin(thread),
    }
}

fn begin(thread: &Thread) {
    thread.call.birth.is_awaited.set(true);
    thread.context.resume();
}

#[inline(always)]
pub(super) fn heard_from(thread: &Thread) {
    if thread.call.birth.is_awaited.get() {
        withdraw(thread);
    }
}

/// Takes out of the order a thread that has ended or become urgent. Returns whether it had yet to be started.
#[inline(never)]
pub fn withdraw(thread: &Thread) -> bool {
    let Some(order) = thread.call.birth.order.take() else { return false };
    let mut order = order.borrow_mut();
    order.iter().position(|&index| index == thread.index).and_then(|at| order.remove(at));
    let was_awaited = thread.call.birth.is_awaited.take();
    if let Some(next) = order.front().filter(|_| was_awaited).and_then(|&index| process::thread_at(index)) {
        begin(&next);
        if order.len() > 1 {
            super::interrupt(&next);
        }
    }
    !was_awaited
}
