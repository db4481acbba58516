//! What the game looks like.

use quoll_app::Painter;
use quoll_app::draw::{Align, gradient, rounded_rect, solid, svg_path, translucent};
use quoll_app::tiny_skia::{Path, PathBuilder, Rect, Transform};

use crate::flight::{Dice, Flight, GROUND_STEP};

const WIDTH: f32 = Painter::WIDTH;
const TEXT_RGB: u32 = 0xf8fcf8;
const DIM_RGB: u32 = 0x98a4c8;
pub const GOOD_RGB: u32 = 0x58e0a0;
pub const BAD_RGB: u32 = 0xf86858;
pub const GOLD_RGB: u32 = 0xf0b840;
const FLAME_RGB: u32 = 0xf88820;
const HULL_RGB: u32 = 0xe0e4f0;
/// The ship, its flame and its wreck stay this near to its centre.
const SHIP_REACH: f32 = 48.0;

/// What lies below a line of heights that are `step` apart.
fn land(heights: impl Iterator<Item = f32>, step: f32, bottom: f32) -> Option<Path> {
    let mut path = PathBuilder::new();
    path.move_to(-4.0, bottom + 4.0);
    heights.zip(0u8..).for_each(|(y, index)| path.line_to(f32::from(index) * step, y));
    path.line_to(WIDTH + 4.0, bottom + 4.0);
    path.finish()
}

/// All that stays still during a flight.
pub fn scenery(painter: &mut Painter<'_>, flight: &Flight) {
    let (height, ground, mut dice) = (painter.height(), &flight.ground, Dice(flight.level));
    painter.fill_rect(Rect::from_xywh(0.0, 0.0, WIDTH, height), &gradient((0.0, 0x080818), (height, 0x303070)));
    for _ in 0..70 {
        let star =
            PathBuilder::from_circle(dice.roll() * WIDTH, 46.0 + dice.roll() * height * 0.7, 0.5 + dice.roll() * 0.7);
        painter.fill(star, &translucent(TEXT_RGB, 0.35 + 0.65 * dice.roll()));
    }
    earth(&mut painter.with(Transform::from_translate(256.0, 104.0)));

    let ridge = (0..=16).map(|_| height - 96.0 - 40.0 * dice.roll());
    painter.fill(land(ridge, 20.0, height), &gradient((height - 140.0, 0x484880), (height - 50.0, 0x282850)));
    let surface = land(ground.heights.iter().copied(), GROUND_STEP, height);
    painter.fill(surface, &gradient((height - 105.0, 0xc0c4d8), (height, 0x585c80)));
    for index in 0..7u8 {
        let (x, radius) = (f32::from(index) * 46.0 + 8.0 + 24.0 * dice.roll(), 5.0 + 7.0 * dice.roll());
        let y = ground.height_at(x) + 20.0 + (height - ground.height_at(x) - 28.0) * dice.roll();
        for (drop, paint) in [(1.2, translucent(TEXT_RGB, 0.22)), (0.0, translucent(0x383c60, 0.6))] {
            let crater = Rect::from_xywh(x - radius, y + drop, 2.0 * radius, 0.7 * radius);
            painter.fill(crater.and_then(PathBuilder::from_oval), &paint);
        }
    }

    let (left, right) = (*ground.pad.start(), *ground.pad.end());
    let top = ground.height_at(left);
    painter.fill(Rect::from_ltrb(left, top, right, top + 5.0).and_then(|pad| rounded_rect(pad, 2.0)), &solid(GOOD_RGB));
    for x in [left + 2.0, right - 2.0] {
        painter.fill(PathBuilder::from_circle(x, top - 3.0, 6.0), &translucent(GOOD_RGB, 0.25));
        painter.fill(PathBuilder::from_circle(x, top - 3.0, 2.0), &solid(TEXT_RGB));
    }
    for (label, x, align) in
        [("FUEL", 14.0, Align::Left), ("SPEED", 160.0, Align::Centre), ("LEVEL", 306.0, Align::Right)]
    {
        painter.text(label, 9.5, (x, 13.0), align, DIM_RGB);
    }
    painter.text(&flight.level.to_string(), 16.0, (306.0, 30.0), Align::Right, TEXT_RGB);
}

fn earth(painter: &mut Painter<'_>) {
    painter.fill(PathBuilder::from_circle(0.0, 0.0, 27.0), &translucent(0x60a0f8, 0.16));
    painter.fill(PathBuilder::from_circle(0.0, 0.0, 23.0), &gradient((-23.0, 0x58a8f8), (23.0, 0x2860d0)));
    let continents = "M-16-11q6-9 13-7t0 7q-5 1-3 6t-4 4-6-10z\
        M-9 3q7-2 9 3t-3 13q-3-4-3-8t-3-8zM7-12q8-1 11 7t-4 12q-3-6-6-8t-1-11z";
    painter.fill(svg_path(continents), &solid(0x68c888));
    painter.fill(svg_path("M12-19.9A23.2 23.2 0 0 1-12 19.9 29 29 0 0 0 12-19.9z"), &translucent(0x081028, 0.6));
}

pub fn gauges_area() -> Rect {
    Rect::from_xywh(10.0, 20.0, 200.0, 22.0).expect("it is not empty")
}

pub fn gauges(painter: &mut Painter<'_>, flight: &Flight) {
    let bar = |part: f32| rounded_rect(Rect::from_xywh(14.0, 26.0, 76.0 * part, 8.0)?, 4.0);
    painter.fill(bar(1.0), &solid(0x303858));
    painter.fill(bar(flight.fuel), &solid(if flight.fuel > 0.2 { GOLD_RGB } else { BAD_RGB }));
    let rgb = if flight.is_slow_enough() { GOOD_RGB } else { BAD_RGB };
    painter.text(&format!("{:.1} m/s", flight.speed() / 10.0), 16.0, (160.0, 30.0), Align::Centre, rgb);
}

pub fn ship_area(flight: &Flight) -> Rect {
    let (x, y) = (flight.position.x - SHIP_REACH, flight.position.y - SHIP_REACH);
    Rect::from_xywh(x, y, 2.0 * SHIP_REACH, 2.0 * SHIP_REACH).expect("it is not empty")
}

pub fn ship(painter: &mut Painter<'_>, flight: &Flight, is_wrecked: bool) {
    let place = Transform::from_translate(flight.position.x, flight.position.y);
    if is_wrecked {
        let mut painter = painter.with(place.pre_translate(0.0, 8.0));
        let blast = "M-24 8l8-9-12-9 15 1-4-16 12 10 5-19 6 18 13-11-4 17 14-1-11 10 7 9z";
        painter.fill(svg_path(blast), &solid(FLAME_RGB));
        painter.with(Transform::from_row(0.6, 0.0, 0.0, 0.6, 0.0, 3.0)).fill(svg_path(blast), &solid(0xf8e888));
        return painter.fill(svg_path("M-33-22l7-4 2 6-5 3zM24-28l7 3-3 6-5-3zM-11-33l5-2v6z"), &solid(HULL_RGB));
    }
    let mut painter = painter.with(place.pre_rotate(flight.lean.to_degrees()));
    if flight.is_burning {
        let length = 27.0 + 4.0 * (flight.seconds * 47.0).sin();
        for (half, length, rgb) in [(5.0, length, FLAME_RGB), (2.5, length * 0.55, 0xf8f0b0)] {
            let flame = format!("M-{half} 13q-2 8 {half} {length}Q{} 21 {half} 13z", half + 2.0);
            painter.fill(svg_path(&flame), &solid(rgb));
        }
    }
    painter.stroke(svg_path("M-9 3L-14 15M9 3L14 15M-17 15h6M11 15h6M4-14l3-5"), 1.7, &solid(HULL_RGB));
    painter.fill(svg_path("M-3 8h6l2 5h-10z"), &solid(0x8088a8));
    painter.fill(svg_path("M-11-1h22v7l-3 3h-16l-3-3z"), &solid(GOLD_RGB));
    painter.fill(svg_path("M4-1h7v7l-3 3h-4z"), &solid(0xc88c28));
    painter.fill(svg_path("M-7-1l-3-4v-5l5-5h10l5 5v5l-3 4z"), &solid(HULL_RGB));
    painter.fill(PathBuilder::from_circle(0.0, -8.0, 3.6), &solid(0x2858b0));
}

/// A message in the middle of the sky.
pub fn card(painter: &mut Painter<'_>, title: &str, rgb: u32, [first, second]: [&str; 2]) {
    let top = painter.height() * 0.37;
    let outline = Rect::from_xywh(30.0, top, 260.0, 108.0).and_then(|card| rounded_rect(card, 16.0));
    painter.fill(outline.clone(), &translucent(0x080c20, 0.85));
    painter.stroke(outline, 1.0, &solid(0x485088));
    painter.text(title, 26.0, (160.0, top + 30.0), Align::Centre, rgb);
    painter.text(first, 13.0, (160.0, top + 64.0), Align::Centre, TEXT_RGB);
    painter.text(second, 13.0, (160.0, top + 85.0), Align::Centre, DIM_RGB);
}
