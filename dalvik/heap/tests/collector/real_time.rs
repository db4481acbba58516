//! What a real-time thread may rely on. The threads here have no such policy, but the heap is told that they do.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use crate::world::*;

#[test]
fn a_real_time_thread_goes_on_while_an_ordinary_one_exhausts_the_heap() {
    let (heap, is_done) = (heap(4), &AtomicBool::new(false));
    let (send_full, full) = std::sync::mpsc::channel();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            attached(heap, |thread| {
                let mut list = None;
                while !is_done.load(Relaxed) {
                    match thread.try_node(list, None) {
                        Some(node) => list = Some(node),
                        None => _ = send_full.send(()),
                    }
                }
            });
        });
        full.recv().unwrap();
        attached(heap, |thread| {
            thread.set_real_time(true);
            let recent = thread.array(1000);
            // Ten times the reserve, in bursts that leave the collector time to run.
            for _ in 0..80 {
                let collections = heap.statistics().collections;
                (0..22_000).for_each(|index| thread.set(recent, element(index % 1000), Some(thread.cycle())));
                thread.outside(|| {
                    while heap.statistics().collections == collections {
                        std::thread::yield_now();
                    }
                });
            }
        });
        is_done.store(true, Relaxed);
    });
    assert_eq!(heap.statistics().real_time_waits, 0);
    check(heap, &[]);
}

#[test]
fn a_thread_that_a_real_time_one_waits_for_may_use_the_reserve() {
    attached(heap(4), |thread| {
        let mut list = None;
        while let Some(node) = thread.try_node(list, None) {
            list = Some(node);
        }
        assert!(thread.boosted(|| thread.try_node(list, None)).is_some());
    });
}

#[test]
fn a_real_time_thread_that_never_sleeps_still_answers() {
    let heap = heap(4);
    attached(heap, |thread| {
        thread.set_real_time(true);
        let kept = thread.cycle();
        while heap.statistics().collections < 3 {
            thread.cycle();
        }
        assert_eq!(get(get(kept, LEFT).unwrap(), LEFT), Some(kept));
    });
    check(heap, &[]);
}
