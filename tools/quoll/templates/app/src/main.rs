//! Draws a dot wherever the screen is touched.

use quoll_app::draw::{Align, solid};
use quoll_app::tiny_skia::PathBuilder;
use quoll_app::{Event, Painter, Window};

const NAME: &str = env!("CARGO_PKG_NAME");

fn main() -> std::io::Result<()> {
    let mut window = Window::open()?;
    let mut painter = Painter::new(window.canvas());
    painter.clear(0xffffff);
    painter.text("Touch me", 24.0, (160.0, 40.0), Align::Centre, 0x182030);
    loop {
        match window.next_event()? {
            Event::Down(pixel) => {
                let mut painter = Painter::new(window.canvas());
                let at = painter.to_units(pixel);
                painter.fill(PathBuilder::from_circle(at.x, at.y, 20.0), &solid(0x18a868));
                window.damage_all();
            }
            Event::Resume => println!("{NAME}: in front"),
            Event::Shown => println!("{NAME}: shown"),
            _ => {}
        }
    }
}
