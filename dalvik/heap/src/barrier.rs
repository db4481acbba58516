//! The write barrier. It logs the first change of an old slot, and snoops while the collector takes its view.

use core::sync::atomic::Ordering::{Relaxed, Release};

use crate::object::{flag, raw, word};
use crate::shape::ELEMENTS_OFFSET;
use crate::stack::CHUNK_BYTES;
use crate::{Mutator, Ref};

/// A slot that has changed, and the value that is counted for it.
#[derive(Clone, Copy)]
#[repr(C, align(8))]
pub struct Entry {
    pub slot: u32,
    pub old: u32,
}

impl Entry {
    /// In place of a slot: the value has been pinned, or unpinned.
    pub const PIN: u32 = 1;
    pub const UNPIN: u32 = 2;
}

impl Mutator {
    /// Stores a reference. This is never a safepoint.
    ///
    /// # Safety
    ///
    /// `object` must have a reference slot at `offset`, and this thread must be inside.
    #[inline]
    pub unsafe fn write(&self, object: Ref, offset: u32, value: Option<Ref>) {
        // SAFETY: the caller's promise.
        unsafe { self.before_write(object, offset, value) };
        word(object.raw() + offset).store(raw(value), Release);
    }

    /// The barrier alone, for the caller's own store, swap or compare-and-swap.
    ///
    /// # Safety
    ///
    /// As for [`Self::write`], and no safepoint may come before the store.
    #[inline]
    pub unsafe fn before_write(&self, object: Ref, offset: u32, value: Option<Ref>) {
        if object.flags() != self.stamp.get() {
            self.log(object, object.raw() + offset, value);
        }
    }

    /// Copies elements between arrays of references, which may be the same. This is never a safepoint.
    ///
    /// # Safety
    ///
    /// Both ranges must be within their arrays, and this thread must be inside.
    pub unsafe fn copy_references(&self, from: Ref, from_index: u32, to: Ref, to_index: u32, count: u32) {
        let source = from.raw() + ELEMENTS_OFFSET + from_index * 4;
        let target = to.raw() + ELEMENTS_OFFSET + to_index * 4;
        if self.is_snooping() {
            return each_element(source, target, count, |slot, value| self.log(to, slot, Ref::at(value)));
        }
        if to.flags() & flag::EPOCH != self.stamp.get() {
            (0..count).for_each(|index| self.log_slot(target + index * 4));
        }
        each_element(source, target, count, |_, _| {});
    }

    /// Keeps `object` alive until as many calls of [`Self::unpin`], by any thread. This is never a safepoint.
    pub fn pin(&self, object: Ref) {
        if self.is_snooping() {
            self.snoop(Some(object));
        }
        self.push_entry(Entry { slot: Entry::PIN, old: object.raw() });
    }

    pub fn unpin(&self, object: Ref) {
        self.push_entry(Entry { slot: Entry::UNPIN, old: object.raw() });
    }

    #[inline(never)]
    pub(crate) fn log(&self, object: Ref, slot: u32, value: Option<Ref>) {
        if self.is_snooping() {
            self.log_snooping(object, slot, value);
        } else if object.flags() & flag::EPOCH != self.stamp.get() {
            self.log_slot(slot);
        }
    }

    /// The view is not taken at one moment, so it may miss the value that goes and the one that comes. Both become
    /// roots. So does the object, which must outlive its entry in the log.
    #[cold]
    fn log_snooping(&self, object: Ref, slot: u32, value: Option<Ref>) {
        for object in [Some(object), Ref::at(word(slot).load(Relaxed)), value] {
            self.snoop(object);
        }
        if !object.has(flag::EPOCH) {
            self.log_slot(slot);
        }
        self.note_snooping();
    }

    #[inline]
    fn log_slot(&self, slot: u32) {
        if let Some(old) = self.space.slot(slot).make_dirty() {
            self.push_entry(Entry { slot, old });
        }
    }

    #[inline]
    fn push_entry(&self, entry: Entry) {
        debug_assert!(!self.is_outside());
        if self.local().log.is_full() && self.local().log.has_chunk() {
            self.spend(CHUNK_BYTES);
        }
        self.local().log.push(entry);
    }

    /// Makes an object a root of this collection, unless it belongs to the next one.
    pub(crate) fn snoop(&self, object: Option<Ref>) {
        let Some(object) = object else { return };
        let flags = object.flags();
        if flags & flag::ROOT == 0 && flags & flag::EPOCH != self.epoch() ^ flag::EPOCH {
            object.set_flags(flags | flag::ROOT);
            self.local().snooped.push(object);
        }
    }
}

/// Copies words in the order that is right if the ranges overlap, and shows each to `before_store` with its new
/// address.
#[inline]
fn each_element(source: u32, target: u32, count: u32, before_store: impl Fn(u32, u32)) {
    let copy = |index: u32| {
        let value = word(source + index * 4).load(Relaxed);
        before_store(target + index * 4, value);
        word(target + index * 4).store(value, Relaxed);
    };
    if target.wrapping_sub(source) >= count * 4 { (0..count).for_each(copy) } else { (0..count).rev().for_each(copy) }
}
