//! Model-checks the ring's own source, with loom's atomics and cells in place of real memory.

#![allow(unsafe_code)]

#[allow(dead_code)]
#[path = "../src/ends.rs"]
mod ends;

mod memory {

    pub use loom::sync::atomic::{AtomicU64, fence};

    pub type Slot<T> = loom::cell::UnsafeCell<T>;

    pub fn store<T: Copy>(slots: &[Slot<T>], items: &[T]) {
        // SAFETY: loom fails the test if this access races with another.
        items.iter().enumerate().for_each(|(at, &item)| slots[at].with_mut(|slot| unsafe { *slot = item }));
    }

    pub fn load<T: Copy>(slots: &[Slot<T>], items: &mut [T]) {
        // SAFETY: as above.
        items.iter_mut().enumerate().for_each(|(at, item)| *item = slots[at].with(|slot| unsafe { *slot }));
    }
}

use std::sync::Arc;

use ends::{Consumer, Header, Producer, Ring};
use loom::sync::Notify;

#[derive(Default)]
struct Shared {
    header: Header,
    slots: [memory::Slot<u8>; 2],
    items: Notify,
    room: Notify,
}

// SAFETY: that the ends keep apart is what loom checks.
unsafe impl Sync for Shared {}

impl Shared {
    fn ring(&self) -> Ring<'_, u8> {
        Ring { header: &self.header, slots: &self.slots }
    }

    /// Writes everything, sleeping whenever the ring is full.
    fn send(&self, producer: &mut Producer<'_, u8>, mut items: &[u8]) {
        while !items.is_empty() {
            if producer.wait_for_room(1) {
                self.room.wait();
            }
            items = &items[producer.write(items)..];
            if producer.take_signal() {
                self.items.notify();
            }
        }
    }

    fn receive(&self, count: usize) -> Vec<u8> {
        let mut consumer = Consumer::new(self.ring());
        let mut received = Vec::new();
        while received.len() < count {
            if consumer.wait_for_items() {
                self.items.wait();
            }
            received.extend(consumer.pop());
            if consumer.take_signal() {
                self.room.notify();
            }
        }
        received
    }
}

/// A lost wake-up shows as a deadlock.
fn check(items: &'static [u8], produce: fn(&Shared, &mut Producer<'_, u8>)) {
    let mut model = loom::model::Builder::new();
    model.preemption_bound.get_or_insert(2);
    model.check(move || {
        let shared = Arc::new(Shared::default());
        let other = shared.clone();
        let thread = loom::thread::spawn(move || produce(&other, &mut Producer::new(other.ring())));
        assert_eq!(shared.receive(items.len()), items);
        thread.join().unwrap();
    });
}

#[test]
fn items_arrive_in_order_round_the_end_and_no_wake_up_is_lost() {
    check(&[1, 2, 3], |shared, producer| shared.send(producer, &[1, 2, 3]));
}

#[test]
fn a_producer_that_waits_for_the_ring_to_drain_is_woken() {
    check(&[1, 2], |shared, producer| {
        shared.send(producer, &[1, 2]);
        while producer.wait_until_empty() {
            shared.room.wait();
        }
    });
}
