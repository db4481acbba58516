//! The desktop as programs see it, through real rings.

#![allow(dead_code)]

use quoll_protocol::board::Screen;
pub use quoll_protocol::framebuffer::Rect;
pub use quoll_protocol::input::{Event, Kind, State};
use quoll_protocol::window::CONTROL_BYTES;
pub use quoll_protocol::window::{Role, SLOTS};
use quoll_ring::{Consumer, Producer, Ring};
pub use quoll_system_server::{Desktop, Next};

pub const SCREEN: Screen = Screen { width: 320, height: 480, bits_per_pixel: 16 };
pub const WHOLE: Rect = Rect { x: 0, y: 0, width: 320, height: 480 };
pub const BETWEEN_BARS: Rect = Rect { x: 0, y: 22, width: 320, height: 424 };

/// One that draws as often as it is asked.
pub fn desktop() -> Desktop<'static> {
    Desktop::new(SCREEN, 0)
}

pub struct App {
    pub slot: usize,
    pub ring: Ring<'static, Event>,
    pub events: Consumer<'static, Event>,
}

impl App {
    /// Opens a window and presents it.
    #[allow(unsafe_code)]
    pub fn open(desktop: &mut Desktop<'static>, slot: usize, role: Role) -> Self {
        let page = vec![0u64; CONTROL_BYTES / 8].leak();
        // SAFETY: the page is never freed, and only these two ends use it.
        let ring = unsafe { Ring::at(page.as_mut_ptr().cast(), CONTROL_BYTES) };
        desktop.open(slot, role, Producer::new(ring));
        desktop.present(slot, Rect::EMPTY, 0).unwrap();
        Self { slot, ring, events: Consumer::new(ring) }
    }

    pub fn start(desktop: &mut Desktop<'static>, slot: usize) -> Self {
        Self::open(desktop, slot, Role::App)
    }

    pub fn read_events(&mut self, desktop: &mut Desktop<'_>) -> Vec<Event> {
        std::iter::from_fn(|| desktop.poll(self.slot).unwrap().then(|| self.events.pop().unwrap())).collect()
    }

    /// Each event's kind and key.
    pub fn read_all(&mut self, desktop: &mut Desktop<'_>) -> Vec<(Kind, u16)> {
        self.read_events(desktop).iter().map(|event| (event.kind, event.key)).collect()
    }
}

/// The manager, the status bar and the navigation bar, in the last slots.
pub fn open_system(desktop: &mut Desktop<'static>) -> [App; 3] {
    [(21, Role::Manager), (22, Role::StatusBar), (23, Role::NavigationBar)]
        .map(|(slot, role)| App::open(desktop, slot, role))
}

/// `slots` is the stack from its front.
pub fn arrange(desktop: &mut Desktop<'_>, slots: &[usize], focus: Option<usize>) {
    let rank = |slot| slots.iter().position(|&other| other == slot).map_or(0, |depth| (SLOTS - depth) as u8);
    desktop.arrange(std::array::from_fn(rank), focus, 0);
}

/// Draws until there is nothing to draw, and returns the rectangles.
pub fn draw(desktop: &mut Desktop<'_>) -> Vec<Rect> {
    let mut drawn = Vec::new();
    while let Next::Draw(rects) = desktop.next_frame(0) {
        drawn.extend(rects.into_iter().filter(|rect| !rect.is_empty()));
    }
    drawn
}

pub fn state(state: State) -> (Kind, u16) {
    (Kind::STATE, state as u16)
}

/// `number` is both the event's x and its key.
pub fn send(desktop: &mut Desktop<'_>, kind: Kind, number: u16) {
    desktop.dispatch(Event { x: number as i16, key: number, ..Event::new(kind, 0) });
}

pub fn touch(desktop: &mut Desktop<'_>, kind: Kind, y: i16) {
    desktop.dispatch(Event { y, ..Event::new(kind, 0) });
}
