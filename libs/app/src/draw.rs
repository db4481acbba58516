//! The shapes and text that most apps need, as paths for `tiny-skia`.

use svgtypes::{SimplePathSegment, SimplifyingPathParser};
use tiny_skia::{Color, GradientStop, LinearGradient, Paint, Path, PathBuilder, Point, Rect, SpreadMode, Transform};

pub use crate::font::{Align, text, text_width};

/// The opaque colour `0xRRGGBB`.
pub fn colour(rgb: u32) -> Color {
    let [_, red, green, blue] = rgb.to_be_bytes();
    Color::from_rgba8(red, green, blue, u8::MAX)
}

/// A smooth paint of one colour.
pub fn solid(rgb: u32) -> Paint<'static> {
    translucent(rgb, 1.0)
}

pub fn translucent(rgb: u32, opacity: f32) -> Paint<'static> {
    let (mut colour, mut paint) = (colour(rgb), Paint::default());
    colour.set_alpha(opacity);
    paint.set_color(colour);
    paint
}

/// A paint that goes from one colour at one height to another at another.
pub fn gradient((top, top_rgb): (f32, u32), (bottom, bottom_rgb): (f32, u32)) -> Paint<'static> {
    let stops = vec![GradientStop::new(0.0, colour(top_rgb)), GradientStop::new(1.0, colour(bottom_rgb))];
    let [start, end] = [top, bottom].map(|y| Point::from_xy(0.0, y));
    let shader = LinearGradient::new(start, end, stops, SpreadMode::Pad, Transform::identity());
    shader.map_or(solid(top_rgb), |shader| Paint { shader, ..Paint::default() })
}

/// The outline that the `d` of an SVG `<path>` describes. `None` if that is malformed or empty.
pub fn svg_path(data: &str) -> Option<Path> {
    let mut path = PathBuilder::new();
    for segment in SimplifyingPathParser::from(data) {
        match segment.ok()? {
            SimplePathSegment::MoveTo { x, y } => path.move_to(x as f32, y as f32),
            SimplePathSegment::LineTo { x, y } => path.line_to(x as f32, y as f32),
            SimplePathSegment::Quadratic { x1, y1, x, y } => path.quad_to(x1 as f32, y1 as f32, x as f32, y as f32),
            SimplePathSegment::CurveTo { x1, y1, x2, y2, x, y } => {
                path.cubic_to(x1 as f32, y1 as f32, x2 as f32, y2 as f32, x as f32, y as f32);
            }
            SimplePathSegment::ClosePath => path.close(),
        }
    }
    path.finish()
}

pub fn rounded_rect(rect: Rect, radius: f32) -> Option<Path> {
    /// How far from a corner a cubic's control points lie, in radii, for it to follow a quarter circle.
    const CONTROL: f32 = 0.4477;
    let radius = radius.min(rect.width() / 2.0).min(rect.height() / 2.0);
    let (left, top, right, bottom, control) = (rect.left(), rect.top(), rect.right(), rect.bottom(), radius * CONTROL);
    let mut path = PathBuilder::new();
    path.move_to(left, top + radius);
    // Clockwise: each corner, and the direction in which the outline reaches it.
    for (x, y, dx, dy) in [(left, top, 0., -1.), (right, top, 1., 0.), (right, bottom, 0., 1.), (left, bottom, -1., 0.)]
    {
        path.line_to(x - dx * radius, y - dy * radius);
        let (end_x, end_y) = (x - dy * radius, y + dx * radius);
        path.cubic_to(x - dx * control, y - dy * control, x - dy * control, y + dx * control, end_x, end_y);
    }
    path.close();
    path.finish()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_svg_path_may_be_relative_and_must_be_whole() {
        assert_eq!(svg_path("m2 3h10v5z").unwrap().bounds(), Rect::from_ltrb(2.0, 3.0, 12.0, 8.0).unwrap());
        assert_eq!(["", "M2 3h10v", "circle"].map(svg_path), [None, None, None]);
    }

    #[test]
    fn a_rounded_rectangle_stays_in_its_rectangle_whatever_the_radius() {
        let rect = Rect::from_ltrb(10.0, 20.0, 50.0, 30.0).unwrap();
        for radius in [0.0, 3.0, 1000.0] {
            assert_eq!(rounded_rect(rect, radius).unwrap().bounds(), rect);
        }
    }
}
