//! What the cases and the benchmark share.

use std::thread::{self, JoinHandle};

use quoll_realtime::Priority;

pub fn spawn<T: Send + 'static>(priority: u8, work: impl FnOnce() -> T + Send + 'static) -> JoinHandle<T> {
    let start = move || {
        Priority::new(priority).adopt().unwrap();
        work()
    };
    thread::Builder::new().stack_size(128 << 10).spawn(start).unwrap()
}
