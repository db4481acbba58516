//! Statics for a program with one thread.

use core::cell::OnceCell;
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
