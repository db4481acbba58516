//! Events as an app sees them.

use std::collections::{BTreeSet, VecDeque};
use std::mem::take;

use quoll_protocol::input::{self, KEY_BACK, Kind, State};
use tiny_skia::Point;

/// Points are the centres of the window's pixels, from its top left. A stroke may leave the window.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// A stroke is one down, any number of moves, and one up or cancel.
    Down(Point),
    Move(Point),
    Up(Point),
    /// The stroke was taken away before the finger was lifted, so it should press no button.
    Cancel,
    /// With Linux's `KEY_*` code. A held key may repeat.
    KeyDown(u16),
    KeyUp(u16),
    /// All damage so far is on the screen.
    Shown,
    /// The window has come onto the screen.
    Start,
    /// It has the focus too, and gets input.
    Resume,
    /// It has lost the focus.
    Pause,
    /// It has left the screen. From now on the app may be killed to free memory.
    Stop,
    /// The user went back, and the window has claimed that.
    Back,
}

/// Translates the server's events. It supplies the ups of keys that are cancelled, and the states that were skipped.
#[derive(Default)]
pub(crate) struct Input {
    ready: VecDeque<Event>,
    is_touched: bool,
    pub state: State,
    /// The counter when the last touch or key happened.
    pub time_ticks: u64,
    held_keys: BTreeSet<u16>,
}

impl Input {
    pub fn push(&mut self, event: input::Event) {
        let point = Point::from_xy(f32::from(event.x) + 0.5, f32::from(event.y) + 0.5);
        if matches!(event.kind, Kind::DOWN | Kind::MOVE | Kind::UP | Kind::KEY_DOWN | Kind::KEY_UP) {
            self.time_ticks = event.time_ticks;
        }
        match event.kind {
            Kind::DOWN | Kind::MOVE => {
                self.is_touched = true;
                self.ready.push_back(if event.kind == Kind::DOWN { Event::Down(point) } else { Event::Move(point) });
            }
            Kind::UP => self.ready.extend(take(&mut self.is_touched).then_some(Event::Up(point))),
            Kind::KEY_DOWN if event.key == KEY_BACK => self.ready.push_back(Event::Back),
            Kind::KEY_DOWN => {
                self.held_keys.insert(event.key);
                self.ready.push_back(Event::KeyDown(event.key));
            }
            Kind::KEY_UP => self.ready.extend(self.held_keys.take(&event.key).map(Event::KeyUp)),
            Kind::CANCEL => {
                self.ready.extend(take(&mut self.is_touched).then_some(Event::Cancel));
                self.ready.extend(take(&mut self.held_keys).into_iter().map(Event::KeyUp));
            }
            Kind::STATE => self.enter(State::from_number(event.key).unwrap_or(self.state)),
            _ => {}
        }
    }

    fn enter(&mut self, wanted: State) {
        while self.state != wanted {
            let (state, event) = match self.state {
                State::Stopped => (State::Paused, Event::Start),
                State::Paused if wanted == State::Resumed => (State::Resumed, Event::Resume),
                State::Paused => (State::Stopped, Event::Stop),
                State::Resumed => (State::Paused, Event::Pause),
            };
            self.state = state;
            self.ready.push_back(event);
        }
    }

    pub fn pop(&mut self) -> Option<Event> {
        self.ready.pop_front()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cancel_releases_what_is_held_once() {
        let mut input = Input::default();
        let sent = [(Kind::DOWN, 1), (Kind::KEY_DOWN, 30), (Kind::MOVE, 2), (Kind::CANCEL, 0), (Kind::CANCEL, 0)];
        for (kind, number) in sent {
            input.push(input::Event { x: number as i16, key: number, ..input::Event::new(kind, 0) });
        }
        let [first, last] = [1.5, 2.5].map(|x| Point::from_xy(x, 0.5));
        let expected = [Event::Down(first), Event::KeyDown(30), Event::Move(last), Event::Cancel, Event::KeyUp(30)];
        assert_eq!(input.ready, expected);
    }

    #[test]
    fn no_step_of_the_life_cycle_is_skipped_or_repeated() {
        let mut input = Input::default();
        for state in [State::Resumed, State::Resumed, State::Paused, State::Resumed, State::Stopped] {
            input.push(input::Event { key: state as u16, ..input::Event::new(Kind::STATE, 0) });
        }
        assert_eq!(input.ready, [Event::Start, Event::Resume, Event::Pause, Event::Resume, Event::Pause, Event::Stop]);
    }
}
