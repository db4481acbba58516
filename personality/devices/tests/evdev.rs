//! The reports that a window's events become.

use quoll_devices::evdev::Touchscreen;
use quoll_protocol::input::{Event, Kind};

const SYN: (u16, u16, i32) = (0, 0, 0);

fn report(device: &mut Touchscreen, kind: Kind, key: u16, (x, y): (i16, i16)) -> Vec<(u16, u16, i32)> {
    let fields = device.report(Event { key, x, y, ..Event::new(kind, 0) });
    fields.iter().map(|field| (field.kind, field.code, field.value)).collect()
}

#[test]
fn a_stroke_reports_only_what_changes() {
    let device = &mut Touchscreen::default();
    assert_eq!(report(device, Kind::DOWN, 0, (5, 7)), [(3, 0, 5), (3, 1, 7), (1, 330, 1), SYN]);
    assert_eq!(report(device, Kind::MOVE, 0, (5, 9)), [(3, 1, 9), SYN]);
    assert_eq!(report(device, Kind::SHOWN, 0, (0, 0)), []);
    assert_eq!(report(device, Kind::UP, 0, (5, 9)), [(1, 330, 0), SYN]);
}

#[test]
fn a_key_repeats_and_a_cancel_releases_all_that_is_held() {
    let device = &mut Touchscreen::default();
    report(device, Kind::DOWN, 0, (0, 0));
    assert_eq!([1, 2].map(|_| report(device, Kind::KEY_DOWN, 30, (0, 0))[0].2), [1, 2]);
    assert_eq!(report(device, Kind::KEY_DOWN, u16::MAX, (0, 0)), []);
    assert_eq!((device.held_keys()[0], device.held_keys()[5]), (1 << 30, 1 << 10));
    assert_eq!(report(device, Kind::CANCEL, 0, (0, 0)), [(1, 330, 0), (1, 30, 0), SYN]);
    assert_eq!(report(device, Kind::KEY_UP, 30, (0, 0)), []);
}
