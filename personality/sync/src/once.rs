//! Values that are set once.

use alloc::boxed::Box;
use core::ops::Deref;

/// Of several threads that make its value at once, one wins, and none waits.
pub use once_cell::race::OnceBox;

/// A static that start-up sets.
pub struct Late<T>(OnceBox<T>);

impl<T> Default for Late<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> Late<T> {
    pub const fn new() -> Self {
        Self(OnceBox::new())
    }

    pub fn init(&self, value: T) {
        assert!(self.0.set(Box::new(value)).is_ok(), "set twice");
    }
}

impl<T> Deref for Late<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        self.0.get().expect("used before start-up set it")
    }
}
