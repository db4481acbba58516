//! How long one real-time thread's work takes to arrive, beside crowds of ordinary threads that use the same path.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use quoll_realtime::alarm::Alarms;
use quoll_realtime::intent::{Filter, Global, Intent};
use quoll_realtime::shared::Shared;
use quoll_realtime::{Looper, Priority, monotonic_ns};

const CROWDS: [u32; 4] = [0, 20, 100, 300];
const WARM_UP: usize = 20;
const SAMPLES: usize = 500;
/// Not a multiple of the kernel's tick, so that samples fall on every part of it.
const PAUSE_NS: u64 = 300_250;
const STACK_BYTES: usize = 64 << 10;

fn spawn(body: impl FnOnce() + Send + 'static) {
    thread::Builder::new().stack_size(STACK_BYTES).spawn(body).unwrap();
}

/// Each member of the crowd does what `join` returns, over and over. `sample` gives one time.
fn measure<F: FnMut()>(name: &str, join: impl Fn() -> F + Send + Sync + 'static, mut sample: impl FnMut() -> u64) {
    let (join, working, mut worst) = (Arc::new(join), Arc::new(AtomicU32::new(0)), Vec::new());
    for crowd in CROWDS {
        let (ready, all_ready) = mpsc::channel();
        let newcomers = crowd - working.load(Relaxed);
        let gate = Arc::new(std::sync::RwLock::new(()));
        let closed = gate.write().unwrap();
        for _ in 0..newcomers {
            let (join, working, ready, gate) = (join.clone(), working.clone(), ready.clone(), gate.clone());
            spawn(move || {
                let mut work = join();
                working.fetch_add(1, Relaxed);
                ready.send(()).unwrap();
                drop(gate.read());
                loop {
                    work();
                }
            });
        }
        all_ready.iter().take(newcomers as usize).for_each(drop);
        drop(closed);
        quoll_realtime::lock_memory().unwrap();
        Priority::new(80).adopt().unwrap();
        let take = |_| {
            thread::sleep(Duration::from_nanos(PAUSE_NS));
            sample()
        };
        let mut times: Vec<u64> = (0..WARM_UP + SAMPLES).map(take).collect::<Vec<_>>().split_off(WARM_UP);
        times.sort_unstable();
        println!("{name}_{crowd}_median {}\n{name}_{crowd}_worst {}", times[SAMPLES / 2], times[SAMPLES - 1]);
        worst.push(times[SAMPLES - 1]);
        if crowd != CROWDS[3] {
            Priority::ORDINARY.adopt().unwrap();
        }
    }
    println!("{name}_growth {}", 100 * worst[3] / worst[1]);
}

/// When a handler last saw real-time work.
static ARRIVED_NS: AtomicU64 = AtomicU64::new(0);

fn time_to_arrive(send: impl FnOnce()) -> u64 {
    let start_ns = monotonic_ns();
    send();
    while ARRIVED_NS.load(Relaxed) < start_ns {
        thread::sleep(Duration::from_nanos(PAUSE_NS));
    }
    ARRIVED_NS.load(Relaxed) - start_ns
}

fn note_arrival(is_urgent: bool) {
    if is_urgent {
        ARRIVED_NS.store(monotonic_ns(), Relaxed);
    }
}

pub fn message() {
    let looper = Looper::new(1024);
    let (handler, crowds) = (looper.handler(), looper.handler());
    spawn(|| looper.run(note_arrival));
    let join = move || {
        let handler = crowds.clone();
        move || {
            _ = handler.send(false);
            thread::yield_now();
        }
    };
    measure("message", join, || time_to_arrive(|| handler.send(true).unwrap()));
}

pub fn alarm() {
    crate::start_services();
    let late_by = |alarms: &Alarms| {
        let due_ns = monotonic_ns() + PAUSE_NS;
        alarms.set(1, due_ns).unwrap();
        alarms.wait().unwrap();
        monotonic_ns() - due_ns
    };
    let own = Alarms::open().unwrap();
    let join = move || {
        let alarms = Alarms::open().unwrap();
        move || _ = late_by(&alarms)
    };
    measure("alarm", join, || late_by(&own));
}

pub fn intent() {
    crate::start_services();
    let global = Global::open().unwrap();
    let _held = global.register(Filter::action("tick"), |intent| note_arrival(intent.priority.is_real_time())).unwrap();
    let crowds = global.clone();
    let join = move || {
        let global = crowds.clone();
        move || {
            global.send(Intent::new("tick", [])).unwrap();
            thread::yield_now();
        }
    };
    let send = || assert_eq!(global.send(Intent::new("tick", [])).unwrap().reached, 1);
    measure("intent", join, || time_to_arrive(send));
}

pub fn shared() {
    let file = std::fs::File::create_new("/tmp/shared").unwrap();
    let own = Arc::new(Shared::<[u64; 8]>::open(&file).unwrap());
    let (add, crowds) = (|value: &mut [u64; 8]| *value = value.map(|count| count + 1), own.clone());
    let join = move || {
        let shared = crowds.clone();
        move || {
            shared.ordinary().update(add).unwrap();
            thread::yield_now();
        }
    };
    measure("shared", join, || {
        let start_ns = monotonic_ns();
        own.real_time().update(add).unwrap();
        monotonic_ns() - start_ns
    });
}
