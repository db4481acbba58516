//! The lock for all of the runtime's own data. Its owner inherits the priority of those that wait.

use core::sync::atomic::AtomicU32;

use crate::{futex, thread};

pub type Mutex<T> = lock_api::Mutex<RawMutex, T>;
pub type MutexGuard<'a, T> = lock_api::MutexGuard<'a, RawMutex, T>;

pub struct RawMutex(AtomicU32);

// SAFETY: the word holds the id of the one thread that owns it, and is taken with acquire and freed with release.
unsafe impl lock_api::RawMutex for RawMutex {
    const INIT: Self = Self(AtomicU32::new(0));
    type GuardMarker = lock_api::GuardNoSend;

    #[inline]
    fn lock(&self) {
        let tid = thread::id();
        if !futex::try_lock_pi(&self.0, tid) {
            futex::lock_pi(&self.0, tid);
        }
    }

    #[inline]
    fn try_lock(&self) -> bool {
        futex::try_lock_pi(&self.0, thread::id())
    }

    #[inline]
    unsafe fn unlock(&self) {
        futex::unlock_pi(&self.0);
    }
}

#[test]
fn threads_exclude_each_other() {
    extern crate std;
    let count = Mutex::new(0);
    std::thread::scope(|scope| (0..4).for_each(|_| _ = scope.spawn(|| (0..20_000).for_each(|_| *count.lock() += 1))));
    assert_eq!(*count.lock(), 80_000);
}
