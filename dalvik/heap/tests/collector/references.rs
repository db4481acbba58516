//! Soft, weak, finalizer and phantom references.

use std::collections::HashSet;
use std::iter::from_fn;

use quoll_heap::Strength::{Finalizer, Phantom, Soft, Weak};
use quoll_heap::{Heap, Ref};

use crate::world::*;

fn collect_and_take(heap: &'static Heap) -> HashSet<Ref> {
    collect(heap);
    apart(heap, |thread| from_fn(|| thread.take_cleared()).collect())
}

#[test]
fn a_weak_reference_is_cleared_once_nothing_else_holds_its_cycle() {
    let heap = heap(4);
    let [target, weak] = apart(heap, |thread| {
        let target = thread.cycle();
        [target, thread.reference(Weak, get(target, LEFT).unwrap())].map(|object| thread.pinned(object))
    });
    assert_eq!(collect_and_take(heap), [].into());
    check(heap, &[target, weak]);
    apart(heap, |thread| thread.unpin(target));
    assert_eq!(collect_and_take(heap), [weak].into());
    assert_eq!(apart(heap, |thread| thread.get_referent(weak)), None);
    check(heap, &[weak]);
}

#[test]
fn a_reference_in_its_own_referent_dies_without_being_enqueued() {
    let heap = heap(4);
    for strength in [Soft, Weak, Finalizer, Phantom] {
        let target = apart(heap, |thread| {
            let target = thread.node(None, None);
            thread.set(target, LEFT, Some(thread.reference(strength, target)));
            thread.pinned(target)
        });
        check(heap, &[target]);
        apart(heap, |thread| thread.unpin(target));
        assert_eq!(collect_and_take(heap), [].into());
        check(heap, &[]);
    }
}

#[test]
fn weak_references_are_cleared_before_finalization_and_phantom_ones_after() {
    let heap = heap(4);
    let pins @ [weak, finalizer, second_finalizer, phantom] = apart(heap, |thread| {
        let first = thread.cycle();
        let second = get(first, LEFT).unwrap();
        [(Weak, second), (Finalizer, first), (Finalizer, second), (Phantom, second)]
            .map(|(strength, target)| thread.pinned(thread.reference(strength, target)))
    });
    assert_eq!(collect_and_take(heap), [weak, finalizer, second_finalizer].into());
    assert_eq!(collect_and_take(heap), [].into());
    check(heap, &pins);
    apart(heap, |thread| {
        assert_eq!(get(thread.get_referent(finalizer).unwrap(), LEFT), thread.get_referent(second_finalizer));
        for reference in [finalizer, second_finalizer] {
            // SAFETY: it is a reference object.
            unsafe { thread.set_referent(reference, None) };
        }
    });
    assert_eq!(collect_and_take(heap), [phantom].into());
    check(heap, &pins);
    assert_eq!(counted_objects(heap), 4);
}

#[test]
fn soft_references_are_cleared_only_when_memory_runs_out() {
    let heap = heap(8);
    let big = |thread: &Thread| thread.allocate_array(&SHAPES.bytes, 5 << 20);
    let soft = apart(heap, |thread| thread.pinned(thread.reference(Soft, big(thread).unwrap())));
    assert_eq!(collect_and_take(heap), [].into());
    let mutator = Box::new(quoll_heap::Mutator::new(heap));
    // SAFETY: the thread uses no reference, so none of its stack need be scanned.
    unsafe { mutator.attach(0) };
    assert!(mutator.allocate_array(&SHAPES.bytes, 5 << 20).is_some());
    mutator.wait_for_cleared();
    assert_eq!(mutator.take_cleared(), Some(soft));
    mutator.detach();
    check(heap, &[soft]);
}
