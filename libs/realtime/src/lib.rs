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
pub mod intent;
mod lock;
mod looper;
mod priority;
pub mod shared;
mod system;

pub use lock::{Bell, Guard, Mutex};
pub use looper::{Handler, Looper, Refused};
pub use priority::Priority;
pub use system::{monotonic_ns, thread_id};
