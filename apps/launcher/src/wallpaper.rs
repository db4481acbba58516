//! Dusk over hills.

use quoll_app::Painter;
use quoll_app::draw::{Align, gradient, solid, svg_path, translucent};
use quoll_app::tiny_skia::{PathBuilder, Rect, Transform};

/// Each one's x, y and radius.
const STARS: [(f32, f32, f32); 12] = [
    (22.0, 24.0, 1.2),
    (64.0, 52.0, 0.8),
    (38.0, 96.0, 1.5),
    (104.0, 18.0, 0.9),
    (170.0, 26.0, 0.7),
    (226.0, 16.0, 1.3),
    (258.0, 58.0, 0.8),
    (296.0, 30.0, 1.6),
    (288.0, 98.0, 1.0),
    (18.0, 152.0, 0.8),
    (250.0, 150.0, 0.7),
    (304.0, 168.0, 0.9),
];

/// From the farthest, with y measured from the bottom of the window.
const HILLS: [(&str, u32); 3] = [
    ("M0-70Q50-104 110-74T220-66 320-92V0H0z", 0x804880),
    ("M0-40Q70-76 150-48T320-56V0H0z", 0x503068),
    ("M0-30Q80-8 170-26T320-18V0H0z", 0x281c48),
];

pub fn draw(painter: &mut Painter<'_>) {
    let (height, middle) = (painter.height(), painter.height() * 0.58);
    for (top, bottom) in [((0.0, 0x101838), (middle, 0x603888)), ((middle, 0x603888), (height - 50.0, 0xf89078))] {
        painter.fill_rect(Rect::from_ltrb(0.0, top.0, Painter::WIDTH, bottom.0 + 50.0), &gradient(top, bottom));
    }
    for (x, y, radius) in STARS {
        painter.fill(PathBuilder::from_circle(x, y, radius), &translucent(0xf8fcf8, 0.75));
    }
    painter.text("Quoll", 50.0, (160.0, 78.0), Align::Centre, 0xf8fcf8);
    painter.text("Linux programs on seL4", 14.0, (160.0, 123.0), Align::Centre, 0xc8c0e8);

    let mut painter = painter.with(Transform::from_translate(0.0, height));
    painter.fill(PathBuilder::from_circle(214.0, -72.0, 36.0), &translucent(0xf8d8a0, 0.22));
    painter.fill(PathBuilder::from_circle(214.0, -72.0, 26.0), &solid(0xf8d8a0));
    HILLS.into_iter().for_each(|(outline, rgb)| painter.fill(svg_path(outline), &solid(rgb)));
}
