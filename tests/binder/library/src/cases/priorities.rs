//! Real-time callers.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crate::host::{set_priority, until};
use crate::service::{self, Probe};

/// Runs `urgent` while a thread of lower real-time priority keeps every ordinary thread from running.
fn above_a_hog(urgent: impl FnOnce()) {
    let (is_hogging, is_done) = (AtomicBool::new(false), AtomicBool::new(false));
    set_priority(50);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            set_priority(10);
            is_hogging.store(true, Relaxed);
            let start = Instant::now();
            while !is_done.load(Relaxed) {
                assert!(start.elapsed() < Duration::from_secs(20), "the urgent thread waits behind this one");
            }
        });
        until(|| is_hogging.load(Relaxed));
        urgent();
        is_done.store(true, Relaxed);
    });
    set_priority(0);
}

pub fn are_lent_through_nested_calls() {
    let ((_first, first), (_second, second)) = (service::start(0), service::start(0));
    first.befriend(second.clone()).unwrap();
    above_a_hog(|| assert_eq!(first.relay(1), Ok(1)));

    // Both services' only threads are now busy with an ordinary caller's calls, which must be hurried to their ends.
    std::thread::scope(|scope| {
        scope.spawn(|| second.hang_until("/tmp/lent".into()).unwrap());
        until(|| std::fs::exists("/tmp/lent.awaited").unwrap());
        scope.spawn(|| first.relay(1).unwrap());
        std::thread::sleep(Duration::from_millis(50));
        above_a_hog(|| {
            std::fs::write("/tmp/lent", "").unwrap();
            assert_eq!(first.count(), Ok(1));
        });
    });
}

pub fn order_waiting_calls() {
    let (_service, probe) = service::start(0);
    let probe = &probe;
    std::thread::scope(|scope| {
        scope.spawn(|| probe.hang_until("/tmp/order".into()).unwrap());
        until(|| std::fs::exists("/tmp/order.awaited").unwrap());
        for (number, priority) in [(5, 0), (3, 20), (1, 70), (4, 20), (2, 21)] {
            let (sender, calling) = std::sync::mpsc::channel();
            scope.spawn(move || {
                set_priority(priority);
                // SAFETY: it has no arguments.
                sender.send(unsafe { libc::gettid() }).unwrap();
                probe.note(number).unwrap();
            });
            let stat = format!("/proc/self/task/{}/stat", calling.recv().unwrap());
            until(|| std::fs::read_to_string(&stat).unwrap().contains(") S "));
        }
        std::fs::write("/tmp/order", "").unwrap();
    });
    assert_eq!(probe.notes(), Ok(vec![1, 2, 3, 4, 5]));
}
