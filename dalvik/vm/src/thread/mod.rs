//! The threads that run Java code.

mod life;
mod park;
mod registry;

use core::cell::Cell;
use core::ptr;
use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicBool, AtomicU8, AtomicU32};

pub use life::{set_system_name, set_system_priority};
pub use park::Signal;
use quoll_heap::{Heap, Mutator};
pub use registry::MAX_THREADS;
pub(crate) use registry::tid_of;

use crate::loader::Defining;
use crate::stack::Stack;
use crate::{Object, jit};

/// `Thread.State`, by its ordinals.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[repr(u8)]
pub enum Status {
    Runnable = 1,
    Blocked,
    Waiting,
    TimedWaiting,
}

/// Only the thread itself uses its cells. Other threads use what is atomic, and read its stack while they inspect it.
#[repr(C)]
pub struct Thread {
    pub mutator: Mutator,
    pub stack: Stack,
    pub(crate) jit: jit::ThreadState,
    /// What a thin lock that it holds says: from 1 to [`MAX_THREADS`].
    pub number: u32,
    /// Its `java.lang.Thread`, or 0.
    pub peer: AtomicU32,
    tid: AtomicU32,
    signals: AtomicU32,
    status: AtomicU8,
    /// Its real-time priority, or 0.
    priority: AtomicU8,
    is_daemon: AtomicBool,
    /// Whatever JNI keeps for it.
    pub jni: Cell<*mut ()>,
    pub(crate) defining: Cell<*const Defining>,
    pub(crate) throw_nesting: Cell<u8>,
    pub(crate) is_out_of_memory: Cell<bool>,
}

// SAFETY: see above.
unsafe impl Send for Thread {}
// SAFETY: see above.
unsafe impl Sync for Thread {}

impl Thread {
    fn new(heap: &'static Heap, stack: Stack, number: u32, is_daemon: bool) -> Self {
        Self {
            mutator: Mutator::new(heap),
            stack,
            jit: jit::ThreadState::default(),
            number,
            peer: AtomicU32::new(0),
            tid: AtomicU32::new(0),
            signals: AtomicU32::new(0),
            status: AtomicU8::new(Status::Runnable as u8),
            priority: AtomicU8::new(0),
            is_daemon: AtomicBool::new(is_daemon),
            jni: Cell::new(ptr::null_mut()),
            defining: Cell::new(ptr::null()),
            throw_nesting: Cell::new(0),
            is_out_of_memory: Cell::new(false),
        }
    }

    /// The kernel's id for it, which is 0 until it runs.
    #[inline]
    pub fn tid(&self) -> u32 {
        self.tid.load(Relaxed)
    }

    #[inline]
    pub fn peer(&self) -> Option<Object> {
        // SAFETY: it is pinned for as long as it is there.
        unsafe { Object::from_raw(self.peer.load(Relaxed)) }
    }

    pub fn is_daemon(&self) -> bool {
        self.is_daemon.load(Relaxed)
    }

    pub fn status(&self) -> Status {
        [Status::Runnable, Status::Blocked, Status::Waiting, Status::TimedWaiting]
            [usize::from(self.status.load(Relaxed) - 1)]
    }

    /// Its priority under `SCHED_FIFO` or `SCHED_RR`, or 0 for an ordinary thread.
    #[inline]
    pub fn real_time_priority(&self) -> u8 {
        self.priority.load(Relaxed)
    }

    /// Records what the kernel has been told. Any thread may call it.
    pub fn set_real_time_priority(&self, priority: u8) {
        if priority != 0 {
            jit::start_compiler_thread();
        }
        self.priority.store(priority, Relaxed);
        self.mutator.set_real_time(priority != 0);
    }

    /// Runs code that may block, while the collector goes on without this thread. That code must not touch a reference in
    /// the heap, allocate or throw. It may use the primitive contents of objects that are in local variables.
    #[inline]
    pub fn outside<R>(&self, work: impl FnOnce() -> R) -> R {
        self.mutator.outside(work)
    }

    /// The same, while `Thread.getState` gives `status`.
    pub(crate) fn blocked<R>(&self, status: Status, work: impl FnOnce() -> R) -> R {
        self.status.store(status as u8, Relaxed);
        let result = self.outside(work);
        self.status.store(Status::Runnable as u8, Relaxed);
        result
    }

    /// Runs `work` while `other`, which may be this thread, stands still. It must neither allocate objects nor block.
    pub fn inspect(&self, other: &Self, mut work: impl FnMut() + Send) {
        if ptr::eq(self, other) { work() } else { self.mutator.inspect(&other.mutator, &mut work) }
    }
}
