//! The time from when a sample is due to when a real-time listener has it, beside more and more ordinary listeners.

mod common;

use std::sync::mpsc;

use common::spawn;
use quoll_app::sensors::{Listener, Sensor};
use quoll_realtime::monotonic_ns;

// Together they are one burst of the recording.
const WARM_UP: usize = 20;
const SAMPLES: usize = 1000;

fn add_ordinary_listener() {
    let (ready, is_ready) = mpsc::channel();
    spawn(0, move || {
        let mut listener = Listener::new(Sensor::Accelerometer).unwrap();
        ready.send(()).unwrap();
        while listener.next_sample().is_ok() {}
    });
    is_ready.recv().unwrap();
}

fn sorted_delays_ns() -> Vec<u64> {
    let mut delays = vec![1; WARM_UP + SAMPLES];
    let mut listener = Listener::new(Sensor::Accelerometer).unwrap();
    for delay in &mut delays {
        let sample = listener.next_sample().unwrap();
        *delay = monotonic_ns() - sample.time_ns;
        assert_eq!(sample.missed, 0);
    }
    delays.drain(..WARM_UP);
    delays.sort_unstable();
    delays
}

fn main() {
    let mut listening = 0;
    let [_, few, _, many] = [0, 20, 100, 300].map(|count| {
        (std::mem::replace(&mut listening, count)..count).for_each(|_| add_ordinary_listener());
        let delays = spawn(80, sorted_delays_ns).join().unwrap();
        println!("sensor_{count}_median {}\nsensor_{count}_worst {}", delays[SAMPLES / 2], delays[SAMPLES - 1]);
        delays[SAMPLES - 1]
    });
    println!("sensor_growth {}", (100 * many).div_ceil(few));
}
