//! The collector's thread. A collection takes a view of the heap, brings the counts up to that view, frees what has no
//! count left, at times looks for cycles, and gives the blocks back to the threads.
//!
//! Nothing here recurses, and nothing holds a lock for longer than one block or one list's ends take.

mod counts;
mod cycles;
mod forecast;
mod memory;
mod sweep;
mod view;
mod weak;

use core::mem::take;
use core::sync::atomic::Ordering::Relaxed;

use hashbrown::HashMap;
use quoll_os::thread;

use self::forecast::Forecast;
pub use self::memory::{READY_BLOCKS, make_ready};
use self::view::NextLog;
use crate::control::want;
use crate::handshake::Handshakes;
use crate::object::flag;
use crate::space::Space;
use crate::stack::Stack;
use crate::{Heap, Ref, Statistics};

/// The bits of a block's `marks`.
mod mark {
    /// It holds young objects of the epoch that is being collected.
    pub const YOUNG: u8 = 1;
    /// It is in the list of those to sweep.
    pub const TO_SWEEP: u8 = 2;
    /// It may hold candidates for trial deletion.
    pub const CANDIDATES: u8 = 4;
    /// It may hold reference objects.
    pub const REFERENCES: u8 = 8;
}

struct Collector {
    heap: &'static Heap,
    space: Space,
    /// The epoch of the young objects that this collection promotes or frees.
    epoch: u8,
    next_log: NextLog,
    /// Each root has a count for as long as this collection's view stands.
    roots: Stack<Ref>,
    /// Changes of counts that are left to the next collection.
    late_increments: Stack<Ref>,
    late_decrements: Stack<Ref>,
    /// For each count that is too large for its byte, how often [`counts::OVERFLOW_UNIT`] has been taken out of it.
    overflow: HashMap<Ref, u32>,
    /// Objects whose slots are still to be visited.
    work: Stack<Ref>,
    to_sweep: Stack<u32>,
    /// The size of the blocks that hold counted objects.
    occupied_bytes: usize,
    statistics: Statistics,
}

pub fn run(heap: &'static Heap) {
    thread::make_ordinary();
    thread::set_name(c"Collector");
    let mut collector = Collector {
        heap,
        space: heap.space,
        epoch: Handshakes::FIRST_EPOCH,
        next_log: NextLog::default(),
        roots: Stack::default(),
        late_increments: Stack::default(),
        late_decrements: Stack::default(),
        overflow: HashMap::new(),
        work: Stack::default(),
        to_sweep: Stack::default(),
        occupied_bytes: 0,
        statistics: Statistics::default(),
    };
    let (mut forecast, mut trimmer) = (Forecast::new(heap.options), memory::Trimmer::default());
    loop {
        if let Some(wanted) = heap.control.begin(trimmer.deadline_ns()) {
            trimmer.note_use(heap.pool.used_bytes());
            let budget_bytes = collector.collect(wanted, &mut forecast);
            trimmer.note_use(memory::touch_ahead(heap, budget_bytes));
            heap.control.end(budget_bytes);
        }
        trimmer.trim_if_due(heap);
    }
}

impl Collector {
    /// Returns how much threads may take before the next one.
    fn collect(&mut self, wanted: u32, forecast: &mut Forecast) -> usize {
        let (heap, promoted_before) = (self.heap, self.statistics.promoted_objects);
        heap.references.verdict.open();
        let log = self.take_view();
        let spent_bytes = heap.control.end_view();
        let changes = self.update_counts(log);
        // Threads get the young garbage back before the long part begins.
        self.sweep(false);
        make_ready(heap);
        let mut cleared = Stack::default();
        let finds_cycles = wanted & want::CYCLES != 0 || forecast.wants_cycles(self.statistics.live_bytes);
        let traced_alive = finds_cycles.then(|| self.collect_cycles(wanted & want::LAST_RESORT != 0, &mut cleared));
        heap.references.verdict.close();
        let mut roots = take(&mut self.roots);
        roots.for_each(|root| root.set_flags(root.flags() & !flag::ROOT));
        self.late_decrements.append(&mut roots);
        self.sweep(wanted & want::LAST_RESORT != 0);
        self.epoch ^= flag::EPOCH;

        let room_bytes = heap.max_bytes().saturating_sub(self.occupied_bytes);
        let budget_bytes = forecast.update(&forecast::Outcome {
            spent_bytes,
            spent_meanwhile_bytes: heap.control.spent_bytes(),
            visits: changes + (self.statistics.promoted_objects - promoted_before) as usize,
            traced_alive,
            live_bytes: self.statistics.live_bytes,
            room_bytes,
        });
        self.statistics.collections += 1;
        *heap.statistics.lock() = self.statistics;
        heap.room_bytes.store(room_bytes, Relaxed);
        heap.references.hand_over(&mut cleared);
        budget_bytes
    }

    /// Returns the marks that the block had.
    #[inline]
    fn mark_block(&self, address: u32, mark: u8) -> u8 {
        let marks = &self.space.block(address).marks;
        let before = marks.load(Relaxed);
        marks.store(before | mark, Relaxed);
        before
    }
}
