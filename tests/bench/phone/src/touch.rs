//! The time from a touch's interrupt to the app's handler.
//!
//! A thread of the lowest priority keeps reading the clock, so its last reading is when the interrupt came. Where there
//! are no windows, the way is Android's on Linux: evdev, a reader that forwards by Binder, and the app.

mod evdev;

use std::io;
use std::process::Command;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, Sender};
use std::thread;
use std::time::Duration;

use quoll_app::{Event, Window};
use quoll_binder::{interface, services};
use quoll_realtime::monotonic_ns;

const SERVICE: &str = "bench.touch";
const READY: &str = "touch: ready";
const PATIENCE: Duration = Duration::from_secs(5);
const WARM_UP: usize = 20;
const SAMPLES: usize = 100;

static LAST_READING_NS: AtomicU64 = AtomicU64::new(0);

#[allow(unsafe_code)]
fn keep_reading_the_clock() {
    // SAFETY: it reads the parameters, for which zeros are valid.
    assert_eq!(unsafe { libc::sched_setscheduler(0, libc::SCHED_IDLE, &std::mem::zeroed()) }, 0);
    loop {
        LAST_READING_NS.store(monotonic_ns(), Relaxed);
    }
}

/// The driver's stamp is later than the interrupt. It counts if the clock's reader has run again since.
fn delay_ns(stamp_ns: impl FnOnce() -> u64) -> u64 {
    monotonic_ns() - LAST_READING_NS.load(Relaxed).min(stamp_ns())
}

fn report(mut next_delay_ns: impl FnMut() -> io::Result<u64>) -> io::Result<()> {
    thread::spawn(keep_reading_the_clock);
    (0..WARM_UP).try_for_each(|_| next_delay_ns().map(drop))?;
    let mut delays = vec![1; SAMPLES];
    quoll_profile::start();
    delays.iter_mut().try_for_each(|delay| next_delay_ns().map(|ns| *delay = ns))?;
    quoll_profile::end(SAMPLES as u32);
    delays.sort_unstable();
    println!("touch_median {}", delays[SAMPLES / 2]);
    Ok(())
}

fn through_window(mut window: Window) -> io::Result<()> {
    while window.next_event()? != Event::Shown {}
    println!("{READY}");
    report(|| {
        while !matches!(window.next_event()?, Event::Move(_)) {}
        Ok(delay_ns(|| window.input_time_ns()))
    })
}

interface! {
    trait App as AppProxy = "bench.App" {
        1 => oneway fn touch(stamp_ns: u64, x: i32, y: i32);
    }
}

struct Handler(Mutex<Sender<u64>>);

impl App for Handler {
    fn touch(&self, stamp_ns: u64, _: i32, _: i32) -> quoll_binder::Result {
        let delay_ns = delay_ns(|| stamp_ns);
        _ = self.0.lock().unwrap().send(delay_ns);
        Ok(())
    }
}

fn through_binder() -> io::Result<()> {
    let mut manager = Command::new("servicemanager").spawn()?;
    let (sender, delays) = mpsc::channel();
    services::add(SERVICE, &AppProxy::serve(Handler(sender.into())))?;
    quoll_binder::start_thread_pool(1)?;
    let mut reader = Command::new(std::env::current_exe()?).arg("forward").spawn()?;
    report(|| delays.recv_timeout(PATIENCE).map_err(io::Error::other))?;
    [&mut reader, &mut manager].into_iter().try_for_each(|child| child.kill().and_then(|()| child.wait().map(drop)))
}

fn forward() -> io::Result<()> {
    let app: AppProxy = services::wait_for(SERVICE, PATIENCE)?;
    let tablet = evdev::open_tablet()?;
    // Linux finishes booting in the background.
    thread::sleep(Duration::from_millis(100));
    println!("{READY}");
    evdev::for_each_report(tablet, |stamp_ns, [x, y]| Ok(app.touch(stamp_ns, x, y)?))
}

fn main() -> io::Result<()> {
    match std::env::args().nth(1).is_none().then(Window::open) {
        Some(Err(error)) if error.kind() == io::ErrorKind::NotFound => through_binder(),
        Some(window) => through_window(window?),
        None => forward(),
    }
}
