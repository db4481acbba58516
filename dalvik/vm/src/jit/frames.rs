//! A thread's compiled frames.
//!
//! Each run of compiled frames stands in for one frame on the interpreter's stack: that of the method through which it
//! was entered. The run is walked from where it last called the runtime, by the frame size of each piece of code.

use core::cell::Cell;
use core::ops::ControlFlow;
use core::ptr;

use quoll_compiler::{Reason, Site};

use super::calls::Outcome;
use super::install::Code;
use super::jit;
use super::link::body_of;
use crate::Thread;
use crate::stack::{Activation, Frame};

/// A call that compiled code has made.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct Exit {
    pub stack_pointer: usize,
    pub return_address: usize,
}

impl Exit {
    /// There is none if the caller is the stub through which compiled code was entered.
    pub fn site(self) -> Option<(&'static Code, &'static Site)> {
        let (code, offset) = jit().cache.find(self.return_address)?;
        Some((code, code.compiled.site(offset).expect("every call has a site")))
    }

    /// The call that made this frame, which is one of `code`'s.
    pub fn caller(self, code: &Code) -> Self {
        // SAFETY: the frame is on a stack that stands still, and this is where it has its return address.
        let return_address = unsafe { (self.stack_pointer as *const usize).add(1).read() };
        Self { stack_pointer: self.stack_pointer + code.compiled.frame_bytes as usize, return_address }
    }
}

/// A call of compiled code from the interpreter. It is a local variable there.
pub struct Entry {
    pub previous: *const Entry,
    /// Where the previous run of compiled frames was left.
    pub previous_exit: Exit,
    pub frame: *mut Frame,
    /// How the call ends, if not by returning.
    pub outcome: Cell<Option<Outcome>>,
}

#[repr(C)]
pub(crate) struct ThreadState {
    pub(super) exit: Cell<Exit>,
    pub(super) entry: Cell<*const Entry>,
}

impl Default for ThreadState {
    fn default() -> Self {
        Self { exit: Cell::default(), entry: Cell::new(ptr::null()) }
    }
}

impl Thread {
    /// Clears what its compiled frames no longer need, so that the next collection does not take it for references.
    /// Only the thread itself may call this.
    pub fn clear_dead_slots(&self) {
        let mut entries = Entries::of(self);
        // SAFETY: an entry is in the list only while its call lasts.
        while let Some(entry) = unsafe { entries.entry.as_ref() } {
            let mut exit =
                core::mem::replace(&mut entries, Entries { exit: entry.previous_exit, entry: entry.previous }).exit;
            while let Some((code, site)) = exit.site() {
                for index in
                    (0..(code.compiled.frame_bytes / 8).min(u64::BITS)).filter(|index| site.live >> index & 1 == 0)
                {
                    // SAFETY: it is in the frame, and the code does not read it before it writes it.
                    unsafe { (exit.stack_pointer as *mut u64).add(index as usize).write(0) };
                }
                exit = exit.caller(code);
            }
        }
    }
}

/// The runs of compiled frames that a walk has not reached yet.
pub(crate) struct Entries {
    exit: Exit,
    entry: *const Entry,
}

impl Entries {
    pub fn of(thread: &Thread) -> Self {
        Self { exit: thread.jit.exit.get(), entry: thread.jit.entry.get() }
    }

    /// If compiled frames stand in for `frame`, visits their calls.
    pub fn walk<R>(
        &mut self,
        frame: *mut Frame,
        visit: &mut impl FnMut(Activation) -> ControlFlow<R>,
    ) -> Option<ControlFlow<R>> {
        // SAFETY: an entry is in the list only while its call lasts.
        let entry = unsafe { self.entry.as_ref() }.filter(|entry| entry.frame == frame)?;
        let mut exit = core::mem::replace(&mut self.exit, entry.previous_exit);
        self.entry = entry.previous;
        while let Some((code, site)) = exit.site() {
            // An instruction that the interpreter is running has a frame of its own.
            for (_, at) in code.compiled.positions(site).skip(usize::from(site.reason == Reason::Interpret)) {
                let body = body_of(at.method);
                if let found @ ControlFlow::Break(_) =
                    visit(Activation { method: body.method, pc: body.code.map(|_| at.pc) })
                {
                    return Some(found);
                }
            }
            exit = exit.caller(code);
        }
        Some(ControlFlow::Continue(()))
    }
}
