use std::sync::Arc;

use proptest::prelude::*;
use quoll_task::run_queue::{Group, PLAIN_WEIGHT};

const TURN_NS: u64 = 4_000_000;

proptest! {
    /// Each group has its weight's part of the turns, and each of its threads its own weight's part of those.
    #[test]
    fn turns_follow_weights(groups in prop::collection::vec((10..3000u32, prop::collection::vec(15..3000u32, 1..4)), 1..4)) {
        const TURNS: u64 = 4000;
        let (root, all) = (Group::new(None), groups.iter().map(|group| group.0).sum::<u32>());
        let mut threads = Vec::new();
        for (weight, members) in &groups {
            let (group, within) = (Group::new(Some(root.clone())), members.iter().sum::<u32>());
            group.weight.set(*weight);
            for &own in members {
                group.push(group.charge(0, own, 0, 1), threads.len(), 1);
                threads.push((group.clone(), own, 0, 0, f64::from(*weight) / f64::from(all) * f64::from(own) / f64::from(within)));
            }
        }
        for round in 1..=TURNS {
            let next = root.pop(true, round).unwrap();
            let (group, weight, virtual_ns, turns, _) = &mut threads[next];
            (*virtual_ns, *turns) = (group.charge(*virtual_ns, *weight, TURN_NS, round + 1), *turns + 1);
            group.push(*virtual_ns, next, round + 1);
        }
        for (_, _, _, turns, due) in threads {
            prop_assert!((f64::from(turns) / TURNS as f64 - due).abs() < 0.005);
        }
    }
}

fn with_spinner(turns: u64) -> Arc<Group<()>> {
    let (root, mut virtual_ns) = (Group::new(None), 0);
    root.push(virtual_ns, (), 1);
    for round in 1..=turns {
        root.pop(true, round);
        virtual_ns = root.charge(virtual_ns, PLAIN_WEIGHT, TURN_NS, round + 1);
        root.push(virtual_ns, (), round + 1);
    }
    root
}

#[test]
fn a_long_sleep_earns_only_a_few_turns() {
    let root = with_spinner(1000);
    let after = |turns: u64| root.charge(0, PLAIN_WEIGHT, turns * TURN_NS, 1001);
    assert_eq!([1, 4].map(|turns| root.is_due(after(turns), 1001)), [true, false]);
}

#[test]
fn time_that_nobody_waited_for_is_not_held_against_a_thread() {
    let root = with_spinner(10);
    root.pop(true, 11);
    assert_eq!(root.charge(0, PLAIN_WEIGHT, 1000 * TURN_NS, 20), root.floor_ns());
}

#[test]
fn a_lag_is_in_real_time_and_between_siblings() {
    let root = with_spinner(1);
    assert_eq!(root.lag_ns((1000, 2 * PLAIN_WEIGHT), (&root, 4000)), 6000);

    let [idle, busy] = [(); 2].map(|()| Group::new(Some(root.clone())));
    idle.charge_groups(0, 2);
    busy.charge_groups(TURN_NS, 2);
    assert_eq!(idle.lag_ns((i64::MAX, 15), (&busy, 0)), TURN_NS as i64);
    assert_eq!(busy.lag_ns((0, 15), (&idle, i64::MAX)), -(TURN_NS as i64));
}
