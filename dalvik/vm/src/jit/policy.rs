//! When to compile, and when to discard.
//!
//! A thread compiles the method that it finds hot, unless any is real-time. Code is discarded once leaving it for the
//! interpreter has cost about as much as compiling it again will.

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use quoll_compiler::MethodRef;
use quoll_os::clock;

use super::calls::{self, Outcome};
use super::install::Code;
use super::link::Linker;
use super::{JIT, Jit, jit, log, queue};
use crate::interpreter::{self, HOT};
use crate::{Body, Method, NativeFn, Result, Thread};

/// Rough costs, in instructions: of compiling for each word of hot code, and of the ways of leaving that code.
const COMPILE_COST: u32 = 1000;
pub const EXIT_COST: u32 = 4000;
pub const FAULT_COST: u32 = 20_000;
pub const STEP_COST: u32 = 300;
/// Each time that a method has lost its code so often, it bears twice as much before the next time.
const DISCARDS_TO_DOUBLE: u8 = 4;
/// A long method costs more to compile, so it must run this many times more for each op beyond the first few.
const RUNS_PER_OP: i32 = 12;
const FREE_OPS: i32 = 64;
/// After so many calls from compiled code, a native gets an entry of its own.
const NATIVE_CALLS: i32 = 20;
/// What the compiler needs of a thread's stack.
const STACK_BYTES: usize = 64 << 10;

/// What runs in place of the interpreter for a new body that has code.
pub(crate) fn first_run() -> Option<NativeFn> {
    JIT.get().filter(|jit| jit.compiles_everything).map(|_| compile_and_run as NativeFn)
}

/// Runs for the top frame, which has just been pushed.
unsafe fn compile_and_run(thread: &Thread, words: *const u32) -> Result<u64> {
    thread.check_stack()?;
    let frame = thread.stack.top.get();
    // SAFETY: the caller has pushed the frame, with its arguments.
    unsafe {
        let body = (*frame).body.unwrap_unchecked();
        body.replace_run(Some(compile_and_run), None);
        method_became_hot(thread, body);
        if body.compiled().is_some() {
            calls::run_compiled(thread, words)
        } else {
            interpreter::execute(thread, frame, false)
        }
    }
}

/// A call has used up the body's count.
#[cold]
#[inline(never)]
pub(crate) fn method_became_hot(thread: &Thread, body: &'static Body) {
    if body.compiled().is_none() && !must_wait(body) {
        request(thread, body, None);
    }
}

fn extra_runs(body: &Body) -> i32 {
    if JIT.get().is_some_and(|jit| jit.compiles_everything) {
        0
    } else {
        (body.ops.len() as i32 - FREE_OPS).clamp(0, 1 << 16) * RUNS_PER_OP
    }
}

/// Gives a long method the rest of its count.
fn must_wait(body: &Body) -> bool {
    let waits = extra_runs(body) > 0 && !body.profile.has_waited.swap(true, Relaxed);
    if waits {
        body.hotness.store(extra_runs(body), Relaxed);
    }
    waits
}

/// A turn of a loop has used up the count of the top frame's body. The frame's op is the target of the branch.
#[cold]
#[inline(never)]
pub(crate) fn loop_became_hot(thread: &Thread, body: &'static Body) -> Outcome {
    let frame = thread.stack.top.get();
    // SAFETY: there is always a top frame.
    let pc = body.pc_of(unsafe { (*frame).op }).unwrap_or(0);
    let code = body.compiled_loop(pc).or_else(|| {
        if must_wait(body) {
            return None;
        }
        if JIT.get().is_some() && !body.profile.has_been_hot.swap(true, Relaxed) {
            // Most loops end soon, and then the method's own code is all that is needed.
            body.replace_run(None, Some(compile_and_run));
            body.hotness.store(HOT + extra_runs(body), Relaxed);
            return None;
        }
        // The count is kept at 0 while there is code to go back to, so the other loops are counted apart.
        let missed = &body.profile.missed_loops;
        if body.profile.loops.get().is_some_and(Code::is_valid)
            && missed.fetch_add(1, Relaxed) < (HOT + extra_runs(body)) as u32
        {
            body.hotness.store(0, Relaxed);
            return None;
        }
        missed.store(0, Relaxed);
        request(thread, body, Some(pc))
    });
    // SAFETY: the code is for this frame and this loop.
    code.filter(|_| thread.has_stack(0)).map_or(Outcome::Interpret, |code| unsafe { calls::run_loop(thread, code) })
}

/// Compiled code has called a native, or a method with a delegate, by way of the interpreter.
#[inline(never)]
pub fn shorten_call(thread: &Thread, method: &'static Method, body: &'static Body) {
    if body.code.is_none() && body.hotness.fetch_sub(HOT / NATIVE_CALLS, Relaxed) <= 0 {
        request(thread, body, None);
    }
    if body.method != method && method.bound_body().is_some() && body.compiled().is_some() {
        jit().add_alias(method, body.method);
    }
}

fn request(thread: &Thread, body: &'static Body, loop_pc: Option<u32>) -> Option<&'static Code> {
    let Some(jit) = JIT.get().filter(|_| !body.profile.cannot_be_compiled.load(Relaxed)) else {
        body.hotness.store(i32::MAX, Relaxed);
        return None;
    };
    body.hotness.store(HOT, Relaxed);
    // An ordinary thread may hold a monitor that a real-time one wants.
    if thread.mutator.heap().has_real_time_threads() {
        queue::add(body, loop_pc);
        return None;
    }
    if !thread.has_stack(STACK_BYTES) {
        return None;
    }
    if jit.compiles_everything {
        interpreter::link_early(thread, body);
    }
    // The collector need not wait for this thread meanwhile.
    thread.outside(|| jit.compile(body, loop_pc, false))
}

impl Jit {
    pub fn compile(&self, body: &'static Body, loop_pc: Option<u32>, was_queued: bool) -> Option<&'static Code> {
        let profile = &body.profile;
        if profile.is_being_compiled.swap(true, Acquire) {
            return None;
        }
        profile.has_been_hot.store(true, Relaxed);
        let existing = loop_pc.map_or_else(|| body.compiled(), |pc| body.compiled_loop(pc));
        existing.filter(|code| is_wasteful(code)).into_iter().for_each(|code| self.discard(code));
        let code = existing.filter(|code| code.is_valid()).or_else(|| {
            if body.code.is_none() {
                return self.make_native_entry(body);
            }
            let (linker, start_ns) = (Linker::new(self, body), log::is_on().then(clock::monotonic_ns));
            let compiled = self
                .has_room()
                .then(|| quoll_compiler::compile(&linker, MethodRef(body.method.address() as usize), loop_pc));
            profile.cannot_be_compiled.store(!matches!(compiled, Some(Some(_))), Relaxed);
            let code = self.install(body, loop_pc, compiled??, linker.into_findings())?;
            start_ns.inspect(|start_ns| log::compiled(self, code, clock::monotonic_ns() - start_ns, was_queued));
            Some(code)
        });
        profile.is_being_compiled.store(false, Release);
        code
    }
}

fn is_wasteful(code: &Code) -> bool {
    let doublings = code.body.profile.discards.load(Relaxed) / DISCARDS_TO_DOUBLE;
    (code.loss.load(Relaxed) / COMPILE_COST)
        .checked_shr(doublings.into())
        .is_some_and(|loss| loss > code.compiled.hot_words)
}

/// Counts what the code has lost by something that a new compilation would avoid.
pub fn charge(thread: &Thread, code: &'static Code, cost: u32) {
    code.loss.store(code.loss.load(Relaxed).saturating_add(cost), Relaxed);
    if code.is_valid() && is_wasteful(code) {
        if thread.real_time_priority() != 0 { queue::add(code.body, code.loop_pc) } else { jit().discard(code) }
    }
}

pub fn was_discarded(code: &Code) {
    let body = code.body;
    if log::is_on() {
        log::discarded(code);
    }
    body.profile.discards.store(body.profile.discards.load(Relaxed).saturating_add(1), Relaxed);
    // The interpreter renews the profile meanwhile.
    body.hotness.store((HOT + extra_runs(body)) / 4, Relaxed);
    if code.loop_pc.is_none() {
        body.set_run(first_run());
    }
}

/// A frame of this body is going on in the interpreter. If it has code for its loops, it soon goes back to that.
pub fn was_left(body: &Body) {
    if body.profile.loops.get().is_some_and(Code::is_valid) {
        body.hotness.store(0, Relaxed);
    }
}
