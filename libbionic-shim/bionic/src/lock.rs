//! A lock that its holder may take again, as constructors and callbacks call back into the linker.

use core::cell::UnsafeCell;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::libc::locks::{Mutex, pthread_mutex_lock, pthread_mutex_unlock};
use crate::thread;

pub struct Lock<T> {
    mutex: Mutex,
    /// The holder's thread pointer, which unlike its id survives `fork`.
    holder: AtomicUsize,
    value: UnsafeCell<T>,
}

// SAFETY: one thread at a time sees the value, which therefore only has to be fit to pass between them.
unsafe impl<T: Send> Sync for Lock<T> {}

impl<T> Lock<T> {
    pub const fn new(value: T) -> Self {
        Self { mutex: Mutex::new(), holder: AtomicUsize::new(0), value: UnsafeCell::new(value) }
    }

    pub fn with<R>(&self, work: impl FnOnce(&T) -> R) -> R {
        let is_outermost = self.holder.load(Relaxed) != thread::pointer();
        // SAFETY: the mutex is held while the value is shared, and only shared references are made.
        unsafe {
            if is_outermost {
                pthread_mutex_lock(&self.mutex);
                self.holder.store(thread::pointer(), Relaxed);
            }
            let result = work(&*self.value.get());
            if is_outermost {
                self.holder.store(0, Relaxed);
                pthread_mutex_unlock(&self.mutex);
            }
            result
        }
    }
}
