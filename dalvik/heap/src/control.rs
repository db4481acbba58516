//! How threads start a collection and wait for one. Starting one takes a real-time thread a single wake-up, and no
//! lock.

use core::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use core::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize};

use quoll_os::clock::monotonic_ns;
use quoll_os::{Mutex, futex, thread};

use crate::{Heap, Mutator, collector};

/// What a collection is asked to do.
pub mod want {
    pub const COUNTS: u32 = 1;
    /// Also collect cycles, and clear references.
    pub const CYCLES: u32 = 2;
    /// Also clear soft references, and offer every free cell.
    pub const LAST_RESORT: u32 = 4;
    pub const ALL: u32 = 7;
}

const ONE_COLLECTION: u32 = want::ALL + 1;
const STACK_BYTES: usize = 128 << 10;
/// The longest that an ordinary thread yields to the collector at a time.
const YIELD_NS: u64 = 1_000_000;

pub struct Control {
    /// What is wanted of the next collection, and above those bits the number of collections that have begun.
    wanted: AtomicU32,
    /// The number that have ended, in the same unit.
    ended: AtomicU32,
    is_viewing: AtomicBool,
    /// It changes whenever a thread that waits for the collector should look again.
    news: AtomicU32,
    /// Memory that has been taken since the last view, and the amount at which the next collection starts.
    spent_bytes: AtomicUsize,
    budget_bytes: AtomicUsize,
    has_thread: AtomicBool,
    starting: Mutex<()>,
    real_time_threads: AtomicU32,
}

impl Control {
    pub fn new(budget_bytes: usize) -> Self {
        Self {
            wanted: AtomicU32::new(0),
            ended: AtomicU32::new(0),
            is_viewing: AtomicBool::new(false),
            news: AtomicU32::new(0),
            spent_bytes: AtomicUsize::new(0),
            budget_bytes: AtomicUsize::new(budget_bytes),
            has_thread: AtomicBool::new(false),
            starting: Mutex::new(()),
            real_time_threads: AtomicU32::new(0),
        }
    }

    pub fn spent_bytes(&self) -> usize {
        self.spent_bytes.load(Relaxed)
    }

    pub fn unspent_bytes(&self) -> usize {
        self.budget_bytes.load(Relaxed).saturating_sub(self.spent_bytes())
    }

    pub fn has_real_time_threads(&self) -> bool {
        self.real_time_threads.load(Relaxed) != 0
    }

    /// Sleeps until a collection is wanted, and returns what is wanted of it. `None` if the deadline comes first.
    pub fn begin(&self, deadline_ns: Option<u64>) -> Option<u32> {
        loop {
            let wanted = self.wanted.load(Acquire);
            if wanted & want::ALL != 0 || self.unspent_bytes() == 0 {
                self.is_viewing.store(true, Relaxed);
                let next = (wanted & !want::ALL).wrapping_add(ONE_COLLECTION);
                return Some(self.wanted.swap(next, AcqRel) & want::ALL);
            }
            if !futex::wait(&self.wanted, wanted, deadline_ns) {
                return None;
            }
        }
    }

    /// Returns what was spent before the view.
    pub fn end_view(&self) -> usize {
        let spent_bytes = self.spent_bytes.swap(0, Relaxed);
        self.is_viewing.store(false, Release);
        self.announce();
        spent_bytes
    }

    pub fn end(&self, budget_bytes: usize) {
        self.budget_bytes.store(budget_bytes, Relaxed);
        self.ended.fetch_add(ONE_COLLECTION, Release);
        self.announce();
    }

    fn announce(&self) {
        self.news.fetch_add(1, SeqCst);
        futex::wake_all(&self.news);
    }
}

impl Heap {
    /// Counts memory that a thread has taken. Returns whether threads are too far ahead of the collector.
    pub(crate) fn spend(&'static self, size_bytes: usize) -> bool {
        let control = &self.control;
        let spent_bytes = control.spent_bytes.fetch_add(size_bytes, Relaxed) + size_bytes;
        let budget_bytes = control.budget_bytes.load(Relaxed);
        spent_bytes >= budget_bytes
            && (control.is_viewing.load(Relaxed) || self.ask(want::COUNTS).is_some())
            && spent_bytes >= budget_bytes + budget_bytes / 8
    }

    /// Returns the value of `ended` after the collection that will do it, or `None` if the collector cannot be started.
    fn ask(&'static self, wanted: u32) -> Option<u32> {
        if !self.start_collector() {
            return None;
        }
        let before = self.control.wanted.fetch_or(wanted, AcqRel);
        if before & want::ALL == 0 {
            futex::wake_one(&self.control.wanted);
        }
        Some((before & !want::ALL).wrapping_add(ONE_COLLECTION))
    }

    pub(crate) fn count_real_time_thread(&'static self, is_new: bool) {
        if is_new {
            self.control.real_time_threads.fetch_add(1, Relaxed);
            // The fault for a huge page is too long for it, and for a thread whose monitor it waits for.
            self.space.forbid_huge_pages();
            // These are then not left to be done once it is at work.
            self.start_collector();
            collector::make_ready(self);
        } else {
            self.control.real_time_threads.fetch_sub(1, Relaxed);
        }
    }

    pub(crate) fn take_ready_block(&'static self) -> Option<u32> {
        let address = self.pool.take_ready();
        if self.pool.ready_count() < collector::READY_BLOCKS / 2 && !self.control.is_viewing.load(Relaxed) {
            self.ask(want::COUNTS);
        }
        address
    }

    fn start_collector(&'static self) -> bool {
        let control = &self.control;
        control.has_thread.load(Relaxed) || {
            let _starting = control.starting.lock();
            let has_thread =
                control.has_thread.load(Relaxed) || thread::spawn(STACK_BYTES, move || collector::run(self)).is_ok();
            control.has_thread.store(has_thread, Relaxed);
            has_thread
        }
    }
}

impl Mutator {
    /// Runs `wait`, in which a real-time thread waits for a lock that this one holds. Meanwhile this one does not wait
    /// for the collector, and may use the reserve. Any thread may call it.
    pub fn boosted<R>(&self, wait: impl FnOnce() -> R) -> R {
        self.boosts.fetch_add(1, SeqCst);
        if self.awaits_collector.load(SeqCst) {
            self.heap.control.announce();
        }
        let result = wait();
        self.boosts.fetch_sub(1, Relaxed);
        result
    }

    /// Asks for a collection, and waits for its end.
    #[inline(never)]
    pub(crate) fn await_collection(&self, wanted: u32, ends_at_boost: bool) {
        let Some(target) = self.heap.ask(wanted) else { return };
        self.await_collector(None, ends_at_boost, |control| {
            control.ended.load(Acquire).wrapping_sub(target) as i32 >= 0
        });
    }

    /// Sleeps briefly, while the collector takes its view or has yet to make room.
    pub(crate) fn yield_to_collector(&self) {
        let is_snooping = self.is_snooping();
        let is_over = |control: &Control| match is_snooping {
            true => !control.is_viewing.load(Relaxed),
            false => control.unspent_bytes() != 0,
        };
        if !self.is_urgent() && !is_over(&self.heap.control) {
            self.await_collector(Some(monotonic_ns() + YIELD_NS), true, is_over);
        }
    }

    fn await_collector(&self, deadline_ns: Option<u64>, ends_at_boost: bool, is_over: impl Fn(&Control) -> bool) {
        let control = &self.heap.control;
        self.awaits_collector.store(ends_at_boost, SeqCst);
        self.outside(|| {
            loop {
                let news = control.news.load(SeqCst);
                let is_boosted = ends_at_boost && self.boosts.load(SeqCst) != 0;
                if is_boosted || is_over(control) || !futex::wait(&control.news, news, deadline_ns) {
                    break;
                }
            }
            self.awaits_collector.store(false, Relaxed);
        });
    }
}
