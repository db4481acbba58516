//! The desktop as apps see it, through real rings.

use proptest::collection::vec;
use proptest::prelude::*;
use quoll_protocol::board::Screen;
use quoll_protocol::framebuffer::Rect;
use quoll_protocol::input::{Event, Kind};
use quoll_protocol::window::CONTROL_BYTES;
use quoll_ring::{Consumer, Producer, Ring};
use quoll_system_server::{Desktop, Frame};

const SCREEN: Screen = Screen { width: 320, height: 480, bits_per_pixel: 16 };
const WHOLE: Rect = Rect { x: 0, y: 0, width: 320, height: 480 };

struct App {
    slot: usize,
    ring: Ring<'static, Event>,
    events: Consumer<'static, Event>,
}

impl App {
    /// Opens a window and puts it in front.
    #[allow(unsafe_code)]
    fn start(desktop: &mut Desktop<'static>, slot: usize) -> Self {
        let page = vec![0u64; CONTROL_BYTES / 8].leak();
        // SAFETY: the page is never freed, and only these two ends use it.
        let ring = unsafe { Ring::at(page.as_mut_ptr().cast(), CONTROL_BYTES) };
        desktop.open(slot, Producer::new(ring));
        desktop.present(slot, Rect::EMPTY).unwrap();
        Self { slot, ring, events: Consumer::new(ring) }
    }

    fn read_all(&mut self, desktop: &mut Desktop<'_>) -> Vec<(Kind, u16)> {
        let mut events = Vec::new();
        while desktop.poll(self.slot).unwrap() {
            events.extend(self.events.pop().map(|event| (event.kind, event.x)));
        }
        events
    }
}

/// `number` is both the event's x and its key.
fn send(desktop: &mut Desktop<'_>, kind: Kind, number: u16) {
    desktop.dispatch(Event { x: number, key: number, ..Event::new(kind, 0) });
}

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
    let mut desktop = Desktop::new(SCREEN);
    let mut app = App::start(&mut desktop, 0);
    for _ in 0..20 {
        stroke(&mut desktop, 50);
        assert_eq!(count(&app.read_all(&mut desktop), Kind::MOVE), 50);
    }
}

#[test]
fn a_slow_app_gets_merged_moves_and_every_down_and_up() {
    let mut desktop = Desktop::new(SCREEN);
    let mut app = App::start(&mut desktop, 0);
    (0..80).for_each(|_| stroke(&mut desktop, 300));
    let events = app.read_all(&mut desktop);
    assert_eq!((count(&events, Kind::DOWN), count(&events, Kind::UP), app.events.dropped()), (80, 80, 0));
    assert_eq!(events[events.len() - 3..], [(Kind::DOWN, 0), (Kind::MOVE, 300), (Kind::UP, 300)]);
}

#[test]
fn an_app_that_reads_nothing_loses_whole_strokes_and_delays_no_other() {
    let mut desktop = Desktop::new(SCREEN);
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
fn a_stroke_or_key_ends_in_the_window_where_it_began() {
    let mut desktop = Desktop::new(SCREEN);
    let mut first = App::start(&mut desktop, 5);
    [Kind::DOWN, Kind::KEY_DOWN].into_iter().for_each(|kind| send(&mut desktop, kind, 1));
    let mut second = App::start(&mut desktop, 2);
    [Kind::UP, Kind::KEY_UP].into_iter().for_each(|kind| send(&mut desktop, kind, 1));
    assert_eq!(
        first.read_all(&mut desktop),
        [Kind::DOWN, Kind::KEY_DOWN, Kind::UP, Kind::KEY_UP].map(|kind| (kind, 1))
    );
    assert_eq!(second.read_all(&mut desktop), []);
}

#[test]
fn only_the_front_windows_damage_is_drawn_and_it_hears_when_that_is_shown() {
    let mut desktop = Desktop::new(SCREEN);
    let (mut back, mut front) = (App::start(&mut desktop, 1), App::start(&mut desktop, 0));
    assert_eq!(desktop.next_frame(0), Some(Frame { slot: Some(0), rect: WHOLE }));
    desktop.present(1, Rect::ALL).unwrap();
    desktop.present(0, Rect::between(10, 20, 30, 40)).unwrap();
    desktop.present(0, Rect { x: 300, y: 30, width: u16::MAX, height: 20 }).unwrap();
    assert_eq!(desktop.next_frame(0), Some(Frame { slot: Some(0), rect: Rect::between(10, 20, 320, 50) }));
    assert_eq!(front.read_all(&mut desktop), []);
    assert_eq!(desktop.next_frame(0), None);
    assert_eq!((front.read_all(&mut desktop), back.read_all(&mut desktop)), (vec![(Kind::SHOWN, 0)], vec![]));

    desktop.close(0);
    assert_eq!([(); 2].map(|()| desktop.next_frame(0)), [Some(Frame { slot: Some(1), rect: WHOLE }), None]);
    assert_eq!(back.read_all(&mut desktop), [(Kind::SHOWN, 0)]);
    desktop.close(1);
    assert_eq!(desktop.next_frame(0), Some(Frame { slot: None, rect: WHOLE }));
    assert_eq!((desktop.present(1, Rect::ALL), desktop.poll(1)), (None, None));
}

#[test]
fn only_an_app_that_sleeps_is_woken_and_only_once() {
    let mut desktop = Desktop::new(SCREEN);
    let mut app = App::start(&mut desktop, 0);
    stroke(&mut desktop, 0);
    assert!(!desktop.take_wake());
    app.read_all(&mut desktop);
    assert!(!desktop.take_wake());
    stroke(&mut desktop, 0);
    assert_eq!([desktop.take_wake(), desktop.take_wake()], [true, false]);
}

#[test]
fn a_restart_of_the_driver_or_the_server_cancels_the_stroke_and_keeps_the_window() {
    let mut desktop = Desktop::new(SCREEN);
    let mut app = App::start(&mut desktop, 3);
    let sent = [Kind::CANCEL, Kind::DOWN, Kind::CANCEL, Kind::MOVE, Kind::DOWN];
    sent.into_iter().for_each(|kind| send(&mut desktop, kind, 0));
    assert_eq!(app.read_all(&mut desktop), [Kind::DOWN, Kind::CANCEL, Kind::DOWN].map(|kind| (kind, 0)));

    let mut restarted = Desktop::new(SCREEN);
    restarted.restore(3, Producer::new(app.ring), desktop.rank(3).unwrap(), 0);
    assert_eq!([(); 2].map(|()| restarted.next_frame(0)), [Some(Frame { slot: Some(3), rect: WHOLE }), None]);
    assert_eq!(app.read_all(&mut restarted), [(Kind::CANCEL, 0), (Kind::SHOWN, 0)]);
}

proptest! {
    #[test]
    fn whatever_the_driver_sends_an_app_sees_whole_strokes(
        steps in vec((0..8u16, 0..40u16, prop::bool::weighted(0.05)), 0..2000),
    ) {
        let mut desktop = Desktop::new(SCREEN);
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
