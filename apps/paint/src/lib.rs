//! Paint: draws the strokes that it gets. It prints `paint: ready` each time that it has come to the front, and
//! `paint: stroke` for each finished stroke once that is on the screen. The drawing is kept in its home.

mod bars;
mod drawing;
mod paper;

use std::io::{self, Write};

use bars::{Bars, Button};
use drawing::Drawing;
use paper::Paper;
use quoll_app::{Event, Window};

pub fn run() -> io::Result<()> {
    let mut window = Window::open()?;
    let mut bars = Bars::new(window.canvas());
    let complain = |error: &io::Error| eprintln!("paint: the drawing is not kept: {error}");
    let (mut drawing, strokes) =
        Drawing::open(&std::env::home_dir().unwrap_or_default().join("drawing")).inspect_err(complain).ok().unzip();
    let mut paper = Paper::new(bars.paper_area(), strokes.unwrap_or_default());
    paper.redraw(window.canvas());
    bars.draw(window.canvas(), !paper.is_blank());

    let mut unshown_strokes = 0;
    loop {
        let was_blank = paper.is_blank();
        let mut bars_changed = false;
        let damage = match window.next_event()? {
            Event::Down(point) if paper.contains(point) => paper.begin(window.canvas(), point, bars.brush()),
            Event::Down(point) => match bars.press(point) {
                Some(Button::Undo) => paper.undo(window.canvas()),
                Some(Button::Clear) => paper.clear(window.canvas()),
                button => {
                    bars_changed = button.is_some();
                    None
                }
            },
            Event::Move(point) => paper.extend(window.canvas(), point),
            Event::Up(point) => paper.finish(window.canvas(), point).inspect(|_| unshown_strokes += 1),
            Event::Cancel => {
                paper.lift();
                None
            }
            Event::Shown => {
                (0..std::mem::take(&mut unshown_strokes)).try_for_each(|_| writeln!(io::stdout(), "paint: stroke"))?;
                None
            }
            Event::Resume => writeln!(io::stdout(), "paint: ready").map(|()| None)?,
            _ => None,
        };
        if let Some(area) = damage {
            window.damage(area);
        }
        if bars_changed || paper.is_blank() != was_blank {
            bars.draw(window.canvas(), !paper.is_blank());
            window.damage_all();
        }
        drawing.take_if(|drawing| drawing.follow(paper.finished_strokes()).inspect_err(complain).is_err());
    }
}
