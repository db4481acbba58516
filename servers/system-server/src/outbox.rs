//! One window's events on their way to its app.
//!
//! Events wait in a private backlog until the shared ring takes them. A move waits as soon as the app is far behind,
//! and the next move replaces it. Room is kept for the up of every down that was accepted, so an app that reads nothing
//! loses, in the end, only whole strokes and key presses, which the ring counts.

use heapless::{Deque, Vec};
use quoll_protocol::input::{Event, Kind, State};
use quoll_ring::Producer;

const BACKLOG_EVENTS: usize = 96;
const HELD_KEYS: usize = 16;
/// Moves are merged once the app is this many events behind.
const BEHIND_EVENTS: usize = 64;

pub(crate) struct Outbox<'a> {
    ring: Producer<'a, Event>,
    backlog: Deque<Event, BACKLOG_EVENTS>,
    /// The last event of the stroke that this window is getting.
    touch: Option<Event>,
    held_keys: Vec<u16, HELD_KEYS>,
    state: State,
    /// The latest state, `SHOWN` and `WINDOWS` that the ring has yet to take. They need no room in the backlog.
    notices: [Option<Event>; 3],
}

impl<'a> Outbox<'a> {
    pub fn new(ring: Producer<'a, Event>) -> Self {
        let (backlog, held_keys) = (Deque::new(), Vec::new());
        Self { ring, backlog, touch: None, held_keys, state: State::Stopped, notices: [None; 3] }
    }

    /// Takes the event if it is this window's: a down if it is the target, and the rest of what it has begun.
    pub fn offer(&mut self, event: Event, is_target: bool) {
        self.flush();
        match event.kind {
            Kind::DOWN => {
                // The app sees whole strokes even if the driver has lost an up.
                if let Some(last) = self.touch.take() {
                    self.queue(Event { kind: Kind::UP, time_ticks: event.time_ticks, ..last });
                }
                if is_target && self.admit(2) {
                    self.touch = Some(event);
                    self.queue(event);
                }
            }
            Kind::MOVE if self.touch.is_some() => {
                self.touch = Some(event);
                if let Some(last) = self.backlog.back_mut().filter(|last| last.kind == Kind::MOVE) {
                    *last = event;
                } else if self.admit(1) {
                    self.queue(event);
                }
            }
            Kind::UP if self.touch.take().is_some() => self.queue(event),
            Kind::KEY_DOWN if is_target && self.admit(2) => {
                if self.held_keys.contains(&event.key) || self.held_keys.push(event.key).is_ok() {
                    self.queue(event);
                } else {
                    self.ring.count_dropped(1);
                }
            }
            Kind::KEY_UP if self.held_keys.contains(&event.key) => {
                self.held_keys.retain(|&key| key != event.key);
                self.queue(event);
            }
            Kind::CANCEL if self.touch.is_some() || !self.held_keys.is_empty() => self.cancel(event.time_ticks),
            _ => {}
        }
        self.flush();
    }

    /// Ends the stroke and the key presses under way. The event takes the room that was kept for their ups.
    pub fn cancel(&mut self, time_ticks: u64) {
        self.touch = None;
        self.held_keys.clear();
        self.queue(Event::new(Kind::CANCEL, time_ticks));
    }

    /// What the app has been told, or is about to be.
    pub fn state(&self) -> State {
        self.state
    }

    pub fn tell_state(&mut self, state: State, time_ticks: u64) {
        self.state = state;
        self.notices[0] = Some(Event { key: state as u16, ..Event::new(Kind::STATE, time_ticks) });
        self.flush();
    }

    pub fn tell_shown(&mut self, time_ticks: u64) {
        self.notices[1] = Some(Event::new(Kind::SHOWN, time_ticks));
        self.flush();
    }

    pub fn tell_windows_changed(&mut self, time_ticks: u64) {
        self.notices[2] = Some(Event::new(Kind::WINDOWS, time_ticks));
        self.flush();
    }

    /// Whether the app has anything to read.
    pub fn has_events(&mut self) -> bool {
        self.flush();
        !self.ring.is_empty()
    }

    /// Whether the backlog can take `count` more events beside the ups that it owes. Counts a refusal.
    fn admit(&mut self, count: usize) -> bool {
        let owed = usize::from(self.touch.is_some()) + self.held_keys.len();
        let fits = self.backlog.len() + owed + count <= BACKLOG_EVENTS;
        if !fits {
            self.ring.count_dropped(1);
        }
        fits
    }

    fn queue(&mut self, event: Event) {
        self.backlog.push_back(event).expect("room was kept for it");
    }

    #[inline]
    fn flush(&mut self) {
        if !self.backlog.is_empty() || self.notices.iter().any(Option::is_some) {
            self.write_waiting();
        }
    }

    fn write_waiting(&mut self) {
        while let Some(&event) = self.backlog.front() {
            let may_merge = event.kind == Kind::MOVE && self.backlog.len() == 1 && self.ring.len() >= BEHIND_EVENTS;
            if may_merge || self.ring.write(&[event]) == 0 {
                break;
            }
            self.backlog.pop_front();
        }
        for notice in &mut self.notices {
            // A change of state does not overtake the input that came before it.
            let may_go = |event: &Event| event.kind != Kind::STATE || self.backlog.is_empty();
            notice.take_if(|event| may_go(event) && self.ring.write(&[*event]) == 1);
        }
    }
}
