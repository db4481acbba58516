//! Lander: set the ship down softly on the green pad. Hold the screen to fire the engine; the ship leans towards the
//! finger.
//!
//! Whenever the screen has come to show something new, it prints `lander:` and one of `ready`, `engine on`,
//! `engine off`, `paused`, `landed` and `crashed`.

mod art;
mod flight;

use std::io::{self, Write};
use std::time::Instant;

use flight::{Ending, Flight};
use quoll_app::tiny_skia::Pixmap;
use quoll_app::{Event, Painter, Window};

/// On a machine that cannot draw frames this often, the game slows down.
const MAX_STEP_SECONDS: f32 = 0.05;
const GAUGE_SECONDS: f32 = 0.12;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Ready,
    Flying,
    Paused,
    Over(Ending),
}

pub struct Game {
    window: Window,
    scenery: Pixmap,
    flight: Flight,
    phase: Phase,
    finger_x: Option<f32>,
    last_step: Instant,
    reported: &'static str,
}

pub fn run() -> io::Result<()> {
    let mut game = Game::open()?;
    loop {
        game.take_turn()?;
    }
}

impl Game {
    pub fn open() -> io::Result<Self> {
        let mut window = Window::open()?;
        let (scenery, flight) = (window.new_picture(), Flight::new(1, Painter::new(window.canvas()).height()));
        let (phase, last_step) = (Phase::Ready, Instant::now());
        let mut game = Self { window, scenery, flight, phase, finger_x: None, last_step, reported: "" };
        game.prepare(1, phase).map(|()| game)
    }

    /// Waits for the window's next event, handles it and returns it.
    pub fn take_turn(&mut self) -> io::Result<Event> {
        let event = self.window.next_event()?;
        self.handle(event).map(|()| event)
    }

    pub fn handle(&mut self, event: Event) -> io::Result<()> {
        match (event, self.phase) {
            (Event::Down(point), phase) => {
                self.finger_x = Some(Painter::new(self.window.canvas()).to_units(point).x);
                match phase {
                    Phase::Flying => {}
                    Phase::Ready | Phase::Paused => self.enter(Phase::Flying)?,
                    Phase::Over(Ending::Landed) => self.prepare(self.flight.level + 1, Phase::Flying)?,
                    Phase::Over(_) => self.prepare(self.flight.level, Phase::Flying)?,
                }
            }
            (Event::Move(point), _) => self.finger_x = Some(Painter::new(self.window.canvas()).to_units(point).x),
            (Event::Up(_) | Event::Cancel, _) => self.finger_x = None,
            (Event::Pause | Event::Back, Phase::Flying) => self.enter(Phase::Paused)?,
            (Event::Resume, _) => {
                self.reported = "";
                self.window.damage(art::gauges_area());
            }
            (Event::Shown, _) => {
                let news = self.news();
                if std::mem::replace(&mut self.reported, news) != news {
                    writeln!(io::stdout(), "lander: {news}")?;
                }
                if self.is_flying() {
                    self.step()?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    pub fn is_flying(&self) -> bool {
        self.phase == Phase::Flying
    }

    fn news(&self) -> &'static str {
        match self.phase {
            Phase::Ready => "ready",
            Phase::Flying if self.flight.is_burning => "engine on",
            Phase::Flying => "engine off",
            Phase::Paused => "paused",
            Phase::Over(Ending::Landed) => "landed",
            Phase::Over(_) => "crashed",
        }
    }

    fn prepare(&mut self, level: u32, phase: Phase) -> io::Result<()> {
        let mut painter = Painter::new(&mut self.scenery);
        self.flight = Flight::new(level, painter.height());
        art::scenery(&mut painter, &self.flight);
        self.enter(phase)
    }

    /// Draws the whole screen for that phase.
    fn enter(&mut self, phase: Phase) -> io::Result<()> {
        (self.phase, self.last_step) = (phase, Instant::now());
        self.flight.is_burning = phase == Phase::Flying && self.flight.fuel > 0.0;
        self.window.canvas().data_mut().copy_from_slice(self.scenery.data());
        let painter = &mut Painter::new(self.window.canvas());
        art::gauges(painter, &self.flight);
        art::ship(painter, &self.flight, matches!(phase, Phase::Over(ending) if ending != Ending::Landed));
        let mut crashed = |cause| art::card(painter, "Crashed", art::BAD_RGB, [cause, "Touch to try again."]);
        match phase {
            Phase::Flying => {}
            Phase::Over(Ending::TooFast) => crashed("Come in while the speed is green."),
            Phase::Over(Ending::Tipped) => crashed("The ship must be upright."),
            Phase::Over(Ending::OffThePad) => crashed("Both feet must be on the green pad."),
            Phase::Over(Ending::Landed) => {
                let result = format!("With {:.0}% of the fuel left.", self.flight.fuel * 100.0);
                art::card(painter, "Landed", art::GOOD_RGB, [&result, "Touch for the next level."]);
            }
            Phase::Paused => art::card(painter, "Paused", art::GOLD_RGB, ["Touch to fly on.", "Go back to leave."]),
            Phase::Ready => {
                let lines = ["Hold the screen to fire the engine.", "The ship leans towards your finger."];
                art::card(painter, "Lunar Lander", art::GOLD_RGB, lines);
            }
        }
        self.window.damage_all();
        self.window.claim_back(phase == Phase::Flying)
    }

    /// Moves the ship, and draws only what that changes.
    fn step(&mut self) -> io::Result<()> {
        let seconds = std::mem::replace(&mut self.last_step, Instant::now()).elapsed().as_secs_f32();
        let gauge_beat = |flight: &Flight| (flight.seconds / GAUGE_SECONDS) as u32;
        let (old_area, old_beat) = (art::ship_area(&self.flight), gauge_beat(&self.flight));
        if let Some(ending) = self.flight.step(seconds.min(MAX_STEP_SECONDS), self.finger_x) {
            return self.enter(Phase::Over(ending));
        }
        let painter = &mut Painter::new(self.window.canvas());
        let mut damage =
            vec![painter.restore(&self.scenery, old_area), painter.to_pixels(art::ship_area(&self.flight))];
        if old_beat != gauge_beat(&self.flight) || old_area.top() <= art::gauges_area().bottom() {
            damage.push(painter.restore(&self.scenery, art::gauges_area()));
            art::gauges(painter, &self.flight);
        }
        art::ship(painter, &self.flight, false);
        damage.into_iter().flatten().for_each(|area| self.window.damage(area));
        Ok(())
    }
}
