//! Trial deletion (Bacon and Rajan), over the view, which stands still while the threads go on.
//!
//! All that can be reached from an object whose count has fallen turns gray, and the references among those objects are
//! taken out of their counts. What still has a count is held from outside, and so is all that it reaches. The rest is
//! dead.

use core::sync::atomic::Ordering::Relaxed;

use super::view::for_each_slot;
use super::{Collector, mark};
use crate::Ref;
use crate::object::flag;
use crate::space::BLOCK_BYTES;
use crate::stack::Stack;

impl Collector {
    /// Adds the reference objects that are to be enqueued to `cleared`. Returns how many objects were traced in vain.
    pub(super) fn collect_cycles(&mut self, clears_soft: bool, cleared: &mut Stack<Ref>) -> usize {
        self.for_each_marked(mark::CANDIDATES, |collector, object| {
            if object.has(flag::CANDIDATE) {
                object.set_flags(object.flags() & !flag::CANDIDATE);
                collector.make_gray(object);
            }
        });
        let references = self.detach_referents(clears_soft);
        let traced = self.delete_on_trial();
        traced.for_each(|object| {
            if object.count().load(Relaxed) != 0 {
                self.save(object);
            }
        });
        self.settle_references(references, cleared);

        let mut alive = 0;
        traced.for_each(|object| {
            self.statistics.traced_objects += 1;
            if object.has(flag::GRAY) { self.free(object) } else { alive += 1 }
        });
        self.statistics.cycle_collections += 1;
        alive
    }

    /// Visits the counted objects in each block that has `mark`, after taking the mark away.
    pub(super) fn for_each_marked(&mut self, mark: u8, mut visit: impl FnMut(&mut Self, Ref)) {
        let space = self.space;
        for start in self.heap.pool.blocks().filter(|&start| space.block(start).marks.load(Relaxed) & mark != 0) {
            space.block(start).marks.fetch_and(!mark, Relaxed);
            let end = start + BLOCK_BYTES;
            let mut next = start;
            while let Some(object) = Ref::at(space.next_live(next, end)).filter(|object| object.raw() < end) {
                visit(self, object);
                next = object.raw() + 8;
            }
        }
    }

    /// A root is alive, so the trial does not go through it.
    #[inline]
    pub(super) fn make_gray(&mut self, object: Ref) {
        let flags = object.flags();
        if flags & (flag::GRAY | flag::ROOT) == 0 {
            object.set_flags(flags | flag::GRAY);
            self.work.push(object);
        }
    }

    /// Returns all the gray objects.
    #[inline(never)]
    fn delete_on_trial(&mut self) -> Stack<Ref> {
        let mut traced = Stack::default();
        while let Some(object) = self.work.pop() {
            traced.push(object);
            for_each_slot(
                object,
                #[inline(always)]
                |slot| {
                    if let Some(target) = self.read(slot) {
                        self.drop_count(target);
                        self.make_gray(target);
                    }
                },
            );
        }
        traced
    }

    /// Undoes the trial for an object that is alive, and for all that it reaches.
    #[inline]
    pub(super) fn save(&mut self, object: Ref) {
        if self.make_black(object) {
            self.restore_counts();
        }
    }

    #[inline]
    fn make_black(&mut self, object: Ref) -> bool {
        let flags = object.flags();
        if flags & flag::GRAY != 0 {
            object.set_flags(flags & !flag::GRAY);
            self.work.push(object);
        }
        flags & flag::GRAY != 0
    }

    #[inline(never)]
    fn restore_counts(&mut self) {
        while let Some(object) = self.work.pop() {
            for_each_slot(
                object,
                #[inline(always)]
                |slot| {
                    if let Some(target) = self.read(slot) {
                        self.add_count(target);
                        self.make_black(target);
                    }
                },
            );
        }
    }
}
