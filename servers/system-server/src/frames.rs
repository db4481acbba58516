//! Decides what is drawn, and when.
//!
//! A frame is drawn as soon as there is damage, but no sooner than its turn after the last one. So the first answer to
//! a touch waits for nothing, and an app that draws whenever it is told `SHOWN` runs at the frame rate.

use quoll_protocol::framebuffer::Rect;

use crate::Desktop;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Next {
    Nothing,
    /// There is a frame to draw once the counter has reached this.
    WaitUntil(u64),
    /// These parts of the screen, of which some may be empty. Each row comes from [`Desktop::window_at`], or is black.
    Draw([Rect; 3]),
}

impl Desktop<'_> {
    /// To be called only when the display has shown every frame so far.
    pub fn next_frame(&mut self, time_ticks: u64) -> Next {
        let mut rects =
            self.visible.map(|slot| Some(self.windows[slot?].as_ref()?.damage)).map(Option::unwrap_or_default);
        if self.exposed.is_empty() {
            self.tell_those_shown(time_ticks);
        } else {
            // One rectangle, so that the display changes windows all at once.
            rects = [rects.into_iter().fold(self.exposed, Rect::union).clip(&self.screen), Rect::EMPTY, Rect::EMPTY];
        }
        if rects.iter().all(|rect| rect.is_empty()) {
            return Next::Nothing;
        }
        if time_ticks < self.next_frame_ticks {
            return Next::WaitUntil(self.next_frame_ticks);
        }
        // A frame that is a little late keeps the beat.
        let is_on_beat = time_ticks - self.next_frame_ticks < self.frame_ticks / 2;
        self.next_frame_ticks = if is_on_beat { self.next_frame_ticks } else { time_ticks } + self.frame_ticks;
        self.exposed = Rect::EMPTY;
        self.windows.iter_mut().flatten().for_each(|window| window.damage = Rect::EMPTY);
        Next::Draw(rects)
    }

    /// An app draws when it is started or told `SHOWN`, so it hears neither until its window has been exposed.
    fn tell_those_shown(&mut self, time_ticks: u64) {
        for slot in self.visible.into_iter().flatten() {
            let state = self.state(slot);
            let Some(window) = self.windows[slot].as_mut() else { continue };
            if window.place.role.is_stacked() && state > window.outbox.state() {
                window.outbox.tell_state(state, time_ticks);
            }
            if window.damage.is_empty() && core::mem::take(&mut window.awaits_shown) {
                window.outbox.tell_shown(time_ticks);
            }
        }
    }
}
