//! Ways for threads and processes to reach each other in which an urgent thread never waits behind ordinary ones. They
//! work on Linux too. `docs/real-time.md` has the rules and the figures.
//!
//! ```
//! use quoll_realtime::Looper;
//!
//! let looper = Looper::new(16);
//! let handler = looper.handler();
//! handler.send("tick").unwrap();
//! handler.close();
//! looper.run(|message| println!("{message}"));
//! ```

pub mod alarm;
mod allocator;
pub mod intent;
mod lock;
mod looper;
mod priority;
pub mod shared;
mod system;

use std::{io, thread};

pub use allocator::Allocator;
pub use lock::{Bell, Guard, Mutex};
pub use looper::{Handler, Looper, Refused};
pub use priority::Priority;
pub use system::{lock_memory, monotonic_ns, thread_id};

/// Starts all of a process's Binder threads now. A pool that grows on demand would make a real-time caller wait for that.
pub fn start_fixed_pool(threads: usize) -> io::Result<()> {
    let start = |_| thread::Builder::new().stack_size(256 << 10).spawn(|| quoll_binder::join_thread_pool(0)).map(drop);
    (0..threads).try_for_each(start)
}
