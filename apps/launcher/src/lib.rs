//! The home screen: an icon for each app, on pages that a swipe turns. It prints `launcher: ready` each time that it
//! has come to the front.

mod grid;
mod wallpaper;

use std::io::{self, Write};

use grid::Grid;
use quoll_app::activity::Activities;
use quoll_app::tiny_skia::{Pixmap, Point};
use quoll_app::{Event, Painter, Window};

const SWIPE_UNITS: f32 = 50.0;

struct Launcher {
    window: Window,
    wallpaper: Pixmap,
    grid: Grid,
    /// The app whose icon the finger came down on and is still on.
    pressed: Option<usize>,
}

pub fn run() -> io::Result<()> {
    let (activities, mut window) = (Activities::connect()?, Window::open()?);
    let mut painter = Painter::new(window.canvas());
    wallpaper::draw(&mut painter);
    let grid = Grid::new(painter.height());
    let mut launcher = Launcher { wallpaper: window.canvas().clone(), window, grid, pressed: None };
    launcher.grid.apps = activities.list()?;
    launcher.turn(0);

    let (mut down_x, mut is_announced) = (0.0, true);
    loop {
        match launcher.window.next_event()? {
            Event::Down(pixel) => {
                let point = launcher.locate(pixel);
                down_x = point.x;
                launcher.press(launcher.grid.app_at(point));
            }
            Event::Move(pixel) => {
                let point = launcher.locate(pixel);
                let under = launcher.grid.app_at(point);
                launcher.press(launcher.pressed.filter(|_| under == launcher.pressed));
            }
            Event::Up(pixel) => match (launcher.locate(pixel).x - down_x, launcher.press(None)) {
                (distance, _) if distance.abs() > SWIPE_UNITS => launcher.turn(if distance < 0.0 { 1 } else { -1 }),
                (_, Some(index)) => {
                    activities
                        .start(&launcher.grid.apps[index].name)
                        .unwrap_or_else(|error| eprintln!("launcher: {error}"));
                }
                (_, None) => {}
            },
            Event::Cancel => drop(launcher.press(None)),
            Event::Resume => {
                (launcher.grid.apps, is_announced) = (activities.list()?, false);
                launcher.turn(0);
            }
            Event::Shown if !std::mem::replace(&mut is_announced, true) => writeln!(io::stdout(), "launcher: ready")?,
            _ => {}
        }
    }
}

impl Launcher {
    fn locate(&mut self, pixel: Point) -> Point {
        Painter::new(self.window.canvas()).to_units(pixel)
    }

    /// Draws the page that is that many further on.
    fn turn(&mut self, pages: isize) {
        self.pressed = None;
        self.grid.turn(pages);
        self.window.canvas().data_mut().copy_from_slice(self.wallpaper.data());
        self.grid.draw(&mut Painter::new(self.window.canvas()));
        self.window.damage_all();
    }

    /// Returns the app that was pressed before.
    fn press(&mut self, app: Option<usize>) -> Option<usize> {
        let before = std::mem::replace(&mut self.pressed, app);
        for index in [before, app].into_iter().flatten().filter(|_| before != app) {
            let mut painter = Painter::new(self.window.canvas());
            let area = painter.restore(&self.wallpaper, self.grid.cell(index));
            self.grid.draw_app(&mut painter, index, app == Some(index));
            area.into_iter().for_each(|area| self.window.damage(area));
        }
        before
    }
}
