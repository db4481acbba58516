//! The ring in real memory, against a plain queue and against a hostile other side.

#![allow(unsafe_code)]

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use proptest::collection::vec;
use proptest::prelude::*;
use quoll_ring::{Consumer, HEADER_BYTES, Producer, Ring};

const CAPACITY: usize = 7;
const RING_WORDS: usize = HEADER_BYTES / 8 + CAPACITY;

/// A ring, and one word behind it that must stay 0.
type Memory = [AtomicU64; RING_WORDS + 1];

fn ends(memory: &Memory) -> (Producer<'_, u64>, Consumer<'_, u64>) {
    // SAFETY: the ends borrow the memory, and one thread uses it.
    let ring = unsafe { Ring::at(memory.as_ptr().cast_mut().cast(), RING_WORDS * 8) };
    (Producer::new(ring), Consumer::new(ring))
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn it_is_a_bounded_queue_even_if_its_ends_are_made_anew(
        steps in vec((vec(any::<u64>(), 0..10), 0..10usize, any::<bool>()), 0..40),
    ) {
        let memory = Memory::default();
        let (mut producer, mut consumer) = ends(&memory);
        let mut model = VecDeque::new();
        for (items, wanted, restart) in steps {
            let fitting = items.len().min(CAPACITY - model.len());
            prop_assert_eq!(producer.write(&items), fitting);
            model.extend(&items[..fitting]);
            if restart {
                (producer, consumer) = ends(&memory);
            }
            let mut read = vec![0; wanted];
            let count = consumer.read(&mut read);
            prop_assert_eq!(&read[..count], model.drain(..wanted.min(model.len())).collect::<Vec<u64>>());
        }
    }

    #[test]
    fn no_header_leads_outside_the_ring(
        scribbles in vec((0..HEADER_BYTES / 8, prop_oneof![0..20u64, u64::MAX - 20.., any::<u64>()], any::<bool>()), 0..40),
    ) {
        let memory = Memory::default();
        let (mut producer, mut consumer) = ends(&memory);
        for (word, value, restart) in scribbles {
            memory[word].store(value, Relaxed);
            if restart {
                (producer, consumer) = ends(&memory);
            }
            prop_assert!(consumer.read(&mut [0; 20]) <= CAPACITY);
            memory[word].store(value, Relaxed);
            prop_assert!(producer.write(&[1; 20]) <= CAPACITY);
            let _ = (producer.take_signal(), consumer.take_signal(), producer.wait_for_room(3), consumer.wait_for_items());
        }
        prop_assert_eq!(memory[RING_WORDS].load(Relaxed), 0);
    }
}

#[test]
fn a_push_that_does_not_fit_is_counted() {
    let memory = Memory::default();
    let (mut producer, mut consumer) = ends(&memory);
    assert_eq!((0..10).filter(|&item| producer.push(item)).count(), CAPACITY);
    assert_eq!((consumer.dropped(), consumer.pop()), (3, Some(0)));
}

#[test]
fn a_signal_is_due_once_and_only_for_what_was_asked() {
    let memory = Memory::default();
    let (mut producer, mut consumer) = ends(&memory);
    producer.write(&[0; CAPACITY]);
    assert!(!producer.take_signal(), "nobody asked");
    assert!(!consumer.wait_for_items());
    assert!(producer.wait_for_room(3));
    consumer.consume(2);
    assert!(!consumer.take_signal(), "too little room");
    consumer.consume(1);
    assert_eq!([consumer.take_signal(), consumer.take_signal()], [true, false]);
}
