//! The shapes and text that most apps need, as paths for `tiny-skia`.

use tiny_skia::{Paint, Path, PathBuilder, Point, Rect, Transform};
use ttf_parser::{Face, OutlineBuilder};

/// A smooth, opaque paint of the colour `0xRRGGBB`.
pub fn solid(rgb: u32) -> Paint<'static> {
    let [_, red, green, blue] = rgb.to_be_bytes();
    let mut paint = Paint::default();
    paint.set_color_rgba8(red, green, blue, u8::MAX);
    paint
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Align {
    Left,
    Centre,
    Right,
}

/// One line in Noto Sans, with an em of `size`. `anchor` is halfway up its capitals, and where `align` says along it.
/// Text with no ink has no path.
pub fn text(line: &str, size: f32, anchor: Point, align: Align) -> Option<Path> {
    let face = Face::parse(notosans::REGULAR_TTF, 0).expect("the built-in font is valid");
    let mut pen = Pen { path: PathBuilder::new(), x: 0.0 };
    for character in line.chars() {
        let glyph = face.glyph_index(character).unwrap_or_default();
        face.outline_glyph(glyph, &mut pen);
        pen.x += f32::from(face.glyph_hor_advance(glyph).unwrap_or(0));
    }
    let scale = size / f32::from(face.units_per_em());
    let left = match align {
        Align::Left => anchor.x,
        Align::Centre => anchor.x - pen.x * scale / 2.0,
        Align::Right => anchor.x - pen.x * scale,
    };
    let baseline = anchor.y + f32::from(face.capital_height().unwrap_or(0)) * scale / 2.0;
    pen.path.finish()?.transform(Transform::from_row(scale, 0.0, 0.0, -scale, left, baseline))
}

/// Collects outlines in the font's units, each `x` further along the line.
struct Pen {
    path: PathBuilder,
    x: f32,
}

impl OutlineBuilder for Pen {
    fn move_to(&mut self, x: f32, y: f32) {
        self.path.move_to(self.x + x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.path.line_to(self.x + x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.path.quad_to(self.x + x1, y1, self.x + x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        self.path.cubic_to(self.x + x1, y1, self.x + x2, y2, self.x + x, y);
    }

    fn close(&mut self) {
        self.path.close();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_lies_where_its_anchor_says() {
        let bounds = |align| text("HHH", 20.0, Point::from_xy(100.0, 50.0), align).unwrap().bounds();
        let centred = bounds(Align::Centre);
        assert!((centred.left() + centred.right() - 200.0).abs() < 1.0);
        assert!((centred.top() + centred.bottom() - 100.0).abs() < 1.0);
        assert!(bounds(Align::Left).left() >= 100.0 && bounds(Align::Right).right() <= 100.0);
        assert!(text(" ", 20.0, Point::zero(), Align::Left).is_none());
    }

    #[test]
    fn a_rounded_rectangle_stays_in_its_rectangle_whatever_the_radius() {
        let rect = Rect::from_ltrb(10.0, 20.0, 50.0, 30.0).unwrap();
        for radius in [0.0, 3.0, 1000.0] {
            assert_eq!(rounded_rect(rect, radius).unwrap().bounds(), rect);
        }
    }
}
