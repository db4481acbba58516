//! The open windows. Each fills the screen, so only the one in front is seen.

use quoll_protocol::board::Screen;
use quoll_protocol::framebuffer::Rect;
use quoll_protocol::input::Event;
use quoll_protocol::window::SLOTS;
use quoll_ring::Producer;

use crate::outbox::Outbox;

/// A part of the screen to draw.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frame {
    /// The window to copy it from. With none, it is black.
    pub slot: Option<usize>,
    pub rect: Rect,
}

struct Window<'a> {
    outbox: Outbox<'a>,
    /// The highest is in front. 0 is a window that has presented nothing yet.
    rank: u64,
    /// It has presented, and has not been told that this is shown.
    awaits_shown: bool,
    /// Its last poll found nothing.
    asleep: bool,
}

pub struct Desktop<'a> {
    screen: Screen,
    windows: [Option<Window<'a>>; SLOTS],
    damage: Rect,
}

impl<'a> Desktop<'a> {
    pub fn new(screen: Screen) -> Self {
        Self { screen, windows: [const { None }; SLOTS], damage: Rect::EMPTY }
    }

    /// Opens a window whose events go into `ring`.
    pub fn open(&mut self, slot: usize, ring: Producer<'a, Event>) {
        self.close(slot);
        self.windows[slot] = Some(Window { outbox: Outbox::new(ring), rank: 0, awaits_shown: false, asleep: false });
    }

    /// Takes over a window that was open before a restart, with what [`Self::rank`] gave then.
    pub fn restore(&mut self, slot: usize, ring: Producer<'a, Event>, rank: u64, time_ticks: u64) {
        let mut outbox = Outbox::new(ring);
        outbox.cancel(time_ticks);
        self.windows[slot] = Some(Window { outbox, rank, awaits_shown: rank > 0, asleep: false });
        self.damage = Rect::ALL;
    }

    pub fn close(&mut self, slot: usize) {
        if self.front() == Some(slot) {
            self.damage = Rect::ALL;
        }
        self.windows[slot] = None;
    }

    /// An open window's place in the stack.
    pub fn rank(&self, slot: usize) -> Option<u64> {
        self.windows[slot].as_ref().map(|window| window.rank)
    }

    /// `None` if the window is not open.
    pub fn present(&mut self, slot: usize, rect: Rect) -> Option<()> {
        let front = self.front();
        let top_rank = front.and_then(|front| self.rank(front)).unwrap_or(0);
        let window = self.windows[slot].as_mut()?;
        window.awaits_shown = true;
        if window.rank == 0 {
            window.rank = top_rank + 1;
            self.damage = Rect::ALL;
        } else if front == Some(slot) {
            self.damage = self.damage.union(rect.clip(&self.screen));
        }
        Some(())
    }

    /// Whether the window has events. `None` if it is not open.
    pub fn poll(&mut self, slot: usize) -> Option<bool> {
        let window = self.windows[slot].as_mut()?;
        window.asleep = !window.outbox.has_events();
        Some(!window.asleep)
    }

    /// Whether any window whose last poll found nothing has events now. Each such poll is answered once.
    pub fn take_wake(&mut self) -> bool {
        let mut wake = false;
        for window in self.windows.iter_mut().flatten() {
            if window.asleep && window.outbox.has_events() {
                (window.asleep, wake) = (false, true);
            }
        }
        wake
    }

    pub fn dispatch(&mut self, event: Event) {
        let front = self.front();
        for (slot, window) in self.windows.iter_mut().enumerate() {
            if let Some(window) = window {
                window.outbox.offer(event, front == Some(slot));
            }
        }
    }

    /// To be called when the display has shown every frame so far. Returns the next; if there is none, the window in
    /// front is up to date, and is told so.
    pub fn next_frame(&mut self, time_ticks: u64) -> Option<Frame> {
        let (slot, rect) = (self.front(), core::mem::take(&mut self.damage).clip(&self.screen));
        if !rect.is_empty() {
            return Some(Frame { slot, rect });
        }
        let window = self.windows[slot?].as_mut()?;
        if core::mem::take(&mut window.awaits_shown) {
            window.outbox.shown(time_ticks);
        }
        None
    }

    fn front(&self) -> Option<usize> {
        (0..SLOTS).filter(|&slot| self.rank(slot) > Some(0)).max_by_key(|&slot| self.rank(slot))
    }
}
