use std::cmp::Reverse;

use proptest::prelude::*;
use quoll_task::futex_queue::{Key, Queue};

proptest! {
    #[test]
    fn waiters_come_by_priority_and_then_by_age(steps in prop::collection::vec((0..3, 0..3u64, 0..3u8), 0..100)) {
        let (mut queue, mut model) = (Queue::new(), Vec::new());
        for (waiter, (kind, word, priority)) in steps.into_iter().enumerate() {
            let key = Key(1, word);
            if kind > 0 {
                model.push((key, Reverse(priority), waiter, queue.push(key, priority, waiter)));
            } else if !model.is_empty() {
                let (_, _, gone, place) = model.remove(waiter % model.len());
                prop_assert_eq!([queue.remove(place), queue.remove(place)], [Some(gone), None]);
            }
            abi::sort_by_key(&mut model, |&known| known);
            let all = std::iter::successors(queue.first(key, 0), |(place, _)| queue.first(key, place.1 + 1));
            let expected = model.iter().filter(|known| known.0 == key).map(|known| known.2);
            prop_assert!(all.map(|(_, &waiter)| waiter).eq(expected));
        }
    }
}
