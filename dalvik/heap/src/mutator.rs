//! A thread's state in the heap, its safepoints, and its way outside and back.

use core::cell::{Cell, UnsafeCell};
use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicBool, AtomicU32};

use quoll_os::Mutex;

use crate::allocate::{Current, Run};
use crate::barrier::Entry;
use crate::control::want;
use crate::fast_paths::SNOOPING_BIT;
use crate::gate::Gate;
use crate::handshake::Seat;
use crate::object::flag;
use crate::pool::Chain;
use crate::space::Space;
use crate::stack::Stack;
use crate::{Heap, Ref, registers, size_class};

/// What a thread can be asked to do at its next safepoint.
pub mod request {
    pub const HANDSHAKE: u32 = 1 << 24;
    pub const INSPECTION: u32 = 1 << 25;
    /// An ordinary thread asks this of itself, when it runs too far ahead of the collector.
    pub const YIELD: u32 = 1 << 26;
}

/// The stamp of a thread that snoops. No object has both bits of the epoch.
pub const SNOOPING: u8 = 1 << SNOOPING_BIT | flag::EPOCH;
/// After this many slow stores, an ordinary thread lets the collector finish its view.
const SNOOPS_BEFORE_YIELD: u32 = 64;

/// Words that may be references.
#[derive(Default)]
#[repr(C)]
pub struct RootRange {
    pub start: Cell<usize>,
    pub end: Cell<usize>,
}

/// What a thread gathers for the collector.
#[derive(Default)]
pub struct Local {
    pub log: Stack<Entry>,
    pub snooped: Stack<Ref>,
    pub blocks: Chain,
}

type Inspection = *mut (dyn FnMut() + Send);

/// Only its own thread may call a method that does not say otherwise.
#[repr(C)]
pub struct Mutator {
    pub(crate) runs: [Run; size_class::COUNT],
    /// The header of a new object, without its class.
    pub(crate) header: Cell<u64>,
    pub(crate) space: Space,
    pub(crate) gate: Gate,
    /// The flags of an object that this thread may store into without more ado.
    pub(crate) stamp: Cell<u8>,
    uses_reserve: Cell<bool>,
    is_real_time: AtomicBool,
    /// How many real-time threads wait for a lock that it holds.
    pub(crate) boosts: AtomicU32,
    pub(crate) awaits_collector: AtomicBool,
    pub(crate) snoop_count: Cell<u32>,
    /// The number of the last handshake that it has answered.
    pub(crate) answered: AtomicU32,
    /// The thread's stack, as of when it last went outside, and the two ranges of [`Self::set_roots`].
    pub(crate) ranges: [RootRange; 3],
    pub(crate) heap: &'static Heap,
    pub(crate) current: [Cell<Current>; size_class::COUNT],
    local: UnsafeCell<Local>,
    pub(crate) seat: Cell<Option<&'static Seat>>,
    inspector: Mutex<()>,
    inspection: Cell<Option<Inspection>>,
}

// SAFETY: the cells are used by the thread while it is inside, or by the one thread that holds its gate.
unsafe impl Sync for Mutator {}
// SAFETY: nothing in it belongs to a thread before it is attached.
unsafe impl Send for Mutator {}

impl Mutator {
    pub fn new(heap: &'static Heap) -> Self {
        Self {
            runs: core::array::from_fn(|_| Run::default()),
            header: Cell::new(0),
            space: heap.space,
            gate: Gate::new(),
            stamp: Cell::new(SNOOPING),
            uses_reserve: Cell::new(false),
            is_real_time: AtomicBool::new(false),
            boosts: AtomicU32::new(0),
            awaits_collector: AtomicBool::new(false),
            snoop_count: Cell::new(0),
            answered: AtomicU32::new(0),
            ranges: Default::default(),
            heap,
            current: core::array::from_fn(|_| Cell::default()),
            local: UnsafeCell::default(),
            seat: Cell::new(None),
            inspector: Mutex::new(()),
            inspection: Cell::new(None),
        }
    }

    pub fn heap(&self) -> &'static Heap {
        self.heap
    }

    /// Makes the words from `start` to `end` roots, as the stack is. `index` is 0 or 1, and the thread is not outside.
    #[inline]
    pub fn set_roots(&self, index: usize, start: *const u32, end: *const u32) {
        self.ranges[1 + index].start.set(start.expose_provenance());
        self.set_roots_end(index, end);
    }

    #[inline]
    pub fn set_roots_end(&self, index: usize, end: *const u32) {
        self.ranges[1 + index].end.set(end.addr());
    }

    /// Sets the word at [`crate::fast_paths::STACK_LIMIT_OFFSET`] to an address of at most 48 bits.
    pub fn set_stack_limit(&self, limit: usize) {
        self.gate.set_stack_limit(limit);
    }

    /// A safepoint.
    #[inline]
    pub fn poll(&self) {
        if self.gate.has_requests() {
            self.serve_requests();
        }
    }

    /// Runs code that may block, and touches no reference slot. It may use the primitive data of objects that it
    /// captures or that its callers hold. A reference that it gets from [`Self::inside`] keeps nothing alive. This is a
    /// safepoint.
    #[inline]
    pub fn outside<R>(&self, work: impl FnOnce() -> R) -> R {
        debug_assert!(!self.is_outside());
        let result = registers::with_saved(move |stack_pointer| {
            self.ranges[0].start.set(stack_pointer);
            self.gate.leave();
            let result = work();
            self.gate.enter();
            result
        });
        self.poll();
        result
    }

    /// Comes back in from within [`Self::outside`].
    #[inline]
    pub fn inside<R>(&self, work: impl FnOnce() -> R) -> R {
        debug_assert!(self.is_outside());
        self.gate.enter();
        let stack_pointer = self.ranges[0].start.get();
        self.poll();
        let result = work();
        self.ranges[0].start.set(stack_pointer);
        self.gate.leave();
        result
    }

    /// Goes outside with no reference on its stack, for longer than a call: as a thread does that native code attached.
    pub fn stay_outside(&self) {
        self.ranges[0].start.set(self.ranges[0].end.get());
        self.gate.leave();
    }

    /// Undoes [`Self::stay_outside`].
    pub fn return_inside(&self) {
        self.gate.enter();
        self.poll();
    }

    /// Any thread may ask.
    #[inline]
    pub fn is_outside(&self) -> bool {
        self.gate.is_outside()
    }

    /// Runs `inspection` while `other` is at a safepoint or outside, on either thread. It must not use the heap.
    pub fn inspect(&self, other: &Self, inspection: &mut (dyn FnMut() + Send)) {
        if core::ptr::eq(self, other) {
            return inspection();
        }
        // SAFETY: only the lifetime changes, and this call does not return while the other thread has the pointer.
        let inspection = unsafe { core::mem::transmute::<&mut (dyn FnMut() + Send), Inspection>(inspection) };
        self.outside(|| {
            let _inspector = other.inspector.lock();
            other.inspection.set(Some(inspection));
            other.gate.request(request::INSPECTION);
            while !other.gate.wait_for(request::INSPECTION) {
                other.gate.hold(|| other.serve_inspection());
            }
        });
    }

    fn serve_inspection(&self) {
        if self.gate.is_requested(request::INSPECTION) {
            if let Some(inspection) = self.inspection.take() {
                // SAFETY: its owner waits until the request is acknowledged.
                unsafe { (*inspection)() };
            }
            self.gate.acknowledge(request::INSPECTION);
        }
    }

    /// A real-time thread is never made to yield, and may use the reserve. Any thread may call this.
    pub fn set_real_time(&self, is_real_time: bool) {
        if self.is_real_time.swap(is_real_time, Relaxed) != is_real_time {
            self.heap.count_real_time_thread(is_real_time);
        }
    }

    #[inline]
    pub fn is_real_time(&self) -> bool {
        self.is_real_time.load(Relaxed)
    }

    /// Whether it is real-time, or a thread that is waits for it.
    #[inline]
    pub fn is_urgent(&self) -> bool {
        self.is_real_time() || self.boosts.load(Relaxed) != 0
    }

    /// Lets this thread allocate a little beyond the heap's size, to build an `OutOfMemoryError`.
    pub fn use_reserve(&self, uses_reserve: bool) {
        self.uses_reserve.set(uses_reserve);
    }

    /// Returns when all that was garbage at the call has been freed, or the references to it have been cleared.
    pub fn collect(&self) {
        registers::clear_dead_stack::<{ registers::WAIT_STACK_BYTES }>();
        self.await_collection(want::COUNTS | want::CYCLES, false);
    }

    #[cold]
    #[inline(never)]
    fn serve_requests(&self) {
        if self.gate.is_requested(request::HANDSHAKE) {
            registers::with_saved(|stack_pointer| {
                self.ranges[0].start.set(stack_pointer);
                self.answer_handshake();
            });
        }
        self.serve_inspection();
        if self.gate.is_requested(request::YIELD) {
            self.gate.withdraw(request::YIELD);
            self.yield_to_collector();
        }
    }

    /// Counts memory that has been taken for objects or logs.
    pub(crate) fn spend(&self, size_bytes: usize) {
        if self.heap.spend(size_bytes) && !self.is_urgent() {
            self.gate.request(request::YIELD);
        }
    }

    pub(crate) fn note_snooping(&self) {
        self.snoop_count.set(self.snoop_count.get().wrapping_add(1));
        if self.snoop_count.get() == SNOOPS_BEFORE_YIELD && !self.is_urgent() {
            self.gate.request(request::YIELD);
        }
    }

    pub(crate) fn limit_bytes(&self) -> usize {
        self.heap.limit_bytes(self.is_urgent(), self.uses_reserve.get())
    }

    #[inline]
    pub(crate) fn is_snooping(&self) -> bool {
        self.stamp.get() == SNOOPING
    }

    pub(crate) fn epoch(&self) -> u8 {
        (self.header.get() >> 56) as u8
    }

    pub(crate) fn set_epoch(&self, epoch: u8, is_snooping: bool) {
        self.header.set(u64::from(epoch) << 56);
        self.stamp.set(if is_snooping { SNOOPING } else { epoch });
    }

    #[inline]
    #[allow(clippy::mut_from_ref, reason = "callers use the result at once, and keep no two")]
    pub(crate) fn local(&self) -> &mut Local {
        // SAFETY: the caller is the thread itself, or holds its gate.
        unsafe { &mut *self.local.get() }
    }
}
