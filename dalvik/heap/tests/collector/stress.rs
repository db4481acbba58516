//! Threads change one shared graph at random while the collector runs without pause.
//!
//! Each node has a serial number, which a thread remembers with the reference. So it notices if an object that it holds
//! is freed, or freed and made again.

use std::sync::atomic::Ordering::{Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU32, fence};

use fastrand::Rng;
use quoll_heap::{Heap, Ref, Strength};

use crate::world::*;

const SHARED_LENGTH: u32 = 256;
const HELD: usize = 6;

static SERIAL: AtomicU32 = AtomicU32::new(1);

/// What a thread holds on its stack, with the class and the serial number or length that each had.
type Held = [Option<(Ref, [u32; 2])>; HELD];

fn identity(object: Ref) -> [u32; 2] {
    assert!(is(object, &SHAPES.node) || is(object, &SHAPES.array) || is_reference(object), "it has been freed");
    let number = if is(object, &SHAPES.array) { length(object) } else { field(object, NUMBER).load(Relaxed) };
    assert_ne!(number, 0, "it has been cleared for reuse");
    [field(object, 0).load(Relaxed), number]
}

fn numbered(object: Ref) -> Option<Ref> {
    field(object, NUMBER).store(SERIAL.fetch_add(1, Relaxed), Relaxed);
    fence(Release);
    Some(object)
}

fn any_slot(object: Ref, random: &mut Rng) -> u32 {
    match () {
        () if is(object, &SHAPES.array) => element(random.u32(..length(object))),
        () if is_reference(object) || random.bool() => LEFT,
        () => RIGHT,
    }
}

fn step(thread: &Thread, shared: Ref, held: &mut Held, pins: &mut Vec<Ref>, random: &mut Rng) {
    let [first, second] = [(); 2].map(|()| {
        held[random.usize(..HELD)].map(|(object, before)| {
            assert_eq!(identity(object), before);
            object
        })
    });
    let holder = first.filter(|_| random.u8(..4) != 0).unwrap_or(shared);
    let slot = any_slot(holder, random);
    let result = match random.u32(..1000) {
        ..200 => numbered(thread.node(first.filter(|_| random.bool()), second.filter(|_| random.bool()))),
        200..205 => Some(thread.array(random.u32(1..40))),
        205 if random.u8(..20) == 0 => Some(thread.array(random.u32(1..6000))),
        205..230 => first.and_then(|first| {
            numbered(thread.reference([Strength::Weak, Strength::Phantom][random.usize(..2)], first))
        }),
        230..450 => return thread.set(holder, slot, second),
        450..550 => return thread.set(holder, slot, None),
        // The only reference to an object moves from the heap to the stack.
        550..650 => get(holder, slot).inspect(|_| thread.set(holder, slot, None)),
        650..653 => return pins.extend(first.map(|first| thread.pinned(first))),
        653..657 => pins.pop().inspect(|&object| thread.unpin(object)),
        657..660 => {
            let count = length(shared) / 4;
            let [from, to] = [(); 2].map(|()| random.u32(..length(shared) - count));
            // SAFETY: both ranges are within the array.
            return unsafe { thread.copy_references(shared, from, shared, to, count) };
        }
        660..665 if is_reference(holder) => {
            // SAFETY: it is a reference object.
            return unsafe { thread.set_referent(holder, None) };
        }
        665..690 => thread.take_cleared().inspect(|&reference| assert_eq!(thread.get_referent(reference), None)),
        690 => return thread.outside(std::thread::yield_now),
        691 => return thread.outside(|| thread.inside(|| thread.set(holder, slot, second))),
        692..720 => return thread.poll(),
        720..860 if is_reference(holder) => thread.get_referent(holder),
        _ => get(holder, slot),
    };
    held[random.usize(..HELD)] = result.map(|object| (object, identity(object)));
}

/// Returns what it has left pinned.
fn mutate(heap: &'static Heap, shared: Ref, seed: u64, until_collections: u64) -> Vec<Ref> {
    let (mut random, mut pins) = (Rng::with_seed(seed), Vec::new());
    while heap.statistics().collections < until_collections {
        attached(heap, |thread| {
            thread.set_real_time(random.u8(..8) == 0);
            let mut held = [None; HELD];
            (0..random.u32(..20_000)).for_each(|_| step(thread, shared, &mut held, &mut pins, &mut random));
        });
    }
    pins
}

fn rounds() -> u64 {
    std::env::var("QUOLL_STRESS_ROUNDS").map_or(20, |rounds| rounds.parse().unwrap())
}

/// Checks the heap when nothing waits to be enqueued. What does is pinned, and may hold a referent in turn.
fn settle_and_check(heap: &'static Heap, pins: &[Ref]) {
    collect(heap);
    while apart(heap, |thread| std::iter::from_fn(|| thread.take_cleared()).count()) > 0 {
        collect(heap);
    }
    check(heap, pins);
}

fn stress(threads: u64, collects_cycles: bool) {
    let heap = heap(64);
    let shared = apart(heap, |thread| thread.pinned(thread.array(SHARED_LENGTH)));
    let mut pins = vec![shared];
    for round in 0..rounds() {
        let (until, is_done) = (heap.statistics().collections + 60, AtomicBool::new(!collects_cycles));
        std::thread::scope(|scope| {
            scope.spawn(|| {
                while !is_done.load(Relaxed) {
                    collect(heap)
                }
            });
            let spawn = |index| scope.spawn(move || mutate(heap, shared, round * threads + index, until));
            let results = (0..threads).map(spawn).collect::<Vec<_>>().into_iter().map(|thread| thread.join());
            let results: Vec<_> = results.collect();
            is_done.store(true, Relaxed);
            pins.extend(results.into_iter().flat_map(Result::unwrap));
        });
        settle_and_check(heap, &pins);
        apart(heap, |thread| pins.drain(1..).for_each(|object| thread.unpin(object)));
    }
    apart(heap, |thread| thread.unpin(shared));
    check(heap, &[]);
}

#[test]
fn one_thread_beside_collections_of_cycles() {
    stress(1, true);
}

#[test]
fn four_threads_beside_collections_of_cycles() {
    stress(4, true);
}

#[test]
fn four_threads_with_collections_by_the_forecast() {
    stress(4, false);
}
