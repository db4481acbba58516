use std::ops::Range;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use quoll_mm::range_map::{RangeMap, Tally};

const END: u64 = 96;

/// The entries that it has been told of, and the addresses that it has at some time stopped covering.
#[derive(Default)]
struct Entries {
    known: Vec<(Range<u64>, u8)>,
    uncovered: Vec<u64>,
}

impl Tally<u8> for Entries {
    fn add(&mut self, range: &Range<u64>, value: &u8) {
        self.known.push((range.clone(), *value));
    }

    fn remove(&mut self, range: &Range<u64>, value: &u8) {
        self.known.remove(self.known.iter().position(|known| *known == (range.clone(), *value)).unwrap());
        self.uncovered.extend(range.clone().filter(|at| !self.known.iter().any(|(known, _)| known.contains(at))));
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn agrees_with_an_array(steps in prop::collection::vec((0..END, 0..END, 1..20u64, 0..5u8, 1..6u64), 1..150)) {
        let mut map = RangeMap::new(Entries::default());
        let mut model = [None; END as usize];
        for (a, b, shortening, step, bytes) in steps {
            let range = a..END.min(a + b / shortening / 2);
            let cells = &mut model[range.start as usize..range.end as usize];
            match step {
                0 => {
                    let removed: u64 = map.remove(range.clone()).iter().map(|(part, _)| part.end - part.start).sum();
                    prop_assert_eq!(removed as usize, cells.iter().flatten().count());
                    cells.fill(None);
                }
                1 => {
                    map.update(range.clone(), |_, value| *value = 2);
                    cells.iter_mut().flatten().for_each(|value| *value = 2);
                }
                value => {
                    map.insert(range.clone(), value);
                    cells.fill(Some(value));
                }
            }
            prop_assert_eq!(map.covers(range.clone()), cells.iter().all(Option::is_some));
            for address in 0..END {
                prop_assert_eq!(map.get(address).map(|(_, value)| *value), model[address as usize]);
            }
            prop_assert_eq!(map.count(), model.chunk_by(|a, b| a == b).filter(|run| run[0].is_some()).count());

            let bounds = a.min(b)..a.max(b);
            let fits = |&start: &u64| (start..start + bytes).all(|at| at < bounds.end && model[at as usize].is_none());
            prop_assert_eq!(map.highest_gap(bounds.clone(), bytes), bounds.clone().rev().find(fits));

            abi::sort_by_key(&mut map.tally.known, |(range, _)| range.start);
            let entries: Vec<_> = map.within(0..END).map(|(range, value)| (range, *value)).collect();
            prop_assert_eq!(&map.tally.known, &entries);
            prop_assert!(map.tally.uncovered.drain(..).all(|at| model[at as usize].is_none()));
        }
        map.withdraw();
        prop_assert!(map.tally.known.is_empty());
    }
}
