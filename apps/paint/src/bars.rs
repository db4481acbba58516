//! The title bar and the palette. They are laid out in units of which every screen is 320 wide.

use quoll_app::draw::{Align, rounded_rect, solid, text};
use quoll_app::tiny_skia::{FillRule, Path, PathBuilder, Pixmap, Point, Rect, Transform};

use crate::paper::Brush;

const WIDTH: f32 = 320.0;
const TITLE_HEIGHT: f32 = 40.0;
const PALETTE_HEIGHT: f32 = 44.0;
const BUTTON_WIDTH: f32 = 62.0;
const MARGIN: f32 = 6.0;

const BAR_RGB: u32 = 0x182030;
const BUTTON_RGB: u32 = 0x303c58;
const TEXT_RGB: u32 = 0xf8fcf8;
const DIM_RGB: u32 = 0x788498;

const COLOURS: [u32; 6] = [0x2870f0, 0x18a868, 0xf8b418, 0xf04848, 0x9858e0, 0x404858];
const BRUSH_WIDTHS: [f32; 3] = [3.0, 7.0, 14.0];
const CELL_WIDTH: f32 = (WIDTH - 2.0 * MARGIN) / (COLOURS.len() + BRUSH_WIDTHS.len()) as f32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Button {
    Undo,
    Clear,
    Colour(usize),
    BrushWidth(usize),
}

pub struct Bars {
    /// Pixels to a unit.
    scale: f32,
    height: f32,
    colour: usize,
    brush_width: usize,
}

impl Bars {
    pub fn new(canvas: &Pixmap) -> Self {
        let scale = canvas.width() as f32 / WIDTH;
        Self { scale, height: canvas.height() as f32 / scale, colour: 0, brush_width: 1 }
    }

    /// The rows between the bars, in pixels.
    pub fn paper_area(&self) -> Rect {
        let [top, bottom] = [TITLE_HEIGHT, self.height - PALETTE_HEIGHT].map(|edge| (edge * self.scale).round());
        Rect::from_ltrb(0.0, top, WIDTH * self.scale, bottom).expect("the screen is taller than the bars")
    }

    pub fn brush(&self) -> Brush {
        Brush { rgb: COLOURS[self.colour], width: BRUSH_WIDTHS[self.brush_width] * self.scale }
    }

    /// The button at that pixel. One of the palette's is selected.
    pub fn press(&mut self, point: Point) -> Option<Button> {
        let (x, y) = (point.x / self.scale, point.y / self.scale);
        let inside = |area: &Rect| (area.left()..area.right()).contains(&x) && (area.top()..area.bottom()).contains(&y);
        let (button, _) = self.buttons().find(|(_, area)| inside(area))?;
        match button {
            Button::Colour(index) => self.colour = index,
            Button::BrushWidth(index) => self.brush_width = index,
            Button::Undo | Button::Clear => {}
        }
        Some(button)
    }

    fn buttons(&self) -> impl Iterator<Item = (Button, Rect)> + use<> {
        let title = [(Button::Undo, 2.0), (Button::Clear, 1.0)].map(|(button, from_right)| {
            (button, Rect::from_xywh(WIDTH - MARGIN - from_right * BUTTON_WIDTH, 0.0, BUTTON_WIDTH, TITLE_HEIGHT))
        });
        let top = self.height - PALETTE_HEIGHT;
        let cells =
            (0..).map(move |at| Rect::from_xywh(MARGIN + at as f32 * CELL_WIDTH, top, CELL_WIDTH, PALETTE_HEIGHT));
        let palette = (0..COLOURS.len()).map(Button::Colour).chain((0..BRUSH_WIDTHS.len()).map(Button::BrushWidth));
        title.into_iter().chain(palette.zip(cells)).filter_map(|(button, area)| Some((button, area?)))
    }

    pub fn draw(&self, canvas: &mut Pixmap, can_undo: bool) {
        let paper = self.paper_area();
        for (top, bottom) in [(0.0, paper.top()), (paper.bottom(), canvas.height() as f32)] {
            if let Some(bar) = Rect::from_ltrb(0.0, top, paper.right(), bottom) {
                canvas.fill_rect(bar, &solid(BAR_RGB), Transform::identity(), None);
            }
        }

        let to_pixels = Transform::from_scale(self.scale, self.scale);
        let mut fill = |path: Option<Path>, rgb| {
            path.inspect(|path| canvas.fill_path(path, &solid(rgb), FillRule::Winding, to_pixels, None));
        };
        fill(text("Paint", 19.0, Point::from_xy(13.0, TITLE_HEIGHT / 2.0), Align::Left), TEXT_RGB);
        for (button, area) in self.buttons() {
            let centre = Point::from_xy(area.left() + area.width() / 2.0, area.top() + area.height() / 2.0);
            let disc = |radius| PathBuilder::from_circle(centre.x, centre.y, radius);
            match button {
                Button::Undo | Button::Clear => {
                    let label = if button == Button::Undo { "Undo" } else { "Clear" };
                    fill(area.inset(3.0, 7.0).and_then(|face| rounded_rect(face, 13.0)), BUTTON_RGB);
                    fill(text(label, 13.0, centre, Align::Centre), if can_undo { TEXT_RGB } else { DIM_RGB });
                }
                Button::Colour(index) => {
                    if index == self.colour {
                        fill(disc(15.0), TEXT_RGB);
                        fill(disc(13.0), BAR_RGB);
                    }
                    fill(disc(11.0), COLOURS[index]);
                }
                Button::BrushWidth(index) => {
                    let selected = index == self.brush_width;
                    if selected {
                        fill(disc(14.0), BUTTON_RGB);
                    }
                    fill(disc(BRUSH_WIDTHS[index] / 2.0 + 0.5), if selected { TEXT_RGB } else { DIM_RGB });
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_swatch_gives_the_colour_that_it_shows_on_both_boards() {
        for (width, height) in [(320, 480), (540, 960)] {
            let mut canvas = Pixmap::new(width, height).unwrap();
            let mut bars = Bars::new(&canvas);
            bars.draw(&mut canvas, false);
            let (x, y) = (width * 39 / 100, height - width * 7 / 100);
            assert_eq!(bars.press(Point::from_xy(x as f32, y as f32)), Some(Button::Colour(3)));
            let pixel = canvas.pixel(x, y).unwrap();
            assert_eq!(bars.brush().rgb.to_be_bytes(), [0, pixel.red(), pixel.green(), pixel.blue()]);
            assert_eq!(bars.press(Point::from_xy(20.0, 20.0)), None, "the title is no button");
        }
    }
}
