//! The sheet between the bars, and the strokes on it. What changes the canvas returns the area that it changed.

use quoll_app::draw::solid;
use quoll_app::tiny_skia::{self, LineCap, PathBuilder, Pixmap, PixmapMut, Point, Rect, Transform};

const PAPER_RGB: u32 = 0xffffff;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Brush {
    pub rgb: u32,
    pub width: f32,
}

#[derive(Debug, PartialEq)]
pub struct Stroke {
    pub brush: Brush,
    pub points: Vec<Point>,
}

pub struct Paper {
    /// Whole rows of the canvas.
    area: Rect,
    strokes: Vec<Stroke>,
    /// The finger is still on the last stroke.
    drawing: bool,
}

impl Paper {
    pub fn new(area: Rect, strokes: Vec<Stroke>) -> Self {
        Self { area, strokes, drawing: false }
    }

    /// All but one that is still being drawn.
    pub fn finished_strokes(&self) -> &[Stroke] {
        &self.strokes[..self.strokes.len() - usize::from(self.drawing)]
    }

    pub fn is_blank(&self) -> bool {
        self.strokes.is_empty()
    }

    pub fn contains(&self, point: Point) -> bool {
        (self.area.top()..self.area.bottom()).contains(&point.y)
    }

    pub fn begin(&mut self, canvas: &mut Pixmap, point: Point, brush: Brush) -> Option<Rect> {
        self.strokes.push(Stroke { brush, points: vec![point] });
        self.drawing = true;
        self.line(canvas, point, point, brush)
    }

    pub fn extend(&mut self, canvas: &mut Pixmap, point: Point) -> Option<Rect> {
        let stroke = self.strokes.last_mut().filter(|_| self.drawing)?;
        let (from, brush) = (*stroke.points.last()?, stroke.brush);
        stroke.points.push(point);
        self.line(canvas, from, point, brush)
    }

    /// `None` if no stroke was being drawn.
    pub fn finish(&mut self, canvas: &mut Pixmap, point: Point) -> Option<Rect> {
        let area = self.extend(canvas, point);
        self.drawing = false;
        area
    }

    /// Ends the stroke where it is.
    pub fn lift(&mut self) {
        self.drawing = false;
    }

    pub fn undo(&mut self, canvas: &mut Pixmap) -> Option<Rect> {
        self.strokes.pop()?;
        self.redraw(canvas)
    }

    pub fn clear(&mut self, canvas: &mut Pixmap) -> Option<Rect> {
        self.strokes.clear();
        self.redraw(canvas)
    }

    pub fn redraw(&mut self, canvas: &mut Pixmap) -> Option<Rect> {
        self.drawing = false;
        canvas.fill_rect(self.area, &solid(PAPER_RGB), Transform::identity(), None);
        for Stroke { brush, points } in &self.strokes {
            for (&from, &to) in points.iter().take(1).chain(points).zip(points) {
                self.line(canvas, from, to, *brush);
            }
        }
        Some(self.area)
    }

    fn line(&self, canvas: &mut Pixmap, from: Point, to: Point, brush: Brush) -> Option<Rect> {
        let mut path = PathBuilder::new();
        path.move_to(from.x, from.y);
        path.line_to(to.x, to.y);
        let path = path.finish()?;

        // Drawing on the paper's rows alone keeps the ink off the bars.
        let (width, top) = (canvas.width(), self.area.top());
        let rows = &mut canvas.data_mut()[top as usize * width as usize * tiny_skia::BYTES_PER_PIXEL..];
        let mut sheet = PixmapMut::from_bytes(rows, width, self.area.height() as u32)?;
        let pen = tiny_skia::Stroke { width: brush.width, line_cap: LineCap::Round, ..Default::default() };
        sheet.stroke_path(&path, &solid(brush.rgb), &pen, Transform::from_translate(0.0, -top), None);
        path.bounds().outset(brush.width / 2.0, brush.width / 2.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const RED: Brush = Brush { rgb: 0xff0000, width: 6.0 };

    fn blank() -> (Paper, Pixmap) {
        let mut paper = Paper::new(Rect::from_ltrb(0.0, 10.0, 100.0, 90.0).unwrap(), Vec::new());
        let mut canvas = Pixmap::new(100, 100).unwrap();
        paper.redraw(&mut canvas);
        (paper, canvas)
    }

    fn rgb(canvas: &Pixmap, x: u32, y: u32) -> u32 {
        let pixel = canvas.pixel(x, y).unwrap();
        u32::from_be_bytes([0, pixel.red(), pixel.green(), pixel.blue()])
    }

    #[test]
    fn a_stroke_joins_its_points_and_stays_on_the_paper() {
        let (mut paper, mut canvas) = blank();
        paper.begin(&mut canvas, Point::from_xy(50.0, 20.0), RED);
        assert_eq!(rgb(&canvas, 50, 20), RED.rgb, "a touch leaves a dot");
        assert!(paper.finish(&mut canvas, Point::from_xy(50.0, 99.0)).is_some());
        assert_eq!([(50, 60), (70, 60), (50, 95)].map(|(x, y)| rgb(&canvas, x, y)), [RED.rgb, PAPER_RGB, 0]);
        assert!(paper.finish(&mut canvas, Point::from_xy(10.0, 50.0)).is_none(), "the stroke is over");
    }

    #[test]
    fn undo_brings_back_the_picture_before_the_last_stroke() {
        let (mut paper, mut canvas) = blank();
        paper.begin(&mut canvas, Point::from_xy(10.0, 20.0), RED);
        paper.finish(&mut canvas, Point::from_xy(80.0, 70.0));
        let before = canvas.clone();
        paper.begin(&mut canvas, Point::from_xy(80.0, 20.0), Brush { rgb: 0, ..RED });
        paper.finish(&mut canvas, Point::from_xy(10.0, 70.0));
        assert!(canvas != before);
        paper.undo(&mut canvas);
        assert!(canvas == before);
    }
}
