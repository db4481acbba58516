//! The threads' side of soft, weak, finalizer and phantom references.
//!
//! A referent is counted like any field, and only a collection of cycles looks past it. A thread that reads one
//! meanwhile logs its slot, which tells the collector to keep it.

use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use quoll_os::{Mutex, futex};

use crate::object::{flag, word};
use crate::stack::Stack;
use crate::verdict::Verdict;
use crate::{Mutator, Ref};

#[derive(Default)]
pub struct References {
    pub verdict: Verdict,
    /// Those that wait to be enqueued. Each is pinned.
    cleared: Mutex<Stack<Ref>>,
    /// 1 if there may be any.
    has_cleared: AtomicU32,
}

impl References {
    pub fn hand_over(&self, cleared: &mut Stack<Ref>) {
        if cleared.has_chunk() {
            let mut all = self.cleared.lock();
            all.append(cleared);
            self.has_cleared.store(1, Release);
            drop(all);
            futex::wake_all(&self.has_cleared);
        }
    }
}

impl Mutator {
    /// Never blocks, and is not a safepoint.
    ///
    /// # Safety
    ///
    /// The shape of `reference` must be from [`crate::Shape::reference`], and this thread must be inside.
    #[inline]
    pub unsafe fn referent(&self, reference: Ref) -> Option<Ref> {
        let offset = reference.shape().referent_offset;
        let referent = || Ref::at(word(reference.raw() + offset).load(Acquire));
        // SAFETY: the caller's promise.
        let keep = |referent| unsafe { self.before_write(reference, offset, Some(referent)) };
        self.heap.references.verdict.read(referent, |referent| referent.has(flag::GRAY), keep)
    }

    /// Gives a new reference object its referent, or clears one.
    ///
    /// # Safety
    ///
    /// As for [`Self::referent`].
    pub unsafe fn set_referent(&self, reference: Ref, referent: Option<Ref>) {
        // SAFETY: the caller's promise.
        unsafe {
            // If the collector has decided to clear the slot, it must be left to do so.
            if self.referent(reference).is_some() || referent.is_some() {
                self.write(reference, reference.shape().referent_offset, referent);
            }
        }
    }

    /// The next reference object to enqueue. That of a finalizer still has its referent, and now holds it strongly.
    pub fn take_cleared(&self) -> Option<Ref> {
        let references = &self.heap.references;
        let mut cleared = references.cleared.lock();
        let reference = cleared.pop();
        references.has_cleared.store(reference.is_some().into(), Relaxed);
        drop(cleared);
        reference.inspect(|&reference| self.unpin(reference))
    }

    /// Sleeps, outside, until [`Self::take_cleared`] may have something.
    pub fn wait_for_cleared(&self) {
        let has_cleared = &self.heap.references.has_cleared;
        self.outside(|| {
            while has_cleared.load(Acquire) == 0 {
                futex::wait(has_cleared, 0, None);
            }
        });
    }
}
