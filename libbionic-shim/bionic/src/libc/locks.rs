//! Mutexes, conditions and other locks. musl's fit in Bionic's, and differ in their static initialisers and in having
//! no choice of clock for a deadline.

use core::sync::atomic::AtomicI32;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use linux_raw_sys::errno::EINVAL;
use linux_raw_sys::general::{CLOCK_MONOTONIC, CLOCK_REALTIME};

use crate::musl::{Pointer, Timespec};
use crate::system::{Errno, now};

const SECOND_NS: i64 = 1_000_000_000;

mod musl {
    use super::*;

    unsafe extern "C" {
        pub fn pthread_mutex_lock(mutex: &Mutex) -> i32;
        pub fn pthread_mutex_trylock(mutex: &Mutex) -> i32;
        pub fn pthread_mutex_unlock(mutex: &Mutex) -> i32;
        pub fn pthread_mutex_timedlock(mutex: &Mutex, deadline: Option<&Timespec>) -> i32;
        pub fn pthread_cond_broadcast(condition: &Condition) -> i32;
        pub fn pthread_cond_destroy(condition: &Condition) -> i32;
        pub fn pthread_cond_signal(condition: &Condition) -> i32;
        pub fn pthread_cond_timedwait(condition: &Condition, mutex: &Mutex, deadline: Option<&Timespec>) -> i32;
        pub fn pthread_rwlock_timedrdlock(lock: Pointer, deadline: Option<&Timespec>) -> i32;
        pub fn pthread_rwlock_timedwrlock(lock: Pointer, deadline: Option<&Timespec>) -> i32;
        pub fn sem_timedwait(semaphore: Pointer, deadline: Option<&Timespec>) -> i32;
    }
}

#[repr(C)]
pub struct Mutex([AtomicI32; 10]);

impl Mutex {
    pub const fn new() -> Self {
        Self([const { AtomicI32::new(0) }; 10])
    }

    /// Bionic's initialisers put the type in bits 14 and 15 of the word in which musl has it at the bottom.
    fn adopted(&self) -> &Self {
        let word = self.0[0].load(Relaxed);
        if word >> 14 != 0 {
            self.0[0].store(word >> 14, Relaxed);
        }
        self
    }
}

#[repr(C)]
pub struct Condition([AtomicI32; 12]);

impl Condition {
    /// The first word of `PTHREAD_COND_INITIALIZER_MONOTONIC_NP`. In musl that word is 0 or all ones.
    const MONOTONIC: i32 = 2;
    /// Where musl keeps the clock.
    const CLOCK: usize = 4;

    fn adopted(&self) -> &Self {
        if self.0[0].load(Acquire) == Self::MONOTONIC {
            self.0[Self::CLOCK].store(CLOCK_MONOTONIC as i32, Relaxed);
            self.0[0].store(0, Release);
        }
        self
    }
}

/// Calls `wait` with the time on the clock `own` that is as far away as `deadline` is on `clock`.
fn on_clock(
    clock: u32,
    own: u32,
    deadline: Option<&Timespec>,
    wait: impl FnOnce(Option<&Timespec>) -> i32,
) -> Option<i32> {
    let convert = |deadline: &Timespec| {
        if clock == own || !(0..SECOND_NS).contains(&deadline.tv_nsec) {
            return *deadline;
        }
        let (from, to) = (now(clock), now(own));
        let nanoseconds = deadline.tv_nsec - from.tv_nsec + to.tv_nsec;
        let seconds = to.tv_sec - from.tv_sec + nanoseconds.div_euclid(SECOND_NS);
        Timespec { tv_sec: deadline.tv_sec.saturating_add(seconds), tv_nsec: nanoseconds.rem_euclid(SECOND_NS) }
    };
    [CLOCK_REALTIME, CLOCK_MONOTONIC].contains(&clock).then(|| wait(deadline.map(convert).as_ref()))
}

exports! {
    fn pthread_mutex_lock(mutex: &Mutex) -> i32 {
        musl::pthread_mutex_lock(mutex.adopted())
    }

    fn pthread_mutex_trylock(mutex: &Mutex) -> i32 {
        musl::pthread_mutex_trylock(mutex.adopted())
    }

    fn pthread_mutex_unlock(mutex: &Mutex) -> i32 {
        musl::pthread_mutex_unlock(mutex.adopted())
    }

    fn pthread_mutex_timedlock(mutex: &Mutex, deadline: Option<&Timespec>) -> i32 {
        musl::pthread_mutex_timedlock(mutex.adopted(), deadline)
    }

    fn pthread_mutex_clocklock(mutex: &Mutex, clock: u32, deadline: Option<&Timespec>) -> i32 {
        on_clock(clock, CLOCK_REALTIME, deadline, |time| pthread_mutex_timedlock(mutex, time)).unwrap_or(EINVAL as i32)
    }

    fn pthread_cond_broadcast(condition: &Condition) -> i32 {
        musl::pthread_cond_broadcast(condition.adopted())
    }

    fn pthread_cond_destroy(condition: &Condition) -> i32 {
        musl::pthread_cond_destroy(condition.adopted())
    }

    fn pthread_cond_signal(condition: &Condition) -> i32 {
        musl::pthread_cond_signal(condition.adopted())
    }

    fn pthread_cond_wait(condition: &Condition, mutex: &Mutex) -> i32 {
        pthread_cond_timedwait(condition, mutex, None)
    }

    fn pthread_cond_timedwait(condition: &Condition, mutex: &Mutex, deadline: Option<&Timespec>) -> i32 {
        musl::pthread_cond_timedwait(condition.adopted(), mutex, deadline)
    }

    fn pthread_cond_clockwait(condition: &Condition, mutex: &Mutex, clock: u32, deadline: Option<&Timespec>) -> i32 {
        let own = condition.adopted().0[Condition::CLOCK].load(Relaxed) as u32;
        on_clock(clock, own, deadline, |time| pthread_cond_timedwait(condition, mutex, time)).unwrap_or(EINVAL as i32)
    }

    fn pthread_rwlock_clockrdlock(lock: Pointer, clock: u32, deadline: Option<&Timespec>) -> i32 {
        let wait = |time: Option<&_>| musl::pthread_rwlock_timedrdlock(lock, time);
        on_clock(clock, CLOCK_REALTIME, deadline, wait).unwrap_or(EINVAL as i32)
    }

    fn pthread_rwlock_clockwrlock(lock: Pointer, clock: u32, deadline: Option<&Timespec>) -> i32 {
        let wait = |time: Option<&_>| musl::pthread_rwlock_timedwrlock(lock, time);
        on_clock(clock, CLOCK_REALTIME, deadline, wait).unwrap_or(EINVAL as i32)
    }

    fn sem_clockwait(semaphore: Pointer, clock: u32, deadline: Option<&Timespec>) -> i32 {
        let wait = |time: Option<&_>| musl::sem_timedwait(semaphore, time);
        on_clock(clock, CLOCK_REALTIME, deadline, wait).unwrap_or_else(|| Errno(EINVAL).set())
    }

    fn pthread_cond_timedwait_monotonic_np(condition: &Condition, mutex: &Mutex, deadline: Option<&Timespec>) -> i32 {
        pthread_cond_clockwait(condition, mutex, CLOCK_MONOTONIC, deadline)
    }

    fn pthread_mutex_timedlock_monotonic_np(mutex: &Mutex, deadline: Option<&Timespec>) -> i32 {
        pthread_mutex_clocklock(mutex, CLOCK_MONOTONIC, deadline)
    }

    fn pthread_rwlock_timedrdlock_monotonic_np(lock: Pointer, deadline: Option<&Timespec>) -> i32 {
        pthread_rwlock_clockrdlock(lock, CLOCK_MONOTONIC, deadline)
    }

    fn pthread_rwlock_timedwrlock_monotonic_np(lock: Pointer, deadline: Option<&Timespec>) -> i32 {
        pthread_rwlock_clockwrlock(lock, CLOCK_MONOTONIC, deadline)
    }

    fn sem_timedwait_monotonic_np(semaphore: Pointer, deadline: Option<&Timespec>) -> i32 {
        sem_clockwait(semaphore, CLOCK_MONOTONIC, deadline)
    }
}
