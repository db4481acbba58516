//! Futexes: threads that wait on words of memory.

pub mod inherit;
mod robust;
mod waiters;

use core::sync::atomic::Ordering::SeqCst;

pub use inherit::priority_changed;
pub use robust::{LIST_HEAD_BYTES, thread_ends};
use waiters::first;

use crate::call::{self, Sleeper};
use crate::memory::Access;
use crate::prelude::*;
use crate::time::Deadline;

/// Names a word: an address space and an address, or shared pages and an offset.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Key(usize, u64);

/// A word, and then what orders its waiters: real-time priority, highest first, and then age.
type Place = (Key, u64);

#[derive(Clone, Copy)]
enum Purpose {
    Wake {
        bits: u32,
        result: u8,
    },
    /// To own the priority-inheriting lock that the word is, at this address in the waiter.
    Lock(UserAddr),
    /// To be moved to the lock at this address, whose key the thread has.
    Requeue(UserAddr),
}

#[derive(Clone, Copy)]
struct Waiter {
    sleeper: Sleeper,
    purpose: Purpose,
}

static SERIAL: Global<Cell<u64>> = Global::new(Cell::new(0));

#[derive(Default)]
pub struct ThreadFutexes {
    places: RefCell<Vec<Place>>,
    /// The priority-inheriting locks that it owns and others wait for.
    owned: RefCell<Vec<Key>>,
    awaited_lock: Cell<Option<Key>>,
    pub robust_list: Cell<UserAddr>,
}

impl ThreadFutexes {
    /// One of the places where it waits. A thread that waits for a lock has no other.
    fn place(&self) -> Option<Place> {
        self.places.borrow().first().copied()
    }
}

/// A word as one thread sees it.
#[derive(Clone, Copy)]
pub struct Futex<'a> {
    thread: &'a Thread,
    address: UserAddr,
    key: Key,
}

impl<'a> Futex<'a> {
    #[inline(always)]
    pub fn new(thread: &'a Thread, address: UserAddr, private: bool) -> Result<Self> {
        ensure!(address.0.is_multiple_of(4), EINVAL, "the word is not aligned");
        let shared = if private { None } else { Self::shared_key(thread, address)? };
        let key = shared.unwrap_or(Key(Rc::as_ptr(&thread.borrow_space()) as usize, address.0));
        Ok(Self { thread, address, key })
    }

    #[inline(never)]
    fn shared_key(thread: &Thread, address: UserAddr) -> Result<Option<Key>> {
        let space = thread.space();
        space.bytes(address, Access::READ)?;
        let backing =
            space.region_at(address.0).filter(|(_, region)| region.is_shared()).and_then(|(_, region)| region.backing);
        Ok(backing.map(|backing| Key(Rc::as_ptr(&backing.pages) as usize, backing.offset_of(address.0))))
    }

    #[inline(always)]
    fn load(&self) -> Result<u32> {
        self.thread.borrow_space().with_word(self.address, Access::READ, |word| word.load(SeqCst))
    }

    /// Changes the word at one stroke, and returns what it held.
    pub fn update(&self, change: impl Fn(u32) -> u32) -> Result<u32> {
        let update = |word: &core::sync::atomic::AtomicU32| word.fetch_update(SeqCst, SeqCst, |old| Some(change(old)));
        self.thread.space().with_word(self.address, Access::WRITE, |word| update(word).unwrap_or_else(|old| old))
    }

    #[inline(always)]
    pub fn expect(&self, value: u32) -> Result {
        ensure!(self.load()? == value, EAGAIN, "the word has another value");
        Ok(())
    }

    #[inline(always)]
    fn block(&self, purpose: Purpose, deadline: Option<Deadline>, on_signal: Error) -> Error {
        let blocked = begin_wait(self.thread, deadline, on_signal);
        if blocked.is_blocked() {
            enqueue(self.thread, None, self.key, Waiter { sleeper: self.thread.call.sleeper(), purpose });
        }
        blocked
    }

    #[inline(always)]
    pub fn wait(&self, expected: u32, bits: u32, deadline: Option<Deadline>) -> Error {
        self.wait_for(Purpose::Wake { bits, result: 0 }, expected, deadline)
    }

    #[inline(always)]
    fn wait_for(&self, purpose: Purpose, expected: u32, deadline: Option<Deadline>) -> Error {
        let on_signal = match (purpose, &deadline) {
            (Purpose::Requeue(..), _) => Error::RESTART_ALWAYS,
            (_, Some(_)) => Error::RESTART_IF_UNHANDLED,
            (_, None) => Error::RESTART_IF_ASKED,
        };
        match if has_cause_to_leave(self.thread, &deadline) { Ok(()) } else { self.expect(expected) } {
            Ok(()) => self.block(purpose, deadline, on_signal),
            Err(error) => error,
        }
    }

    /// Wakes up to `count` of those who wait for one of `bits`, and returns how many.
    #[inline(always)]
    pub fn wake(&self, count: usize, bits: u32) -> Result<usize> {
        let (mut woken, mut from) = (0, 0);
        while let Some((place, waiter)) = (woken < count).then(|| first(self.key, from)).flatten() {
            let Purpose::Wake { bits: wanted, result } = waiter.purpose else { bail!(EINVAL, "the word is a lock") };
            if wanted & bits != 0 {
                release(place, waiter, Ok(result.into()));
                woken += 1;
            }
            from = place.1 + 1;
        }
        Ok(woken)
    }

    /// Wakes up to `wake` waiters and moves up to `most` others to `to`. Returns how many there were of both.
    pub fn requeue(&self, wake: usize, most: usize, to: &Futex<'_>) -> Result<usize> {
        let woken = self.wake(wake, u32::MAX)?;
        let all = core::iter::successors(first(self.key, 0), |(place, _)| first(self.key, place.1 + 1));
        let waiters: Vec<_> = all.take(most).collect();
        for (place, waiter) in &waiters {
            ensure!(matches!(waiter.purpose, Purpose::Wake { .. }), EINVAL, "the word is a lock");
            waiter.sleeper.thread().inspect(|thread| enqueue(thread, Some(*place), to.key, *waiter));
        }
        Ok(woken + waiters.len())
    }
}

/// Waits until one of the words is woken, and returns which. Each must hold the value beside it.
pub fn wait_for_any(thread: &Thread, words: &[(Futex<'_>, u32)], deadline: Option<Deadline>) -> Result<usize> {
    if !has_cause_to_leave(thread, &deadline) {
        words.iter().try_for_each(|(futex, expected)| futex.expect(*expected))?;
    }
    let blocked = begin_wait(thread, deadline, Error::RESTART_IF_ASKED);
    for ((futex, _), result) in words.iter().zip(0..).filter(|_| blocked.is_blocked()) {
        let purpose = Purpose::Wake { bits: u32::MAX, result };
        enqueue(thread, None, futex.key, Waiter { sleeper: thread.call.sleeper(), purpose });
    }
    Err(blocked)
}

/// Takes the thread out of its queues. Whoever wakes a waiter finishes its call, so if the call is made again, it is
/// most likely because the time is up or a signal has come. Returns whether it is.
#[inline(always)]
fn has_cause_to_leave(thread: &Thread, deadline: &Option<Deadline>) -> bool {
    thread.call.is_repeated()
        && leave(thread)
        && (thread.has_signal() || deadline.as_ref().is_some_and(Deadline::has_passed))
}

#[inline(always)]
fn begin_wait(thread: &Thread, deadline: Option<Deadline>, on_signal: Error) -> Error {
    // As on Linux, even the shortest wait lasts for the slack, during which it can be woken.
    match thread.call.is_repeated() && deadline.as_ref().is_some_and(Deadline::has_passed) {
        true => err!(ETIMEDOUT, "the time is up"),
        false => thread.wait().until(deadline).or(on_signal),
    }
}

/// Puts the thread last among those of its priority who wait on `key`, in place of `old`.
#[inline(always)]
fn enqueue(thread: &Thread, old: Option<Place>, key: Key, waiter: Waiter) {
    let order = u64::from(100 - thread.schedule.priority()) << 56 | SERIAL.replace(SERIAL.get() + 1);
    let mut places = thread.futexes.places.borrow_mut();
    if let Some(old) = old {
        waiters::remove(old);
        places.retain(|&place| place != old);
    }
    places.push((key, order));
    waiters::insert((key, order), waiter);
}

#[inline(always)]
fn release(place: Place, waiter: Waiter, result: Result<u64>) {
    let Some(thread) = waiter.sleeper.thread() else { return waiters::remove(place) };
    let mut places = thread.futexes.places.borrow_mut();
    while let Some(place) = places.pop() {
        waiters::remove(place);
    }
    drop(places);
    call::finish(&thread, result);
}

/// Takes the thread out of its queues, and returns whether it was in any.
#[inline(never)]
pub fn leave(thread: &Thread) -> bool {
    let was_waiting = thread.futexes.place().is_some();
    while let Some(place) = { thread.futexes.places.borrow_mut().pop() } {
        let waiter = waiters::get(place);
        waiters::remove(place);
        if waiter.is_some_and(|waiter| matches!(waiter.purpose, Purpose::Lock(_))) {
            inherit::waiters_changed(place.0);
        }
    }
    was_waiting
}
