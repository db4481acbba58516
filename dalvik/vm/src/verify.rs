//! Has the verifier check a class before any of its code runs, and upholds the conditions of its verdict.

use alloc::vec::Vec;
use core::sync::atomic::Ordering::{Acquire, Release};

use quoll_verifier::{Hierarchy, Trap};

use crate::class::Source;
use crate::{Class, Loader, Method, Result, Thread, Thrown, arena, constraints, errors};

/// The classes that a loader's code sees.
struct View<'t> {
    thread: &'t Thread,
    loader: &'static Loader,
    /// The stack or the heap ran out, which says nothing about the class. That error is pending.
    is_interrupted: bool,
}

impl Hierarchy for View<'_> {
    type Class = &'static Class;

    fn resolve(&mut self, descriptor: &[u8]) -> Option<&'static Class> {
        if self.is_interrupted {
            return None;
        }
        constraints::meaning(self.thread, self.loader, descriptor).unwrap_or_else(|Thrown| {
            self.is_interrupted = self.thread.exception_is("java/lang/VirtualMachineError");
            if !self.is_interrupted {
                self.thread.take_exception();
            }
            None
        })
    }

    fn descriptor(&self, class: &'static Class) -> &[u8] {
        class.descriptor
    }

    fn is_interface(&self, class: &'static Class) -> bool {
        class.is_interface()
    }

    fn superclass(&self, class: &'static Class) -> Option<&'static Class> {
        class.superclass
    }

    fn is_subtype(&self, class: &'static Class, other: &'static Class) -> bool {
        class.is_subtype_of(other)
    }
}

impl Class {
    /// It takes no lock, since it runs the code of loaders. Threads that race each reach a verdict that is sound.
    #[inline]
    pub fn verify(&'static self, thread: &Thread) -> Result<()> {
        match self.source {
            Some(source) if !self.is_verified.load(Acquire) => self.verify_slowly(thread, source),
            _ => Ok(()),
        }
    }

    #[inline(never)]
    fn verify_slowly(&'static self, thread: &Thread, source: Source) -> Result<()> {
        thread.check_stack()?;
        if let Some(Err(Thrown)) = self.superclass.map(|above| above.verify(thread)) {
            if !thread.exception_is(errors::VERIFY) {
                return Err(Thrown);
            }
            let message = format_args!("Rejecting class {self} that attempts to sub-type an erroneous class");
            return Err(thread.throw_wrapped(errors::VERIFY, Some(message)));
        }
        let traps = loop {
            let mut view = View { thread, loader: self.loader, is_interrupted: false };
            let verdict = quoll_verifier::verify(source.file(), source.index, &mut view);
            let is_complete = !view.is_interrupted;
            // A class may have appeared since the verifier looked for it, and then the next turn finds it. One that is
            // promised to be the boot loader's stays missing if that cannot load it.
            let mut stays_missing = |name| constraints::forbid(self.loader, name) || view.resolve(name).is_none();
            let holds =
                is_complete && verdict.iter().flat_map(|verdict| &verdict.absent).all(|name| stays_missing(name));
            if view.is_interrupted {
                return Err(Thrown);
            } else if holds {
                break verdict.map_err(|error| throw!(thread, errors::VERIFY, "{error}"))?.traps;
            }
        };
        if !traps.is_empty() {
            self.traps.set_once(arena::keep::<Vec<Trap>>(traps));
        }
        self.is_verified.store(true, Release);
        Ok(())
    }
}

impl Method {
    /// The instructions that must throw instead of running. Its class must be verified. A method that has any must stay
    /// in the interpreter, since the code after one may be ill typed.
    pub fn traps(&self) -> &'static [Trap] {
        let all = self.class().traps.get().map_or(&[][..], Vec::as_slice);
        let start = all.partition_point(|trap| trap.method < self.index);
        &all[start..all.partition_point(|trap| trap.method <= self.index)]
    }
}
