//! What can happen while one thread has reported its roots and another has not. The test plays both threads in turn.

use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Acquire;

use quoll_heap::fast_paths::POLL_OFFSET;
use quoll_heap::{Heap, Mutator, Ref};

use crate::world::*;

/// A thread with no stack, so that it has no roots.
fn player(heap: &'static Heap) -> Box<Thread> {
    let thread = Box::new(Thread(Mutator::new(heap)));
    // SAFETY: the tests know which objects must survive without roots, and detach before the box goes.
    unsafe { thread.attach(0) };
    thread
}

fn answer(thread: &Mutator) {
    // SAFETY: this is the byte that compiled code polls.
    let is_requested = unsafe { &*std::ptr::from_ref(thread).cast::<AtomicU8>().add(POLL_OFFSET as usize) };
    while is_requested.load(Acquire) == 0 {
        std::thread::yield_now();
    }
    thread.poll();
}

/// Makes a collection in which `between` runs when `early` has reported its roots and `late` has not. `before` runs
/// first. The objects that `between` returns are pinned after the view, and must then be all that is left.
fn slide<T>(
    heap: &'static Heap,
    before: impl FnOnce(&Thread) -> T,
    between: impl FnOnce(&Thread, &Thread, T) -> Vec<Ref>,
) {
    let (early, late) = (player(heap), player(heap));
    let made = before(&late);
    let kept = std::thread::scope(|scope| {
        scope.spawn(|| collect(heap));
        [&early, &late, &early, &late, &early].into_iter().for_each(|thread| answer(thread));
        let kept = between(&early, &late, made);
        answer(&late);
        kept.iter().for_each(|&object| early.pin(object));
        [early, late].iter().for_each(|thread| thread.detach());
        kept
    });
    check(heap, &kept);
    apart(heap, |thread| kept.iter().for_each(|&object| thread.unpin(object)));
    check(heap, &[]);
}

/// A counted node, whose pin the test must give up.
fn old_node(heap: &'static Heap) -> Ref {
    let node = apart(heap, |thread| thread.pinned(thread.node(None, None)));
    collect(heap);
    node
}

#[test]
fn an_object_that_moves_from_a_stack_to_the_heap_survives() {
    let heap = heap(4);
    let holder = old_node(heap);
    slide(heap, Thread::cycle, |early, late, moving| {
        late.set(holder, LEFT, Some(moving));
        early.unpin(holder);
        vec![holder]
    });
}

#[test]
fn an_object_that_moves_from_the_heap_to_a_scanned_stack_survives() {
    let before = |late: &Thread| late.pinned(late.node(Some(late.cycle()), None));
    slide(heap(4), before, |early, late, holder| {
        let moving = get(holder, LEFT).unwrap();
        late.set(holder, LEFT, None);
        early.unpin(holder);
        vec![moving]
    });
}

#[test]
fn an_object_outlives_its_entry_in_the_log() {
    let heap = heap(4);
    let holder = old_node(heap);
    apart(heap, |thread| thread.unpin(holder));
    slide(heap, Thread::cycle, |_, late, value| {
        late.set(holder, LEFT, Some(value));
        vec![holder]
    });
}

#[test]
fn an_object_that_is_pinned_while_snooping_survives() {
    slide(heap(4), Thread::cycle, |early, late, object| {
        late.pin(object);
        early.unpin(object);
        vec![object]
    });
}

#[test]
fn an_object_of_the_next_epoch_that_gets_into_the_view_is_counted_later() {
    // The first cycle gives the thread a run of cells, so that it can allocate without a safepoint.
    slide(heap(4), Thread::cycle, |early, late, _| {
        let outer = late.node(Some(late.node(Some(early.cycle()), None)), None);
        late.pin(outer);
        early.unpin(outer);
        vec![outer]
    });
}
