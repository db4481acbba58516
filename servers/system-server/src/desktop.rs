//! The open windows and their order. `dispatcher` gives them input, and `frames` draws them.
//!
//! Of the stacked windows only the one in front is visible. The bars lie above it, unless it is a full-screen one. With
//! no manager, a window comes to the front when it first presents. With one, nothing does but by [`Desktop::arrange`].

use quoll_protocol::board::Screen;
use quoll_protocol::framebuffer::Rect;
use quoll_protocol::input::{Event, Kind, State};
use quoll_protocol::window::{Role, SLOTS};
use quoll_ring::Producer;

use crate::window::{Placement, Window};

/// The bars' heights, on a screen that is `UNIT_WIDTH` wide.
const STATUS_BAR_HEIGHT: u32 = 22;
const NAVIGATION_BAR_HEIGHT: u32 = 34;
const UNIT_WIDTH: u32 = 320;

pub struct Desktop<'a> {
    pub(crate) screen: Screen,
    pub(crate) windows: [Option<Window<'a>>; SLOTS],
    /// No window lies in this slot or a later one. Input, which looks at every window, stops here.
    pub(crate) end_slot: usize,
    /// From the top: the two bars, and the window in front.
    pub(crate) visible: [Option<usize>; 3],
    /// What must be drawn again because other windows are visible there now.
    pub(crate) exposed: Rect,
    pub(crate) frame_ticks: u64,
    pub(crate) next_frame_ticks: u64,
    /// Where the stroke began, while it can still become the gesture for home.
    pub(crate) swipe_start_y: Option<i16>,
}

impl<'a> Desktop<'a> {
    /// At most one frame is drawn in each `frame_ticks`.
    pub fn new(screen: Screen, frame_ticks: u64) -> Self {
        Self {
            screen,
            windows: [const { None }; SLOTS],
            end_slot: 0,
            visible: [None; 3],
            exposed: Rect::EMPTY,
            frame_ticks,
            next_frame_ticks: 0,
            swipe_start_y: None,
        }
    }

    /// Where a window of that role would open now.
    pub fn area(&self, role: Role) -> Rect {
        let Screen { width, height, .. } = self.screen;
        let [status, navigation] = [STATUS_BAR_HEIGHT, NAVIGATION_BAR_HEIGHT].map(|units| units * width / UNIT_WIDTH);
        let if_open = |role, rows| self.find(role).map_or(0, |_| rows);
        let (top, bottom) = match role {
            Role::App => (if_open(Role::StatusBar, status), height - if_open(Role::NavigationBar, navigation)),
            Role::StatusBar => (0, status),
            Role::NavigationBar => (height - navigation, height),
            Role::Manager => (0, 0),
            Role::FullScreen => (0, height),
        };
        Rect::between(0, top as u16, width as u16, bottom as u16)
    }

    /// Opens a window whose events go into `ring`. The slot must be free.
    pub fn open(&mut self, slot: usize, role: Role, ring: Producer<'a, Event>) {
        let area = self.area(role);
        let place = Placement { role, area, rank: 0, has_presented: false, paused: false, claims_back: false };
        self.windows[slot] = Some(Window::new(place, ring));
        self.end_slot = self.end_slot.max(slot + 1);
    }

    /// Takes over the windows that were open before a restart, each with what [`Self::placement`] gave then.
    pub fn restore(&mut self, windows: impl Iterator<Item = (usize, Placement, Producer<'a, Event>)>, time_ticks: u64) {
        for (slot, place, ring) in windows {
            self.windows[slot].insert(Window::new(place, ring)).outbox.cancel(time_ticks);
            self.end_slot = self.end_slot.max(slot + 1);
        }
        self.restack(time_ticks);
        for slot in 0..SLOTS {
            let state = self.state(slot);
            if let Some(window) = self.windows[slot].as_mut().filter(|window| window.place.role.is_stacked()) {
                window.outbox.tell_state(state, time_ticks);
            }
        }
        self.tell_manager(time_ticks);
        self.exposed = Rect::ALL;
    }

    pub fn placement(&self, slot: usize) -> Option<Placement> {
        self.windows[slot].as_ref().map(|window| window.place)
    }

    pub fn close(&mut self, slot: usize, time_ticks: u64) {
        let Some(Placement { role, area, .. }) = self.placement(slot) else { return };
        if let Some(visible) = self.visible.iter_mut().find(|visible| **visible == Some(slot)) {
            (*visible, self.exposed) = (None, self.exposed.union(area));
        }
        self.windows[slot] = None;
        if role == Role::Manager {
            self.windows.iter_mut().flatten().for_each(|window| window.place.paused = false);
        }
        self.restack(time_ticks);
        if role.is_stacked() {
            self.tell_manager(time_ticks);
        }
    }

    /// `None` if the window is not open.
    pub fn present(&mut self, slot: usize, rect: Rect, time_ticks: u64) -> Option<()> {
        let before = self.placement(slot)?;
        self.windows[slot].as_mut()?.add_damage(rect);
        if before.has_presented {
            return Some(());
        }
        if before.role.is_stacked() && self.find(Role::Manager).is_none() {
            let top_rank = self.windows.iter().flatten().map(|window| window.place.rank).max()?;
            self.windows[slot].as_mut()?.place.rank = top_rank.saturating_add(1);
        }
        self.restack(time_ticks);
        if before.role.is_stacked() {
            self.tell_manager(time_ticks);
        }
        Some(())
    }

    /// Gives each slot's window its rank, and pauses all but `focus`.
    pub fn arrange(&mut self, ranks: [u8; SLOTS], focus: Option<usize>, time_ticks: u64) {
        for (slot, window) in self.windows.iter_mut().enumerate() {
            if let Some(Window { place, .. }) = window.as_mut().filter(|window| window.place.role.is_stacked()) {
                (place.rank, place.paused) = (ranks[slot].into(), focus != Some(slot));
            }
        }
        self.restack(time_ticks);
    }

    pub fn claim_back(&mut self, slot: usize, claimed: bool) -> Option<()> {
        self.windows[slot].as_mut().map(|window| window.place.claims_back = claimed)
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
        for window in self.windows[..self.end_slot].iter_mut().flatten() {
            if window.asleep && window.outbox.has_events() {
                (window.asleep, wake) = (false, true);
            }
        }
        wake
    }

    /// The slot and area of the window that is seen in that row of the screen.
    pub fn window_at(&self, y: u16) -> Option<(usize, Rect)> {
        let mut areas = self.visible.iter().flatten().filter_map(|&slot| Some((slot, self.placement(slot)?.area)));
        areas.find(|(_, area)| (area.y..area.bottom()).contains(&y))
    }

    pub(crate) fn find(&self, role: Role) -> Option<usize> {
        self.windows.iter().position(|window| window.as_ref().is_some_and(|window| window.place.role == role))
    }

    /// The window that keys go to.
    pub(crate) fn focus(&self) -> Option<usize> {
        self.visible[2].filter(|&front| self.placement(front).is_some_and(|place| !place.paused))
    }

    /// A bar counts as resumed while it is visible.
    pub(crate) fn state(&self, slot: usize) -> State {
        match self.placement(slot) {
            _ if !self.visible.contains(&Some(slot)) => State::Stopped,
            Some(Placement { paused: false, .. }) => State::Resumed,
            _ => State::Paused,
        }
    }

    /// Finds what is visible now. A window hears at once of what it has lost, and from `frames` of what it has gained.
    fn restack(&mut self, time_ticks: u64) {
        let presented = |slot| self.placement(slot).filter(|place| place.has_presented);
        let stacked = (0..SLOTS).filter_map(|slot| Some((presented(slot).filter(|place| place.rank > 0)?, slot)));
        let front = stacked.max_by_key(|(place, _)| place.rank);
        let has_bars = front.is_none_or(|(place, _)| place.role != Role::FullScreen);
        let bar = |role| self.find(role).filter(|&slot| has_bars && presented(slot).is_some());
        let visible = [bar(Role::StatusBar), bar(Role::NavigationBar), front.map(|(_, slot)| slot)];

        let before = core::mem::replace(&mut self.visible, visible);
        for slot in 0..SLOTS {
            let state = self.state(slot);
            let Some(Window { place, outbox, .. }) = &mut self.windows[slot] else { continue };
            if before.contains(&Some(slot)) != visible.contains(&Some(slot)) {
                self.exposed = self.exposed.union(place.area);
            }
            if state != State::Resumed && place.role != Role::Manager {
                outbox.offer(Event::new(Kind::CANCEL, time_ticks), false);
            }
            if state < outbox.state() {
                outbox.tell_state(state, time_ticks);
            }
        }
    }

    fn tell_manager(&mut self, time_ticks: u64) {
        if let Some(manager) = self.find(Role::Manager).and_then(|slot| self.windows[slot].as_mut()) {
            manager.outbox.tell_windows_changed(time_ticks);
        }
    }
}
