//! Futexes: threads that wait on words of memory.
//!
//! A word is read under its bucket's lock only if its page is there. If not, it is faulted in with no lock held.

mod inherit;
mod robust;

use alloc::collections::BTreeMap;
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::SeqCst;

use abi::error::TIMED_OUT;
pub(crate) use inherit::pass_priority_on;
use mm::Access;
pub use robust::LIST_HEAD_BYTES;
pub(crate) use robust::program_ends;
use sync::{MutexGuard, WakeList};
use time::Deadline;

use crate::futex_queue::{Key, Place, Queue};
use crate::prelude::*;

const BUCKET_BITS: u32 = 8;
const CHANGED: Error = err!(EAGAIN, "the word has another value");

struct Sleeper {
    thread: Arc<Thread>,
    bits: u32,
    /// Which of the thread's words it is.
    index: u8,
}

type Bucket = Mutex<Queue<Sleeper>>;

static BUCKETS: [Bucket; 1 << BUCKET_BITS] = [const { Mutex::new(Queue::new()) }; _];

#[inline(always)]
fn bucket(key: Key) -> &'static Bucket {
    /// 2^64 over the golden ratio.
    const MIXER: u64 = 0x9e37_79b9_7f4a_7c15;
    &BUCKETS[((key.0 as u64 ^ key.1).wrapping_mul(MIXER) >> (u64::BITS - BUCKET_BITS)) as usize]
}

#[derive(Default)]
pub struct ThreadFutexes {
    /// 0 while it waits. Whoever takes it out of a queue says there why.
    outcome: Atomic<u8>,
    /// Where those of its words are that have been requeued, by their indices.
    moved: Mutex<BTreeMap<u8, Place>>,
    has_moved: Atomic<bool>,
    /// Whether it has ever owned or waited for a priority-inheriting lock that had waiters.
    inherits: Atomic<bool>,
    /// Set once it has given up its locks for good.
    has_ended: Atomic<bool>,
    pub robust_list: Atomic<UserAddr>,
}

/// A word as one thread sees it.
#[derive(Clone, Copy)]
pub struct Futex<'a> {
    thread: &'a Current,
    address: UserAddr,
    key: Key,
}

impl<'a> Futex<'a> {
    #[inline(always)]
    pub fn new(thread: &'a Current, address: UserAddr, private: bool) -> Result<Self> {
        ensure!(address.0.is_multiple_of(4), EINVAL, "the word is not aligned");
        let shared = if private { None } else { Self::shared_key(thread, address)? };
        let key = shared.unwrap_or(Key(Arc::as_ptr(&thread.space()).addr(), address.0));
        Ok(Self { thread, address, key })
    }

    #[inline(never)]
    fn shared_key(thread: &Current, address: UserAddr) -> Result<Option<Key>> {
        let space = thread.space();
        space.with_bytes(address, Access::READ, drop)?;
        let backing =
            space.region_at(address.0).filter(|(_, region)| region.is_shared()).and_then(|(_, region)| region.backing);
        Ok(backing.map(|backing| Key(Arc::as_ptr(&backing.pages).addr(), backing.offset_of(address.0))))
    }

    /// Changes the word at one stroke, and returns what it held.
    pub fn update(&self, change: impl Fn(u32) -> u32) -> Result<u32> {
        self.thread.space().with_word(self.address, Access::WRITE, |word| update(word, change))
    }

    /// Takes the locks that `lock` gives, at a moment when the word holds `expected`.
    #[inline(always)]
    fn lock_if<T>(&self, expected: Option<u32>, lock: impl Fn() -> T) -> Result<T> {
        let Some(expected) = expected else { return Ok(lock()) };
        loop {
            let locked = lock();
            match self.thread.space().try_with_word(self.address, Access::READ, |word| word.load(SeqCst)) {
                Some(value) if value == expected => return Ok(locked),
                Some(_) => return Err(CHANGED),
                None => drop(locked),
            }
            self.thread.space().with_bytes(self.address, Access::READ, drop)?;
        }
    }

    #[inline(always)]
    fn enqueue(&self, expected: u32, bits: u32, index: u8) -> Result<Place> {
        let (thread, mut queue) = (self.thread, self.lock_if(Some(expected), || bucket(self.key).lock())?);
        Ok(queue.push(
            self.key,
            thread.waiter().realtime_priority(),
            Sleeper { thread: thread.thread.clone(), bits, index },
        ))
    }

    #[inline(always)]
    pub fn wait(&self, expected: u32, bits: u32, deadline: Option<&Deadline>) -> Result {
        let futexes = &self.thread.futexes;
        futexes.outcome.set(0);
        let place = self.enqueue(expected, bits, 0)?;
        let slept = sleep(self.thread, deadline);
        if slept.is_err() || futexes.has_moved.get() {
            leave(self.thread, &[place]);
        }
        if futexes.outcome.get() != 0 { Ok(()) } else { slept.map_err(|error| restart_of(error, deadline.is_some())) }
    }

    /// Wakes up to `count` of those who wait for one of `bits`, and returns how many.
    #[inline(always)]
    pub fn wake(&self, count: usize, bits: u32) -> Result<usize> {
        let mut queue = bucket(self.key).lock();
        let Some(only) = queue.take_only(self.key, |sleeper| count > 0 && sleeper.bits & bits != 0) else {
            return self.wake_several(queue, count, bits);
        };
        let claim = only.release().claim();
        drop(queue);
        claim.wake();
        Ok(1)
    }

    #[inline(never)]
    fn wake_several(self, mut queue: Locked, count: usize, bits: u32) -> Result<usize> {
        let (bucket, mut woken, mut done, mut from) = (bucket(self.key), WakeList::new(), 0, 0);
        while let Some((place, sleeper)) = (done < count).then(|| queue.first(self.key, from)).flatten() {
            if sleeper.bits & bits != 0 {
                queue.remove(place).inspect(|sleeper| woken.push(sleeper.release()));
                done += 1;
            }
            from = place.1 + 1;
            if bucket.is_contended() {
                drop(queue);
                queue = bucket.lock();
            }
        }
        drop(queue);
        woken.wake();
        if done == 0 { inherit::ensure_no_waiter(self.key).map(|()| 0) } else { Ok(done) }
    }

    /// If the word holds `expected`, wakes up to `wake` waiters and moves up to `most` others to `to`. Returns how many
    /// there were of both.
    pub fn requeue(&self, expected: Option<u32>, wake: usize, most: usize, to: &Futex<'_>) -> Result<usize> {
        let (mut woken, mut done, mut from) = (WakeList::new(), 0, 0);
        let lock = || lock_both(self.key, to.key);
        let (mut source, mut target) = self.lock_if(expected, lock)?;
        while let Some((place, _)) = (done < wake + most).then(|| source.first(self.key, from)).flatten() {
            match (done < wake || to.key != self.key).then(|| source.remove(place)).flatten() {
                Some(sleeper) if done < wake => woken.push(sleeper.release()),
                Some(sleeper) => {
                    let (thread, index) = (sleeper.thread.clone(), sleeper.index);
                    let new = target.as_mut().unwrap_or(&mut source).push(to.key, thread.schedule.priority(), sleeper);
                    thread.futexes.moved.lock().insert(index, new);
                    thread.futexes.has_moved.set(true);
                }
                None => {}
            }
            (done, from) = (done + 1, place.1 + 1);
            if bucket(self.key).is_contended() || bucket(to.key).is_contended() {
                drop((source, target));
                (source, target) = lock();
            }
        }
        drop((source, target));
        woken.wake();
        if done == 0 { inherit::ensure_no_waiter(self.key).map(|()| 0) } else { Ok(done) }
    }
}

fn update(word: &AtomicU32, change: impl Fn(u32) -> u32) -> u32 {
    word.fetch_update(SeqCst, SeqCst, |old| Some(change(old))).unwrap_or_else(|old| old)
}

type Locked = MutexGuard<'static, Queue<Sleeper>>;

/// The bucket of `first`, and that of `second` if it is another. They are locked in the order of their addresses.
fn lock_both(first: Key, second: Key) -> (Locked, Option<Locked>) {
    let (first, second) = (bucket(first), bucket(second));
    let early = (core::ptr::from_ref(second) < first).then(|| second.lock());
    (first.lock(), early.or_else(|| (!core::ptr::eq(first, second)).then(|| second.lock())))
}

impl Sleeper {
    /// Returns who is then to be woken.
    #[inline(always)]
    fn release(&self) -> &'static Waiter {
        self.thread.futexes.outcome.set(self.index + 1);
        self.thread.waiter()
    }
}

fn restart_of(error: Error, has_deadline: bool) -> Error {
    match (error.errno(), has_deadline) {
        (errno::EINTR, true) => Error::RESTART_IF_UNHANDLED,
        (errno::EINTR, false) => Error::RESTART_IF_ASKED,
        _ => error,
    }
}

/// Sleeps until the thread has an outcome.
#[inline(always)]
fn sleep(thread: &Current, deadline: Option<&Deadline>) -> Result {
    let (_timeout, mut has_slept) = (thread.timeout(deadline), false);
    // As on Linux, even the shortest wait of an ordinary thread lasts for the slack, during which it can be woken.
    let mut is_late = || {
        deadline.is_some_and(|deadline| {
            (core::mem::replace(&mut has_slept, true) || thread.schedule.priority() > 0) && deadline.has_passed()
        })
    };
    Waiter::sleep_until(Sleep::Interruptible, || thread.futexes.outcome.get() != 0 || is_late())?;
    if thread.futexes.outcome.get() != 0 { Ok(()) } else { Err(TIMED_OUT) }
}

/// Takes the thread out of whichever queues it is still in. `places` are where it was put at first.
#[inline(never)]
fn leave(thread: &Thread, places: &[Place]) {
    for (&first, index) in places.iter().zip(0..) {
        let latest = || thread.futexes.moved.lock().get(&index).copied().unwrap_or(first);
        loop {
            let place = latest();
            let mut queue = bucket(place.0).lock();
            if latest() == place {
                queue.remove(place);
                break;
            }
        }
    }
    if thread.futexes.has_moved.take() {
        thread.futexes.moved.take();
    }
}

/// Waits until one of the words is woken, and returns which. Each must hold the value beside it.
pub fn wait_for_any(thread: &Current, words: &[(Futex<'_>, u32)], deadline: Option<&Deadline>) -> Result<usize> {
    thread.futexes.outcome.set(0);
    let mut places = Vec::new();
    let mut enqueued =
        words.iter().zip(0..).map(|((futex, expected), index)| futex.enqueue(*expected, u32::MAX, index));
    let slept =
        enqueued.try_for_each(|place| place.map(|place| places.push(place))).and_then(|()| sleep(thread, deadline));
    leave(thread, &places);
    match thread.futexes.outcome.get() {
        0 => slept.map(|()| 0).map_err(|error| restart_of(error, false)),
        outcome => Ok(usize::from(outcome) - 1),
    }
}
