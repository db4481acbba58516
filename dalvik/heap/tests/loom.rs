//! Model-checks the source of the barrier, the handshake and the clearing of references, with loom's atomics.

#![allow(dead_code, reason = "the models use only parts of the modules")]

#[path = "../src/gate.rs"]
mod gate;
#[path = "../src/slot.rs"]
mod slot;
#[path = "../src/verdict.rs"]
mod verdict;

mod sync {
    use core::sync::atomic::Ordering::Relaxed;

    pub use loom::sync::atomic::{AtomicU32, fence};

    pub struct Mutex<T>(loom::sync::Mutex<T>);

    impl<T> Mutex<T> {
        pub fn new(value: T) -> Self {
            Self(loom::sync::Mutex::new(value))
        }

        pub fn lock(&self) -> loom::sync::MutexGuard<'_, T> {
            self.0.lock().unwrap()
        }
    }

    loom::lazy_static! {
        /// As in the kernel, a waiter compares the word under the lock that a waker takes. A lost wake-up is a
        /// deadlock.
        pub static ref FUTEX: (Mutex<()>, loom::sync::Condvar) = (Mutex::new(()), loom::sync::Condvar::new());
    }

    pub fn wait(word: &AtomicU32, value: u32, _deadline_ns: Option<u64>) {
        let queue = FUTEX.0.lock();
        if word.load(Relaxed) == value {
            drop(FUTEX.1.wait(queue));
        }
    }

    pub fn wake_all(_word: &AtomicU32) {
        let _queue = FUTEX.0.lock();
        FUTEX.1.notify_all();
    }
}

use std::rc::Rc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use gate::Gate;
use loom::cell::Cell;
use loom::thread::{JoinHandle, spawn};
use slot::Slot;
use sync::{AtomicU32, Mutex};
use verdict::Verdict;

const REQUEST: u32 = 1 << 24;
const COUNTED: u32 = 10;

fn model(run: impl Fn() + Sync + Send + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(3);
    builder.check(move || {
        drop(sync::FUTEX.0.lock());
        run();
    });
}

fn start<S: 'static, R: 'static>(state: &Rc<S>, run: impl FnOnce(&S) -> R + 'static) -> JoinHandle<R> {
    let state = state.clone();
    spawn(move || run(&state))
}

struct Field {
    value: AtomicU32,
    dirty: AtomicU32,
}

impl Field {
    fn new() -> Self {
        Self { value: AtomicU32::new(COUNTED), dirty: AtomicU32::new(0) }
    }

    fn slot(&self) -> Slot<'_> {
        Slot { value: &self.value, dirty: &self.dirty, bit: 5 }
    }

    /// Returns what the barrier logs.
    fn write(&self, value: u32) -> Option<u32> {
        let logged = self.slot().make_dirty();
        self.value.store(value, Release);
        logged
    }
}

#[test]
fn one_of_two_writers_logs_the_counted_value_and_the_collector_reads_no_other() {
    model(|| {
        let field = Rc::new(Field::new());
        let writers = [1, 2].map(|value| start(&field, move |field| field.write(value)));
        assert!(matches!(field.slot().read_if_clean(), None | Some(COUNTED)));
        assert!(writers.into_iter().filter_map(|writer| writer.join().unwrap()).eq([COUNTED]));
    });
}

#[test]
fn cleaning_a_slot_does_not_lose_the_bit_of_its_neighbour() {
    model(|| {
        let field = Rc::new(Field::new());
        let neighbour = Slot { bit: 6, ..field.slot() };
        neighbour.make_dirty();
        let writer = start(&field, |field| field.write(1));
        neighbour.make_clean();
        assert_eq!(writer.join().unwrap(), Some(COUNTED));
        assert!(field.slot().is_dirty() && !neighbour.is_dirty());
    });
}

/// A thread's gate, and data that loom reports a race on unless the gate orders every use of it.
struct Thread {
    gate: Gate,
    steps: Cell<u32>,
    log: Cell<Option<u32>>,
}

impl Thread {
    fn inside() -> Self {
        let thread = Self { gate: Gate::new(), steps: Cell::new(0), log: Cell::new(None) };
        thread.gate.enter();
        thread
    }

    fn step(&self) {
        self.steps.set(self.steps.get() + 1);
    }

    fn poll(&self) {
        if self.gate.has_requests() && self.gate.is_requested(REQUEST) {
            self.step();
            self.gate.acknowledge(REQUEST);
        }
    }

    fn handshake(&self) {
        self.gate.request(REQUEST);
        while !self.gate.wait_for(REQUEST) {
            self.gate.hold(|| {
                if self.gate.is_requested(REQUEST) {
                    self.step();
                    self.gate.withdraw(REQUEST);
                }
            });
        }
    }
}

#[test]
fn each_handshake_is_answered_once_while_a_thread_comes_and_goes() {
    model(|| {
        let thread = Rc::new(Thread::inside());
        let running = start(&thread, |thread| {
            thread.poll();
            thread.gate.leave();
            thread.gate.enter();
            assert!(thread.steps.get() <= 2);
            thread.poll();
            thread.gate.leave();
        });
        thread.handshake();
        thread.handshake();
        running.join().unwrap();
        assert_eq!(thread.steps.get(), 2);
    });
}

#[test]
fn roots_that_are_read_in_pieces_are_void_if_the_thread_has_run_between_them() {
    model(|| {
        let thread = Rc::new(Thread::inside());
        thread.gate.leave();
        let running = start(&thread, |thread| {
            thread.gate.enter();
            thread.step();
            thread.gate.leave();
        });
        if thread.gate.watch() {
            let pieces = [(); 2].map(|()| thread.gate.hold_watched(|| thread.steps.get()));
            assert!(pieces[1].is_none() || pieces[0] == pieces[1]);
        }
        running.join().unwrap();
    });
}

/// The end of a view. One thread has reported its roots and logs again. Another still snoops, and so stores into the
/// same young object without logging. What the collector counts must be what the next collection takes away.
fn end_of_view(makes_last_handshake: bool) {
    model(move || {
        let state = Rc::new((Field::new(), Thread::inside(), Thread::inside()));
        let logging = start(&state, |(field, thread, _)| {
            thread.log.set(field.write(1));
            thread.gate.leave();
        });
        let snooping = start(&state, |(field, _, thread)| {
            field.value.store(2, Release);
            thread.gate.leave();
        });
        let (field, logger, snooper) = &*state;
        snooper.handshake();
        if makes_last_handshake {
            logger.handshake();
        }
        let counted = field.slot().read_if_clean();
        logging.join().unwrap();
        snooping.join().unwrap();
        assert!(counted.is_none() || counted == logger.log.get(), "the counts are wrong");
    });
}

#[test]
fn the_view_agrees_with_the_next_log() {
    end_of_view(true);
}

#[test]
#[should_panic = "the counts are wrong"]
fn the_view_needs_its_last_handshake() {
    end_of_view(false);
}

#[test]
fn a_referent_is_either_kept_or_never_seen() {
    model(|| {
        // The lock stands for the handshake, which waits for a read that has begun.
        let state = Rc::new((Verdict::default(), Field::new(), AtomicU32::new(1), Mutex::new(())));
        let (verdict, field, is_gray, safepoint) = &*state;
        verdict.open();
        let reader = start(&state, |(verdict, field, is_gray, safepoint)| {
            [(); 2].map(|()| {
                let _reading = safepoint.lock();
                let referent = || Some(field.value.load(Acquire)).filter(|&value| value != 0);
                verdict.read(referent, |_| is_gray.load(Relaxed) != 0, |_| _ = field.slot().make_dirty())
            })
        });
        verdict.decide(|| {
            drop(safepoint.lock());
            if field.slot().is_dirty() {
                is_gray.store(0, Relaxed);
            }
        });
        let is_dead = is_gray.load(Relaxed) != 0;
        if is_dead {
            field.value.store(0, Release);
        }
        drop(safepoint.lock());
        verdict.close();
        assert_eq!(reader.join().unwrap(), [(!is_dead).then_some(COUNTED); 2]);
        assert_eq!(field.slot().is_dirty(), !is_dead);
    });
}
