//! The interpreter. At a method's first call its instructions become [`Op`]s, one for each and all of one size.
//!
//! It relies on the verifier for the types and the bounds of registers, and checks only what the verifier cannot.

mod execute;
mod op;
mod slow;
mod step;
mod translate;
mod unwind;

use core::sync::atomic::Ordering::Relaxed;

pub use execute::execute;
pub use op::{CallSite, Op, Opcode};
pub use slow::throw_null_at;
pub(crate) use step::{link_early, step};
pub(crate) use translate::translate;
pub use unwind::find_handler;

use crate::{Body, Result, Thread, jit};

/// After so many calls and turns of its loops a method is hot.
pub const HOT: i32 = 1000;

/// Calls `body` from Rust.
///
/// # Safety
///
/// `words` must be its arguments.
pub unsafe fn call(thread: &Thread, body: &'static Body, words: &[u32]) -> Result<u64> {
    // SAFETY: the caller's promise.
    unsafe {
        call_with(thread, body, |to| to.copy_from_nonoverlapping(words.as_ptr(), words.len().min(body.ins as usize)))
    }
}

/// The same, where `write` puts the arguments at the address that it is given.
#[inline(always)]
pub(crate) unsafe fn call_with(thread: &Thread, body: &'static Body, write: impl FnOnce(*mut u32)) -> Result<u64> {
    thread.check_stack()?;
    let caller = thread.stack.top.get();
    // SAFETY: the caller's promise. The frame is this thread's top one until it is popped.
    unsafe {
        let (frame, arguments) = thread.push_frame(caller, body)?;
        write(arguments);
        if body.run().is_none() && body.count_down() {
            jit::method_became_hot(thread, body);
        }
        let result = match body.run() {
            Some(run) => run(thread, arguments),
            None => execute(thread, frame, false),
        };
        thread.set_top(caller);
        result
    }
}

impl Body {
    /// Counts a call or a turn of a loop, and says whether it is hot now. Threads may lose each other's counts.
    #[inline(always)]
    fn count_down(&self) -> bool {
        let left = self.hotness.load(Relaxed).wrapping_sub(1);
        self.hotness.store(left, Relaxed);
        left < 0
    }
}
