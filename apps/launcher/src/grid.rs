//! Where the icons lie, in the painter's units, and what they look like.

use std::ops::Range;

use quoll_app::Painter;
use quoll_app::activity::App;
use quoll_app::draw::{Align, gradient, rounded_rect, solid, svg_path, text_width, translucent};
use quoll_app::tiny_skia::{PathBuilder, Point, Rect, Transform};

const COLUMNS: usize = 3;
const CELL_WIDTH: f32 = 98.0;
const CELL_HEIGHT: f32 = 108.0;
const TOP: f32 = 168.0;
const TILE: f32 = 66.0;
const LABEL_SIZE: f32 = 14.0;
const WHITE_RGB: u32 = 0xf8fcf8;

pub struct Grid {
    pub apps: Vec<App>,
    page: usize,
    height: f32,
}

impl Grid {
    pub fn new(height: f32) -> Self {
        Self { apps: Vec::new(), page: 0, height }
    }

    fn page_size(&self) -> usize {
        COLUMNS * (((self.height - TOP - 20.0) / CELL_HEIGHT) as usize).max(1)
    }

    fn pages(&self) -> usize {
        self.apps.len().div_ceil(self.page_size()).max(1)
    }

    /// Goes as far as there are pages.
    pub fn turn(&mut self, pages: isize) {
        self.page = self.page.saturating_add_signed(pages).min(self.pages() - 1);
    }

    fn on_page(&self) -> Range<usize> {
        self.page * self.page_size()..self.apps.len().min((self.page + 1) * self.page_size())
    }

    /// Too few apps to fill a row are centred.
    pub fn cell(&self, index: usize) -> Rect {
        let left = (Painter::WIDTH - self.apps.len().min(COLUMNS) as f32 * CELL_WIDTH) / 2.0;
        let (row, column) = (index % self.page_size() / COLUMNS, index % COLUMNS);
        let cell =
            Rect::from_xywh(left + column as f32 * CELL_WIDTH, TOP + row as f32 * CELL_HEIGHT, CELL_WIDTH, CELL_HEIGHT);
        cell.expect("a cell is not empty")
    }

    pub fn app_at(&self, Point { x, y }: Point) -> Option<usize> {
        let holds = |cell: Rect| (cell.left()..cell.right()).contains(&x) && (cell.top()..cell.bottom()).contains(&y);
        self.on_page().find(|&index| holds(self.cell(index)))
    }

    pub fn draw(&self, painter: &mut Painter<'_>) {
        self.on_page().for_each(|index| self.draw_app(painter, index, false));
        for page in (0..self.pages()).filter(|_| self.pages() > 1) {
            let x = Painter::WIDTH / 2.0 + 14.0 * (page as f32 - (self.pages() - 1) as f32 / 2.0);
            let opacity = if page == self.page { 1.0 } else { 0.35 };
            painter.fill(PathBuilder::from_circle(x, self.height - 14.0, 3.0), &translucent(WHITE_RGB, opacity));
        }
    }

    pub fn draw_app(&self, painter: &mut Painter<'_>, index: usize, is_pressed: bool) {
        let (app, cell) = (&self.apps[index], self.cell(index));
        let mut painter = painter.with(Transform::from_translate(cell.left() + CELL_WIDTH / 2.0, cell.top() + 40.0));
        painter.text(&shortened(&app.label), LABEL_SIZE, (0.0, 49.0), Align::Centre, WHITE_RGB);
        if app.is_running {
            painter.fill(PathBuilder::from_circle(0.0, 63.5, 2.2), &solid(WHITE_RGB));
        }

        let size = if is_pressed { 0.9 } else { 1.0 };
        let mut painter = painter.with(Transform::from_scale(size, size));
        let tile = |drop: f32| rounded_rect(Rect::from_xywh(-TILE / 2.0, drop - TILE / 2.0, TILE, TILE)?, 17.0);
        painter.fill(tile(3.0), &translucent(0, 0.25));
        let lighter = u32::from_be_bytes(app.rgb.to_be_bytes().map(|channel| channel + (u8::MAX - channel) / 4));
        painter.fill(tile(0.0), &gradient((-TILE / 2.0, lighter), (TILE / 4.0, app.rgb)));
        if app.icon.is_empty() {
            let initial: String = app.label.chars().take(1).flat_map(char::to_uppercase).collect();
            painter.text(&initial, 36.0, (0.0, 0.0), Align::Centre, WHITE_RGB);
        }
        let mut painter = painter.with(Transform::from_scale(1.9, 1.9).pre_translate(-12.0, -12.0));
        app.icon.lines().for_each(|outline| painter.fill(svg_path(outline), &solid(WHITE_RGB)));
    }
}

/// As much of the label as fits its cell.
fn shortened(label: &str) -> String {
    let fits = |text: &str| text_width(text, LABEL_SIZE) <= CELL_WIDTH - 6.0;
    let starts = label.char_indices().map(|(end, _)| format!("{}…", label[..end].trim_end()));
    if fits(label) { label.into() } else { starts.take_while(|start| fits(start)).last().unwrap_or_default() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_app_is_on_some_page_and_inside_the_window() {
        let mut grid = Grid { apps: vec![App::default(); 14], ..Grid::new(424.0) };
        let mut found = Vec::new();
        for _ in 0..5 {
            let points = (0..320u16).step_by(20).flat_map(|x| (0..424u16).step_by(20).map(move |y| (x, y)));
            found.extend(points.filter_map(|(x, y)| grid.app_at(Point::from_xy(x.into(), y.into()))));
            grid.turn(1);
        }
        assert!((0..14).all(|index| found.contains(&index) && grid.cell(index).bottom() < 424.0));
    }

    #[test]
    fn a_long_label_is_cut_between_characters() {
        assert_eq!(["Paint", "Überlänge überall"].map(shortened), ["Paint", "Überlänge…"]);
    }
}
