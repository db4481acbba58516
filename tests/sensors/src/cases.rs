//! `sensor-cases sensors|frequency`. The first needs a sample of each sensor every 2 ms, of a device that lies flat with
//! its top to the east.

mod common;

use std::io::{BufRead, BufReader, ErrorKind};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{env, fs, io, iter, thread};

use common::spawn;
use quoll_app::frequency::{Frequency, FrequencyService};
use quoll_app::sensors::{self, Listener, Sample, Sensor, SensorProxy, SensorService};
use quoll_binder::{Error, services};
use quoll_realtime::monotonic_ns;

const PERIOD_NS: u64 = 2_000_000;

/// The samples, each with the time at which it arrived.
fn take(listener: &mut Listener, count: usize) -> Vec<(Sample, u64)> {
    iter::repeat_with(|| (listener.next_sample().unwrap(), monotonic_ns())).take(count).collect()
}

fn listen(priority: u8, sensor: Sensor, count: usize) -> thread::JoinHandle<Vec<(Sample, u64)>> {
    spawn(priority, move || take(&mut Listener::new(sensor).unwrap(), count))
}

fn eventually(what: &str, holds: impl Fn() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(5), "never: {what}");
        thread::sleep(Duration::from_millis(5));
    }
}

fn samples_are_paced_and_fused() {
    for (sensor, values) in Sensor::ALL.into_iter().zip([[0.0, 0.0, 10.0], [-20.0, 0.0, -40.0], [90.0, 0.0, 0.0]]) {
        let samples = listen(10, sensor, 20).join().unwrap();
        for (sample, arrived_ns) in &samples {
            assert_eq!((sample.sensor, sample.values.map(f32::round)), (sensor as u16, values));
            assert!(*arrived_ns >= sample.time_ns);
        }
        let is_exact = |pair: &[(Sample, u64)]| pair[1].0.time_ns - pair[0].0.time_ns == PERIOD_NS;
        assert!(samples.windows(2).any(is_exact), "{samples:?}");
    }
}

fn listeners_are_served_in_priority_order() {
    let listeners = [0, 30, 10, 20].map(|priority| listen(priority, Sensor::Accelerometer, 100));
    let [ordinary, high, low, middle] = listeners.map(|listener| listener.join().unwrap());
    // The start of each is left out: until then its lane may still be starting.
    let arrival =
        |samples: &[(Sample, u64)], time_ns| samples[10..].iter().find(|it| it.0.time_ns == time_ns).map(|it| it.1);
    let orders = high.iter().filter_map(|(sample, _)| {
        [&high, &middle, &low, &ordinary].iter().map(|samples| arrival(samples, sample.time_ns)).collect()
    });
    let orders: Vec<Vec<u64>> = orders.collect();
    assert!(orders.len() > 50 && orders.iter().all(|order| order.is_sorted()), "{orders:?}");
}

/// If any step ran below the thread that spins, the listener would get its samples in bursts, when that is throttled.
fn the_fused_path_runs_at_its_listeners_priority() {
    static STARTED: AtomicBool = AtomicBool::new(false);
    static DONE: AtomicBool = AtomicBool::new(false);
    let listener = spawn(40, || {
        let mut listener = Listener::new(Sensor::Orientation).unwrap();
        take(&mut listener, 4);
        let spinner = spawn(39, || {
            STARTED.store(true, Relaxed);
            while !DONE.load(Relaxed) {
                std::hint::spin_loop()
            }
        });
        while !STARTED.load(Relaxed) {
            take(&mut listener, 1);
        }
        let samples = take(&mut listener, 40);
        DONE.store(true, Relaxed);
        spinner.join().unwrap();
        samples
    });
    let samples = listener.join().unwrap();
    assert!(samples.iter().all(|(sample, arrived_ns)| arrived_ns - sample.time_ns < PERIOD_NS), "{samples:?}");
}

fn a_slow_listener_loses_only_its_own_samples() {
    let both = spawn(20, || {
        let [mut slow, mut quick] = [(); 2].map(|()| Listener::new(Sensor::Accelerometer).unwrap());
        (take(&mut quick, 300), take(&mut slow, 200))
    });
    let (quick, slow) = both.join().unwrap();
    assert!(quick.iter().all(|(sample, _)| sample.missed == 0));
    let gap = slow.iter().position(|(sample, _)| sample.missed > 0).unwrap();
    let last_kept = quick.iter().position(|(sample, _)| sample.time_ns == slow[gap - 1].0.time_ns).unwrap();
    assert_eq!(usize::from(slow[gap].0.missed), quick.len() - 1 - last_kept);
}

fn bad_requests_are_refused() {
    let service: SensorProxy = services::find(sensors::SERVICE).unwrap();
    assert_eq!(service.listen(3, std::process::id() as i32).err(), Some(Error::BAD_VALUE));
    let parent = std::os::unix::process::parent_id() as i32;
    assert_eq!(service.listen(0, parent).err(), Some(Error::PERMISSION_DENIED));
}

fn nothing_is_left_of_dead_listeners() {
    let is_service = |path: &std::path::PathBuf| fs::read(path.join("comm")).is_ok_and(|name| name == b"sensors\n");
    let service = fs::read_dir("/proc").unwrap().map(|entry| entry.unwrap().path()).find(is_service).unwrap();
    let counts = || ["task", "fd"].map(|name| fs::read_dir(service.join(name)).unwrap().count());
    eventually("lanes end", || counts()[0] == 1);
    let (idle, child) = (counts(), start("listen"));
    assert_eq!(counts(), [idle[0] + 1, idle[1] + 2]);
    kill(child);
    eventually("all is as before", || counts() == idle);
}

/// This program in another role, once it has said that it is ready.
fn start(role: &str) -> Child {
    let mut child = Command::new(env::current_exe().unwrap()).arg(role).stdout(Stdio::piped()).spawn().unwrap();
    assert_eq!(BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap(), "ready");
    child
}

fn kill(mut child: Child) {
    child.kill().and_then(|()| child.wait()).unwrap();
}

fn hold<T>(_held: T) {
    println!("ready");
    loop {
        thread::park();
    }
}

struct TwoSpeeds;

impl quoll_frequency::Driver for TwoSpeeds {
    fn available_khz(&self) -> &[u32] {
        &[100, 200]
    }

    fn pin(&mut self, _: u32) -> io::Result<()> {
        Ok(())
    }

    fn unpin(&mut self) {}
}

fn the_boards_frequency_can_be_locked() {
    let frequency = Frequency::connect().unwrap();
    let [khz] = frequency.available_khz().unwrap()[..] else { panic!("QEMU has one frequency") };
    assert_eq!(frequency.lock(khz + 1).err().unwrap().kind(), ErrorKind::InvalidInput);
    let lock = frequency.lock(khz).unwrap();
    assert_eq!(frequency.0.locked(), Ok((khz, 1)));
    drop(lock);
    assert_eq!(frequency.0.locked(), Ok((0, 0)));
}

fn a_lock_excludes_others_until_its_holder_dies() {
    let service = start("two-speeds");
    eventually("it takes over", || Frequency::connect().unwrap().available_khz().unwrap() == [100, 200]);
    let (frequency, holder) = (Frequency::connect().unwrap(), start("lock"));
    let own = frequency.lock(200).unwrap();
    assert_eq!(frequency.0.locked(), Ok((200, 3)));
    drop(own);
    assert_eq!(frequency.lock(100).err().unwrap().kind(), ErrorKind::ResourceBusy);
    kill(holder);
    eventually("its locks end", || frequency.lock(100).is_ok());
    kill(service);
}

macro_rules! cases {
    ($($case:ident),*) => {{$(
        $case();
        println!("{} ok", stringify!($case));
    )*}};
}

fn main() {
    match env::args().nth(1).as_deref() {
        Some("sensors") => cases!(
            samples_are_paced_and_fused,
            listeners_are_served_in_priority_order,
            the_fused_path_runs_at_its_listeners_priority,
            a_slow_listener_loses_only_its_own_samples,
            bad_requests_are_refused,
            nothing_is_left_of_dead_listeners
        ),
        Some("frequency") => cases!(the_boards_frequency_can_be_locked, a_lock_excludes_others_until_its_holder_dies),
        Some("listen") => hold(Listener::new(Sensor::Magnetometer).unwrap()),
        Some("lock") => hold([(); 2].map(|()| Frequency::connect().unwrap().lock(200).unwrap())),
        Some("two-speeds") => {
            println!("ready");
            quoll_frequency::serve(TwoSpeeds).unwrap();
        }
        other => panic!("no such role: {other:?}"),
    }
}
