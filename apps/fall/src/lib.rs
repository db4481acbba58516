//! A fall detector. A real-time thread watches the accelerometer, and an ordinary one draws. A touch ends the alarm.
//!
//! It prints `fall:` and what the screen has come to show.

mod detector;

use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use detector::Detector;
use quoll_app::draw::Align;
use quoll_app::sensors::{Listener, Sensor};
use quoll_app::{Event, Painter, Window};
use quoll_realtime::Priority;

const PRIORITY: u8 = 50;
/// The real-time thread shares only one word with the drawing one, which looks at it this often.
const LOOK_EVERY: Duration = Duration::from_millis(100);

fn watch(alarm_ms: &AtomicU64) -> io::Result<()> {
    if let Err(error) = Priority::new(PRIORITY).adopt() {
        eprintln!("fall: watching as an ordinary thread: {error}");
    }
    let (mut listener, mut detector) = (Listener::new(Sensor::Accelerometer)?, Detector::default());
    loop {
        if let Some(drop_ms) = detector.add(&listener.next_sample()?) {
            alarm_ms.store(drop_ms, Relaxed);
        }
    }
}

/// Returns what it has drawn, in words.
fn draw(window: &mut Window, alarm_ms: u64) -> String {
    let (rgb, title, detail) = match alarm_ms {
        0 => (0x1c7c54, "Watching", "no fall so far".into()),
        _ => (0xd02828, "Fall detected", format!("weightless for {alarm_ms} ms")),
    };
    let mut painter = Painter::new(window.canvas());
    let (x, y) = (Painter::WIDTH / 2.0, painter.height() / 2.0);
    painter.clear(rgb);
    painter.text(title, 36.0, (x, y - 20.0), Align::Centre, 0xffffff);
    painter.text(&detail, 18.0, (x, y + 24.0), Align::Centre, 0xffffff);
    window.damage_all();
    format!("{}, {detail}", title.to_lowercase())
}

pub fn run() -> io::Result<()> {
    let mut window = Window::open()?;
    let alarm_ms = Arc::new(AtomicU64::new(0));
    let shared = alarm_ms.clone();
    let watcher = thread::Builder::new().stack_size(128 << 10).spawn(move || watch(&shared))?;
    let (mut drawn_ms, mut news) = (None, None);
    while !watcher.is_finished() {
        let now_ms = alarm_ms.load(Relaxed);
        if drawn_ms.replace(now_ms) != Some(now_ms) {
            news = Some(draw(&mut window, now_ms));
        }
        match window.next_event_until(Some(Instant::now() + LOOK_EVERY))? {
            Some(Event::Down(_)) => alarm_ms.store(0, Relaxed),
            Some(Event::Resume) => drawn_ms = None,
            Some(Event::Shown) => news.take().map_or(Ok(()), |news| writeln!(io::stdout(), "fall: {news}"))?,
            _ => {}
        }
    }
    watcher.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
