//! One window's events on their way to its app.
//!
//! Events wait in a private backlog until the shared ring takes them. A move waits as soon as the app is far behind,
//! and the next move replaces it. Room is kept for the up of every down that was accepted, so an app that reads nothing
//! loses, in the end, only whole strokes and key presses, which the ring counts.

use heapless::{Deque, Vec};
use quoll_protocol::input::{Event, Kind};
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
    shown: Option<Event>,
}

impl<'a> Outbox<'a> {
    pub fn new(ring: Producer<'a, Event>) -> Self {
        Self { ring, backlog: Deque::new(), touch: None, held_keys: Vec::new(), shown: None }
    }

    /// Takes the event if it is this window's: a down if it is in front, and the rest of what it has begun.
    pub fn offer(&mut self, event: Event, in_front: bool) {
        self.flush();
        match event.kind {
            Kind::DOWN => {
                // The app sees whole strokes even if the driver has lost an up.
                if let Some(last) = self.touch.take() {
                    self.queue(Event { kind: Kind::UP, time_ticks: event.time_ticks, ..last });
                }
                if in_front && self.admit(2) {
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
            Kind::KEY_DOWN if in_front && self.admit(2) => {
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

    pub fn shown(&mut self, time_ticks: u64) {
        self.shown = Some(Event::new(Kind::SHOWN, time_ticks));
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

    fn flush(&mut self) {
        while let Some(&event) = self.backlog.front() {
            let may_merge = event.kind == Kind::MOVE && self.backlog.len() == 1 && self.ring.len() >= BEHIND_EVENTS;
            if may_merge || self.ring.write(&[event]) == 0 {
                break;
            }
            self.backlog.pop_front();
        }
        self.shown.take_if(|event| self.ring.write(&[*event]) == 1);
    }
}
