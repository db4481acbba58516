//! A window's events as the reports of a Linux input device: a touch screen for one finger, with a keyboard's keys.

use alloc::vec::Vec;

use quoll_protocol::board::Screen;
use quoll_protocol::input::{Event, Kind};
use zerocopy::{Immutable, IntoBytes};

// From Linux's input-event-codes.h.
const EV_SYN: u16 = 0;
const EV_KEY: u16 = 1;
const EV_ABS: u16 = 3;
/// The other types that have codes: relative axes, miscellany, switches, lights, sounds and force feedback.
const UNUSED_TYPES: [u16; 6] = [2, 4, 5, 0x11, 0x12, 0x15];
const ABS_X: u16 = 0;
const ABS_Y: u16 = 1;
const BTN_TOUCH: u16 = 0x14a;
const KEYBOARD: core::ops::Range<u16> = 1..0x100;
const KEY_COUNT: u16 = 0x300;

/// `INPUT_PROP_DIRECT`: a touch is a place on the screen, and moves no pointer.
pub const PROPERTIES: u64 = 1 << 1;

/// An `input_event` without its time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, IntoBytes, Immutable)]
#[repr(C)]
pub struct Field {
    pub kind: u16,
    pub code: u16,
    pub value: i32,
}

const REPORT: Field = Field { kind: EV_SYN, code: 0, value: 0 };
pub const DROPPED: Field = Field { kind: EV_SYN, code: 3, value: 0 };

fn bit_set(members: impl IntoIterator<Item = u16>, size: u16) -> Vec<u64> {
    let mut words = alloc::vec![0; size.div_ceil(64).into()];
    members.into_iter().for_each(|member| words[usize::from(member / 64)] |= 1 << (member % 64));
    words
}

/// The set of codes that events of a type can have. That of type 0 is the set of types.
pub fn codes(kind: u16) -> Option<Vec<u64>> {
    match kind {
        EV_SYN => Some(bit_set([EV_SYN, EV_KEY, EV_ABS], 64)),
        EV_KEY => Some(bit_set(KEYBOARD.chain([BTN_TOUCH]), KEY_COUNT)),
        EV_ABS => Some(bit_set([ABS_X, ABS_Y], 64)),
        _ => UNUSED_TYPES.contains(&kind).then(|| bit_set([], 64)),
    }
}

#[derive(Default)]
pub struct Touchscreen {
    position: [i32; 2],
    /// With `BTN_TOUCH` while the finger is down.
    held: Vec<u16>,
}

impl Touchscreen {
    /// What has changed, then the end of the report. Empty if nothing has.
    pub fn report(&mut self, event: Event) -> Vec<Field> {
        let mut fields = Vec::new();
        if matches!(event.kind, Kind::DOWN | Kind::MOVE | Kind::UP) {
            for (code, value) in [(ABS_X, event.x.into()), (ABS_Y, event.y.into())] {
                if core::mem::replace(&mut self.position[usize::from(code)], value) != value {
                    fields.push(Field { kind: EV_ABS, code, value });
                }
            }
        }
        match event.kind {
            Kind::DOWN | Kind::UP => fields.extend(self.set_key(BTN_TOUCH, event.kind == Kind::DOWN)),
            Kind::KEY_DOWN | Kind::KEY_UP if KEYBOARD.contains(&event.key) => {
                fields.extend(self.set_key(event.key, event.kind == Kind::KEY_DOWN));
            }
            Kind::CANCEL => fields.extend(self.held.drain(..).map(|code| Field { kind: EV_KEY, code, value: 0 })),
            _ => {}
        }
        fields.extend((!fields.is_empty()).then_some(REPORT));
        fields
    }

    /// A down of a key that is held is a repeat.
    fn set_key(&mut self, code: u16, is_down: bool) -> Option<Field> {
        let was_down = self.held.contains(&code);
        self.held.retain(|&held| held != code);
        self.held.extend(is_down.then_some(code));
        (is_down || was_down).then_some(Field { kind: EV_KEY, code, value: i32::from(is_down) << u8::from(was_down) })
    }

    pub fn held_keys(&self) -> Vec<u64> {
        bit_set(self.held.iter().copied(), KEY_COUNT)
    }

    /// `input_absinfo`: the value, the least, the most, and three figures that are 0.
    pub fn axis(&self, code: u16, screen: &Screen) -> [i32; 6] {
        let (value, pixels) = match code {
            ABS_X => (self.position[0], screen.width),
            ABS_Y => (self.position[1], screen.height),
            _ => (0, 1),
        };
        [value, 0, pixels as i32 - 1, 0, 0, 0]
    }
}
