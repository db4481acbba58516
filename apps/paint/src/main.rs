//! Paint: draws the strokes that it gets. It prints `paint: ready` once it shows, and `paint: stroke` for each finished
//! stroke once that is on the screen.

mod bars;
mod paper;

use std::io::{self, Write};
use std::process::ExitCode;

use bars::{Bars, Button};
use paper::Paper;
use quoll_app::{Event, Window};

fn main() -> ExitCode {
    let Err(error) = run();
    eprintln!("paint: {error}");
    ExitCode::FAILURE
}

fn run() -> io::Result<std::convert::Infallible> {
    let mut window = Window::open()?;
    let mut bars = Bars::new(window.canvas());
    let mut paper = Paper::new(bars.paper_area());
    paper.redraw(window.canvas());
    bars.draw(window.canvas(), !paper.is_blank());

    let mut news = vec!["ready"];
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
            Event::Up(point) => paper.finish(window.canvas(), point).inspect(|_| news.push("stroke")),
            Event::Cancel => {
                paper.lift();
                None
            }
            Event::Shown => {
                news.drain(..).try_for_each(|line| writeln!(io::stdout(), "paint: {line}"))?;
                None
            }
            _ => None,
        };
        if let Some(area) = damage {
            window.damage(area);
        }
        if bars_changed || paper.is_blank() != was_blank {
            bars.draw(window.canvas(), !paper.is_blank());
            window.damage_all();
        }
    }
}
