//! A thread's `JNIEnv`, with its local references, and the form of all references.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::cell::{Cell, RefCell};
use core::ptr;

use quoll_vm::{Class, Loader, Object, Result, Thread, errors};

use crate::table;

/// A thread can have so many local references at once.
pub const MAX_LOCALS: usize = 1 << 24;

/// `jobject`. The low half is an object's address, and above it are the kind and a local reference's slot.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
#[repr(transparent)]
pub struct Handle(pub u64);

/// `jobjectRefType`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Invalid,
    Local,
    Global,
    /// The address is that of a `WeakReference`.
    Weak,
}

impl Handle {
    pub fn new(kind: Kind, object: Object, slot: usize) -> Self {
        Self((slot as u64) << 34 | (kind as u64) << 32 | u64::from(object.raw()))
    }

    pub fn kind(self) -> Kind {
        [Kind::Invalid, Kind::Local, Kind::Global, Kind::Weak][(self.0 >> 32 & 3) as usize]
    }

    /// The object at its address.
    pub unsafe fn target(self) -> Option<Object> {
        Object::from_raw(self.0 as u32)
    }

    pub unsafe fn optional(self, thread: &Thread) -> Option<Object> {
        let target = self.target()?;
        if self.kind() == Kind::Weak { thread.mutator.referent(target.0).map(Object) } else { Some(target) }
    }

    pub unsafe fn object(self, thread: &Thread) -> Result<Object> {
        self.optional(thread).ok_or_else(|| throw!(thread, errors::NULL_POINTER, "A function of JNI was given null"))
    }

    pub unsafe fn class(self, thread: &Thread) -> Result<&'static Class> {
        Class::from_mirror(thread, self.object(thread)?)
    }
}

#[derive(Default)]
struct Locals {
    /// The collector scans them. A deleted one is 0.
    slots: Vec<u32>,
    /// The deleted slots that can be used again, with those of the innermost frame last.
    holes: Vec<usize>,
    /// How many slots and holes there were when each frame began.
    frames: Vec<(usize, usize)>,
}

#[repr(C)]
pub struct Env {
    functions: *const usize,
    thread: *const Thread,
    locals: RefCell<Locals>,
    /// Whose classes `FindClass` finds while a library's `JNI_OnLoad` runs.
    pub loading_for: Cell<Option<&'static Loader>>,
}

impl Env {
    /// The thread's own, which is made at its first use.
    #[inline]
    pub fn of(thread: &Thread) -> &Self {
        if thread.jni.get().is_null() {
            let env = Self {
                functions: table::functions(),
                thread,
                locals: RefCell::default(),
                loading_for: Cell::new(None),
            };
            thread.jni.set(Box::into_raw(Box::new(env)).cast());
        }
        // SAFETY: it lasts until the thread ends.
        unsafe { &*thread.jni.get().cast() }
    }

    pub fn thread(&self) -> &Thread {
        // SAFETY: the thread outlives it.
        unsafe { &*self.thread }
    }

    /// Comes in from native code to do `work`. If that throws, the result is zero and the exception stays pending.
    #[inline]
    pub fn enter<R: Default>(&self, work: impl FnOnce(&Thread) -> Result<R>) -> R {
        let thread = self.thread();
        thread.mutator.inside(|| work(thread).unwrap_or_default())
    }

    /// The same for work that gives an object, of which it makes a local reference.
    #[inline]
    pub fn enter_for<T: Into<Object>>(&self, work: impl FnOnce(&Thread) -> Result<Option<T>>) -> Handle {
        self.enter(|thread| self.local(work(thread)?.map(Into::into)))
    }

    pub fn local(&self, object: Option<Object>) -> Result<Handle> {
        let Some(object) = object else { return Ok(Handle::default()) };
        let mut locals = self.locals.borrow_mut();
        let outer_holes = locals.frames.last().map_or(0, |frame| frame.1);
        let slot =
            if locals.holes.len() > outer_holes { locals.holes.pop() } else { None }.unwrap_or(locals.slots.len());
        if slot == MAX_LOCALS {
            drop(locals);
            return Err(throw!(
                self.thread(),
                errors::OUT_OF_MEMORY,
                "A thread can have only {MAX_LOCALS} local references"
            ));
        }
        if slot == locals.slots.len() {
            locals.slots.push(0);
            self.show_roots(&locals);
        }
        locals.slots[slot] = object.raw();
        Ok(Handle::new(Kind::Local, object, slot))
    }

    fn show_roots(&self, locals: &Locals) {
        let range = locals.slots.as_ptr_range();
        self.thread().mutator.set_roots(1, range.start, range.end);
    }

    /// One of an outer frame stays until that is popped.
    pub fn delete_local(&self, handle: Handle) {
        let (mut locals, slot) = (self.locals.borrow_mut(), (handle.0 >> 34) as usize);
        let is_own = slot >= locals.frames.last().map_or(0, |frame| frame.0);
        if handle.kind() == Kind::Local && is_own && locals.slots.get(slot) == Some(&(handle.0 as u32)) {
            locals.slots[slot] = 0;
            locals.holes.push(slot);
        }
    }

    /// Returns how many frames there were before.
    pub fn push_frame(&self) -> usize {
        let locals = &mut *self.locals.borrow_mut();
        locals.frames.push((locals.slots.len(), locals.holes.len()));
        locals.frames.len() - 1
    }

    /// Pops frames until `depth` are left, or else the innermost.
    pub fn pop_frames(&self, depth: Option<usize>) {
        let locals = &mut *self.locals.borrow_mut();
        let depth = depth.unwrap_or(locals.frames.len().saturating_sub(1));
        if let Some(&(slots, holes)) = locals.frames.get(depth) {
            locals.frames.truncate(depth);
            locals.slots.truncate(slots);
            locals.holes.truncate(holes);
            self.show_roots(locals);
        }
    }
}

/// Frees the thread's `JNIEnv`.
pub fn thread_ends(thread: &Thread) {
    let env = thread.jni.replace(ptr::null_mut());
    if !env.is_null() {
        thread.mutator.set_roots(1, ptr::null(), ptr::null());
        // SAFETY: `Env::of` made the box.
        drop(unsafe { Box::from_raw(env.cast::<Env>()) });
    }
}
