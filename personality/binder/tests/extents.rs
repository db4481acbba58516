use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use quoll_broker::books::Extents;

const END: u32 = 40;

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn takes_the_best_fit_and_joins_what_comes_back(steps in prop::collection::vec((any::<bool>(), 1..12u32), 1..80)) {
        let (mut extents, mut used, mut taken) = (Extents::default(), [false; END as usize], Vec::new());
        extents.give(0..END);
        for (takes, number) in steps {
            let runs: Vec<u32> = used.split(|&used| used).map(|run| run.len() as u32).filter(|&run| run > 0).collect();
            let free: Vec<_> = extents.iter().collect();
            prop_assert_eq!(free.iter().map(|range| range.end - range.start).collect::<Vec<_>>(), &runs[..]);
            if takes {
                let best = free.iter().filter(|range| range.len() as u32 >= number).min_by_key(|range| range.len());
                let range = extents.take(number);
                prop_assert_eq!(range.clone(), best.map(|best| best.start..best.start + number));
                range.iter().cloned().flatten().for_each(|at| used[at as usize] = true);
                taken.extend(range);
            } else if !taken.is_empty() {
                let range = taken.swap_remove(number as usize % taken.len());
                range.clone().for_each(|at| used[at as usize] = false);
                extents.give(range);
            }
        }
    }
}
