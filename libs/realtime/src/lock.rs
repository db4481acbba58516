//! A lock whose holder runs at the priority of its most urgent waiter, and a way to wait for what it guards.

use std::ops::{Deref, DerefMut};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::{MutexGuard, PoisonError};

use crate::system::{self, futex};

/// Who can see a lock's word. The system finds one that is known to be private sooner.
#[derive(Clone, Copy)]
#[repr(i32)]
pub(crate) enum Scope {
    Process = libc::FUTEX_PRIVATE_FLAG,
    Shared = 0,
}

/// Holds the lock in a word.
pub(crate) struct Held<'a> {
    scope: Scope,
    word: &'a AtomicU32,
    thread: u32,
}

impl<'a> Held<'a> {
    /// A lock whose holder has ended is taken over.
    pub fn take(word: &'a AtomicU32, scope: Scope) -> Self {
        let thread = system::thread_id() as u32;
        let mut expected = 0;
        while let Err(seen) = word.compare_exchange(expected, thread, Acquire, Relaxed) {
            match futex(word, libc::FUTEX_LOCK_PI | scope as i32, 0, None).map_err(|error| error.raw_os_error()) {
                Ok(()) => break,
                Err(Some(libc::ESRCH)) => expected = seen | libc::FUTEX_WAITERS,
                Err(Some(libc::EAGAIN | libc::EINTR)) => expected = 0,
                Err(error) => panic!("a lock cannot be taken: errno {error:?}"),
            }
        }
        Self { scope, word, thread }
    }
}

impl Drop for Held<'_> {
    fn drop(&mut self) {
        if self.word.compare_exchange(self.thread, 0, Release, Relaxed).is_err() {
            _ = futex(self.word, libc::FUTEX_UNLOCK_PI | self.scope as i32, 0, None);
        }
    }
}

#[derive(Default)]
pub struct Mutex<T> {
    word: AtomicU32,
    /// Only the word's holder takes it, so nobody waits for it.
    value: std::sync::Mutex<T>,
}

pub struct Guard<'a, T> {
    value: MutexGuard<'a, T>,
    _held: Held<'a>,
}

impl<T> Mutex<T> {
    pub const fn new(value: T) -> Self {
        Self { word: AtomicU32::new(0), value: std::sync::Mutex::new(value) }
    }

    pub fn lock(&self) -> Guard<'_, T> {
        let held = Held::take(&self.word, Scope::Process);
        Guard { value: self.value.lock().unwrap_or_else(PoisonError::into_inner), _held: held }
    }
}

impl<T> Deref for Guard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T> DerefMut for Guard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.value
    }
}

/// Like a condition variable. The most urgent waiter is woken first.
#[derive(Default)]
pub struct Bell(AtomicU32);

impl Bell {
    /// Gives the lock up, and sleeps until a later ring or until the monotonic clock reaches the deadline, or less.
    pub fn wait<T>(&self, guard: Guard<'_, T>, deadline_ns: Option<u64>) {
        let rings = self.0.load(Relaxed);
        drop(guard);
        _ = futex(&self.0, libc::FUTEX_WAIT_BITSET | libc::FUTEX_PRIVATE_FLAG, rings, deadline_ns);
    }

    /// Wakes one waiter. Ring after the change has been made under the lock.
    pub fn ring(&self) {
        self.0.fetch_add(1, Relaxed);
        _ = futex(&self.0, libc::FUTEX_WAKE | libc::FUTEX_PRIVATE_FLAG, 1, None);
    }
}
