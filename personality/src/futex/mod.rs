//! Futexes: threads that wait on words of memory.

pub mod inherit;
mod robust;

use alloc::collections::BTreeMap;
use core::sync::atomic::Ordering::SeqCst;

pub use inherit::priority_changed;
pub use robust::{LIST_HEAD_BYTES, thread_ends};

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
    },
    /// To own the priority-inheriting lock that the word is, at this address in the waiter.
    Lock(UserAddr),
    /// To be moved to that lock.
    Requeue(Key, UserAddr),
}

#[derive(Clone, Copy)]
struct Waiter {
    sleeper: Sleeper,
    purpose: Purpose,
}

static WAITERS: Global<RefCell<BTreeMap<Place, Waiter>>> = Global::new(RefCell::new(BTreeMap::new()));
static SERIAL: Global<Cell<u64>> = Global::new(Cell::new(0));

#[derive(Default)]
pub struct ThreadFutexes {
    place: Cell<Option<Place>>,
    /// The priority-inheriting locks that it owns and others wait for.
    owned: RefCell<Vec<Key>>,
    pub robust_list: Cell<UserAddr>,
}

/// A word as one thread sees it.
#[derive(Clone, Copy)]
pub struct Futex<'a> {
    thread: &'a Thread,
    address: UserAddr,
    key: Key,
}

impl<'a> Futex<'a> {
    #[inline]
    pub fn new(thread: &'a Thread, address: UserAddr, private: bool) -> Result<Self> {
        ensure!(address.0.is_multiple_of(4), EINVAL, "the word is not aligned");
        let space = thread.space();
        let mut key = Key(Rc::as_ptr(&space) as usize, address.0);
        if !private {
            space.bytes(address, Access::READ)?;
            if let Some(backing) = space
                .region_at(address.0)
                .filter(|(_, region)| region.is_shared())
                .and_then(|(_, region)| region.backing)
            {
                key = Key(Rc::as_ptr(&backing.pages) as usize, backing.offset_of(address.0));
            }
        }
        Ok(Self { thread, address, key })
    }

    fn load(&self) -> Result<u32> {
        self.thread.space().with_word(self.address, Access::READ, |word| word.load(SeqCst))
    }

    /// Changes the word at one stroke, and returns what it held.
    pub fn update(&self, change: impl Fn(u32) -> u32) -> Result<u32> {
        let update = |word: &core::sync::atomic::AtomicU32| word.fetch_update(SeqCst, SeqCst, |old| Some(change(old)));
        self.thread.space().with_word(self.address, Access::WRITE, |word| update(word).unwrap_or_else(|old| old))
    }

    pub fn expect(&self, value: u32) -> Result {
        ensure!(self.load()? == value, EAGAIN, "the word has another value");
        Ok(())
    }

    fn block(&self, purpose: Purpose, deadline: Option<Deadline>, on_signal: Error) -> Error {
        if deadline.as_ref().is_some_and(Deadline::has_passed) {
            return err!(ETIMEDOUT, "the time is up");
        }
        let blocked = self.thread.wait().until(deadline).or(on_signal);
        if blocked.is_blocked() {
            enqueue(self.thread, self.key, Waiter { sleeper: self.thread.call.sleeper(), purpose });
        }
        blocked
    }

    pub fn wait(&self, expected: u32, bits: u32, deadline: Option<Deadline>) -> Error {
        self.wait_for(Purpose::Wake { bits }, expected, deadline)
    }

    fn wait_for(&self, purpose: Purpose, expected: u32, deadline: Option<Deadline>) -> Error {
        // Whoever wakes a waiter finishes its call. So if it is made again, the time is up or a signal has come.
        let was_waiting = leave(self.thread);
        let on_signal = match (purpose, &deadline) {
            (Purpose::Requeue(..), _) => Error::RESTART_ALWAYS,
            (_, Some(_)) => Error::RESTART_IF_UNHANDLED,
            (_, None) => Error::RESTART_IF_ASKED,
        };
        let has_cause =
            was_waiting && (self.thread.has_signal() || deadline.as_ref().is_some_and(Deadline::has_passed));
        match if has_cause { Ok(()) } else { self.expect(expected) } {
            Ok(()) => self.block(purpose, deadline, on_signal),
            Err(error) => error,
        }
    }

    /// Wakes up to `count` of those who wait for one of `bits`, and returns how many.
    pub fn wake(&self, count: usize, bits: u32) -> Result<usize> {
        let (mut woken, mut from) = (0, 0);
        while let Some((place, waiter)) = (woken < count).then(|| first(self.key, from)).flatten() {
            let Purpose::Wake { bits: wanted } = waiter.purpose else { bail!(EINVAL, "the word is a lock") };
            if wanted & bits != 0 {
                release(place, Ok(0));
                woken += 1;
            }
            from = place.1 + 1;
        }
        Ok(woken)
    }

    /// Wakes up to `wake` waiters and moves up to `most` others to `to`. Returns how many there were of both.
    pub fn requeue(&self, wake: usize, most: usize, to: &Futex<'_>) -> Result<usize> {
        let woken = self.wake(wake, u32::MAX)?;
        let waiters: Vec<_> =
            WAITERS.borrow().range((self.key, 0)..(self.key, u64::MAX)).take(most).map(|(_, &waiter)| waiter).collect();
        for waiter in &waiters {
            ensure!(matches!(waiter.purpose, Purpose::Wake { .. }), EINVAL, "the word is a lock");
            waiter.sleeper.thread().inspect(|thread| enqueue(thread, to.key, *waiter));
        }
        Ok(woken + waiters.len())
    }
}

/// Puts the thread last among those of its priority who wait on `key`, wherever it was before.
fn enqueue(thread: &Thread, key: Key, waiter: Waiter) {
    let order = u64::from(100 - thread.schedule.priority()) << 56 | SERIAL.replace(SERIAL.get() + 1);
    let mut waiters = WAITERS.borrow_mut();
    thread.futexes.place.replace(Some((key, order))).inspect(|old| _ = waiters.remove(old));
    waiters.insert((key, order), waiter);
}

fn first(key: Key, from: u64) -> Option<(Place, Waiter)> {
    let waiters = WAITERS.borrow();
    waiters.range((key, from)..).next().filter(|(place, _)| place.0 == key).map(|(&place, &waiter)| (place, waiter))
}

fn release(place: Place, result: Result<u64>) {
    let waiter = WAITERS.borrow_mut().remove(&place);
    if let Some(thread) = waiter.and_then(|waiter| waiter.sleeper.thread()) {
        thread.futexes.place.set(None);
        call::finish(&thread, result);
    }
}

/// Takes the thread out of its queue, and returns whether it was in one.
#[inline]
pub fn leave(thread: &Thread) -> bool {
    let Some(place) = thread.futexes.place.take() else { return false };
    let waiter = WAITERS.borrow_mut().remove(&place);
    if waiter.is_some_and(|waiter| matches!(waiter.purpose, Purpose::Lock(_))) {
        inherit::waiters_changed(place.0);
    }
    true
}
