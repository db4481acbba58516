//! Statics for a program with one thread.

use alloc::rc::Rc;
use alloc::vec::Vec;
use core::cell::{OnceCell, UnsafeCell};
use core::ops::Deref;

pub struct Global<T>(T);

// SAFETY: the personality has one thread, which nothing interrupts.
unsafe impl<T> Sync for Global<T> {}

impl<T> Global<T> {
    pub const fn new(value: T) -> Self {
        Self(value)
    }
}

impl<T> Deref for Global<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

/// A static that is set once, at start-up.
pub struct Late<T>(Global<OnceCell<T>>);

impl<T> Late<T> {
    pub const fn new() -> Self {
        Self(Global::new(OnceCell::new()))
    }

    pub fn init(&self, value: T) {
        assert!(self.0.set(value).is_ok(), "set twice");
    }
}

impl<T> Deref for Late<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        self.0.get().expect("used before start-up set it")
    }
}

/// Objects by small numbers. It never lends out a reference, so it needs none of a `RefCell`'s checks.
pub struct RcTable<T>(UnsafeCell<Vec<Option<Rc<T>>>>);

impl<T> RcTable<T> {
    pub const fn new() -> Self {
        Self(UnsafeCell::new(Vec::new()))
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> Option<Rc<T>> {
        // SAFETY: cloning an `Rc` runs no code that could reach the table.
        unsafe { &*self.0.get() }.get(index)?.clone()
    }

    pub fn replace(&self, index: usize, new: Option<Rc<T>>) -> Option<Rc<T>> {
        // SAFETY: nothing is dropped here, and the allocator cannot reach the table.
        let entries = unsafe { &mut *self.0.get() };
        entries.resize_with(entries.len().max(index + 1), || None);
        core::mem::replace(&mut entries[index], new)
    }
}
