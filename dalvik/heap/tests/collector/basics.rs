//! What is freed and what is kept, with one thread at a time.

use std::hint::black_box;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::mpsc::channel;

use quoll_heap::Mutator;

use crate::world::*;

#[test]
fn objects_that_die_young_are_never_counted() {
    let heap = heap(4);
    apart(heap, |thread| (0..1_000_000).for_each(|_| _ = thread.cycle()));
    check(heap, &[]);
    assert!(heap.statistics().promoted_objects < 200_000, "{:?}", heap.statistics());
}

#[test]
fn a_million_nodes_are_freed_as_a_list_and_as_a_ring() {
    let heap = heap(64);
    for is_ring in [false, true] {
        let head = apart(heap, |thread| {
            let tail = thread.node(None, None);
            let head = (1..1_000_000).fold(tail, |next, _| thread.node(Some(next), None));
            thread.set(tail, LEFT, is_ring.then_some(head));
            thread.pinned(head)
        });
        collect(heap);
        assert_eq!(counted_objects(heap), 1_000_000);
        apart(heap, |thread| thread.unpin(head));
        check(heap, &[]);
        assert_eq!(heap.statistics().live_bytes, 0);
    }
}

#[test]
fn a_count_beyond_its_byte_comes_back_down() {
    let heap = heap(4);
    let array = apart(heap, |thread| {
        let array = thread.array(10_000);
        let popular = thread.node(Some(array), None);
        (0..10_000).for_each(|index| thread.set(array, element(index), Some(popular)));
        thread.pinned(array)
    });
    check(heap, &[array]);
    apart(heap, |thread| (1..10_000).for_each(|index| thread.set(array, element(index), None)));
    check(heap, &[array]);
    // SAFETY: both ranges are within the array.
    apart(heap, |thread| (1..10_000).for_each(|index| unsafe { thread.copy_references(array, 0, array, index, 1) }));
    check(heap, &[array]);
    apart(heap, |thread| thread.unpin(array));
    check(heap, &[]);
}

#[test]
fn overlapping_elements_are_copied_in_either_direction() {
    attached(heap(4), |thread| {
        let array = thread.array(6);
        let mut expected = [(); 6].map(|()| Some(thread.node(None, None)));
        (0..6).for_each(|index| thread.set(array, element(index), expected[index as usize]));
        for (from, to) in [(0, 2), (3, 1)] {
            // SAFETY: both ranges are within the array.
            unsafe { thread.copy_references(array, from, array, to, 3) };
            expected.copy_within(from as usize..from as usize + 3, to as usize);
            assert!((0..6).map(|index| get(array, element(index))).eq(expected));
            thread.collect();
        }
    });
}

/// Whether an array survives when the only roots are `words`, which are made from its address.
fn is_kept_by(length: u32, words: impl Fn(u32) -> Vec<u32>) -> bool {
    let heap = heap(4);
    let array = apart(heap, |thread| thread.pinned(thread.allocate_array(&SHAPES.bytes, length).unwrap()));
    let (thread, words) = (Box::new(Mutator::new(heap)), words(array.raw()));
    // SAFETY: none of the stack is to be scanned, and the box stays until the end.
    unsafe { thread.attach(0) };
    thread.set_roots(0, words.as_ptr_range().start, words.as_ptr_range().end);
    thread.unpin(array);
    thread.collect();
    thread.detach();
    let is_kept = heap.statistics().live_bytes != 0;
    check(heap, &[]);
    is_kept
}

#[test]
fn a_reference_keeps_its_object_whatever_lies_beside_it() {
    for length in [100, 100_000] {
        assert!(is_kept_by(length, |array| vec![7, array, 7]));
    }
}

#[test]
fn a_pointer_into_an_object_keeps_it() {
    // The collector copies a stack 1,024 words at a time.
    for (length, place) in [(100, 0), (100, 1), (100_000, 1023)] {
        assert!(is_kept_by(length, |array| [vec![7; place], vec![array + length + 1, 0, 7]].concat()));
    }
}

#[test]
fn half_of_a_number_does_not_keep_the_object_that_it_points_into() {
    for length in [100, 100_000] {
        assert!(!is_kept_by(length, |array| vec![0, array + length / 2, 7]));
    }
}

#[test]
fn any_word_at_all_may_be_on_a_stack() {
    let heap = heap(4);
    attached(heap, |thread| {
        let mut words = vec![0; 10_000];
        thread.set_roots(0, words.as_ptr_range().start, words.as_ptr_range().end);
        let (start, mut random) = (thread.cycle().raw(), fastrand::Rng::with_seed(1));
        for _ in 0..50 {
            words.fill_with(|| if random.bool() { start + random.u32(..1 << 20) } else { 0 });
            black_box(&words);
            for _ in 0..100 {
                let array = thread.array(1 << random.u32(..13));
                thread.set(array, element(0), Some(thread.cycle()));
            }
            thread.collect();
        }
    });
    check(heap, &[]);
}

#[test]
fn memory_is_zero_when_it_is_used_again() {
    attached(heap(8), |thread| {
        for length in (0..3000).map(|step| step * step % 70_001) {
            let array = thread.allocate_array(&SHAPES.bytes, length).unwrap();
            // SAFETY: these are the array's elements.
            let bytes = unsafe { std::slice::from_raw_parts_mut(array.as_ptr().add(12), length as usize) };
            assert!(*bytes == *vec![0; length as usize]);
            bytes.fill(0xff);
        }
    });
}

#[test]
fn a_full_heap_gives_none_and_recovers() {
    let heap = heap(4);
    apart(heap, |thread| {
        assert_eq!(thread.allocate_array(&SHAPES.array, u32::MAX), None);
        assert_eq!(thread.allocate_array(&SHAPES.bytes, 5 << 20), None);
        let (mut list, mut count) = (None, 0);
        while let Some(node) = thread.try_node(list, None) {
            (list, count) = (Some(node), count + 1);
        }
        assert!(count * 24 > heap.max_bytes() * 99 / 100);
        thread.use_reserve(true);
        thread.node(list, None);
    });
    collect(heap);
    assert!(apart(heap, |thread| thread.allocate_array(&SHAPES.bytes, 3 << 20).is_some()));
}

#[test]
fn memory_that_is_not_needed_goes_back() {
    let heap = heap(64);
    let address = apart(heap, |thread| {
        let array = thread.allocate_array(&SHAPES.bytes, 32 << 20).unwrap();
        field(array, 30 << 20).store(1, Relaxed);
        field(array, 30 << 20)
    });
    collect(heap);
    while address.load(Relaxed) != 0 {
        std::thread::sleep(std::time::Duration::from_millis(50));
    }
    assert_eq!(heap.statistics().live_bytes, 0);
}

#[test]
fn a_thread_is_inspected_whether_it_runs_or_sleeps() {
    let (heap, is_done) = (heap(4), &AtomicBool::new(false));
    let ((send_address, address), (wake, woken)) = (channel(), channel());
    std::thread::scope(|scope| {
        scope.spawn(move || {
            attached(heap, |thread| {
                send_address.send(std::ptr::from_ref(thread).expose_provenance()).unwrap();
                while !is_done.load(Acquire) {
                    thread.poll();
                }
                thread.outside(|| woken.recv().unwrap());
            });
        });
        // SAFETY: the thread stays attached until it is woken.
        let other = unsafe { &*std::ptr::with_exposed_provenance::<Thread>(address.recv().unwrap()) };
        attached(heap, |thread| {
            let mut seen = Vec::new();
            thread.inspect(other, &mut || seen.push(other.is_outside()));
            is_done.store(true, Release);
            while !other.is_outside() {
                std::thread::yield_now();
            }
            thread.inspect(other, &mut || seen.push(other.is_outside()));
            assert_eq!(seen, [false, true]);
        });
        wake.send(()).unwrap();
    });
}
