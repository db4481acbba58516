//! A window: a canvas to draw on, and the events that come to it.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::time::Instant;

use quoll_protocol::framebuffer::Rect;
use quoll_protocol::gate::{tick_ns_q32, ticks_to_ns};
use quoll_protocol::input::{Kind, State};
use quoll_protocol::window::{IOCTL_CLAIM_BACK, IOCTL_PRESENT, Role};
use tiny_skia::Pixmap;

use crate::device::{self, Device};
use crate::event::{Event, Input};
use crate::pixels;

/// The canvas is the app's own. Its damaged part is copied for the display only between frames, so the app may draw at
/// any time and nothing tears.
pub struct Window {
    device: Device,
    canvas: Pixmap,
    input: Input,
    damage: Rect,
    frame_in_flight: bool,
    /// Whether damage can wait until the window is started: an app has presented once.
    waits_for_start: bool,
    role: Role,
}

impl Window {
    /// The window appears, with all that has been drawn, when the app first waits for an event.
    pub fn open() -> io::Result<Self> {
        Self::open_as(Role::App)
    }

    pub(crate) fn open_as(role: Role) -> io::Result<Self> {
        let device = Device::open(role)?;
        let canvas = pixels::new_picture(device.screen().width, device.screen().height);
        let canvas = canvas.ok_or_else(|| io::Error::other("the board has no screen"))?;
        let (input, damage) = (Input::default(), Rect::ALL);
        Ok(Self { device, canvas, input, damage, frame_in_flight: false, waits_for_start: false, role })
    }

    /// What is drawn here reaches the screen once it has been passed to [`Self::damage`].
    pub fn canvas(&mut self) -> &mut Pixmap {
        &mut self.canvas
    }

    /// A transparent picture of the canvas's size, such as a background to restore from.
    pub fn new_picture(&self) -> Pixmap {
        pixels::new_picture(self.canvas.width(), self.canvas.height()).expect("the canvas has that size")
    }

    /// Says that this part of the canvas has changed. A pixel is added all round, for smoothed edges.
    pub fn damage(&mut self, area: tiny_skia::Rect) {
        let [left, top] = [area.left(), area.top()].map(|edge| (edge.floor() - 1.0) as u16);
        let [right, bottom] = [area.right(), area.bottom()].map(|edge| (edge.ceil() + 1.0) as u16);
        self.damage = self.damage.union(Rect::between(left, top, right, bottom));
    }

    pub fn damage_all(&mut self) {
        self.damage = Rect::ALL;
    }

    /// While it is claimed, going back gives [`Event::Back`]. Otherwise it closes the app.
    pub fn claim_back(&mut self, claimed: bool) -> io::Result<()> {
        self.device.request(IOCTL_CLAIM_BACK, &mut u32::from(claimed)).map(drop)
    }

    /// How many strokes and key presses were lost because the app left hundreds of events unread.
    pub fn dropped_events(&self) -> u64 {
        self.device.dropped_events()
    }

    /// When the driver got the last touch or key that was returned, on `CLOCK_MONOTONIC`.
    pub fn input_time_ns(&self) -> u64 {
        ticks_to_ns(self.input.time_ticks, tick_ns_q32(device::counter_frequency_hz()))
    }

    /// Returns the next event. Once none is waiting, it first sends the damage to the screen.
    pub fn next_event(&mut self) -> io::Result<Event> {
        loop {
            if let Some(event) = self.next_event_until(None)? {
                return Ok(event);
            }
        }
    }

    /// Like [`Self::next_event`], but returns `None` if there is none by the deadline.
    pub fn next_event_until(&mut self, deadline: Option<Instant>) -> io::Result<Option<Event>> {
        loop {
            if let Some(event) = self.take_event() {
                return Ok(Some(event));
            }
            self.present()?;
            if !self.device.wait(deadline.map(|deadline| deadline.saturating_duration_since(Instant::now())))? {
                return Ok(None);
            }
        }
    }

    fn take_event(&mut self) -> Option<Event> {
        loop {
            if let Some(event) = self.input.pop() {
                return Some(event);
            }
            let event = self.device.pop_event()?;
            if event.kind == Kind::SHOWN && std::mem::take(&mut self.frame_in_flight) && self.damage.is_empty() {
                return Some(Event::Shown);
            }
            self.input.push(event);
        }
    }

    fn present(&mut self) -> io::Result<()> {
        // A stopped window can be shown at any moment, so its pixels must stay whole.
        let is_stopped = self.waits_for_start && self.input.state == State::Stopped;
        if self.frame_in_flight || self.damage.is_empty() || is_stopped {
            return Ok(());
        }
        let screen = self.device.screen();
        pixels::convert(self.canvas.data(), self.device.pixels(), &screen, self.damage);
        self.device.request(IOCTL_PRESENT, &mut self.damage)?;
        self.waits_for_start = self.role.is_stacked();
        (self.damage, self.frame_in_flight) = (Rect::EMPTY, true);
        Ok(())
    }
}

/// For an app that waits for other things too. Before it polls this, it must take events until there is none.
impl AsFd for Window {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.device.as_fd()
    }
}
