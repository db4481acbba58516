//! The queue and the map do what the standard ones do.

use std::collections::{BTreeMap, VecDeque};

use proptest::prelude::*;
use quoll_abi::{Fifo, SmallMap};

proptest! {
    #[test]
    fn a_fifo_is_a_queue(steps in prop::collection::vec((0..8u8, 0..40usize), 0..400)) {
        // Four of these fill a block.
        let (mut fifo, mut model) = (Fifo::<[usize; 64]>::default(), VecDeque::new());
        for (serial, (step, index)) in steps.into_iter().enumerate() {
            match step {
                0 => prop_assert_eq!(fifo.pop_front(), model.pop_front()),
                1 | 2 => prop_assert_eq!(fifo.remove(index), model.remove(index)),
                3 => fifo.reserve_one().unwrap(),
                _ => (fifo.push_back([serial; 64]), model.push_back([serial; 64])).0,
            }
            prop_assert_eq!((fifo.len(), fifo.front(), fifo.get(index)), (model.len(), model.front(), model.get(index)));
            prop_assert_eq!(fifo.back_mut(), model.back_mut());
        }
        prop_assert!(fifo.iter().eq(&model));
    }

    #[test]
    fn a_small_map_is_a_map(steps in prop::collection::vec((any::<bool>(), 0..4u8, 0..5u8), 0..100)) {
        let (mut map, mut model) = (SmallMap::new(), BTreeMap::new());
        for (serial, (inserts, key, from)) in steps.into_iter().enumerate() {
            if inserts {
                map.insert(key, serial);
                model.insert(key, serial);
            } else {
                prop_assert_eq!(map.remove(key), model.remove(&key));
            }
            prop_assert_eq!(map.len(), model.len());
            prop_assert_eq!(map.first_from(from), model.range(from..).next().map(|(&key, value)| (key, value)));
        }
    }
}
