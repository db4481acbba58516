//! The status bar, with the time and the free memory, and the navigation bar, with back and home.

use std::io;
use std::time::{Duration, Instant, SystemTime};

use quoll_app::draw::{Align, rounded_rect, solid, svg_path};
use quoll_app::system::{self, Button};
use quoll_app::tiny_skia::{PathBuilder, Point, Rect, Transform};
use quoll_app::{Event, Painter, Window};

const BAR_RGB: u32 = 0x080c18;
const PRESSED_RGB: u32 = 0x303c58;
const TEXT_RGB: u32 = 0xe8ecf8;
const NOTICE_RGB: u32 = 0xf8b418;
const NOTICE_TIME: Duration = Duration::from_secs(5);

/// Each button with the x of its centre, and its outline.
const BUTTONS: [(Button, f32, &str); 2] =
    [(Button::Back, 72.0, "M5-7L-7 0 5 7z"), (Button::Home, 160.0, "M-7 7V-1L0-7.5 7-1V7z")];
const BUTTON_WIDTH: f32 = 88.0;

#[derive(PartialEq, Eq)]
enum Status {
    Usual { minute: u64, free_mib: u64, total_mib: u64 },
    Notice(String),
}

pub struct Bars {
    pub status: Window,
    pub navigation: Window,
    drawn: Option<Status>,
    notice: Option<(String, Instant)>,
    /// The button that the finger came down on and is still on.
    pressed: Option<Button>,
}

impl Bars {
    pub fn open() -> io::Result<Self> {
        let [status, navigation] = system::open_bars()?;
        let mut bars = Self { status, navigation, drawn: None, notice: None, pressed: None };
        bars.draw_buttons();
        Ok(bars)
    }

    pub fn show_notice(&mut self, text: String, now: Instant) {
        self.notice = Some((text, now + NOTICE_TIME));
    }

    /// Brings the status bar up to date, and returns when it will next be out of date.
    pub fn update_status(&mut self, now: Instant) -> io::Result<Instant> {
        self.notice.take_if(|(_, until)| *until <= now);
        let (status, until) = match self.notice.clone() {
            Some((text, until)) => (Status::Notice(text), until),
            None => {
                let seconds = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
                let memory = nix::sys::sysinfo::sysinfo()?;
                let (free_mib, total_mib) = (memory.ram_unused() >> 20, memory.ram_total() >> 20);
                (
                    Status::Usual { minute: seconds / 60, free_mib, total_mib },
                    now + Duration::from_secs(60 - seconds % 60),
                )
            }
        };
        if self.drawn.as_ref() != Some(&status) {
            draw_status(&mut Painter::new(self.status.canvas()), self.drawn.insert(status));
            self.status.damage_all();
        }
        while self.status.next_event_until(Some(now))?.is_some() {}
        Ok(until)
    }

    /// The next button that has been pressed and released. Never waits.
    pub fn next_press(&mut self, now: Instant) -> io::Result<Option<Button>> {
        while let Some(event) = self.navigation.next_event_until(Some(now))? {
            let before = self.pressed;
            self.pressed = match event {
                Event::Down(pixel) => self.button_at(pixel),
                Event::Move(pixel) => self.button_at(pixel).filter(|&button| Some(button) == before),
                Event::Up(_) | Event::Cancel => None,
                _ => before,
            };
            if self.pressed != before {
                self.draw_buttons();
            }
            if let (Event::Up(_), Some(button)) = (event, before) {
                return Ok(Some(button));
            }
        }
        Ok(None)
    }

    fn button_at(&mut self, pixel: Point) -> Option<Button> {
        let Point { x, y } = Painter::new(self.navigation.canvas()).to_units(pixel);
        let (button, ..) = BUTTONS.into_iter().find(|(_, centre, _)| (x - centre).abs() <= BUTTON_WIDTH / 2.0)?;
        (y >= 0.0).then_some(button)
    }

    fn draw_buttons(&mut self) {
        let mut painter = Painter::new(self.navigation.canvas());
        painter.clear(BAR_RGB);
        for (button, centre, outline) in BUTTONS {
            let place = Transform::from_translate(centre, painter.height() / 2.0);
            let mut painter = painter.with(place);
            if self.pressed == Some(button) {
                let face = Rect::from_ltrb(-32.0, -14.0, 32.0, 14.0);
                painter.fill(face.and_then(|face| rounded_rect(face, 14.0)), &solid(PRESSED_RGB));
            }
            painter.stroke(svg_path(outline), 2.0, &solid(TEXT_RGB));
        }
        self.navigation.damage_all();
    }
}

fn draw_status(painter: &mut Painter<'_>, status: &Status) {
    let middle = painter.height() / 2.0;
    match *status {
        Status::Notice(ref text) => {
            painter.clear(NOTICE_RGB);
            painter.text(text, 12.5, (Painter::WIDTH / 2.0, middle), Align::Centre, BAR_RGB);
        }
        Status::Usual { minute, free_mib, total_mib } => {
            painter.clear(BAR_RGB);
            painter.text(
                &format!("{:02}:{:02}", minute / 60 % 24, minute % 60),
                12.5,
                (10.0, middle),
                Align::Left,
                TEXT_RGB,
            );
            painter.text(&format!("{free_mib} MiB free"), 11.0, (292.0, middle), Align::Right, TEXT_RGB);
            // A ring, of which the free part is lit.
            let angle = (free_mib as f32 / total_mib.max(1) as f32).min(0.999) * std::f32::consts::TAU;
            let arc = format!(
                "M0-5A5 5 0 {} 1 {} {}",
                u8::from(2 * free_mib > total_mib),
                5.0 * angle.sin(),
                -5.0 * angle.cos()
            );
            let mut painter = painter.with(Transform::from_translate(304.0, middle));
            painter.stroke(PathBuilder::from_circle(0.0, 0.0, 5.0), 2.2, &solid(PRESSED_RGB));
            painter.stroke(svg_path(&arc), 2.2, &solid(0x58e0a0));
        }
    }
}
