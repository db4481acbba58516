//! One open window.

use quoll_protocol::framebuffer::Rect;
use quoll_protocol::input::Event;
use quoll_protocol::window::Role;
use quoll_ring::Producer;

use crate::outbox::Outbox;

/// What must be known of a window to take it over after a restart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Placement {
    pub role: Role,
    /// Whole rows of the screen.
    pub area: Rect,
    /// Of the stacked windows, the highest is in front. 0 is hidden.
    pub rank: u32,
    pub has_presented: bool,
    /// It gets no input even in front.
    pub paused: bool,
    pub claims_back: bool,
}

impl Placement {
    /// The second is never 0.
    pub fn to_words(self) -> [u64; 2] {
        let flags = [true, self.has_presented, self.paused, self.claims_back];
        let flags = flags.into_iter().fold(0, |bits, flag| bits << 1 | u64::from(flag));
        [self.area.to_word(), u64::from(self.rank) << 32 | (self.role as u64) << 8 | flags]
    }

    pub fn from_words([area, rest]: [u64; 2]) -> Option<Self> {
        let [is_open, has_presented, paused, claims_back] = [8, 4, 2, 1].map(|bit| rest & bit != 0);
        let (role, area, rank) = (Role::from_word(rest >> 8 & 0xff)?, Rect::from_word(area), (rest >> 32) as u32);
        is_open.then_some(Self { role, area, rank, has_presented, paused, claims_back })
    }
}

pub(crate) struct Window<'a> {
    pub place: Placement,
    pub outbox: Outbox<'a>,
    /// What has yet to be drawn, in the screen's pixels.
    pub damage: Rect,
    /// It has presented, and has not been told that this is shown.
    pub awaits_shown: bool,
    /// Its last poll found nothing.
    pub asleep: bool,
}

impl<'a> Window<'a> {
    pub fn new(place: Placement, ring: Producer<'a, Event>) -> Self {
        Self { place, outbox: Outbox::new(ring), damage: Rect::EMPTY, awaits_shown: place.has_presented, asleep: false }
    }

    /// `rect` is in the window's own pixels.
    pub fn add_damage(&mut self, rect: Rect) {
        let area = self.place.area;
        let [top, bottom] = [rect.y, rect.bottom()].map(|edge| area.y + edge.min(area.height));
        self.damage = self.damage.union(Rect::between(rect.x, top, rect.right().min(area.width), bottom));
        (self.place.has_presented, self.awaits_shown) = (true, true);
    }
}
