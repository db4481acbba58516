//! A value behind a [`RawMutex`].

#![allow(unsafe_code)]

use core::cell::UnsafeCell;
use core::marker::PhantomData;
use core::ops::{Deref, DerefMut};

use crate::platform::constant;
use crate::raw_mutex::RawMutex;
use crate::waiter::{Interrupted, Sleep};

#[derive(Default)]
pub struct Mutex<T> {
    raw: RawMutex,
    value: UnsafeCell<T>,
}

// SAFETY: the lock lets one thread at a time reach the value, which therefore only has to be fit to pass between them.
unsafe impl<T: Send> Sync for Mutex<T> {}

/// It stays with its thread, whose priority the lock may have raised.
#[must_use]
pub struct MutexGuard<'a, T>(&'a Mutex<T>, PhantomData<*mut T>);

impl<T> Mutex<T> {
    constant! {
        pub fn new(value: T) -> Self {
            Self { raw: RawMutex::new(), value: UnsafeCell::new(value) }
        }
    }

    #[inline(always)]
    #[track_caller]
    pub fn lock(&self) -> MutexGuard<'_, T> {
        self.raw.lock();
        MutexGuard(self, PhantomData)
    }

    /// For a lock whose owner may be waiting for a device.
    #[inline(always)]
    #[track_caller]
    pub fn lock_or(&self, sleep: Sleep) -> Result<MutexGuard<'_, T>, Interrupted> {
        self.raw.lock_or(sleep).map(|()| MutexGuard(self, PhantomData))
    }

    /// Whether someone waits for it. Its owner asks between the steps of a long job.
    #[inline(always)]
    pub fn is_contended(&self) -> bool {
        self.raw.is_contended()
    }

    /// Whether the current thread has it.
    #[inline(always)]
    pub fn is_owned(&self) -> bool {
        self.raw.is_owned()
    }

    /// Whether any thread has it.
    pub fn is_locked(&self) -> bool {
        self.raw.is_locked()
    }

    pub fn get_mut(&mut self) -> &mut T {
        self.value.get_mut()
    }

    #[inline]
    #[track_caller]
    pub fn get(&self) -> T
    where
        T: Clone,
    {
        self.lock().clone()
    }

    /// The old value is dropped once the lock is free.
    #[inline]
    #[track_caller]
    pub fn set(&self, value: T) {
        drop(self.replace(value));
    }

    #[inline]
    #[track_caller]
    pub fn replace(&self, value: T) -> T {
        core::mem::replace(&mut self.lock(), value)
    }

    #[inline]
    #[track_caller]
    pub fn take(&self) -> T
    where
        T: Default,
    {
        self.replace(T::default())
    }
}

impl<T> From<T> for Mutex<T> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T> Deref for MutexGuard<'_, T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: the guard holds the lock.
        unsafe { &*self.0.value.get() }
    }
}

impl<T> DerefMut for MutexGuard<'_, T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: the guard holds the lock.
        unsafe { &mut *self.0.value.get() }
    }
}

impl<T> Drop for MutexGuard<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        self.0.raw.release();
    }
}
