//! The collector's side of reference objects. Their referents go on trial without the count that the reference gives
//! them.

use core::sync::atomic::Ordering::{Relaxed, Release};

use super::{Collector, mark};
use crate::handshake::Step;
use crate::object::{flag, word};
use crate::shape::Kind;
use crate::stack::Stack;
use crate::{Ref, Strength};

/// A reference object, and its referent in the view.
#[derive(Clone, Copy)]
pub struct Pair {
    reference: Ref,
    referent: Ref,
}

impl Pair {
    fn slot(self) -> u32 {
        self.reference.raw() + self.reference.shape().referent_offset
    }

    fn strength(self) -> Strength {
        self.reference.shape().strength
    }

    fn is_doomed(self) -> bool {
        self.referent.has(flag::GRAY)
    }

    fn is_cleared(self) -> bool {
        word(self.slot()).load(Relaxed) == 0
    }
}

impl Collector {
    pub(super) fn detach_referents(&mut self, clears_soft: bool) -> Stack<Pair> {
        let mut pairs = Stack::default();
        self.for_each_marked(mark::REFERENCES, |collector, reference| {
            let shape = reference.shape();
            if shape.kind != Kind::Reference {
                return;
            }
            collector.mark_block(reference.raw(), mark::REFERENCES);
            if reference.has(flag::FINALIZING) || (shape.strength == Strength::Soft && !clears_soft) {
                return;
            }
            let referent = collector.read(reference.raw() + shape.referent_offset);
            if let Some(referent) = referent.filter(|referent| !referent.has(flag::ROOT | flag::EPOCH)) {
                reference.set_flags(reference.flags() | flag::WEAK);
                collector.drop_count(referent);
                collector.make_gray(referent);
                pairs.push(Pair { reference, referent });
            }
        });
        pairs
    }

    /// Comes when only what is not strongly reachable is gray. Afterwards only what is to be freed is.
    pub(super) fn settle_references(&mut self, pairs: Stack<Pair>, cleared: &mut Stack<Ref>) {
        let (heap, verdict) = (self.heap, &self.heap.references.verdict);
        let mut doomed = Stack::default();
        pairs.for_each(|pair| {
            if pair.is_doomed() {
                doomed.push(pair);
            }
        });
        let mut finalizing = Stack::default();
        let mut emptied = Stack::default();
        if doomed.has_chunk() {
            verdict.decide(|| {
                heap.handshake(Step::HandOverLog);
                doomed.for_each(|pair| {
                    if self.space.slot(pair.slot()).is_dirty() {
                        self.save(pair.referent);
                    }
                });
            });
            // Soft and weak references are cleared before finalizers revive anything, and phantom ones after.
            doomed.for_each(|pair| match pair.strength() {
                _ if !pair.is_doomed() => {}
                Strength::Soft | Strength::Weak => clear(pair, &mut emptied),
                Strength::Finalizer if !pair.reference.has(flag::GRAY) => finalizing.push(pair),
                Strength::Finalizer | Strength::Phantom => {}
            });
            // A thread that has just read one of those referents must still find it gray.
            heap.handshake(Step::HandOverLog);
            finalizing.for_each(|pair| {
                pair.reference.set_flags(pair.reference.flags() | flag::FINALIZING);
                self.save(pair.referent);
                self.enqueue(pair.reference, cleared);
            });
            doomed.for_each(|pair| {
                if pair.is_doomed() && !pair.is_cleared() {
                    clear(pair, &mut emptied);
                }
            });
            heap.handshake(Step::HandOverLog);
        }
        emptied.for_each(|reference| {
            reference.set_flags(reference.flags() & !flag::WEAK);
            if !reference.has(flag::GRAY) {
                self.enqueue(reference, cleared);
            }
        });
        pairs.for_each(|Pair { reference, referent }| {
            if reference.flags() & (flag::WEAK | flag::GRAY) == flag::WEAK {
                reference.set_flags(reference.flags() & !flag::WEAK);
                self.add_count(referent);
            }
        });
    }

    /// The count that this adds is a pin, which the thread that takes the reference gives up.
    fn enqueue(&mut self, reference: Ref, cleared: &mut Stack<Ref>) {
        self.add_count(reference);
        cleared.push(reference);
    }
}

/// The slot is clean, and no thread writes it while its referent is gray. So this changes the view too.
fn clear(pair: Pair, emptied: &mut Stack<Ref>) {
    word(pair.slot()).store(0, Release);
    emptied.push(pair.reference);
}
