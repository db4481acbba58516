//! Processes and threads, from `clone` to `wait`, with their signals, futexes and scheduling.
//!
//! A [`Thread`] is what any thread may know of another. [`Current`] is what only its own server has.
//! The queues of futexes and the run queue need no kernel, and are tested on the host.

#![no_std]

extern crate alloc;

pub mod futex_queue;
pub mod run_queue;

#[cfg(target_os = "none")]
use guest::prelude;
#[cfg(target_os = "none")]
pub use guest::*;

#[cfg(target_os = "none")]
#[path = "."]
mod guest {
    pub(crate) mod birth;
    pub(crate) mod census;
    pub(crate) mod cgroup;
    pub(crate) mod clone;
    pub(crate) mod current;
    pub(crate) mod exec;
    pub(crate) mod exit;
    pub(crate) mod fair;
    pub mod futex;
    pub mod gate;
    pub(crate) mod group;
    pub(crate) mod hooks;
    pub(crate) mod limits;
    pub(crate) mod load;
    pub mod names;
    pub(crate) mod oom;
    pub mod owner;
    pub(crate) mod process;
    pub mod randomize;
    pub(crate) mod schedule;
    pub(crate) mod shared;
    pub mod signal;
    pub(crate) mod table;
    pub(crate) mod thread;
    pub(crate) mod throttle;
    pub(crate) mod usage;
    pub(crate) mod wait;

    pub use cgroup::{Cgroup, Controllers};
    pub use clone::{CloneRequest, VforkWait, clone, spawn, unshare};
    pub use current::{Current, Undo, UndoList};
    pub use exec::{Invocation, MAX_STRING_BYTES, exec};
    pub use exit::{Status, exit_group, kill};
    pub use group::{ControllingTerminal, Group, Session};
    pub use hooks::{Extension, Hooks, is_traced, set_traced};
    pub use limits::{Limit, max_threads};
    pub use load::Start;
    pub use process::{INIT, Process, Report};
    pub use schedule::{Boost, Changed, Policy, propagate_priorities};
    pub use table::{all, find, find_group, find_thread, init, thread_count};
    pub use thread::{Resources, Thread};
    pub use throttle::set_screen_in_use;
    pub use usage::{CpuTimes, Totals, total_cpu};
    pub use wait::{Children, WaitFor};

    pub(crate) mod prelude {
        pub use abi::signal::{Info, Signal, SignalSet};
        pub use sync::Pending;
        pub use sync::prelude::*;
        pub use sys::PageWord;

        pub use super::{Current, Process, Thread};
    }
}
