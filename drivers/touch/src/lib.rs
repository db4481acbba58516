//! Makes whole events, in screen pixels, of the evdev reports that virtio's input devices send a field at a time.

#![no_std]

use quoll_protocol::input::{Event, Kind};
use zerocopy::FromBytes;

// From Linux's input-event-codes.h.
const EV_SYN: u16 = 0;
const EV_KEY: u16 = 1;
const EV_ABS: u16 = 3;
const SYN_REPORT: u16 = 0;
pub const ABS_X: u16 = 0;
pub const ABS_Y: u16 = 1;
const BTN_LEFT: u16 = 0x110;
const BTN_TOUCH: u16 = 0x14a;
const BUTTONS: core::ops::Range<u16> = 0x100..0x160;

/// `struct virtio_input_event`
#[derive(Clone, Copy, Debug, FromBytes)]
#[repr(C)]
pub struct Field {
    pub kind: u16,
    pub code: u16,
    pub value: i32,
}

/// A device's range of values, spread over a side of the screen.
#[derive(Clone, Copy, Debug)]
pub struct Axis {
    pub min: i32,
    pub max: i32,
    pub pixels: u32,
}

impl Axis {
    /// QEMU rounds down when it makes a value of a pixel, so the value's upper end is what lies in that pixel.
    fn pixel(&self, value: i32) -> i16 {
        let span = (i64::from(self.max) - i64::from(self.min)).max(1);
        let pixels = i64::from(self.pixels.max(1));
        ((i64::from(value) - i64::from(self.min) + 1) * pixels / span).clamp(0, pixels - 1) as i16
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
struct Finger {
    x: i16,
    y: i16,
    down: bool,
}

pub struct Decoder {
    axes: [Axis; 2],
    now: Finger,
    reported: Finger,
}

impl Decoder {
    pub fn new(x: Axis, y: Axis) -> Self {
        Self { axes: [x, y], now: Finger::default(), reported: Finger::default() }
    }

    /// Returns the event that this field completes. A pointer that moves with no button held makes none.
    pub fn decode(&mut self, field: Field, time_ticks: u64) -> Option<Event> {
        match (field.kind, field.code) {
            (EV_ABS, ABS_X) => self.now.x = self.axes[0].pixel(field.value),
            (EV_ABS, ABS_Y) => self.now.y = self.axes[1].pixel(field.value),
            (EV_KEY, BTN_LEFT | BTN_TOUCH) => self.now.down = field.value != 0,
            (EV_KEY, key) if !BUTTONS.contains(&key) => {
                let kind = if field.value == 0 { Kind::KEY_UP } else { Kind::KEY_DOWN };
                return Some(Event { key, ..Event::new(kind, time_ticks) });
            }
            (EV_SYN, SYN_REPORT) => {
                let before = core::mem::replace(&mut self.reported, self.now);
                let kind = match (before.down, self.now.down) {
                    (false, true) => Kind::DOWN,
                    (true, true) if before != self.now => Kind::MOVE,
                    (true, false) => Kind::UP,
                    _ => return None,
                };
                return Some(Event { x: self.now.x, y: self.now.y, ..Event::new(kind, time_ticks) });
            }
            _ => {}
        }
        None
    }
}

#[cfg(test)]
mod tests;
