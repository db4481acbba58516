//! Handshakes: the collector has each thread take one short step, each in its own time. No thread waits for another.

use alloc::boxed::Box;
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::{mem, ptr, slice};

use quoll_os::clock::monotonic_ns;
use quoll_os::{Mutex, futex};

use crate::barrier::Entry;
use crate::mutator::request::HANDSHAKE;
use crate::object::flag;
use crate::pool::Chain;
use crate::roots::{Candidate, add_candidates};
use crate::stack::Stack;
use crate::{Heap, Mutator, Ref};

/// How long the collector waits for a real-time thread to go outside before it interrupts it, and how often it looks.
const PATIENCE_NS: u64 = 5_000_000;
const LOOK_INTERVAL_NS: u64 = 100_000;
/// How much of a stack is copied while its thread cannot enter.
const WORDS_PER_HOLD: usize = 1024;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Step {
    StartSnooping,
    /// This also shows that the thread is in the middle of no barrier that began before the handshake.
    HandOverLog,
    /// The thread also hands over its young objects, stops snooping and begins the next epoch.
    ReportRoots,
}

/// Where the collector finds a thread. Seats are reused and never freed, so their list can be walked without a lock.
pub struct Seat {
    /// The thread cannot detach while the collector has this lock.
    mutator: Mutex<Option<&'static Mutator>>,
    next: Option<&'static Seat>,
    next_vacant: Mutex<Option<&'static Seat>>,
}

/// The threads, and the state that a new one starts in: that of a thread which has answered the present handshake.
pub struct Threads {
    seats: Option<&'static Seat>,
    vacant: Option<&'static Seat>,
    epoch: u8,
    is_snooping: bool,
}

/// What threads have handed over.
#[derive(Default)]
pub struct Inbox {
    pub log: Stack<Entry>,
    pub snooped: Stack<Ref>,
    pub roots: Stack<Candidate>,
    /// By epoch, since a thread that detaches may be in the next one already.
    pub blocks: [Chain; 3],
}

pub struct Handshakes {
    threads: Mutex<Threads>,
    /// The number of the present handshake times four, plus its step.
    present: AtomicU32,
    pub inbox: Mutex<Inbox>,
}

impl Handshakes {
    pub const FIRST_EPOCH: u8 = 1;

    pub fn new() -> Self {
        let threads = Threads { seats: None, vacant: None, epoch: Self::FIRST_EPOCH, is_snooping: false };
        Self { threads: Mutex::new(threads), present: AtomicU32::new(0), inbox: Mutex::default() }
    }
}

impl Heap {
    /// Returns when every thread has taken `step`.
    pub(crate) fn handshake(&self, step: Step) {
        let mut threads = self.handshakes.threads.lock();
        match step {
            Step::StartSnooping => threads.is_snooping = true,
            Step::HandOverLog => {}
            Step::ReportRoots => (threads.is_snooping, threads.epoch) = (false, threads.epoch ^ flag::EPOCH),
        }
        let number = (self.handshakes.present.load(Relaxed) | 3).wrapping_add(1 + step as u32);
        self.handshakes.present.store(number, Release);
        let seats = core::iter::successors(threads.seats, |seat| seat.next);
        drop(threads);
        // All that run are asked first, so that they answer side by side.
        for seat in seats.clone() {
            let mutator = seat.mutator.lock();
            if let Some(mutator) = mutator.filter(|mutator| !mutator.is_outside() && !mutator.is_real_time()) {
                mutator.gate.request(HANDSHAKE);
            }
        }
        for seat in seats {
            if let Some(mutator) = &*seat.mutator.lock() {
                mutator.await_answer(step);
            }
        }
    }
}

impl Mutator {
    /// Lets the calling thread use the heap. It is then inside.
    ///
    /// # Safety
    ///
    /// `stack_top` must be above all frames of this thread that will hold references. The mutator must stay where it is
    /// until the thread has called [`Self::detach`].
    pub unsafe fn attach(&self, stack_top: usize) {
        let handshakes = &self.heap.handshakes;
        let mut threads = handshakes.threads.lock();
        let seat = match threads.vacant {
            Some(seat) => {
                threads.vacant = *seat.next_vacant.lock();
                seat
            }
            None => {
                let empty = || Box::leak(Box::<Seat>::new_uninit());
                let seat = quoll_os::MutexGuard::unlocked(&mut threads, empty);
                let seat =
                    seat.write(Seat { mutator: Mutex::new(None), next: threads.seats, next_vacant: Mutex::new(None) });
                *threads.seats.insert(seat)
            }
        };
        self.seat.set(Some(seat));
        self.ranges[0].end.set(stack_top & !3);
        self.set_epoch(threads.epoch, threads.is_snooping);
        self.answered.store(handshakes.present.load(Relaxed), Release);
        self.gate.enter();
        // SAFETY: `detach` takes the reference back.
        *seat.mutator.lock() = Some(unsafe { &*ptr::from_ref(self) });
    }

    /// Ends the thread's use of the heap. It must be inside.
    pub fn detach(&self) {
        let Some(seat) = self.seat.take() else { return };
        self.set_real_time(false);
        self.hand_over_log();
        self.hand_over_objects(&mut Stack::default());
        self.ranges.iter().for_each(|range| range.start.set(range.end.get()));
        self.gate.leave();
        *seat.mutator.lock() = None;
        let mut threads = self.heap.handshakes.threads.lock();
        *seat.next_vacant.lock() = threads.vacant.replace(seat);
    }

    /// The thread's own answer, at a safepoint.
    pub(crate) fn answer_handshake(&self) {
        let mut roots = Stack::default();
        if self.unanswered() == Some(Step::ReportRoots) {
            for index in 0..self.ranges.len() {
                add_candidates(&self.space, self.root_words(index), &mut roots);
            }
        }
        self.take_step(&mut roots);
        self.gate.acknowledge(HANDSHAKE);
    }

    /// The collector's side. A real-time thread is likely to sleep soon, so at first it is not asked.
    fn await_answer(&self, step: Step) {
        if self.is_real_time() && !self.gate.is_requested(HANDSHAKE) {
            let mut deadline_ns = None;
            while !self.answer_on_behalf(step) {
                let now_ns = monotonic_ns();
                if now_ns > *deadline_ns.get_or_insert(now_ns + PATIENCE_NS) {
                    return self.insist(step);
                }
                futex::wait(&AtomicU32::new(0), 0, Some(now_ns + LOOK_INTERVAL_NS));
            }
        } else if !self.answer_on_behalf(step) {
            self.insist(step);
        }
    }

    fn insist(&self, step: Step) {
        if self.answered.load(Acquire) != self.heap.handshakes.present.load(Relaxed) {
            self.gate.request(HANDSHAKE);
        }
        while !self.gate.wait_for(HANDSHAKE) && !self.answer_on_behalf(step) {}
    }

    /// Fails if the thread is inside, or enters before its roots have all been read.
    fn answer_on_behalf(&self, step: Step) -> bool {
        let mut roots = Stack::default();
        let finish = |roots: &mut Stack<Candidate>| {
            self.take_step(roots);
            self.gate.withdraw(HANDSHAKE);
        };
        match step {
            Step::ReportRoots if self.gate.watch() => {
                self.copy_roots(&mut roots).and_then(|()| self.gate.hold_watched(|| finish(&mut roots))).is_some()
            }
            Step::ReportRoots => false,
            _ => self.gate.hold(|| finish(&mut roots)).is_some(),
        }
    }

    fn copy_roots(&self, roots: &mut Stack<Candidate>) -> Option<()> {
        let mut buffer = [0; WORDS_PER_HOLD];
        for index in 0..self.ranges.len() {
            for offset in (0..).step_by(WORDS_PER_HOLD) {
                let count = self.gate.hold_watched(|| {
                    let words = &self.root_words(index)[offset..];
                    let count = words.len().min(WORDS_PER_HOLD);
                    buffer[..count].copy_from_slice(&words[..count]);
                    count
                })?;
                add_candidates(&self.space, &buffer[..count], roots);
                if count < WORDS_PER_HOLD {
                    break;
                }
            }
        }
        Some(())
    }

    fn root_words(&self, index: usize) -> &[u32] {
        let (start, end) = (self.ranges[index].start.get(), self.ranges[index].end.get());
        if start >= end {
            return &[];
        }
        // SAFETY: the thread has named this memory, and is not running the code that owns it.
        unsafe { slice::from_raw_parts(ptr::with_exposed_provenance(start), (end - start) / 4) }
    }

    fn unanswered(&self) -> Option<Step> {
        let number = self.heap.handshakes.present.load(Acquire);
        let steps = [Step::StartSnooping, Step::HandOverLog, Step::ReportRoots];
        (self.answered.load(Relaxed) != number).then(|| steps[number as usize % 4])
    }

    fn take_step(&self, roots: &mut Stack<Candidate>) {
        match self.unanswered() {
            None => return,
            Some(Step::StartSnooping) => {
                self.set_epoch(self.epoch(), true);
                self.snoop_count.set(0);
            }
            Some(Step::HandOverLog) => self.hand_over_log(),
            Some(Step::ReportRoots) => {
                self.hand_over_objects(roots);
                self.set_epoch(self.epoch() ^ flag::EPOCH, false);
            }
        }
        self.answered.store(self.heap.handshakes.present.load(Relaxed), Release);
    }

    fn hand_over_log(&self) {
        if self.local().log.has_chunk() {
            self.heap.handshakes.inbox.lock().log.append(&mut self.local().log);
        }
    }

    fn hand_over_objects(&self, roots: &mut Stack<Candidate>) {
        self.retire_runs();
        let (local, mut inbox) = (self.local(), self.heap.handshakes.inbox.lock());
        inbox.roots.append(roots);
        inbox.snooped.append(&mut local.snooped);
        inbox.blocks[usize::from(self.epoch())].append(&self.space, mem::take(&mut local.blocks));
    }
}
