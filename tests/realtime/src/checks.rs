//! What must hold of priorities and order. Each check prints one line, or panics.

use std::process::Command;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::mpsc;
use std::time::Duration;
use std::{env, fs, thread};

use quoll_realtime::alarm::Alarms;
use quoll_realtime::intent::{Filter, Global, Intent};
use quoll_realtime::{Looper, Priority, monotonic_ns};

const MS: u64 = 1_000_000;

fn at<T>(priority: u8, body: impl FnOnce() -> T) -> T {
    Priority::new(priority).adopt().unwrap();
    let result = body();
    Priority::ORDINARY.adopt().unwrap();
    result
}

pub fn message_priority() {
    let looper = Looper::new(16);
    let handler = looper.handler();
    handler.send_at_most(Priority::MAX, "ordinary").unwrap();
    at(40, || handler.send_at_most(Priority::new(10), "lowered")).unwrap();
    at(30, || handler.send_at_most(Priority::new(90), "capped")).unwrap();
    at(50, || handler.send("plain")).unwrap();
    handler.close();
    let mut handled = Vec::new();
    looper.run(|message| handled.push(format!("{message} {}", Priority::current().number())));
    println!("{}", handled.join(", "));
}

pub fn alarm_order() {
    crate::start_services();
    let alarms = Alarms::open().unwrap();
    let due_ns = monotonic_ns() + 200 * MS;
    for (id, priority, later_ns) in [(1, 10, 0), (2, 30, 0), (3, 20, 0), (4, 90, 20 * MS), (5, 0, 40 * MS), (6, 0, 0)] {
        at(priority, || alarms.set(id, due_ns + later_ns)).unwrap();
    }
    assert_eq!([6, 6].map(|id| alarms.cancel(id).unwrap()), [true, false]);
    alarms.repeat(7, due_ns + 60 * MS, MS).unwrap();
    let order = [(); 8].map(|()| alarms.wait().unwrap());
    assert!(monotonic_ns() >= due_ns + 62 * MS);
    println!("{order:?}");
}

/// An intent is out of order if it arrives after one that was sent wholly later, and is no more urgent.
pub fn intent_order() {
    const SENDERS: u64 = 10;
    const EACH: u64 = 1000;
    static CLOCK: AtomicU64 = AtomicU64::new(0);

    crate::start_services();
    let (global, (arrivals, arrived)) = (Global::open().unwrap(), mpsc::channel());
    let receive = move |intent: &Intent| arrivals.send((intent.priority, intent.data.clone())).unwrap();
    let _held = global.register(Filter::action("numbered"), receive).unwrap();
    let send_all = |sender: u64| {
        let (cap, mut random) = (sender as u8 * 10, sender + 1);
        Priority::new(cap).adopt().unwrap();
        let send = |number: u64| loop {
            random = random.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            let priority = Priority::new((random >> 33) as u8 % 100);
            let intent = Intent { priority, ..Intent::new("numbered", number.to_ne_bytes()) };
            let (began, delivery, ended) =
                (CLOCK.fetch_add(1, SeqCst), global.send(intent).unwrap(), CLOCK.fetch_add(1, SeqCst));
            if random >> 60 == 0 || delivery.full > 0 {
                thread::sleep(Duration::from_millis(2));
            }
            if delivery.reached == 1 {
                break (priority.min(Priority::new(cap)), began, ended);
            }
        };
        (sender * EACH..(sender + 1) * EACH).map(send).collect::<Vec<_>>()
    };
    let sent: Vec<_> = thread::scope(|scope| {
        let senders: Vec<_> = (0..SENDERS).map(|sender| scope.spawn(move || send_all(sender))).collect();
        senders.into_iter().flat_map(|sender| sender.join().unwrap()).collect()
    });
    let (mut latest_begun, mut out_of_order, mut seen) = ([0; 100], 0, vec![false; sent.len()]);
    for (priority, data) in arrived.iter().take(sent.len()) {
        let number = u64::from_ne_bytes(data.try_into().unwrap()) as usize;
        let ((expected, began, ended), level) = (sent[number], usize::from(priority.number()));
        assert!(priority == expected && !std::mem::replace(&mut seen[number], true));
        out_of_order += usize::from(latest_begun[..=level].iter().any(|&other| other > ended));
        latest_begun[level] = latest_begun[level].max(began);
    }
    println!("{} intents, {out_of_order} out of order", sent.len());
}

/// As an app in front, which would be the last to be killed.
pub fn hog() {
    fs::write("/proc/self/oom_score_adj", "-900").unwrap();
    loop {
        std::hint::black_box(vec![1u8; 1 << 20].leak());
    }
}

/// This process stands for one in the background, which would be the first to be killed.
pub fn period_beside_a_hog() {
    fs::write("/proc/self/oom_score_adj", "1000").unwrap();
    let mut hog = Command::new(env::current_exe().unwrap()).arg("hog").spawn().unwrap();
    let (done, is_done) = mpsc::channel();
    let periodic = thread::spawn(move || {
        quoll_realtime::lock_memory().unwrap();
        Priority::new(50).adopt().unwrap();
        let (mut due_ns, mut missed) = (monotonic_ns(), 0);
        while is_done.try_recv().is_err() {
            due_ns += MS;
            thread::sleep(Duration::from_nanos(due_ns.saturating_sub(monotonic_ns())));
            missed += u32::from(monotonic_ns() > due_ns + MS / 10);
        }
        missed
    });
    let status = hog.wait().unwrap();
    done.send(()).unwrap();
    println!("the hog ended by {status}, and {} periods were late", periodic.join().unwrap());
}
