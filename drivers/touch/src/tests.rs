//! Reports as QEMU's devices send them, and the events that they become.

extern crate std;

use std::vec::Vec;

use super::*;

const MAX: i32 = 0x7fff;
const SYN: (u16, u16, i32) = (EV_SYN, SYN_REPORT, 0);

fn axis(pixels: u32) -> Axis {
    Axis { min: 0, max: MAX, pixels }
}

fn decode(fields: &[(u16, u16, i32)]) -> Vec<(Kind, u16, i16, i16)> {
    let mut decoder = Decoder::new(axis(320), axis(480));
    let events = fields.iter().filter_map(|&(kind, code, value)| decoder.decode(Field { kind, code, value }, 0));
    events.map(|event| (event.kind, event.key, event.x, event.y)).collect()
}

#[test]
fn every_pixel_survives_the_trip_through_the_tablet() {
    for pixels in [320, 480, 540, 960] {
        for pixel in 0..pixels {
            let (edge, centre) = (pixel * MAX / pixels, (2 * pixel + 1) * MAX / (2 * pixels));
            assert_eq!([edge, centre].map(|value| i32::from(axis(pixels as u32).pixel(value))), [pixel; 2]);
        }
    }
}

#[test]
fn values_out_of_range_stay_on_the_screen() {
    assert_eq!([i32::MIN, MAX, i32::MAX].map(|value| axis(320).pixel(value)), [0, 319, 319]);
    assert_eq!(Axis { min: 0, max: 0, pixels: 0 }.pixel(5), 0);
}

#[test]
fn a_report_is_one_event_whatever_the_order_of_its_fields() {
    let (press, release) = ((EV_KEY, BTN_LEFT, 1), (EV_KEY, BTN_LEFT, 0));
    let events =
        decode(&[press, (EV_ABS, ABS_X, MAX), SYN, (EV_ABS, ABS_X, 0), (EV_ABS, ABS_Y, MAX), SYN, release, SYN]);
    assert_eq!(events, [(Kind::DOWN, 0, 319, 0), (Kind::MOVE, 0, 0, 479), (Kind::UP, 0, 0, 479)]);
}

#[test]
fn hovering_other_buttons_and_standing_still_make_no_event() {
    let events = decode(&[(EV_ABS, ABS_X, MAX), SYN, (EV_KEY, BTN_LEFT + 1, 1), SYN, (EV_KEY, BTN_TOUCH, 1), SYN, SYN]);
    assert_eq!(events, [(Kind::DOWN, 0, 319, 0)]);
}

#[test]
fn keys_keep_their_codes() {
    let events = decode(&[(EV_KEY, 30, 1), SYN, (EV_KEY, 30, 0), SYN]);
    assert_eq!(events, [(Kind::KEY_DOWN, 30, 0, 0), (Kind::KEY_UP, 30, 0, 0)]);
}
