//! Calls from the interpreter to compiled code, and from compiled code to the runtime.

use core::cell::Cell;
use core::sync::atomic::Ordering::Release;
use core::sync::atomic::fence;

use quoll_compiler::SlowPath;
use quoll_compiler::stubs::{Arguments, SavedRegisters};

use super::dispatch::Selector;
use super::frames::Entry;
use super::install::Code;
use super::{jit, leave, policy};
use crate::stack::Frame;
use crate::{Class, Method, Object, Result, Thread, Thrown, interpreter, monitor};

/// `x0` to `x27`.
pub const VALUE_REGISTERS: usize = 28;

/// How compiled code has dealt with an interpreted frame.
#[derive(Clone, Copy)]
pub enum Outcome {
    Returned(u64),
    /// The top frame, which may be a new one, is to go on at its op.
    Interpret,
    /// The top frame's op has thrown. If it has none, then its handlers have been tried.
    Threw,
}

/// What the runtime returns to a stub.
#[repr(C)]
pub struct Reply {
    pub value: u64,
    /// Where to go on, with the stack pointer of the thread's exit, or 0 in order to return.
    pub address: usize,
}

impl Reply {
    #[inline]
    pub fn of(thread: &Thread, result: Result<u64>, registers: Option<&mut SavedRegisters>) -> Self {
        match result {
            Ok(value) => Self { value, address: 0 },
            Err(Thrown) => leave::unwind(thread, registers),
        }
    }
}

/// Runs `code` in place of the top frame.
#[inline(always)]
unsafe fn enter(thread: &Thread, code: &Code, arguments: *const Arguments) -> Outcome {
    let (state, jit) = (&thread.jit, jit());
    let entry = Entry {
        previous: state.entry.get(),
        previous_exit: state.exit.get(),
        frame: thread.stack.top.get(),
        outcome: Cell::new(None),
    };
    state.entry.set(&entry);
    // SAFETY: that is the stub's type, and the caller vouches for the arguments.
    let value = unsafe {
        let stub: unsafe extern "C" fn(&Thread, usize, *const Arguments) -> u64 =
            core::mem::transmute(jit.cache.address(jit.stubs.enter));
        stub(thread, code.entry, arguments)
    };
    state.entry.set(entry.previous);
    state.exit.set(entry.previous_exit);
    entry.outcome.get().unwrap_or(Outcome::Returned(value))
}

/// Runs for the top frame, which has just been pushed.
pub unsafe fn run_compiled(thread: &Thread, words: *const u32) -> Result<u64> {
    thread.check_stack()?;
    let frame = thread.stack.top.get();
    // SAFETY: the words are the body's arguments, and no method with more than fit is compiled.
    unsafe {
        let body = (*frame).body.unwrap_unchecked();
        let Some(code) = body.compiled() else { return interpreter::execute(thread, frame, false) };
        let mut arguments = Arguments::default();
        let (mut to, mut word) = (arguments.as_mut_ptr(), 0);
        while word < body.ins {
            let (from, is_wide) = (words.add(word as usize), body.profile.wide_words >> word & 1);
            to.write(if is_wide != 0 { from.cast::<u64>().read_unaligned() } else { from.read().into() });
            (to, word) = (to.add(1), word + 1 + is_wide);
        }
        match enter(thread, code, &arguments) {
            Outcome::Returned(value) => Ok(value),
            _ => Err(Thrown),
        }
    }
}

/// # Safety
///
/// The code must start at the loop that the top frame is at.
pub unsafe fn run_loop(thread: &Thread, code: &Code) -> Outcome {
    let mut arguments = Arguments::default();
    arguments[0] = Frame::registers(thread.stack.top.get()) as u64;
    // SAFETY: the caller's promise.
    unsafe { enter(thread, code, &arguments) }
}

#[inline(always)]
unsafe fn call(thread: &Thread, method: &'static Method, arguments: &mut Arguments) -> Result<u64> {
    let body = method.body(thread)?;
    if body.code.is_none() || body.method != method {
        policy::shorten_call(thread, method, body);
    }
    // SAFETY: compiled code passes what the method takes, one argument to a register.
    let result = unsafe {
        interpreter::call_with(thread, body, |words| {
            let (mut from, mut word) = (arguments.as_ptr(), 0);
            while word < body.ins {
                let (to, is_wide) = (words.add(word as usize), body.profile.wide_words >> word & 1);
                if is_wide != 0 {
                    to.cast::<u64>().write_unaligned(*from)
                } else {
                    to.write(*from as u32)
                }
                (from, word) = (from.add(1), word + 1 + is_wide);
            }
            // The registers that held no argument may have held garbage.
            *arguments = Arguments::default();
        })
    };
    result.map(|bits| body.profile.extend(bits))
}

/// The entry of a method that has no compiled code.
pub unsafe extern "C" fn call_method(thread: &Thread, method: &'static Method, arguments: &mut Arguments) -> Reply {
    // SAFETY: the arguments are the method's.
    Reply::of(thread, unsafe { call(thread, method, arguments) }, None)
}

/// The entry in a dispatch table that has not been filled.
pub unsafe extern "C" fn call_unresolved(thread: &Thread, selector: &Selector, arguments: &mut Arguments) -> Reply {
    // SAFETY: the arguments are those of the interface's method, and the receiver is not null.
    unsafe {
        let class = Object::from_raw(arguments[0] as u32).unwrap_unchecked().class();
        match class.select(thread, selector.method) {
            Ok(method) => {
                jit().dispatch.set(class, selector.index, method.address());
                call_method(thread, method, arguments)
            }
            Err(Thrown) => leave::unwind(thread, None),
        }
    }
}

pub extern "C" fn throw(thread: &Thread, exception: Object) -> Reply {
    Reply::of(thread, Err(thread.throw(exception)), None)
}

pub unsafe extern "C" fn slow_path(
    thread: &Thread,
    path: SlowPath,
    first: u32,
    second: u32,
    registers: *mut SavedRegisters,
) -> Reply {
    // A loop comes here at the same depth each time, so a reference in a gap of the frame would stay there for good.
    const FRAME_BYTES: usize = 256;
    quoll_heap::clear_dead_stack::<FRAME_BYTES>();
    // SAFETY: the caller's promise.
    unsafe { take_slow_path(thread, path, first, second, registers) }
}

#[inline(never)]
unsafe fn take_slow_path(
    thread: &Thread,
    path: SlowPath,
    first: u32,
    second: u32,
    registers: *mut SavedRegisters,
) -> Reply {
    // Compiled code puts off the fence after an allocation, past its checks.
    fence(Release);
    if matches!(path, SlowPath::New | SlowPath::NewArray) {
        // The thread may wait here for a collection, which would take what is left in a register for a reference.
        let live = thread.jit.exit.get().site().map_or(u64::MAX, |(_, site)| site.live_registers);
        for index in (0..VALUE_REGISTERS).filter(|index| live >> index & 1 == 0) {
            // SAFETY: the stub has saved it, and the code does not read it before it writes it.
            unsafe { (*registers)[index] = 0 };
        }
    }
    // SAFETY: the stub has saved those that the site names.
    let registers = unsafe { &mut *registers };
    // SAFETY: the operands are what the path is documented to have.
    let (class, object) =
        (|| unsafe { Class::from_address(first) }, || unsafe { Object::from_raw(first).unwrap_unchecked() });
    let address = |object: Object| object.raw().into();
    let result = match path {
        SlowPath::Exit => return leave::exit(thread, Some(registers)),
        SlowPath::New => Object::allocate_ready(thread, class()).map(address),
        SlowPath::NewArray => Object::allocate_array(thread, class(), second as i32).map(address),
        SlowPath::Unlock => monitor::exit(thread, object()).map(|()| 0),
        SlowPath::Lock => {
            monitor::enter(thread, object());
            Ok(0)
        }
        SlowPath::Prologue if thread.jit.exit.get().stack_pointer <= thread.stack.native_limit.get() => {
            Err(thread.throw_stack_overflow())
        }
        SlowPath::Poll | SlowPath::Prologue => {
            thread.mutator.poll();
            Ok(0)
        }
    };
    Reply::of(thread, result, Some(registers))
}
