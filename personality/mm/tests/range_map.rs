use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use quoll_mm::range_map::RangeMap;

const END: u64 = 48;

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn agrees_with_an_array(steps in prop::collection::vec((0..END, 0..END, 0..5u8, 1..6u64), 1..60)) {
        let mut map = RangeMap::default();
        let mut model = [None; END as usize];
        for (a, b, step, bytes) in steps {
            let range = a.min(b)..a.max(b);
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
            let fits = |&start: &u64| start % 2 == 0 && (start..start + bytes).all(|at| model[at as usize].is_none());
            prop_assert_eq!(map.highest_gap(3..END, bytes, 2), (3..=END - bytes).rev().find(fits));
        }
    }
}
