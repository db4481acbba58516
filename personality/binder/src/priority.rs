//! Priority inheritance: those that a real-time caller waits for run at its priority.
//!
//! A thread inherits from the callers that it serves. While a real-time call waits for a free looper, all the loopers
//! inherit from it, because any of them may be the first to finish. A thread that waits passes a rise on.

use task::Boost;

use crate::prelude::*;

/// Twice the size of Android's usual pool. A larger pool costs a real-time caller no more.
const MAX_BOOSTED_LOOPERS: usize = 32;

impl BinderProc {
    #[inline(never)]
    pub fn boost_loopers(&self) {
        let priority = self.queue.lock().top_priority();
        if self.queued_priority.replace(priority) != priority {
            self.loopers.lock().values().take(MAX_BOOSTED_LOOPERS).for_each(|looper| looper.update_boost());
        }
    }
}

impl BinderThread {
    /// Gives its thread the priority that it is now due.
    #[inline(never)]
    pub fn update_boost(&self) {
        let of_frame = |frame: &Frame| if let Frame::Serving(caller) = frame { caller.priority } else { 0 };
        let queued = if self.is_looper.get() { self.proc.queued_priority.get() } else { 0 };
        let priority = self.stack.lock().iter().map(of_frame).fold(queued.max(self.posted_priority.get()), u8::max);
        let Some(thread) = (self.boost.replace(priority) != priority).then(|| self.thread.upgrade()).flatten() else {
            return;
        };
        let highest = Extension::of(&thread).threads.lock().iter().map(|member| member.boost.get()).max();
        if thread.schedule.set_boost(Boost::Binder, highest.unwrap_or(0)) {
            lock::reschedule_later(thread);
        }
    }

    /// For a call that it has been given and has yet to read.
    #[inline]
    pub fn expect_priority(&self, priority: u8) {
        if priority > self.posted_priority.get() {
            self.posted_priority.set(priority);
            self.update_boost();
        }
    }

    /// Raises the call for which it waits, if there is one.
    fn raise_call(&self, priority: u8) {
        let stack = self.stack.lock();
        let Some(Frame::Calling { callee, place, server, outcome: None }) = stack.last() else { return };
        let (callee, buffer, server, depth) =
            (callee.clone(), callee.alloc.buffer(*place), server.upgrade(), stack.len() - 1);
        drop(stack);
        // Returns the priority that it had.
        let raise = |known: &mut Client| {
            let rises = core::ptr::eq(&*known.member, self) && known.depth == depth && known.priority < priority;
            rises.then(|| core::mem::replace(&mut known.priority, priority))
        };
        let unread =
            buffer.and_then(|buffer| Some((buffer.arrival.get(), buffer.caller.lock().as_mut().and_then(raise)?)));
        match (unread, server) {
            (Some(_), Some(server)) => server.expect_priority(priority),
            (Some((arrival, old)), None) => {
                callee.queue.lock().move_to(arrival, old, priority);
                callee.boost_loopers();
            }
            (None, Some(server)) => {
                for frame in server.stack.lock().iter_mut() {
                    if let Frame::Serving(known) = frame {
                        raise(known);
                    }
                }
                server.update_boost();
            }
            (None, None) => {}
        }
    }
}

/// Passes a rise of the thread's priority on to the call for which it waits. That call keeps it to its end.
pub fn pass_on(thread: &Thread) {
    crate::direct::expedite(thread);
    let all = &Extension::of(thread).threads;
    let members = (0..).map_while(|at| all.lock().get(at).cloned());
    members.for_each(|member| member.raise_call(thread.schedule.priority()));
}
