//! Text, in Noto Sans.

use std::borrow::Cow;
use std::sync::LazyLock;

use tiny_skia::{Path, PathBuilder, Point, Transform};
use ttf_parser::{Face, OutlineBuilder};

/// In the font's units.
#[derive(Clone)]
struct Glyph {
    outline: Option<Path>,
    advance: f32,
}

pub(crate) struct Font {
    face: Face<'static>,
    ascii: Vec<Glyph>,
}

pub(crate) static FONT: LazyLock<Font> = LazyLock::new(|| {
    let face = Face::parse(notosans::REGULAR_TTF, 0).expect("the built-in font is valid");
    Font { ascii: ('\0'..='~').map(|character| read_glyph(&face, character)).collect(), face }
});

fn read_glyph(face: &Face<'_>, character: char) -> Glyph {
    let (id, mut pen) = (face.glyph_index(character).unwrap_or_default(), Pen(PathBuilder::new()));
    face.outline_glyph(id, &mut pen);
    Glyph { outline: pen.0.finish(), advance: face.glyph_hor_advance(id).unwrap_or(0).into() }
}

fn glyphs(line: &str) -> impl Iterator<Item = Cow<'static, Glyph>> {
    line.chars().map(|character| match FONT.ascii.get(character as usize) {
        Some(glyph) => Cow::Borrowed(glyph),
        None => Cow::Owned(read_glyph(&FONT.face, character)),
    })
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Align {
    Left,
    Centre,
    Right,
}

pub fn text_width(line: &str, size: f32) -> f32 {
    glyphs(line).map(|glyph| glyph.advance).sum::<f32>() * size / f32::from(FONT.face.units_per_em())
}

/// One line, with an em of `size`. `anchor` is halfway up its capitals, and where `align` says along it. Text with no
/// ink has no path.
pub fn text(line: &str, size: f32, anchor: Point, align: Align) -> Option<Path> {
    let scale = size / f32::from(FONT.face.units_per_em());
    let baseline = anchor.y + f32::from(FONT.face.capital_height().unwrap_or(0)) * scale / 2.0;
    let mut x = match align {
        Align::Left => anchor.x,
        Align::Centre => anchor.x - text_width(line, size) / 2.0,
        Align::Right => anchor.x - text_width(line, size),
    };
    let mut path = PathBuilder::new();
    for glyph in glyphs(line) {
        let place = Transform::from_row(scale, 0.0, 0.0, -scale, x, baseline);
        glyph.outline.clone().and_then(|outline| outline.transform(place)).inspect(|outline| path.push_path(outline));
        x += glyph.advance * scale;
    }
    path.finish()
}

struct Pen(PathBuilder);

impl OutlineBuilder for Pen {
    fn move_to(&mut self, x: f32, y: f32) {
        self.0.move_to(x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.0.line_to(x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.0.quad_to(x1, y1, x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        self.0.cubic_to(x1, y1, x2, y2, x, y);
    }

    fn close(&mut self) {
        self.0.close();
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
    fn letters_beyond_ascii_have_their_own_shapes() {
        let [plain, accented] = ["e", "é"].map(|line| text(line, 20.0, Point::zero(), Align::Left).unwrap().bounds());
        assert!(accented.top() < plain.top() - 2.0);
    }
}
