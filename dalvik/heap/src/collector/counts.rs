//! Reference counts. A young object is first touched when it is first counted, so one that dies young costs nothing.

use core::mem::take;
use core::sync::atomic::Ordering::Relaxed;

use super::view::for_each_slot;
use super::{Collector, mark};
use crate::Ref;
use crate::barrier::Entry;
use crate::object::{flag, word};
use crate::shape::Kind;
use crate::space::BLOCK_BYTES;
use crate::stack::Stack;

/// Half of a byte's range, so that a count near either end of it does not keep going to the table.
pub const OVERFLOW_UNIT: u8 = 128;

impl Collector {
    /// Makes the counts those of the new view, and frees what has none. Returns the number of roots and changed slots.
    pub(super) fn update_counts(&mut self, mut log: Stack<Entry>) -> usize {
        let (roots, mut decrements, mut changes) = (take(&mut self.roots), take(&mut self.late_decrements), 0);
        take(&mut self.late_increments).for_each(|object| self.increment(object));
        roots.for_each(|root| {
            self.increment(root);
            changes += 1;
        });
        self.roots = roots;
        while let Some(entry) = log.pop() {
            changes += 1;
            match (entry.slot, Ref::at(entry.old)) {
                (Entry::PIN, Some(object)) => self.increment(object),
                // The pin may be in the next log, if it was made while snooping.
                (Entry::UNPIN, Some(object)) if object.has(flag::ROOT) => self.late_decrements.push(object),
                (Entry::UNPIN, Some(object)) => decrements.push(object),
                (slot, old) => match self.read(slot) {
                    new if new == old => {}
                    new => {
                        new.inspect(|&new| self.increment(new));
                        old.inspect(|&old| decrements.push(old));
                    }
                },
            }
        }
        self.promote_survivors();
        self.free_unreferenced(decrements);
        changes
    }

    #[inline(always)] // The collector's inner loop.
    fn increment(&mut self, object: Ref) {
        let flags = object.flags();
        if flags & flag::EPOCH == 0 {
            self.add_count(object);
        } else if flags & self.epoch != 0 {
            object.set_flags(flags & !flag::EPOCH);
            object.count().store(1, Relaxed);
            self.work.push(object);
        } else {
            // It was made after the view, and stored by a thread that was still snooping. What holds it is a root, or
            // is new and held only through roots. So that is neither freed nor put on trial in this collection.
            self.late_increments.push(object);
        }
    }

    #[inline(never)]
    fn promote_survivors(&mut self) {
        let (space, mut count) = (self.space, 0);
        while let Some(object) = self.work.pop() {
            count += 1;
            space.set_live(object, true);
            if object.shape().kind == Kind::Reference {
                self.mark_block(object.raw(), mark::REFERENCES);
            }
            for_each_slot(
                object,
                #[inline(always)]
                |slot| {
                    if let Some(target) = self.read(slot) {
                        self.increment(target);
                    }
                },
            );
        }
        self.statistics.promoted_objects += count;
    }

    #[inline(never)]
    fn free_unreferenced(&mut self, decrements: Stack<Ref>) {
        decrements.for_each(|object| self.decrement(object));
        while let Some(object) = self.work.pop() {
            for_each_slot(
                object,
                #[inline(always)]
                |slot| {
                    // No thread has had the object since the view, so its slots are clean.
                    if let Some(target) = Ref::at(word(slot).load(Relaxed)) {
                        self.decrement(target);
                    }
                },
            );
            self.free(object);
        }
    }

    #[inline(always)] // The collector's inner loop.
    fn decrement(&mut self, object: Ref) {
        if self.drop_count(object) == 0 {
            self.work.push(object);
        } else if !object.has(flag::ROOT | flag::CANDIDATE) && !object.shape().is_acyclic {
            object.set_flags(object.flags() | flag::CANDIDATE);
            self.mark_block(object.raw(), mark::CANDIDATES);
        }
    }

    #[inline(always)] // The collector's inner loop.
    pub(super) fn free(&mut self, object: Ref) {
        word(object.raw()).store(0, Relaxed);
        self.space.set_live(object, false);
        self.statistics.freed_objects += 1;
        if self.mark_block(object.raw(), mark::TO_SWEEP) & mark::TO_SWEEP == 0 {
            self.to_sweep.push(object.raw() & !(BLOCK_BYTES - 1));
        }
    }

    #[inline]
    pub(super) fn add_count(&mut self, object: Ref) {
        match object.count().load(Relaxed).checked_add(1) {
            Some(count) => object.count().store(count, Relaxed),
            None => self.carry(object),
        }
    }

    /// Returns what is left in the byte, which is 0 only if the whole count is.
    #[inline]
    pub(super) fn drop_count(&mut self, object: Ref) -> u8 {
        let count = object.count().load(Relaxed) - 1;
        let count = if count == 0 && object.has(flag::OVERFLOW) { self.borrow(object) } else { count };
        object.count().store(count, Relaxed);
        count
    }

    #[cold]
    fn carry(&mut self, object: Ref) {
        *self.overflow.entry(object).or_default() += 1;
        object.set_flags(object.flags() | flag::OVERFLOW);
        object.count().store(OVERFLOW_UNIT, Relaxed);
    }

    #[cold]
    fn borrow(&mut self, object: Ref) -> u8 {
        match self.overflow.remove(&object) {
            Some(units @ 2..) => _ = self.overflow.insert(object, units - 1),
            _ => object.set_flags(object.flags() & !flag::OVERFLOW),
        }
        OVERFLOW_UNIT
    }
}
