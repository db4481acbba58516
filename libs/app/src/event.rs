//! Events as an app sees them.

use std::collections::{BTreeSet, VecDeque};

use quoll_protocol::input::{self, Kind};
use tiny_skia::Point;

/// Points are the centres of screen pixels, from the top left.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// A stroke is one down, any number of moves, and one up.
    Down(Point),
    Move(Point),
    Up(Point),
    /// With Linux's `KEY_*` code. A held key may repeat.
    KeyDown(u16),
    KeyUp(u16),
    /// All damage so far is on the screen.
    Shown,
}

/// Translates the server's touch and key events, and supplies the ups of those that it cancels.
#[derive(Default)]
pub(crate) struct Input {
    ready: VecDeque<Event>,
    finger: Option<Point>,
    held_keys: BTreeSet<u16>,
}

impl Input {
    pub fn push(&mut self, event: input::Event) {
        let point = Point::from_xy(f32::from(event.x) + 0.5, f32::from(event.y) + 0.5);
        match event.kind {
            Kind::DOWN | Kind::MOVE => {
                self.finger = Some(point);
                self.ready.push_back(if event.kind == Kind::DOWN { Event::Down(point) } else { Event::Move(point) });
            }
            Kind::UP => self.ready.extend(self.finger.take().map(|_| Event::Up(point))),
            Kind::KEY_DOWN => {
                self.held_keys.insert(event.key);
                self.ready.push_back(Event::KeyDown(event.key));
            }
            Kind::KEY_UP => self.ready.extend(self.held_keys.take(&event.key).map(Event::KeyUp)),
            Kind::CANCEL => {
                self.ready.extend(self.finger.take().map(Event::Up));
                self.ready.extend(std::mem::take(&mut self.held_keys).into_iter().map(Event::KeyUp));
            }
            _ => {}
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
            input.push(input::Event { x: number, key: number, ..input::Event::new(kind, 0) });
        }
        let [first, last] = [1.5, 2.5].map(|x| Point::from_xy(x, 0.5));
        let expected = [Event::Down(first), Event::KeyDown(30), Event::Move(last), Event::Up(last), Event::KeyUp(30)];
        assert_eq!(input.ready, expected);
    }
}
