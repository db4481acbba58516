//! Runs jobs side by side. Guests count instructions, so they do not disturb each other.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{RwLock, mpsc};
use std::thread;

/// Gives `finish` what `work` made of each task, in the tasks' order. A task that `is_alone` runs with no other.
pub fn run<T: Sync, R: Send>(
    tasks: &[T],
    threads: usize,
    is_alone: impl Fn(&T) -> bool + Sync,
    work: impl Fn(&T) -> R + Sync,
    mut finish: impl FnMut(&T, R),
) {
    let (next, host) = (AtomicUsize::new(0), RwLock::new(()));
    let (sender, results) = mpsc::channel();
    thread::scope(|scope| {
        for sender in std::iter::repeat_n(sender, threads) {
            scope.spawn(|| {
                let sender = sender;
                let indices = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
                for (index, task) in indices.map_while(|index| Some((index, tasks.get(index)?))) {
                    let _held = if is_alone(task) { (Some(host.write()), None) } else { (None, Some(host.read())) };
                    _ = sender.send((index, work(task)));
                }
            });
        }
        let (mut early, mut done) = (BTreeMap::new(), 0);
        for (index, result) in results {
            early.insert(index, result);
            while let Some(result) = early.remove(&done) {
                finish(&tasks[done], result);
                done += 1;
            }
        }
    });
}

#[test]
fn results_come_in_order_and_a_task_can_be_alone() {
    let (running, mut finished) = (AtomicUsize::new(0), Vec::new());
    let work = |&task: &u64| {
        running.fetch_add(1, Relaxed);
        thread::sleep(std::time::Duration::from_millis(10 - task));
        running.fetch_sub(1, Relaxed)
    };
    run(&[0, 1, 2, 3, 4, 5], 3, |&task| task == 3, work, |&task, company| finished.push((task, company)));
    assert!(finished.iter().map(|&(task, _)| task).eq(0..6) && finished[3].1 == 1, "{finished:?}");
}
