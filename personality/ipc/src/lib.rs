//! System V's shared memory, semaphores and message queues, and POSIX's message queues.

#![no_std]
#![cfg(target_os = "none")]

extern crate alloc;

pub mod memory;
pub mod messages;
mod object;
pub mod posix_queue;
pub mod semaphores;
mod table;

pub use object::{Kind, Object, Permissions};
pub use table::Table;

use crate::prelude::*;

mod prelude {
    pub use sync::prelude::*;
    pub use task::{Current, Process};
    pub use vfs::May;
}

pub const IPC_NOWAIT: u32 = 0o4000;

fn now_s() -> u64 {
    time::realtime_ns() / abi::time::SECOND_NS
}

/// The text of a message, whose length the caller has bounded.
fn read_text(thread: &Current, from: UserAddr, bytes: usize) -> Result<Vec<u8>> {
    let mut text = Vec::new();
    text.try_reserve_exact(bytes).map_err(|_| abi::error::NO_MEMORY)?;
    sys::ensure_ipc_room().map_err(|_| abi::error::NO_MEMORY)?;
    text.resize(bytes, 0);
    thread.space().read_bytes(from, &mut text).map(|()| text)
}

/// Two ids that share a word of a status.
fn id_pair(first: Pid, second: Pid) -> u64 {
    zerocopy::transmute!([first, second])
}
