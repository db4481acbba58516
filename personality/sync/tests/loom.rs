//! Model-checks the source of the mutex, the waiter and the wait queue, with loom's threads in place of seL4's.
//!
//! Loom runs any thread that is awake, whatever its priority, as enough cores would. A wake-up that is lost leaves a
//! thread asleep for ever, which loom reports as a deadlock.

extern crate alloc;

#[allow(dead_code)]
#[path = "../src"]
mod source {
    pub mod claim;
    pub mod deferred;
    pub mod mutex;
    pub mod priority;
    pub mod raw_mutex;
    pub mod wait_queue;
    pub mod waiter;
}
mod platform;

use std::sync::atomic::Ordering::SeqCst;

use abi::Events;
use loom::cell::Cell;
use loom::thread::JoinHandle;
use mutex::Mutex;
use platform::{AtomicU32, current, leak, spawn};
use source::{claim, deferred, mutex, priority, raw_mutex, wait_queue, waiter};
use wait_queue::WaitQueue;
use waiter::{Interrupted, Pending, Sleep, Waiter};

const LOW: u8 = 10;
const MIDDLE: u8 = 20;
const HIGH: u8 = 30;

/// Tries every run with at most that many preemptions. The first thread is at [`LOW`].
fn check(preemptions: usize, model: fn()) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(preemptions);
    builder.max_branches = 10_000;
    builder.check(move || {
        platform::start(LOW);
        model();
    });
}

/// Returns once the new thread has gone to sleep.
fn spawn_sleeper<T: 'static>(priority: u8, run: impl FnOnce() -> T + 'static) -> (&'static Waiter, JoinHandle<T>) {
    let (waiter, thread) = spawn(priority, run);
    waiter.handle.wait_until(|handle| handle.has_slept.get());
    (waiter, thread)
}

fn join<T>((_, thread): (&Waiter, JoinHandle<T>)) -> T {
    thread.join().unwrap()
}

/// The priority at which the kernel would run it.
fn runs_at(waiter: &Waiter) -> u8 {
    waiter.handle.priority.get()
}

/// Loom fails a run in which two uses of the cell are not ordered.
fn count_under_the_lock(others: &[u8]) {
    let count = leak(Mutex::new(Cell::new(0)));
    let add = move || {
        let count = count.lock();
        count.set(count.get() + 1);
    };
    let threads: Vec<_> = others.iter().map(|&priority| (priority, spawn(priority, add))).collect();
    add();
    let mut waiters = vec![(LOW, current())];
    for (priority, thread) in threads {
        waiters.push((priority, thread.0));
        join(thread);
    }
    assert_eq!(count.lock().get(), waiters.len());
    waiters.iter().for_each(|&(priority, waiter)| assert_eq!(runs_at(waiter), priority));
}

#[test]
fn two_threads_exclude_each_other_and_end_at_their_own_priorities() {
    check(4, || count_under_the_lock(&[HIGH]));
}

#[test]
fn three_threads_exclude_one_another_and_end_at_their_own_priorities() {
    check(2, || count_under_the_lock(&[MIDDLE, HIGH]));
}

/// The order in which threads of these priorities get a lock, if they come to wait for it one after another.
fn order_of_turns<const COUNT: usize>(priorities: [u8; COUNT]) -> Vec<usize> {
    let turns = leak(Mutex::new(Vec::new()));
    let held = turns.lock();
    let threads: Vec<_> = (0..COUNT).map(|at| spawn_sleeper(priorities[at], move || turns.lock().push(at))).collect();
    drop(held);
    threads.into_iter().for_each(join);
    turns.take()
}

#[test]
fn the_lock_goes_to_the_highest_waiter() {
    check(2, || assert_eq!(order_of_turns([MIDDLE, HIGH]), [1, 0]));
}

#[test]
fn the_lock_goes_to_the_oldest_of_equal_waiters() {
    check(1, || assert_eq!(order_of_turns([MIDDLE, LOW, MIDDLE]), [0, 2, 1]));
}

#[test]
fn unlocking_wakes_one_waiter_only() {
    check(2, || {
        let lock = leak(Mutex::new(()));
        let held = lock.lock();
        let second = spawn_sleeper(MIDDLE, move || drop(lock.lock()));
        let first = spawn_sleeper(HIGH, move || {
            let _held = lock.lock();
            second.0.handle.signals.get()
        });
        drop(held);
        assert_eq!(join(first), 0);
        join(second);
    });
}

#[test]
fn the_owner_inherits_a_waiters_priority_until_it_unlocks() {
    check(4, || {
        let lock = leak(Mutex::new(()));
        let held = lock.lock();
        let high = spawn_sleeper(HIGH, move || drop(lock.lock()));
        assert_eq!(runs_at(current()), HIGH);
        drop(held);
        assert_eq!(runs_at(current()), LOW);
        join(high);
    });
}

#[test]
fn an_owner_of_two_locks_keeps_what_it_inherits_through_the_other() {
    check(2, || {
        let [outer, inner] = [(); 2].map(|()| leak(Mutex::new(())));
        let (outer_held, inner_held) = (outer.lock(), inner.lock());
        let middle = spawn_sleeper(MIDDLE, move || drop(outer.lock()));
        let high = spawn_sleeper(HIGH, move || drop(inner.lock()));
        drop(inner_held);
        assert_eq!(runs_at(current()), MIDDLE);
        drop(outer_held);
        assert_eq!(runs_at(current()), LOW);
        [middle, high].into_iter().for_each(join);
    });
}

#[test]
fn priority_passes_along_a_chain_of_locks_and_is_given_back() {
    check(2, || {
        let [near, far] = [(); 2].map(|()| leak(Mutex::new(())));
        let held = far.lock();
        let middle = spawn_sleeper(MIDDLE, move || {
            let near_held = near.lock();
            drop(far.lock());
            let inherited = runs_at(current());
            drop(near_held);
            (inherited, runs_at(current()))
        });
        let high = spawn(HIGH, move || drop(near.lock()));
        high.0.handle.wait_until(|handle| handle.has_slept.get());
        current().handle.wait_until(|handle| handle.priority.get() == HIGH);
        drop(held);
        assert_eq!(runs_at(current()), LOW);
        assert_eq!(join(middle), (HIGH, MIDDLE));
        join(high);
    });
}

#[test]
fn raising_a_thread_as_it_comes_to_wait_raises_the_owner() {
    check(3, || {
        let lock = leak(Mutex::new(()));
        let held = lock.lock();
        let other = spawn(MIDDLE, move || drop(lock.lock()));
        other.0.set_priority(|| HIGH);
        current().handle.wait_until(|handle| handle.priority.get() == HIGH);
        drop(held);
        let waiter = other.0;
        join(other);
        assert_eq!([current(), waiter].map(runs_at), [LOW, HIGH]);
    });
}

#[test]
fn a_signal_ends_a_wait_for_a_lock() {
    check(4, || {
        let lock = leak(Mutex::new(()));
        let _held = lock.lock();
        let other = spawn(HIGH, move || lock.lock_or(Sleep::Interruptible).map(drop));
        other.0.post(Pending::INTERRUPTED);
        assert_eq!(join(other), Err(Interrupted));
    });
}

#[test]
fn a_waiter_that_is_killed_as_the_lock_is_freed_does_not_strand_the_next() {
    check(2, || {
        let lock = leak(Mutex::new(0));
        let held = lock.lock();
        let next = spawn_sleeper(MIDDLE, move || *lock.lock() += 1);
        let killed = spawn_sleeper(HIGH, move || lock.lock_or(Sleep::Killable).map(|mut count| *count += 1));
        drop(held);
        // Taking it again may leave the waiter that has been woken with nothing.
        let held = lock.lock();
        killed.0.post(Pending::KILLED);
        let had_turn = join(killed).is_ok();
        drop(held);
        join(next);
        assert_eq!(lock.get(), 1 + u32::from(had_turn));
    });
}

/// A value that is waited for. It has no lock, so only the queue keeps a wake-up from being lost.
#[derive(Default)]
struct Event {
    value: AtomicU32,
    queue: WaitQueue,
}

impl Event {
    fn wait(&self, events: Events, sleep: Sleep, least: u32) -> Result<u32, Interrupted> {
        self.queue.wait_until(events, sleep, || Some(self.value.load(SeqCst)).filter(|&value| value >= least))
    }

    fn set(&self, events: Events, value: u32) {
        self.value.store(value, SeqCst);
        self.queue.wake(events);
    }
}

#[test]
fn a_wake_up_is_not_lost_on_a_thread_that_is_falling_asleep() {
    check(4, || {
        let flag = leak(AtomicU32::new(0));
        let sleeper = spawn(LOW, move || Waiter::sleep_until(Sleep::Killable, || flag.load(SeqCst) == 1));
        flag.store(1, SeqCst);
        sleeper.0.wake();
        assert_eq!(join(sleeper), Ok(()));
    });
}

#[test]
fn a_wake_up_is_not_lost_to_a_sleep_inside_the_condition() {
    check(3, || {
        let [outer, inner] = [(); 2].map(|()| leak(AtomicU32::new(0)));
        let is_over = move || {
            let is_set = outer.load(SeqCst) == 1;
            Waiter::sleep_until(Sleep::Killable, || inner.load(SeqCst) == 1).unwrap();
            is_set
        };
        let sleeper = spawn_sleeper(LOW, move || Waiter::sleep_until(Sleep::Killable, is_over));
        outer.store(1, SeqCst);
        inner.store(1, SeqCst);
        sleeper.0.wake();
        assert_eq!(join(sleeper), Ok(()));
    });
}

#[test]
fn a_wake_up_is_not_lost_on_a_thread_that_is_joining_the_queue() {
    check(3, || {
        let event = leak(Event::default());
        let waker = spawn(LOW, move || event.set(Events::IN, 1));
        assert_eq!(event.wait(Events::IN, Sleep::Killable, 1), Ok(1));
        join(waker);
        assert_eq!(event.queue.subscriber_count(), 0);
    });
}

#[test]
fn a_thread_that_is_woken_too_early_hears_the_next_wake_up() {
    check(3, || {
        let event = leak(Event::default());
        let sleeper = spawn_sleeper(LOW, move || event.wait(Events::IN, Sleep::Killable, 2));
        event.set(Events::IN, 1);
        event.set(Events::IN, 2);
        assert_eq!(join(sleeper), Ok(2));
    });
}

#[test]
fn a_wake_up_reaches_all_who_wait_for_its_event() {
    check(2, || {
        let event = leak(Event::default());
        let sleepers = [LOW, HIGH].map(|at| spawn_sleeper(at, move || event.wait(Events::IN, Sleep::Killable, 1)));
        event.set(Events::IN, 1);
        assert_eq!(sleepers.map(join), [Ok(1); 2]);
    });
}

#[test]
fn a_wake_up_leaves_those_asleep_who_wait_for_another_event() {
    check(2, || {
        let event = leak(Event::default());
        let [reader, writer] =
            [Events::IN, Events::OUT].map(|events| spawn_sleeper(LOW, move || event.wait(events, Sleep::Killable, 1)));
        event.set(Events::IN, 1);
        assert_eq!(join(reader), Ok(1));
        assert_eq!(writer.0.handle.signals.get(), 0);
        event.set(Events::HUNG_UP, 2);
        assert_eq!(join(writer), Ok(2));
    });
}

#[test]
fn an_interrupt_that_races_a_wake_up_stays_pending_and_leaves_the_queue_empty() {
    check(2, || {
        let event = leak(Event::default());
        let sleeper = spawn_sleeper(LOW, move || event.wait(Events::IN, Sleep::Interruptible, 1));
        let waiter = sleeper.0;
        let interrupter = spawn(LOW, move || waiter.post(Pending::INTERRUPTED));
        event.set(Events::IN, 1);
        join(interrupter);
        assert!(matches!(join(sleeper), Ok(1) | Err(Interrupted)));
        assert!(waiter.pending().has(Pending::INTERRUPTED));
        assert_eq!(event.queue.subscriber_count(), 0);
    });
}

#[test]
fn a_wake_up_that_came_before_an_interrupt_wins() {
    check(3, || {
        let event = leak(Event::default());
        let sleeper = spawn_sleeper(LOW, move || event.wait(Events::IN, Sleep::Interruptible, 1));
        event.set(Events::IN, 1);
        sleeper.0.post(Pending::INTERRUPTED);
        assert_eq!(join(sleeper), Ok(1));
    });
}

#[test]
fn of_two_who_wake_a_sleeper_at_once_only_one_signals_it() {
    check(3, || {
        let sleeper = spawn_sleeper(LOW, || Waiter::prepare_to_sleep().sleep(Sleep::Interruptible));
        let waiter = sleeper.0;
        let interrupter = spawn(LOW, move || waiter.post(Pending::INTERRUPTED));
        waiter.wake();
        join(interrupter);
        _ = join(sleeper);
        assert_eq!(waiter.handle.signals.get(), 1);
    });
}

#[test]
fn only_a_fatal_signal_ends_a_killable_sleep() {
    check(3, || {
        let event = leak(Event::default());
        let sleeper = spawn_sleeper(LOW, move || event.wait(Events::IN, Sleep::Killable, 1));
        sleeper.0.post(Pending::INTERRUPTED);
        assert_eq!(sleeper.0.handle.signals.get(), 0);
        sleeper.0.post(Pending::KILLED);
        assert_eq!(join(sleeper), Err(Interrupted));
        assert_eq!(event.queue.subscriber_count(), 0);
    });
}

#[test]
fn a_waker_does_not_rely_on_an_earlier_one_that_has_been_preempted() {
    check(2, || {
        let is_over = leak(AtomicU32::new(0));
        let sleeper =
            spawn_sleeper(LOW, move || Waiter::sleep_until(Sleep::Uninterruptible, || is_over.load(SeqCst) == 1));
        let waiter = sleeper.0;
        is_over.store(1, SeqCst);
        join(spawn(LOW, move || {
            core::mem::forget(waiter.claim());
            waiter.handle.withholds_signal.set(true);
            waiter.post(Pending::WOKEN);
        }));
        waiter.wake();
        waiter.set_priority(|| HIGH);
        assert!(join(sleeper).is_ok());
    });
}
