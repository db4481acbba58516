//! Drawing in units, of which every screen is 320 wide, so that one layout serves every board.

use tiny_skia::{FillRule, LineCap, LineJoin, Paint, Path, Pixmap, Point, Rect, Stroke, Transform};

use crate::draw::{self, Align, solid};

/// A shape that is `None`, as an empty one is in `tiny-skia`, draws nothing.
pub struct Painter<'a> {
    canvas: &'a mut Pixmap,
    to_pixels: Transform,
}

impl<'a> Painter<'a> {
    pub const WIDTH: f32 = 320.0;

    pub fn new(canvas: &'a mut Pixmap) -> Self {
        let scale = canvas.width() as f32 / Self::WIDTH;
        Self { canvas, to_pixels: Transform::from_scale(scale, scale) }
    }

    /// A painter whose shapes first go through `transform`.
    pub fn with(&mut self, transform: Transform) -> Painter<'_> {
        Painter { canvas: self.canvas, to_pixels: self.to_pixels.pre_concat(transform) }
    }

    fn scale(&self) -> f32 {
        self.canvas.width() as f32 / Self::WIDTH
    }

    pub fn height(&self) -> f32 {
        self.canvas.height() as f32 / self.scale()
    }

    /// Where an event's point is.
    pub fn to_units(&self, pixel: Point) -> Point {
        Point::from_xy(pixel.x / self.scale(), pixel.y / self.scale())
    }

    /// The whole pixels that hold `area`, as `Window::damage` takes them.
    pub fn to_pixels(&self, area: Rect) -> Option<Rect> {
        Some(area.transform(self.to_pixels)?.round_out()?.to_rect())
    }

    pub fn clear(&mut self, rgb: u32) {
        self.canvas.fill(draw::colour(rgb));
    }

    /// Fills whole pixels, so that rectangles which meet leave no seam.
    pub fn fill_rect(&mut self, area: Option<Rect>, paint: &Paint<'_>) {
        if let Some(area) = area.and_then(|area| self.to_pixels(area)) {
            let mut paint = Paint { anti_alias: false, ..paint.clone() };
            paint.shader.transform(self.to_pixels);
            self.canvas.fill_rect(area, &paint, Transform::identity(), None);
        }
    }

    pub fn fill(&mut self, shape: Option<Path>, paint: &Paint<'_>) {
        shape.inspect(|shape| self.canvas.fill_path(shape, paint, FillRule::Winding, self.to_pixels, None));
    }

    /// With round ends and corners.
    pub fn stroke(&mut self, shape: Option<Path>, width: f32, paint: &Paint<'_>) {
        let pen = Stroke { width, line_cap: LineCap::Round, line_join: LineJoin::Round, ..Stroke::default() };
        shape.inspect(|shape| self.canvas.stroke_path(shape, paint, &pen, self.to_pixels, None));
    }

    /// As [`draw::text`] places it.
    pub fn text(&mut self, line: &str, size: f32, (x, y): (f32, f32), align: Align, rgb: u32) {
        self.fill(draw::text(line, size, Point::from_xy(x, y), align), &solid(rgb));
    }

    /// Copies `area` from a picture of the canvas's size, and returns the pixels that it took.
    pub fn restore(&mut self, picture: &Pixmap, area: Rect) -> Option<Rect> {
        let whole = Rect::from_xywh(0.0, 0.0, picture.width() as f32, picture.height() as f32)?;
        let pixels = self.to_pixels(area)?.intersect(&whole)?;
        for y in pixels.top() as usize..pixels.bottom() as usize {
            let start = y * picture.width() as usize;
            let row = start + pixels.left() as usize..start + pixels.right() as usize;
            self.canvas.pixels_mut().get_mut(row.clone())?.copy_from_slice(&picture.pixels()[row]);
        }
        Some(pixels)
    }
}
