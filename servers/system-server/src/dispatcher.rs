//! Decides whose an event is. A stroke goes to the window under its down, a key to the one with the focus, and home to
//! the manager alone. No other window learns of either.

use quoll_protocol::input::{Event, KEY_BACK, KEY_HOME, KEY_HOMEPAGE, Kind, State};
use quoll_protocol::window::Role;

use crate::Desktop;

/// A full-screen window hides the home button, so a swipe stands in for it: from the lowest 24th of the screen, up a
/// sixth of it.
const EDGE_PARTS: u32 = 24;
const SWIPE_PARTS: u32 = 6;

impl Desktop<'_> {
    pub fn dispatch(&mut self, event: Event) {
        if self.completes_swipe(event) {
            self.dispatch(Event::new(Kind::CANCEL, event.time_ticks));
            return self.press(KEY_HOMEPAGE, event.time_ticks);
        }
        let target = match event.kind {
            Kind::DOWN => self.touch_target(event.y),
            Kind::KEY_DOWN => self.key_target(event.key),
            _ => None,
        };
        let is_touch = matches!(event.kind, Kind::DOWN | Kind::MOVE | Kind::UP);
        for (slot, window) in self.windows[..self.end_slot].iter_mut().enumerate() {
            if let Some(window) = window {
                let y = if is_touch { event.y.saturating_sub_unsigned(window.place.area.y) } else { 0 };
                window.outbox.offer(Event { y, ..event }, target == Some(slot));
            }
        }
    }

    /// Presses and releases a key, as the keyboard would.
    pub fn press(&mut self, key: u16, time_ticks: u64) {
        for kind in [Kind::KEY_DOWN, Kind::KEY_UP] {
            self.dispatch(Event { key, ..Event::new(kind, time_ticks) });
        }
    }

    fn touch_target(&self, y: i16) -> Option<usize> {
        let (slot, _) = self.window_at(y.try_into().ok()?)?;
        (self.state(slot) == State::Resumed).then_some(slot)
    }

    fn key_target(&self, key: u16) -> Option<usize> {
        let is_claimed = || self.focus().and_then(|slot| self.placement(slot)).is_some_and(|place| place.claims_back);
        let is_managers = matches!(key, KEY_HOME | KEY_HOMEPAGE) || key == KEY_BACK && !is_claimed();
        is_managers.then(|| self.find(Role::Manager)).flatten().or(self.focus())
    }

    fn completes_swipe(&mut self, event: Event) -> bool {
        let [height, edge, swipe] = [1, EDGE_PARTS, SWIPE_PARTS].map(|parts| (self.screen.height / parts) as i16);
        match event.kind {
            Kind::DOWN => {
                let front = self.visible[2].and_then(|slot| self.placement(slot));
                let hides_bars = front.is_some_and(|place| place.role == Role::FullScreen);
                let may_swipe = hides_bars && event.y >= height - edge && self.find(Role::Manager).is_some();
                self.swipe_start_y = may_swipe.then_some(event.y);
                false
            }
            Kind::MOVE => self.swipe_start_y.take_if(|start_y| event.y <= *start_y - swipe).is_some(),
            _ => false,
        }
    }
}
