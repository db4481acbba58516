//! Futexes that are private to the process.

use core::num::NonZeroU32;
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use rustix::io::Errno;
use rustix::thread::futex::{self, Flags, Timespec};

use crate::clock::NS_PER_S;

/// The bits of a priority-inheriting futex that hold its owner's thread id.
pub const OWNER_MASK: u32 = 0x3fff_ffff;

/// Sleeps while `word` holds `value`, at most until `deadline_ns` on the monotonic clock. It can return early, and
/// returns false only if the deadline has passed.
#[inline(never)]
pub fn wait(word: &AtomicU32, value: u32, deadline_ns: Option<u64>) -> bool {
    let deadline = deadline_ns.map(|ns| Timespec { tv_sec: (ns / NS_PER_S) as i64, tv_nsec: (ns % NS_PER_S) as _ });
    futex::wait_bitset(word, Flags::PRIVATE, value, deadline.as_ref(), NonZeroU32::MAX) != Err(Errno::TIMEDOUT)
}

#[inline(never)]
pub fn wake_one(word: &AtomicU32) {
    _ = futex::wake(word, Flags::PRIVATE, 1);
}

#[inline(never)]
pub fn wake_all(word: &AtomicU32) {
    _ = futex::wake(word, Flags::PRIVATE, i32::MAX as u32);
}

#[inline]
pub fn try_lock_pi(word: &AtomicU32, tid: u32) -> bool {
    word.compare_exchange(0, tid, Acquire, Relaxed).is_ok()
}

/// Makes the calling thread, `tid`, the owner of `word`. Meanwhile the owner has the caller's priority.
#[cold]
#[inline(never)]
pub fn lock_pi(word: &AtomicU32, tid: u32) {
    loop {
        let seen = word.load(Relaxed);
        match futex::lock_pi(word, Flags::PRIVATE, None) {
            Ok(()) => return core::sync::atomic::fence(Acquire),
            // The owner ended without unlocking.
            Err(Errno::SRCH) if word.compare_exchange(seen, tid, Acquire, Relaxed).is_ok() => return,
            // The kernel refuses to complete a cycle of waiters. The program has deadlocked, and must not spin.
            Err(Errno::DEADLK) => _ = wait(&AtomicU32::new(0), 0, Some(crate::clock::monotonic_ns() + NS_PER_S)),
            Err(_) => {}
        }
    }
}

/// Only the owner may call it.
#[inline]
pub fn unlock_pi(word: &AtomicU32) {
    let alone = word.load(Relaxed) & OWNER_MASK;
    if word.compare_exchange(alone, 0, Release, Relaxed).is_err() {
        hand_over(word);
    }
}

/// Quoll examines every `svc` of a program when that first starts, so each copy of one costs some 4,500 instructions.
#[cold]
#[inline(never)]
fn hand_over(word: &AtomicU32) {
    core::sync::atomic::fence(Release);
    _ = futex::unlock_pi(word, Flags::PRIVATE);
}
