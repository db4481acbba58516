//! What is seen and drawn, and what each window hears of it.

mod common;

use common::*;
use quoll_ring::Producer;
use quoll_system_server::Placement;

const SHOWN: (Kind, u16) = (Kind::SHOWN, 0);

fn slots_from_the_top(desktop: &Desktop<'_>) -> [Option<usize>; 3] {
    [0, 240, 479].map(|y| desktop.window_at(y).map(|(slot, _)| slot))
}

#[test]
fn only_the_front_windows_damage_is_drawn_and_it_hears_when_that_is_shown() {
    let mut desktop = desktop();
    let (mut back, mut front) = (App::start(&mut desktop, 1), App::start(&mut desktop, 0));
    assert_eq!(desktop.next_frame(0), Next::Draw([WHOLE, Rect::EMPTY, Rect::EMPTY]));
    assert_eq!(front.read_all(&mut desktop), []);
    desktop.present(1, Rect::ALL, 0).unwrap();
    desktop.present(0, Rect::between(10, 20, 30, 40), 0).unwrap();
    desktop.present(0, Rect { x: 300, y: 30, width: u16::MAX, height: 20 }, 0).unwrap();
    assert_eq!(draw(&mut desktop), [Rect::between(10, 20, 320, 50)]);
    assert_eq!(front.read_all(&mut desktop), [state(State::Resumed), SHOWN]);
    assert_eq!(back.read_all(&mut desktop), []);

    desktop.close(0, 0);
    assert_eq!((draw(&mut desktop), slots_from_the_top(&desktop)), (vec![WHOLE], [Some(1); 3]));
    assert_eq!(back.read_all(&mut desktop), [state(State::Resumed), SHOWN]);
    desktop.close(1, 0);
    assert_eq!((draw(&mut desktop), slots_from_the_top(&desktop)), (vec![WHOLE], [None; 3]));
    assert_eq!((desktop.present(1, Rect::ALL, 0), desktop.poll(1)), (None, None));
}

#[test]
fn an_app_lies_between_the_bars_and_cannot_damage_them_but_a_full_screen_window_hides_them() {
    let mut desktop = desktop();
    open_system(&mut desktop);
    App::start(&mut desktop, 0);
    App::open(&mut desktop, 1, Role::FullScreen);
    arrange(&mut desktop, &[0, 1], Some(0));
    assert_eq!((draw(&mut desktop), slots_from_the_top(&desktop)), (vec![WHOLE], [22, 0, 23].map(Some)));
    desktop.present(0, Rect::ALL, 0).unwrap();
    desktop.present(22, Rect::between(0, 0, 5, 999), 0).unwrap();
    assert_eq!(draw(&mut desktop), [Rect::between(0, 0, 5, 22), BETWEEN_BARS]);
    arrange(&mut desktop, &[1, 0], Some(1));
    assert_eq!((draw(&mut desktop), slots_from_the_top(&desktop)), (vec![WHOLE], [Some(1); 3]));
}

#[test]
fn with_a_manager_only_it_brings_a_window_forward_and_each_hears_of_its_state() {
    let mut desktop = desktop();
    let [mut manager, ..] = open_system(&mut desktop);
    let mut first = App::start(&mut desktop, 0);
    arrange(&mut desktop, &[0], Some(0));
    let mut second = App::start(&mut desktop, 1);
    draw(&mut desktop);
    assert_eq!(manager.read_all(&mut desktop), [(Kind::WINDOWS, 0); 2]);
    assert_eq!(first.read_all(&mut desktop), [state(State::Resumed), SHOWN]);

    arrange(&mut desktop, &[0], None);
    touch(&mut desktop, Kind::DOWN, 240);
    desktop.press(30, 0);
    assert_eq!((draw(&mut desktop), first.read_all(&mut desktop)), (vec![], vec![state(State::Paused)]));

    arrange(&mut desktop, &[1, 0], Some(1));
    assert_eq!((first.read_all(&mut desktop), second.read_all(&mut desktop)), (vec![state(State::Stopped)], vec![]));
    assert_eq!(draw(&mut desktop), [BETWEEN_BARS]);
    assert_eq!(second.read_all(&mut desktop), [state(State::Resumed), SHOWN]);
}

#[test]
fn frames_keep_the_pace_and_the_first_after_a_rest_does_not_wait() {
    let mut desktop = Desktop::new(SCREEN, 100);
    App::start(&mut desktop, 0);
    let waits_until = [1000, 1001, 1110, 1150, 5000, 5099].map(|ticks| {
        desktop.present(0, Rect::ALL, ticks).unwrap();
        if let Next::WaitUntil(ticks) = desktop.next_frame(ticks) { Some(ticks) } else { None }
    });
    assert_eq!(waits_until, [None, Some(1100), None, Some(1200), None, Some(5100)]);
}

#[test]
fn a_restart_cancels_the_stroke_and_keeps_the_windows_as_they_were() {
    let mut desktop = desktop();
    let [manager, status, navigation] = open_system(&mut desktop);
    let mut windows = [App::start(&mut desktop, 3), App::start(&mut desktop, 4), manager, status, navigation];
    arrange(&mut desktop, &[3, 4], Some(3));
    touch(&mut desktop, Kind::DOWN, 100);
    windows.iter_mut().for_each(|window| drop(window.read_all(&mut desktop)));

    let saved = windows.iter().map(|window| {
        let words = desktop.placement(window.slot).unwrap().to_words();
        (window.slot, Placement::from_words(words).unwrap(), Producer::new(window.ring))
    });
    let mut restarted = common::desktop();
    restarted.restore(saved, 0);
    assert!((0..SLOTS).all(|slot| restarted.placement(slot) == desktop.placement(slot)));
    assert_eq!((draw(&mut restarted), slots_from_the_top(&restarted)), (vec![WHOLE], [22, 3, 23].map(Some)));
    assert_eq!(windows[0].read_all(&mut restarted), [(Kind::CANCEL, 0), state(State::Resumed), SHOWN]);
    assert_eq!(windows[1].read_all(&mut restarted), [(Kind::CANCEL, 0), state(State::Stopped)]);
    assert_eq!(Placement::from_words([0; 2]), None);
}
