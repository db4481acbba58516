//! Lends a waiting caller's real-time priority to those it waits for.
//!
//! A thread borrows from the callers that it serves. While an urgent call waits for a free looper, all the loopers
//! borrow from it, because any of them may be the first to finish. A thread that waits passes a rise on.

use super::arena::State;
use super::{Frame, Party, Work, Worker};
use crate::prelude::*;
use crate::process::Lender;

/// Twice the size of Android's usual pool. A larger pool costs an urgent caller no more.
const MAX_PRESSED_LOOPERS: usize = 32;
/// How many waiting threads a rise passes through.
const MAX_DEPTH: u8 = 16;

static DEPTH: Global<Cell<u8>> = Global::new(Cell::new(0));

impl Party {
    #[inline(never)]
    pub fn spread_pressure(&self) {
        let pressure = self.queue.borrow().top_priority();
        if self.pressure.replace(pressure) != pressure {
            let workers = self.workers.borrow();
            let loopers = workers.values().filter(|worker| worker.is_looper.get()).take(MAX_PRESSED_LOOPERS);
            loopers.for_each(|looper| looper.borrow_priority());
        }
    }

    /// Raises the call that `caller` has at `depth` in its stack, which was put at `place`.
    fn raise_call(&self, caller: &Worker, depth: usize, place: u32, priority: u8) {
        let raise = |known: &mut super::Caller| {
            let rises = core::ptr::eq(&*known.worker, caller) && known.depth == depth && known.priority < priority;
            known.priority = if rises { priority } else { known.priority };
            rises
        };
        let message =
            self.arena.message(place).filter(|message| message.caller.borrow_mut().as_mut().is_some_and(raise));
        match message {
            Some(message) if message.state.get() == State::Queued => self.post_at(priority, Work::Call(message)),
            Some(_) => {}
            None => {
                let serves = |worker: &&Rc<Worker>| {
                    worker.stack.borrow_mut().iter_mut().any(|frame| match frame {
                        Frame::Serving(known) => raise(known),
                        Frame::Calling { .. } => false,
                    })
                };
                self.workers.borrow().values().find(serves).inspect(|server| server.borrow_priority());
            }
        }
    }
}

impl Worker {
    /// Gives its thread the priority that it is now due.
    #[inline(never)]
    pub fn borrow_priority(&self) {
        let lent = |frame: &Frame| if let Frame::Serving(caller) = frame { caller.priority } else { 0 };
        let pressure = if self.is_looper.get() { self.party.pressure.get() } else { 0 };
        let priority = self.stack.borrow().iter().map(lent).fold(pressure, u8::max);
        let Some(thread) = (self.borrowed.replace(priority) != priority).then(|| self.thread.upgrade()).flatten()
        else {
            return;
        };
        let highest = thread.binder.workers.borrow().iter().map(|worker| worker.borrowed.get()).max();
        if thread.lend_priority(Lender::Binder, highest.unwrap_or(0)) {
            crate::futex::priority_changed(&thread);
            priority_changed(&thread);
        }
    }
}

/// Passes a rise of the thread's priority on to the call for which it waits. That call keeps it to its end.
pub fn priority_changed(thread: &Thread) {
    let priority = thread.schedule.priority();
    if priority == 0 || DEPTH.get() == MAX_DEPTH {
        return;
    }
    DEPTH.update(|depth| depth + 1);
    super::direct::expedite(thread);
    for worker in thread.binder.workers.borrow().iter() {
        let stack = worker.stack.borrow();
        if let Some(Frame::Calling { callee, place, outcome: None }) = stack.last() {
            let (callee, place, depth) = (callee.clone(), *place, stack.len() - 1);
            drop(stack);
            callee.raise_call(worker, depth, place, priority);
        }
    }
    DEPTH.update(|depth| depth - 1);
}
