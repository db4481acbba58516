//! Who gets an event, and what an app that is slow gets.

mod common;

use common::*;
use proptest::collection::vec;
use proptest::prelude::*;
use quoll_protocol::input::{KEY_BACK, KEY_HOME, KEY_HOMEPAGE};

fn stroke(desktop: &mut Desktop<'_>, moves: u16) {
    send(desktop, Kind::DOWN, 0);
    (1..=moves).for_each(|x| send(desktop, Kind::MOVE, x));
    send(desktop, Kind::UP, moves);
}

fn count(events: &[(Kind, u16)], kind: Kind) -> usize {
    events.iter().filter(|event| event.0 == kind).count()
}

#[test]
fn an_app_that_keeps_up_gets_every_move() {
    let mut desktop = desktop();
    let mut app = App::start(&mut desktop, 0);
    for _ in 0..20 {
        stroke(&mut desktop, 50);
        assert_eq!(count(&app.read_all(&mut desktop), Kind::MOVE), 50);
    }
}

#[test]
fn a_slow_app_gets_merged_moves_and_every_down_and_up() {
    let mut desktop = desktop();
    let mut app = App::start(&mut desktop, 0);
    (0..80).for_each(|_| stroke(&mut desktop, 300));
    let events = app.read_all(&mut desktop);
    assert_eq!((count(&events, Kind::DOWN), count(&events, Kind::UP), app.events.dropped()), (80, 80, 0));
    assert_eq!(events[events.len() - 3..], [(Kind::DOWN, 0), (Kind::MOVE, 300), (Kind::UP, 300)]);
}

#[test]
fn an_app_that_reads_nothing_loses_whole_strokes_and_delays_no_other() {
    let mut desktop = desktop();
    let mut stuck = App::start(&mut desktop, 0);
    (0..1000).for_each(|_| stroke(&mut desktop, 0));
    let mut other = App::start(&mut desktop, 1);
    stroke(&mut desktop, 1);
    assert_eq!(other.read_all(&mut desktop), [(Kind::DOWN, 0), (Kind::MOVE, 1), (Kind::UP, 1)]);
    let events = stuck.read_all(&mut desktop);
    assert_eq!(count(&events, Kind::DOWN), count(&events, Kind::UP));
    assert_eq!(count(&events, Kind::DOWN) as u64 + stuck.events.dropped(), 1000);
}

#[test]
fn only_an_app_that_sleeps_is_woken_and_only_once() {
    let mut desktop = desktop();
    let mut app = App::start(&mut desktop, 0);
    stroke(&mut desktop, 0);
    assert!(!desktop.take_wake());
    app.read_all(&mut desktop);
    assert!(!desktop.take_wake());
    stroke(&mut desktop, 0);
    assert_eq!([desktop.take_wake(), desktop.take_wake()], [true, false]);
}

fn key_press(key: u16) -> [(Kind, u16); 2] {
    [(Kind::KEY_DOWN, key), (Kind::KEY_UP, key)]
}

#[test]
fn a_window_that_loses_the_focus_learns_no_more_and_the_next_gets_no_half_stroke() {
    let mut desktop = desktop();
    let mut first = App::start(&mut desktop, 5);
    [Kind::DOWN, Kind::KEY_DOWN].into_iter().for_each(|kind| send(&mut desktop, kind, 1));
    let mut second = App::start(&mut desktop, 2);
    [Kind::MOVE, Kind::UP, Kind::KEY_UP].into_iter().for_each(|kind| send(&mut desktop, kind, 1));
    assert_eq!(first.read_all(&mut desktop), [(Kind::DOWN, 1), (Kind::KEY_DOWN, 1), (Kind::CANCEL, 0)]);
    assert_eq!(second.read_all(&mut desktop), []);
}

#[test]
fn a_stroke_goes_to_the_window_under_its_down_in_that_windows_pixels() {
    let mut desktop = desktop();
    let [_, status, navigation] = open_system(&mut desktop);
    let mut windows = [status, App::start(&mut desktop, 0), navigation];
    arrange(&mut desktop, &[0], Some(0));
    for (down_y, up_y) in [(21, 22), (22, 0), (445, 479), (446, 100)] {
        touch(&mut desktop, Kind::DOWN, down_y);
        touch(&mut desktop, Kind::UP, up_y);
    }
    let heights = windows.each_mut().map(|window| Vec::from_iter(window.read_events(&mut desktop).iter().map(|e| e.y)));
    assert_eq!(heights, [vec![21, 22], vec![0, -22, 423, 457], vec![0, -346]]);
}

#[test]
fn home_is_the_managers_and_so_is_back_unless_the_focus_has_claimed_it() {
    let mut desktop = desktop();
    let [mut manager, ..] = open_system(&mut desktop);
    let (mut front, mut behind) = (App::start(&mut desktop, 0), App::start(&mut desktop, 1));
    arrange(&mut desktop, &[0, 1], Some(0));
    desktop.claim_back(1, true).unwrap();
    manager.read_all(&mut desktop);
    [30, KEY_BACK].into_iter().for_each(|key| desktop.press(key, 0));
    desktop.claim_back(0, true).unwrap();
    [KEY_BACK, KEY_HOME].into_iter().for_each(|key| desktop.press(key, 0));
    assert_eq!(manager.read_all(&mut desktop), [KEY_BACK, KEY_HOME].map(key_press).concat());
    assert_eq!(front.read_all(&mut desktop), [30, KEY_BACK].map(key_press).concat());
    assert_eq!(behind.read_all(&mut desktop), []);
}

#[test]
fn a_swipe_up_from_the_edge_leaves_a_full_screen_window() {
    let mut desktop = desktop();
    let [mut manager, ..] = open_system(&mut desktop);
    let mut program = App::open(&mut desktop, 0, Role::FullScreen);
    arrange(&mut desktop, &[0], Some(0));
    manager.read_all(&mut desktop);
    for start_y in [450, 470] {
        let stroke = [(Kind::DOWN, start_y), (Kind::MOVE, 300), (Kind::UP, 300)];
        stroke.into_iter().for_each(|(kind, y)| touch(&mut desktop, kind, y));
    }
    let kinds = [Kind::DOWN, Kind::MOVE, Kind::UP, Kind::DOWN, Kind::CANCEL];
    assert_eq!(program.read_all(&mut desktop), kinds.map(|kind| (kind, 0)));
    assert_eq!(manager.read_all(&mut desktop), key_press(KEY_HOMEPAGE));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn whatever_the_driver_sends_an_app_sees_whole_strokes(
        steps in vec((0..8u16, 0..40u16, prop::bool::weighted(0.05)), 0..2000),
    ) {
        let mut desktop = desktop();
        let mut app = App::start(&mut desktop, 0);
        let mut kinds = Vec::new();
        for (kind, number, read) in steps {
            send(&mut desktop, Kind(kind), number);
            kinds.extend(read.then(|| app.events.pop()).flatten().map(|event| event.kind));
        }
        send(&mut desktop, Kind::UP, 0);
        kinds.extend(app.read_all(&mut desktop).iter().map(|event| event.0));

        let mut down = false;
        for kind in kinds.into_iter().filter(|kind| ![Kind::KEY_DOWN, Kind::KEY_UP].contains(kind)) {
            prop_assert!(kind == Kind::CANCEL || down == (kind != Kind::DOWN));
            down = kind == Kind::DOWN || kind == Kind::MOVE;
        }
        prop_assert!(!down);
    }
}
