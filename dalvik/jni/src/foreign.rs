//! Calls of native methods that are written in C.

use core::ptr;
use core::sync::atomic::Ordering::{Acquire, Release};

use quoll_dex::access;
use quoll_vm::{Method, Object, Result, Thread, Thrown, monitor};

use crate::env::Env;
use crate::fields::{to_c, to_java};
use crate::libraries;
use crate::machine::Call;

/// Marks the address of a function that takes neither a `JNIEnv` nor a class.
const CRITICAL: usize = 1 << 63;

/// Has `method` call `function` from now on. Returns what [`quoll_vm::Body::foreign`] holds for that.
pub fn bind(method: &'static Method, function: usize) -> usize {
    let is_critical = method.is_static()
        && method.class().source.is_some_and(|source| {
            let annotations = source.file().method_annotations(source.index, method.index);
            annotations.find(b"Ldalvik/annotation/optimization/CriticalNative;").is_some()
        });
    let entry = if is_critical { function | CRITICAL } else { function };
    method.set_native(call_foreign).foreign.store(entry, Release);
    entry
}

pub fn unbind(method: &Method) {
    method.bound_body().into_iter().for_each(|body| body.foreign.store(0, Release));
}

/// Runs the thread's current method.
///
/// # Safety
///
/// That must be a native method, and `words` its arguments.
pub unsafe fn call_foreign(thread: &Thread, words: *const u32) -> Result<u64> {
    let method = thread.current_method().expect("a native has a frame");
    thread.check_stack()?;
    let entry = match method.bound_body().map_or(0, |body| body.foreign.load(Acquire)) {
        0 => bind(method, libraries::find(thread, method)?),
        entry => entry,
    };
    let receiver = if method.is_static() {
        method.class().mirror(thread)?
    } else {
        Object::from_raw(*words).ok_or_else(|| thread.throw_null())?
    };
    let is_synchronized = method.has(access::SYNCHRONIZED | access::DECLARED_SYNCHRONIZED);
    if is_synchronized {
        monitor::enter(thread, receiver);
    }
    let env = Env::of(thread);
    let (depth, loading_for) = (env.push_frame(), env.loading_for.take());
    let result = call(env, method, entry, receiver, words.add((!method.is_static()).into()));
    env.loading_for.set(loading_for);
    env.pop_frames(Some(depth));
    if is_synchronized {
        monitor::exit(thread, receiver)?;
    }
    result
}

unsafe fn call(env: &Env, method: &Method, entry: usize, receiver: Object, mut words: *const u32) -> Result<u64> {
    let (thread, shorty, mut call) = (env.thread(), method.signature.shorty(), Call::default());
    if entry & CRITICAL == 0 {
        call.push(ptr::from_ref(env) as u64, false);
        call.push(env.local(Some(receiver))?.0, false);
    }
    let is_floating = |letter| matches!(letter, b'F' | b'D');
    for &letter in &shorty[1..] {
        let is_wide = matches!(letter, b'J' | b'D');
        let bits = if is_wide { words.cast::<u64>().read_unaligned() } else { words.read().into() };
        call.push(to_c(env, letter, bits)?, is_floating(letter));
        words = words.add(1 + usize::from(is_wide));
    }
    let (general, floating) = thread.outside(|| call.make(entry & !CRITICAL));
    if thread.exception().is_some() {
        return Err(Thrown);
    }
    Ok(to_java(thread, shorty[0], if is_floating(shorty[0]) { floating } else { general }))
}
